"""Walkers on their way from one interface to the next."""

from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, brief
from pathsampler.errors import ShotError, TrappedPathError
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.dynamics.base import positions
from pathsampler.reactions.propagator import Propagator
from pathsampler.reactions.splitting.walk import Walk
from pathsampler.reactions.trace import Trace

_AGE_PER_CHECK = 12  # an old leg takes more checks at once; the steps past its end are wasted
_FINEST = 6  # bits of a leg's age that are kept, so that a long leg is thinned
_IF_TRAPPED = "raise max_steps in Splitting"


class _Piece(NamedTuple):
    legs: np.ndarray
    #: The checks that were kept, and their points, shape (check, leg, dof).
    ages: np.ndarray
    x: Array


class Legs:
    """Each runs until it reaches the core, the product or `interface`.

    The interface is looked for only after each call to the dynamics, where the whole state is
    known. A leg that crosses it sooner just runs on, which costs a little and biases nothing.
    """

    def __init__(self, walk: Walk, state: Array, interface: float) -> None:
        self._walk, self._pieces = walk, list[_Piece]()
        #: The label of the state that each has reached, or NO_STATE; and the checks until then.
        self.outcome = np.where(walk.reaction.product(positions(state)), TARGET, NO_STATE)
        self.checks = np.zeros(len(state), dtype=int)
        #: The state at the interface; the last point, wherever that is; and the greatest height.
        self.state, self._last = state, positions(state).copy()
        self.highest = walk.height(self._last)
        try:
            self._run(interface)
        except TrappedPathError as error:
            if not walk.reaction.reactant(error.position):
                raise
            raise ShotError(
                f"The reactant holds a second valley, near {brief(error.position)}, which a walker "
                f"does not leave in {walk.max_steps:,} steps. Give a coordinate that is alike in "
                "both, for the rate from the first; or for a potential, use Shooting.",
                error.trajectory,
            ) from None

    def _run(self, interface: float) -> None:
        walk, age = self._walk, 0
        moving = np.flatnonzero((self.outcome == NO_STATE) & ~(self.highest >= interface))
        walkers = Propagator(
            walk.task, walk.pace, walk.max_steps, _IF_TRAPPED, walker="walker", narrow=walk.labels
        )
        walkers.add(self.state.take(moving, axis=0))
        while len(walkers.running):
            segment = walkers.advance(walk.n_checks(len(walkers.running), age // _AGE_PER_CHECK))
            legs = moving[segment.walkers]
            x = segment.seen.points
            is_out = segment.label == NO_STATE
            self._keep(legs, age, x)
            highest = self.highest[legs]
            highest = np.where(is_out, np.fmax(highest, walk.height(segment.x[-1])), highest)
            self.highest[legs], goes_on = highest, is_out & ~(highest >= interface)
            walkers.keep(goes_on[is_out])
            over = np.flatnonzero(~goes_on)
            ended, last = legs[over], segment.n_outside[over].clip(max=len(x) - 1)
            self.outcome[ended], self.checks[ended] = segment.label[over], age + last + 1
            self._last[ended] = x[last, over]
            self.state[ended] = segment.seen.state.take(over, axis=0)
            age += len(x)

    def _keep(self, running: np.ndarray, age: int, x: Array) -> None:
        gap = 1 << max(age.bit_length() - _FINEST, 0)
        if (first := -(age + 1) % gap) < len(x):
            ages = age + 1 + np.arange(first, len(x), gap)
            self._pieces.append(_Piece(running, ages, np.ascontiguousarray(x[first::gap])))

    @property
    def survived(self) -> np.ndarray:
        return self.outcome != SOURCE

    def trace(self) -> Trace:
        """Of those that did not fall back, in order of age."""
        parts, is_wanted = [], self.survived
        for legs, ages, x in self._pieces:
            columns = np.flatnonzero(is_wanted[legs])
            rows, which = np.nonzero(ages[:, None] < self.checks[legs[columns]])
            parts.append((legs[columns[which]], ages[rows], x[rows, columns[which]]))
        moved = np.flatnonzero(is_wanted & (self.checks > 0))
        parts.append((moved, self.checks[moved], self._last[moved]))
        return Trace(*map(np.concatenate, zip(*parts, strict=True)))
