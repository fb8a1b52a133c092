"""Many two-way shots in flight together."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from pathsampler._validate import Array
from pathsampler.errors import NonFinitePathError, TrappedPathError
from pathsampler.reaction import overlap
from pathsampler.shooting.dynamics import Dynamics
from pathsampler.shooting.plan import Plan

FLYING, REACTANT, PRODUCT = 0, 1, 2


@attrs.frozen(eq=False)
class Arrival:
    """What happened to the legs in flight during some steps."""

    #: Leg 2k runs forward from shot k, and leg 2k + 1 backward.
    legs: np.ndarray
    #: Shape (step, leg, dof); and the coordinate there, shape (step, leg).
    trail: Array
    s: Array
    #: Which of those points come before the leg reaches a region.
    outside: np.ndarray
    #: FLYING, REACTANT or PRODUCT; and how many steps each leg had taken before these.
    region: np.ndarray
    age: np.ndarray


class Volley:
    def __init__(self, plan: Plan, rng: np.random.Generator, tick: Callable[[], None]) -> None:
        self._plan, self._tick, self.dynamics = plan, tick, Dynamics(plan, rng)
        self._state = np.empty((3, 0, plan.reaction.dof))
        self.legs, self._age = np.empty((2, 0), dtype=int)
        self.n_shots = 0

    def fire(self, x: Array) -> None:
        """Add a shot from each point, shape (n, dof)."""
        self._state = np.concatenate([self._state, self.dynamics.start(x)], axis=1)
        self.legs = np.append(self.legs, 2 * self.n_shots + np.arange(2 * len(x)))
        self._age = np.append(self._age, np.zeros(2 * len(x), dtype=int))
        self.n_shots += len(x)

    def keep(self, wanted: np.ndarray) -> None:
        self._state = np.ascontiguousarray(self._state[:, wanted])
        self.legs, self._age = self.legs[wanted], self._age[wanted]

    def flights(self, n_steps: int) -> Iterator[Arrival]:
        """Step until no leg is left. For speed, regions are looked at for `n_steps` at once."""
        reaction = self._plan.reaction
        while len(self.legs):
            self._tick()
            trail = self.dynamics.advance(self._state, n_steps)
            points, shape = trail.reshape(-1, reaction.dof), trail.shape[:2]
            where = (
                REACTANT * reaction.reactant(points) + PRODUCT * reaction.product(points)
            ).reshape(shape)
            outside = np.logical_and.accumulate(where == FLYING, axis=0)
            region = where[outside.sum(axis=0).clip(max=n_steps - 1), np.arange(shape[1])]
            self._check(trail, region)
            arrival = Arrival(
                self.legs,
                trail,
                self._plan.ruler(points).reshape(shape),
                outside,
                region,
                self._age,
            )
            self._age = self._age + n_steps
            if region.any():
                self.keep(region == FLYING)
            yield arrival

    def _check(self, trail: Array, region: np.ndarray) -> None:
        if (region > PRODUCT).any():
            raise overlap()
        if (lost := ~np.isfinite(trail[-1]).all(axis=1)).any():
            leg, before = int(lost.argmax()), trail[:, lost.argmax()]
            time, finite = self._age[leg] * self._plan.dt, np.isfinite(before).all(axis=1)
            raise NonFinitePathError(
                int(self.legs[leg] // 2), time, before[finite], "a shot blew up"
            )
        if self._age.max() >= self._plan.max_steps:
            raise TrappedPathError(
                f"A shot has reached neither region in {self._plan.max_steps:,} steps",
                trail[:, self._age.argmax()].mean(axis=0),
                "if that is a region's own well, widen the region to hold its thermal motion; or "
                "raise max_steps in Shooting",
            )
