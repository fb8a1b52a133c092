"""A group of chains: its moves, its tuning, and when it stops.

The slow mode is the time of the crossing, and only long trajectories move it. Those run on a
coarse slicing, with the fine detail carried along and a second Metropolis test on the fine action,
so the target is exact and the cost hardly depends on dt. Short trajectories on every slice renew
the detail.
"""

import itertools
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, convergence
from pathsampler._support.metropolis import acceptance_chance
from pathsampler.bridges.context import Context
from pathsampler.bridges.noise import Noise
from pathsampler.bridges.refiners.dynamics import PathDynamics, interpolate, typical_rate

_ACCEPTANCE = 0.85
_LONGEST_STEP = 1.2  # the modes have frequencies near 1
_COARSE_RATE_TIMES_STEP = 0.45
_FEWEST_COARSE_SLICES = 50
_COARSE_ACCEPTANCE = 0.6
# Each trajectory is this much longer than the last. No length need be guessed, and the window that
# is judged always holds most of the work, with the rest as burn-in.
_GROWTH = 1.06
_FIRST_LENGTH, _SHORT_LENGTH = 3.0, 2.0  # about half a period of those modes, and a third


@attrs.define
class _Move:
    """One kind of trajectory: the slices that it runs on, and its tuned step."""

    dynamics: PathDynamics
    size: float = 0.4


class _Proposal(NamedTuple):
    x: Array
    action: Array
    chance: Array  # of acceptance
    accepted: np.ndarray


class Chains:
    """`x` has shape (n_steps + 1, chain, dof), and is updated in place."""

    def __init__(
        self, x: Array, noise: Noise, context: Context, tick: Callable[[], None], budget: int
    ) -> None:
        rate = typical_rate(x, context)
        self.x, self._noise, self._budget, self.spent = x, noise, budget, 0
        self._level = lambda stride: PathDynamics(context, stride, rate, tick)
        resolved = _COARSE_RATE_TIMES_STEP / max(rate * context.dt, 1e-300)
        longest_stride = min(context.n_steps / _FEWEST_COARSE_SLICES, resolved)
        self._short, self._long = _Move(self._level(1)), _Move(self._coarsest(longest_stride))
        self._action = self._short.dynamics.action(x)
        self._agreement: list[float] = []  # of the fine action with the coarse, at this stride

    def run(self) -> tuple[convergence.Assessment, Array]:
        """Move until the checks pass or the budget ends. Returns the verdict and the acceptance."""
        trace: deque[Array] = deque(maxlen=convergence.WINDOW)
        chances: deque[Array] = deque(maxlen=convergence.WINDOW)
        length = _FIRST_LENGTH
        for count in itertools.count(1):
            # The tuning dies away, and pools all chains, so no chain's own state steers it.
            gain, shrink = min(1.0, 5 / count), _shrinkage(count, list(chances))
            if self._long.dynamics.stride > 1:
                self._move(self._short, _SHORT_LENGTH, gain, shrink)
            chances.append(self._move(self._long, length, gain, shrink))
            trace.append(_features(self.x, self._action))
            verdict = convergence.assess(np.array(trace), np.array(chances))
            if verdict.converged or self.spent >= self._budget:
                break
            length *= _GROWTH
        return verdict, np.mean(chances, axis=0)

    def _move(self, move: _Move, length: float, gain: float, shrink: float) -> Array:
        """One Metropolis move of every chain. Returns each one's chance of acceptance."""
        first_test, second_test, size_jitter, length_jitter = self._noise.uniform(4).T
        size = move.size * shrink * (0.7 + 0.5 * size_jitter[0])  # jitter breaks resonances
        n_steps = self._afford(length * (0.5 + length_jitter[0]) / move.size)

        dynamics = move.dynamics
        start = np.ascontiguousarray(self.x[:: dynamics.stride])
        before = dynamics.action(start) if dynamics.stride > 1 else self._action
        momenta = self._noise.normal(len(start) - 2)
        x, action, change = dynamics.propose(start, before, momenta, size, n_steps)
        chance = acceptance_chance(change)
        proposal = _Proposal(x, action, chance, first_test < chance)
        if shrink == 1.0:
            move.size = min(move.size * np.exp(gain * (chance.mean() - _ACCEPTANCE)), _LONGEST_STEP)

        if dynamics.stride > 1 and proposal.accepted.any():
            proposal = self._test_on_fine_slices(proposal, start, before, second_test)
        if proposal.accepted.any():
            np.copyto(self.x, proposal.x, where=proposal.accepted[:, None])
            self._action = np.where(proposal.accepted, proposal.action, self._action)
        return proposal.chance

    def _afford(self, wanted: float) -> int:
        """Take a trajectory's steps from the budget, which must last for a whole window."""
        most = min(self._budget // convergence.WINDOW, self._budget - self.spent - 1)
        n_steps = max(min(int(np.ceil(wanted)), most), 1)
        self.spent += n_steps + 1
        return n_steps

    def _test_on_fine_slices(
        self, coarse: _Proposal, start: Array, before: Array, uniform: Array
    ) -> _Proposal:
        """Carry the detail along with a coarse move, and test the result on the fine action.

        A displacement that is linear between coarse slices leaves the detail's Brownian weight as
        it was, so only the two actions enter the test.
        """
        shift = np.where(coarse.accepted[:, None], coarse.x - start, 0.0)
        x = self.x.copy()
        x[:-1] += interpolate(shift, self._long.dynamics.stride)
        action = self._short.dynamics.action(x)
        chance = acceptance_chance(action - self._action - (coarse.action - before))
        self._review_stride(chance[coarse.accepted].mean())
        return _Proposal(x, action, coarse.chance * chance, coarse.accepted & (uniform < chance))

    def _review_stride(self, agreement: float) -> None:
        self._agreement.append(agreement)
        if len(self._agreement) >= 4 and np.mean(self._agreement[-4:]) < _COARSE_ACCEPTANCE:
            self._long.dynamics = self._coarsest(0.8 * self._long.dynamics.stride)
            self._agreement = []

    def _coarsest(self, longest: float) -> PathDynamics:
        strides = range(max(int(longest), 1), 0, -1)
        return self._level(next(m for m in strides if (len(self.x) - 1) % m == 0))


def _shrinkage(count: int, chances: list[Array]) -> float:
    """Where a chain has stopped, every other move takes a short step, to let it out."""
    stuck = count > 4 and count % 2 and np.mean(chances[-4:], axis=0).min() < 0.1
    return 0.3 ** (1 + count // 2 % 3) if stuck else 1.0


def _features(x: Array, action: Array) -> Array:
    """Shape (chain, feature): A, the progress, and each coordinate's mean over thirds of the time.

    The means tell channels apart; the progress follows the time of the crossing, the slow mode.
    """
    thirds = [part.mean(axis=0) for part in np.array_split(x[1:-1], min(3, len(x) - 2))]
    progress = (sum(thirds) * (x[-1] - x[0])).sum(axis=1)
    return np.column_stack([action, progress, *thirds])
