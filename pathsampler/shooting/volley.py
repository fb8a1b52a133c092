"""Many two-way shots in flight together."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import NonFinitePathError, TrappedPathError
from pathsampler.problems.reaction import overlap
from pathsampler.shooting.dynamics import Dynamics
from pathsampler.shooting.plan import Plan

FLYING, REACTANT, PRODUCT = 0, 1, 2
_WHEN_COMMITTED = 48  # steps between looks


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
    #: FLYING, REACTANT or PRODUCT: where each leg is, and where it is known to end.
    region: np.ndarray
    fate: np.ndarray
    #: How many steps each leg had taken before these.
    age: np.ndarray


class Volley:
    def __init__(self, plan: Plan, rng: np.random.Generator, tick: Callable[[], None]) -> None:
        self._plan, self._tick, self.dynamics = plan, tick, Dynamics(plan, rng)
        self._state = np.empty((3, 0, plan.reaction.dof))
        self.legs, self._age, self._fate = np.empty((3, 0), dtype=int)
        self.n_shots = 0

    def fire(self, x: Array) -> None:
        """Add a shot from each point, shape (n, dof)."""
        self._state = np.concatenate([self._state, self.dynamics.start(x)], axis=1)
        self.legs = np.append(self.legs, 2 * self.n_shots + np.arange(2 * len(x)))
        self._age, self._fate = (np.pad(old, (0, 2 * len(x))) for old in (self._age, self._fate))
        self.n_shots += len(x)

    def keep(self, wanted: np.ndarray) -> None:
        if not wanted.all():
            self._state = np.ascontiguousarray(self._state[:, wanted])
            self.legs = self.legs[wanted]
            self._age = self._age[wanted]
            self._fate = self._fate[wanted]

    def flights(self, n_steps: int) -> Iterator[Arrival]:
        """Step until no leg is left. For speed, regions are looked at for `n_steps` at once."""
        while len(self.legs):
            self._tick()
            trail = self.dynamics.advance(
                self._state, _WHEN_COMMITTED if self._fate.all() else n_steps
            )
            where, s = self._look(trail)
            outside = np.logical_and.accumulate(where == FLYING, axis=0)
            region = where[outside.sum(axis=0).clip(max=len(trail) - 1), np.arange(len(self.legs))]
            self._check(trail, region)
            self._commit(region, s[-1])
            arrival = Arrival(self.legs, trail, s, outside, region, self._fate, self._age)
            self._age = self._age + len(trail)
            self.keep(region == FLYING)
            yield arrival

    def _look(self, trail: Array) -> tuple[np.ndarray, Array]:
        """The region and s at each step. A committed leg is looked at only after the last."""
        reaction, shape = self._plan.reaction, trail.shape[:2]
        seen = (self._fate == FLYING) | (np.arange(len(trail)) == len(trail) - 1)[:, None]
        points = trail.reshape(-1, reaction.dof) if seen.all() else trail[seen]
        where, s = np.zeros(shape, dtype=int), np.empty(shape)
        where[seen] = REACTANT * reaction.reactant(points) + PRODUCT * reaction.product(points)
        s[seen] = self._plan.ruler(points)
        return where, np.where(seen, s, s[-1])

    def _commit(self, region: np.ndarray, s: Array) -> None:
        ruler, (low, high) = self._plan.ruler, self._plan.committed
        below, above = (REACTANT, PRODUCT) if ruler.ends[0] < ruler.ends[1] else (PRODUCT, REACTANT)
        if (
            (self._fate == below) & (s > 0) | (self._fate == above) & (s < ruler.n_nodes - 1)
        ).any():
            raise ValueError(
                "A shot came back to the window from past `committed`. Move those values farther "
                "out, or leave them out."
            )
        self._fate = np.select(
            [region != FLYING, s < low, s > high], [region, below, above], self._fate
        )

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
