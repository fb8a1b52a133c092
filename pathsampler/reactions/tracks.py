"""Keeping where the legs of a block's shots have been, and joining them into paths."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.regions import boundary
from pathsampler.geometry.states import NO_STATE
from pathsampler.reactions.legs import Legs
from pathsampler.reactions.method import ReactivePath
from pathsampler.reactions.propagator import Segment
from pathsampler.reactions.reaction import Reaction
from pathsampler.reactions.trace import Trace
from pathsampler.systems.traits import traits_of

_MOST_NUMBERS = 1_000_000  # kept of a leg; a longer one is thinned by half
_GROWTH = 1.5  # of what is held, from one pruning to the next


class Joined(NamedTuple):
    """A shot's points, from the reactant to the product. The first and the last are not set."""

    x: Array
    #: The checks from each point to the next, and those that each leg took outside the regions.
    stride: int
    ages: np.ndarray


class Tracks:
    """Legs 2k and 2k + 1 are those of shot k, as in `Legs`."""

    def __init__(self, stride: int, dof: int) -> None:
        self._finest, self._dof = stride, dof
        self._most_points = _MOST_NUMBERS // min(dof, 3000)
        #: For each leg: the checks between its kept points, which is the same for both of a shot's.
        self._stride = np.empty(0, dtype=int)
        self._points: list[Trace] = []
        #: A row for each leg that has ended. Its x is the `Segment.entry`, shape (leg, 2, dof).
        self._entries: list[Trace] = []
        self._n_held, self._n_pruned = 0, _MOST_NUMBERS // dof

    @property
    def is_crowded(self) -> bool:
        """Whether it is time to `prune`."""
        return self._n_held > _GROWTH * self._n_pruned

    def begin(self, x: Array) -> None:
        """Add a shot at each point."""
        legs = len(self._stride) + 2 * np.arange(len(x))
        self._stride = np.append(self._stride, np.full(2 * len(x), self._finest))
        self._points.append(Trace(legs, np.zeros_like(legs), x))

    def extend(self, segment: Segment) -> None:
        legs, age, (n_checks, n_legs, dof) = segment.walkers, segment.age, segment.x.shape
        is_long = age // self._stride[legs] > self._most_points
        self._stride.reshape(-1, 2)[legs[is_long] // 2] *= 2
        stride = self._stride[legs]
        due = -(age + 1) % stride + stride * np.arange(math.ceil(n_checks / self._finest))[:, None]
        is_kept = due < segment.n_outside
        check, column = due[is_kept], is_kept.nonzero()[1]
        x = segment.x.reshape(-1, dof).take(check * n_legs + column, axis=0)
        self._points.append(Trace(legs[column], age[column] + check + 1, x))
        ends = Trace(legs, age + segment.n_outside, segment.entry.swapaxes(0, 1))
        self._entries.append(ends := ends.where(segment.label != NO_STATE))
        self._n_held += len(x) + 2 * len(ends.leg)

    def prune(self, is_wanted: np.ndarray) -> None:
        """Forget all but the shots in this mask, and the points that thinning has passed over."""
        is_wanted = is_wanted.repeat(2)
        for i, points in enumerate(self._points):  # in place, so that no second copy is held
            points = points.of(is_wanted)
            self._points[i] = points.where(points.age % self._stride[points.leg] == 0)
        self._points = [points for points in self._points if len(points.leg)]
        self._entries = [_concatenated([ends.of(is_wanted) for ends in self._entries])]
        self._n_held = sum(len(points.leg) for points in self._points)
        self._n_pruned = max(self._n_held, self._n_pruned)

    def joined(self, legs: np.ndarray) -> tuple[Array, Iterator[Joined]]:
        """`legs` has a row for each shot, with its leg to the reactant and that to the product.

        Also returns their entries, shape (shot, 2, 2, dof). No other shot is kept.
        """
        self.prune(np.isin(np.arange(len(self._stride) // 2), legs[:, 0] // 2))
        (ends,), strides = self._entries, self._stride[legs[:, 0]]
        order = ends.leg.argsort()
        rows = order[ends.leg[order].searchsorted(legs)]
        n_before, n_after = (ends.age[rows] // strides[:, None]).T

        # All paths lie in one array. Each point goes so many rows from its shot's origin.
        stops = np.cumsum(n_before + n_after + 3)
        origin, direction = np.zeros((2, len(self._stride)), dtype=int)
        origin[legs], direction[legs] = (stops - n_after - 2)[:, None], (-1, 1)
        x = np.empty((stops[-1], self._dof))
        while self._points:
            points = self._points.pop()
            away = direction[points.leg] * points.age // self._stride[points.leg]
            x[origin[points.leg] + away] = points.x
        return ends.x[rows], map(Joined, np.split(x, stops[:-1]), strides.tolist(), ends.age[rows])


def joined_paths(
    reaction: Reaction, legs: Legs, tracks: Tracks, numbers: np.ndarray
) -> Iterator[ReactivePath]:
    """The paths of these reactive shots, from where they cross out of one region into the other."""
    entries, shots = tracks.joined(legs.ways(numbers))
    outside, ends = entries[:, :, 0], entries[:, :, 1]
    # A point between two others would not keep the constraints.
    if not traits_of(reaction.system).is_constrained:
        for i, region in enumerate(reaction.states.regions.values()):
            ends[:, i] = boundary(region, outside[:, i], ends[:, i])
    for number, shot, own_ends in zip(numbers.tolist(), shots, ends, strict=True):
        shot.x[0], shot.x[-1] = own_ends
        (n_before, n_after), (back, on) = shot.ages // shot.stride, shot.ages + legs.last_step
        checks = shot.stride * np.arange(-n_before - 1.0, n_after + 2)
        checks[0], checks[-1] = -back, on
        time, cell = legs.interval * (back + checks), legs.cells[number] if legs.cells else None
        yield ReactivePath(shot.x, time=time, stride=shot.stride * legs.stride, cell=cell)


def _concatenated(traces: list[Trace]) -> Trace:
    leg, age, x = zip(*((one.leg, one.age, one.x) for one in traces), strict=True)
    return Trace(np.concatenate(leg), np.concatenate(age), np.concatenate(x))
