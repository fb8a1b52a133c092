"""Walkers on their way from one level to the next."""

from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, brief
from pathsampler.dynamics.base import positions
from pathsampler.errors import ShotError, TrappedPathError
from pathsampler.methods.endless import TrapFinder
from pathsampler.methods.looks import LOST, NEITHER, PRODUCT
from pathsampler.methods.splitting.walk import CORE, Walk
from pathsampler.methods.trace import Trace

_AGE_PER_LOOK = 12  # an old leg takes more looks at once; the steps past its end are wasted
_FINEST = 6  # bits of a leg's age that are kept, so that a long leg is thinned
_IF_TRAPPED = "raise max_steps in Splitting"


class _Piece(NamedTuple):
    legs: np.ndarray
    #: The looks that were kept, and their points, shape (look, leg, dof).
    ages: np.ndarray
    x: Array


class Legs:
    """Each runs until it reaches the core, the product or `level`.

    The level is looked for only where the whole state is known, after each call to the dynamics. A
    leg that crosses it between two of those just runs on, which costs a little and biases nothing.
    """

    def __init__(self, walk: Walk, state: Array, level: float) -> None:
        self._walk, self._pieces = walk, list[_Piece]()
        #: CORE, PRODUCT, or NEITHER at the level; and the looks until then.
        self.outcome = PRODUCT * walk.reaction.product(positions(state))
        self.looks = np.zeros(len(state), dtype=int)
        #: The state at the level; the last point, wherever that is; and the greatest height.
        self.state, self._last = state, positions(state).copy()
        self.highest = walk.height(self._last)
        self._run(level)

    def _run(self, level: float) -> None:
        walk, age = self._walk, 0
        traps = TrapFinder(walk.task, walk.max_steps, walk.stride, walk.dt)
        running = np.flatnonzero((self.outcome == NEITHER) & ~(self.highest >= level))
        state, highest = self.state.take(running, axis=0), self.highest[running]
        while len(running):
            state, x, where, height = walk.looks(state, age // _AGE_PER_LOOK)
            self._keep(running, age, x)
            has_ended = where >= PRODUCT
            is_over = has_ended.any(axis=0)
            highest = np.where(is_over, highest, np.fmax(highest, height))
            is_over |= highest >= level
            over, going_on = np.flatnonzero(is_over), np.flatnonzero(~is_over)
            has_ended[-1] = True
            legs, last = running[over], has_ended[:, over].argmax(axis=0)
            found = where[last, over]
            self.outcome[legs] = np.where(found >= PRODUCT, found, NEITHER)
            self.looks[legs], self.highest[legs] = age + last + 1, highest[over]
            self._last[legs], self.state[legs] = x[last, over], state.take(over, axis=0)
            running, highest, state = (
                running[going_on],
                highest[going_on],
                state.take(going_on, axis=0),
            )
            age += len(x)
            self._check(legs[found == LOST], running, age)
            if len(running) and traps.is_due(age * walk.stride):
                self._check_for_a_trap(traps, state[0], running[0], age)

    def _check_for_a_trap(self, traps: TrapFinder, state: Array, leg: int, age: int) -> None:
        self.looks[leg] = age
        traps.check(state, _IF_TRAPPED, self._trajectory(leg))

    def _keep(self, running: np.ndarray, age: int, x: Array) -> None:
        gap = 1 << max(age.bit_length() - _FINEST, 0)
        if (first := -(age + 1) % gap) < len(x):
            ages = age + 1 + np.arange(first, len(x), gap)
            self._pieces.append(_Piece(running, ages, np.ascontiguousarray(x[first::gap])))

    def _check(self, lost: np.ndarray, running: np.ndarray, age: int) -> None:
        walk = self._walk
        if len(lost):
            raise walk.blown_up(int(lost[0]), self._trajectory(lost[0]))
        if len(running) and age * walk.stride >= walk.max_steps:
            self.looks[running] = age
            x = self._trajectory(running[0])
            if walk.reaction.reactant(well := x[-32:].mean(axis=0)):
                raise ShotError(
                    f"The reactant holds a second valley, near {brief(well)}, which a walker has "
                    f"not left in {walk.max_steps:,} steps. Give a coordinate that is alike in "
                    "both, for the rate from the first; or for a potential, use Shooting.",
                    x,
                )
            what = f"A walker has reached neither region in {walk.max_steps:,} steps"
            raise TrappedPathError(what, well, _IF_TRAPPED, x)

    def _trajectory(self, leg: int) -> Array:
        return self._traced(np.arange(len(self.looks)) == leg).x[:-1]

    @property
    def survived(self) -> np.ndarray:
        return self.outcome != CORE

    def trace(self) -> Trace:
        """Of those that did not fall back, in order of age."""
        return self._traced(self.survived)

    def _traced(self, is_wanted: np.ndarray) -> Trace:
        parts = []
        for legs, ages, x in self._pieces:
            columns = np.flatnonzero(is_wanted[legs])
            rows, which = np.nonzero(ages[:, None] < self.looks[legs[columns]])
            parts.append((legs[columns[which]], ages[rows], x[rows, columns[which]]))
        moved = np.flatnonzero(is_wanted & (self.looks > 0))
        parts.append((moved, self.looks[moved], self._last[moved]))
        return Trace(*map(np.concatenate, zip(*parts, strict=True)))
