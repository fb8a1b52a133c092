"""Stepping walkers, with a state check and the coordinate's value after every stride."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import NonFinitePathError
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.geometry.states import NO_STATE, SOURCE
from pathsampler.reactions.context import Task
from pathsampler.reactions.reaction import Reaction, anchors
from pathsampler.reactions.state_checks import SCATTER, Pace, Seen, advance_and_check
from pathsampler.systems.space import (
    AtomSpace,
    nearest_shift,
    periods_of,
    space_of,
    squared_distance,
)

MOST_CHECKS = 8  # in one call
_MOST_NUMBERS = 4_000_000  # that the steps of one call may fill


@attrs.frozen(eq=False)
class Progress:
    """The user's coordinate, made to rise from the reactant to the product."""

    coordinate: Coordinate | None
    home: Array
    periods: Array
    #: The coordinate at the reactant's point, and the sign of its change to the product's.
    origin: float = 0.0
    direction: float = 1.0

    @classmethod
    def of(cls, reaction: Reaction, coordinate: Coordinate | None) -> "Progress":
        ends, periods = anchors(reaction), periods_of(reaction.system, reaction.dof)
        if coordinate is None and isinstance(space_of(reaction.system), AtomSpace):
            raise ValueError(
                "Atoms drift and tumble, so their distance from a point says nothing. Give "
                "Splitting a coordinate, such as a Dihedral or a Distance."
            )
        if coordinate is None:
            return cls(None, ends[0], periods)
        values = np.asarray(coordinate(ends[[0, 1, 0, 1, 0]]), dtype=float)
        if values.shape != (5,) or not np.isfinite(values).all():
            raise ValueError(
                "coordinate must map x of shape (n, dof) to n finite numbers, as lambda x: "
                f"x[..., 0] does. For 5 points in the regions it gave {values}."
            )
        if reaction.product.point is not None and values[0] == values[1]:
            raise ValueError(
                f"{coordinate!r} is {values[0]:g} at both regions' points, so it cannot tell them "
                "apart. Give Splitting another coordinate, or none."
            )
        return cls(coordinate, ends[0], periods, values[0], np.sign(values[1] - values[0]) or 1.0)

    def __call__(self, x: Array) -> Array:
        """Shape (n, dof) to (n,)."""
        if self.coordinate is None:
            return np.sqrt(squared_distance(x, self.home, self.periods))
        change = np.asarray(self.coordinate.value(x), dtype=float) - self.origin
        if period := self.coordinate.period:  # either way round may lead there
            return np.abs(nearest_shift(change, period))
        return self.direction * change


class Checked(NamedTuple):
    #: After the last of them.
    state: Array
    #: Shape (check, n, dof). Where a region was visited between two checks, it is a point in there.
    x: Array
    #: Shape (check, n): as `Walk.labels` gives them.
    where: np.ndarray


@attrs.frozen(eq=False)
class Walk:
    task: Task
    progress: Progress
    dt: float
    stride: int
    #: Samples of the noise of a step of length 1 in each region, shape (2, sample, dof).
    noise: Array
    max_steps: int
    #: The core is the part of the reactant up to this progress. A walker that fails ends there.
    core: float = np.inf
    #: If given, the interfaces are values of this function, and not of the progress.
    guide: Callable[[Array], Array] | None = None

    @property
    def reaction(self) -> Reaction:
        return self.task.context.reaction

    @property
    def interval(self) -> float:
        """The time from one check to the next."""
        return self.dt * self.stride

    def height(self, x: Array) -> Array:
        """What the interfaces are values of: shape (n, dof) to (n,)."""
        return (self.guide or self.progress)(x)

    @property
    def pace(self) -> Pace:
        return Pace(self.stride, SCATTER * np.sqrt(self.interval) * self.noise, self.dt)

    def n_checks(self, n_walkers: int, most: int) -> int:
        """As many in one call as memory allows, up to `most`."""
        fit = _MOST_NUMBERS // (n_walkers * self.reaction.dof * self.stride)
        return max(min(most, MOST_CHECKS, fit), 1)

    def labels(self, seen: Seen) -> np.ndarray:
        """Of the reactant, only the core counts as a state."""
        labels, in_reactant = seen.labels.copy(), seen.labels == SOURCE
        if in_reactant.any():
            is_core = self.progress(seen.x[1:][in_reactant]) <= self.core
            labels[in_reactant] = np.where(is_core, SOURCE, NO_STATE)
        return labels

    def advance(self, state: Array, most: int) -> Checked:
        """For walkers that stop at no state. `state` may be modified."""
        seen = advance_and_check(self.task, state, self.n_checks(len(state), most), self.pace)
        return Checked(seen.state, seen.points, self.labels(seen))

    def blown_up(self, walker: int, trajectory: Array) -> NonFinitePathError:
        time = self.interval * len(trajectory)
        return NonFinitePathError(walker, time, trajectory, "a walker blew up")
