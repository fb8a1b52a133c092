"""Shooting until a block has its reactive paths."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.methods.base import ReactivePath
from pathsampler.methods.context import Task
from pathsampler.methods.looks import NEITHER, PRODUCT
from pathsampler.methods.shooting.legs import Legs, Segment
from pathsampler.methods.shooting.pilot import ShootingPoints
from pathsampler.methods.shooting.setup import Setup
from pathsampler.problems.regions import boundary

_MOST_NUMBERS = 1_000_000  # kept of a leg; a longer one is thinned by half


@attrs.define(eq=False)
class _Leg:
    #: Its points at every stride.
    pieces: list[Array] = attrs.Factory(list)
    #: Its last point outside and its first inside, shape (2, dof); and its length in steps.
    entry: Array = attrs.Factory(lambda: np.empty(0))
    length: float = 0.0
    outcome: int = NEITHER

    def whole(self, stride: int, end: Array) -> tuple[Array, Array]:
        """Its points, and the step at which each lies."""
        x = np.vstack([*self.pieces, end])
        return x, np.append(stride * np.arange(1, len(x)), self.length)


@attrs.define(eq=False)
class _Shot:
    origin: Array
    stride: int
    legs: tuple[_Leg, _Leg] = attrs.Factory(lambda: (_Leg(), _Leg()))

    @property
    def in_order(self) -> list[_Leg]:
        """The leg to the reactant, and the one to the product."""
        return sorted(self.legs, key=lambda leg: leg.outcome == PRODUCT)

    def thin(self) -> None:
        self.stride *= 2
        for leg in self.legs:
            leg.pieces = [np.concatenate(leg.pieces)[1::2].copy()] if leg.pieces else []


class Shots:
    """A block's paths are its first reactive shots in the order of their start.

    Taking those that finish first would favour short paths.
    """

    def __init__(self, task: Task) -> None:
        setup: Setup = task.context.stages["reach"]
        self._points: ShootingPoints = task.context.stages["pilot"]
        self._setup, self._task = setup, task
        self._legs, self._wanted = Legs(task), len(task.paths)
        self._dt = self._legs.dt
        self._most_points = _MOST_NUMBERS // min(setup.reaction.dof, 3000)
        self._open: dict[int, _Shot] = {}  # those that may yet react, by number
        self._reactive: dict[int, _Shot] = {}
        # For every shot so far: its population, its ∫φ dt, and the value at which it is given up.
        self._population = np.empty(0, dtype=int)
        self._integral = np.empty(0)
        self._limit = np.empty(0)

    def paths(self) -> Iterator[ReactivePath]:
        self._refill()
        for segment in self._legs.segments(self._points.steps_at_once):
            given_up = self._weigh(segment)
            failed = self._record(segment)
            self._legs.keep(~np.isin(self._legs.running // 2, given_up + failed))
            if len(self._reactive) < self._wanted:
                self._refill()
            else:  # only an earlier shot can still take the place of one
                last = sorted(self._reactive)[self._wanted - 1]
                self._legs.keep(self._legs.running // 2 <= last)
        numbers = sorted(self._reactive)[: self._wanted]
        n_shots = np.diff(numbers, prepend=-1).tolist()
        return map(self._path, numbers, n_shots, *self._ends(numbers))

    def _ends(self, numbers: list[int]) -> Iterator[Array]:
        """Where these shots cross the reactant's boundary, and the product's: each (shot, dof)."""
        reaction = self._setup.reaction
        entries = np.array([[leg.entry for leg in self._reactive[k].in_order] for k in numbers])
        for side, region in enumerate((reaction.reactant, reaction.product)):
            outside, inside = entries[:, side].swapaxes(0, 1)
            # A point between two others would not keep the constraints.
            yield inside if self._setup.is_constrained else boundary(region, outside, inside)

    def _refill(self) -> None:
        points, rng, first = self._points, self._task.rng, self._legs.n_shots
        at_once = self._setup.sizes.shots_at_once
        # Open shots are mostly the long ones, so start few more than the paths still wanted.
        lacking = self._wanted - len(self._reactive)
        room = min(at_once, 4 * lacking + at_once // 4) - len(self._open)
        if room <= 0 or room < len(self._open) // 16:
            return
        x, population = points.draw(rng, room)
        phi = self._phi(population, self._setup.grid(x))
        self._population = np.append(self._population, population)
        self._integral = np.append(self._integral, self._dt * phi)
        self._limit = np.append(self._limit, points.threshold / (1 - rng.random(room)))
        self._open |= {first + i: _Shot(point, points.stride) for i, point in enumerate(x)}
        self._legs.shoot(x)

    def _phi(self, population: np.ndarray, s: Array) -> Array:
        grid = self._setup.grid
        return np.exp(grid.read_rows(self._points.log_phi, population, s)) * grid.covers(s)

    def _weigh(self, segment: Segment) -> list[int]:
        """Add to each shot's ∫φ dt, and give up those that pass their limit."""
        shots = segment.legs // 2
        phi = np.where(segment.outside, self._phi(self._population[shots], segment.s), 0.0)
        np.add.at(self._integral, shots, self._dt * phi.sum(axis=0))
        given_up = np.unique(shots[self._integral[shots] > self._limit[shots]]).tolist()
        for number in given_up:
            del self._open[number]
        return given_up

    def _record(self, segment: Segment) -> list[int]:
        """Keep the legs' new points. Returns the shots whose legs both end in one region."""
        taken, failed = segment.outside.sum(axis=0), []
        has_a_point = -(segment.age + 1) % self._points.stride < taken
        news = np.flatnonzero(has_a_point | (segment.outcome != NEITHER))
        columns = *np.divmod(segment.legs, 2), segment.age, taken, segment.region, segment.outcome
        rows = zip(news.tolist(), *(column[news].tolist() for column in columns), strict=True)
        for i, number, side, age, n_taken, region, outcome in rows:
            if not (shot := self._open.get(number) or self._reactive.get(number)):
                continue
            leg, other = shot.legs[side], shot.legs[1 - side]
            if age // shot.stride > self._most_points:
                shot.thin()
            if (first := -(age + 1) % shot.stride) < n_taken:
                leg.pieces.append(segment.x[first : n_taken : shot.stride, i].copy())
            if region != NEITHER:
                leg.entry = segment.entry[:, i].copy()
                leg.length = age + n_taken + self._legs.last_step
            leg.outcome = outcome
            if outcome != NEITHER and other.outcome != NEITHER and number in self._open:
                del self._open[number]
                if outcome != other.outcome:
                    self._reactive[number] = shot
                else:
                    failed.append(number)
        return failed

    def _path(self, number: int, n_shots: int, start: Array, end: Array) -> ReactivePath:
        shot = self._reactive[number]
        back, on = shot.in_order
        (before, earlier), (after, later) = (
            back.whole(shot.stride, start),
            on.whole(shot.stride, end),
        )
        return ReactivePath(
            np.concatenate([before[::-1], shot.origin[None], after]),
            log_weight=-np.log(min(self._integral[number], self._points.threshold)),
            time=self._dt * (back.length + np.concatenate([-earlier[::-1], [0], later])),
            stride=shot.stride * self._legs.stride,
            population=int(self._population[number]),
            variables={"n_shots": n_shots, "shot_forces": self._task.n_forces / self._wanted},
        )
