"""The legs of many two-way shots, stepped together until each reaches a region."""

from collections.abc import Iterator

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.errors import NonFinitePathError, TrappedPathError
from pathsampler.methods.context import Task
from pathsampler.methods.shooting.setup import Setup
from pathsampler.problems.reaction import overlap

NEITHER, REACTANT, PRODUCT = 0, 1, 2
_WHEN_COMMITTED = 48  # steps between looks


@attrs.frozen(eq=False)
class Segment:
    """Some consecutive steps of the legs that were running."""

    #: Leg 2k runs forward from shot k, and leg 2k + 1 backward.
    legs: np.ndarray
    #: Shape (step, leg, dof); and the coordinate's node there, shape (step, leg).
    x: Array
    s: Array
    #: Which of those points come before the leg reaches a region.
    outside: np.ndarray
    #: NEITHER, REACTANT or PRODUCT: where each leg is, and where it is known to end.
    region: np.ndarray
    outcome: np.ndarray
    #: How many steps each leg had taken before these.
    age: np.ndarray


class Legs:
    def __init__(self, setup: Setup, task: Task) -> None:
        self._setup, self._task, self.n_shots = setup, task, 0
        #: The number, the state, the age and the outcome of each leg that is running.
        self.running, self._age, self._outcome = np.empty((3, 0), dtype=int)
        self._state = np.empty(0)

    def shoot(self, x: Array) -> None:
        """Add a shot from each point, shape (n, dof)."""
        forward, n_new = self._task.start(x), 2 * len(x)
        state = forward.repeat(2, axis=0)
        state[1::2] = self._task.context.dynamics.reverse(forward)
        self._state = np.concatenate([self._state, state]) if len(self._state) else state
        self.running = np.append(self.running, 2 * self.n_shots + np.arange(n_new))
        self._age = np.append(self._age, np.zeros(n_new, dtype=int))
        self._outcome = np.append(self._outcome, np.full(n_new, NEITHER))
        self.n_shots += len(x)

    def keep(self, wanted: np.ndarray) -> None:
        if not wanted.all():
            self.running, self._state = self.running[wanted], self._state.compress(wanted, axis=0)
            self._age, self._outcome = self._age[wanted], self._outcome[wanted]

    def segments(self, n_steps: int) -> Iterator[Segment]:
        """Step until no leg is left. For speed, regions are looked at for `n_steps` at once."""
        while len(self.running):
            x = self._advance(_WHEN_COMMITTED if self._outcome.all() else n_steps)
            where, s = self._look(x)
            outside = np.logical_and.accumulate(where == NEITHER, axis=0)
            last = outside.sum(axis=0).clip(max=len(x) - 1)
            region = where[last, np.arange(len(last))]
            self._check(x, region)
            self._commit(region, s[-1])
            segment = Segment(self.running, x, s, outside, region, self._outcome, self._age)
            self._age = self._age + len(x)
            self.keep(region == NEITHER)
            yield segment

    def _advance(self, n_steps: int) -> Array:
        try:
            self._state, x = self._task.advance(self._state, n_steps)
        except NonFinitePathError as error:
            shot = int(self.running[error.path] // 2)
            time = self._age[error.path] * self._task.context.dt + error.time
            raise NonFinitePathError(shot, time, error.trajectory, "a shot blew up") from None
        return x

    def _look(self, x: Array) -> tuple[np.ndarray, Array]:
        """The region and s at each step. A committed leg is looked at only after the last."""
        reaction, shape = self._setup.reaction, x.shape[:2]
        seen = (self._outcome == NEITHER) | (np.arange(len(x)) == len(x) - 1)[:, None]
        points = x.reshape(-1, reaction.dof) if seen.all() else x[seen]
        where, s = np.zeros(shape, dtype=int), np.empty(shape)
        where[seen] = REACTANT * reaction.reactant(points) + PRODUCT * reaction.product(points)
        s[seen] = self._setup.grid(points)
        return where, np.where(seen, s, s[-1])

    def _commit(self, region: np.ndarray, s: Array) -> None:
        grid, (low, high), outcome = self._setup.grid, self._setup.committed, self._outcome
        below, above = (REACTANT, PRODUCT) if grid.ends[0] < grid.ends[1] else (PRODUCT, REACTANT)
        if ((outcome == below) & (s > 0) | (outcome == above) & (s < grid.n_nodes - 1)).any():
            raise ValueError(
                "A shot came back to the window from past `committed`. Move those values farther "
                "out, or leave them out."
            )
        cases = [region != NEITHER, s < low, s > high]
        self._outcome = np.select(cases, [region, below, above], outcome)

    def _check(self, x: Array, region: np.ndarray) -> None:
        if (region == REACTANT + PRODUCT).any():
            raise overlap()
        if self._age.max() >= self._setup.max_steps:
            raise TrappedPathError(
                f"A shot has reached neither region in {self._setup.max_steps:,} steps",
                x[:, self._age.argmax()].mean(axis=0),
                "if that is a region's own well, widen the region to hold its thermal motion; or "
                "raise max_steps in Shooting",
            )
