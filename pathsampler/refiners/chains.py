"""A group of chains: its moves, its tuning, and when it stops.

The slow mode is the time of the crossing, and only long trajectories move it. Those run on a
coarse slicing, with the fine detail carried along and a second Metropolis test on the fine action,
so the target is exact and the cost hardly depends on dt. Short trajectories on every slice renew
the detail.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from pathsampler._validate import Array
from pathsampler.context import Context
from pathsampler.drifts.stiffness import relaxation_rate
from pathsampler.refiners import convergence
from pathsampler.refiners.dynamics import PathDynamics

_ACCEPTANCE = 0.85
_LONGEST_STEP = 1.2  # the modes have frequencies near 1
_COARSE_RATE_TIMES_STEP = 0.45
_FEWEST_COARSE_SLICES = 50
_COARSE_ACCEPTANCE = 0.6
# Each trajectory is this much longer than the last. No length need be guessed, and the window that
# is judged always holds most of the work, with the rest as burn-in.
_GROWTH = 1.06


def _chance(change: Array) -> Array:
    # A trajectory that diverges is rejected like any other, which leaves the target intact.
    return np.where(np.isfinite(change), np.exp(-np.maximum(change, 0.0)), 0.0)


class Chains:
    """`x` has shape (n_steps + 1, chain, dof), and is updated in place."""

    def __init__(self, x: Array, noise: Any, context: Context, tick: Callable[[], None]) -> None:
        probes = x[np.linspace(0, len(x) - 1, 9).astype(int), :8].reshape(-1, x.shape[2])
        rate = float(np.quantile(relaxation_rate(probes, context), 0.9))
        self.x, self._noise, self.spent = x, noise, 0
        self._level = lambda stride: PathDynamics(context, stride, rate, tick)
        self._fine = self._level(1)
        self._action = self._fine.action(x)
        longest = min(
            context.n_steps / _FEWEST_COARSE_SLICES,
            _COARSE_RATE_TIMES_STEP / max(rate * context.dt, 1e-300),
        )
        self._coarse = self._coarsest(longest)
        self._sizes = {"short": 0.4, "long": 0.4}
        self._agreement: list[float] = []  # of the fine action with the coarse, at this stride

    def _coarsest(self, longest: float) -> PathDynamics:
        strides = range(max(int(longest), 1), 0, -1)
        return self._level(next(m for m in strides if (len(self.x) - 1) % m == 0))

    def run(self, budget: int) -> tuple[convergence.Assessment, Array]:
        """Move until the checks pass or the budget ends. Returns the verdict and the acceptance."""
        trace: deque[Array] = deque(maxlen=convergence.WINDOW)
        chances: deque[Array] = deque(maxlen=convergence.WINDOW)
        length, count = 3.0, 0
        while True:
            count += 1
            # The tuning dies away, and pools all chains, so no chain's own state steers it.
            gain = min(1.0, 5 / count)
            # Where a chain has stopped, an occasional short step lets it out of a stiff spot.
            stuck = count > 4 and count % 2 and np.mean(list(chances)[-4:], axis=0).min() < 0.1
            shrink = 0.3 ** (1 + count // 2 % 3) if stuck else 1.0
            if self._coarse.stride > 1:
                self._move("short", self._fine, 2.0, gain, shrink, budget)
            chances.append(self._move("long", self._coarse, length, gain, shrink, budget))
            trace.append(convergence.features(self.x, self._action))
            length *= _GROWTH
            verdict = convergence.assess(np.array(trace), np.array(chances))
            if verdict.converged or self.spent >= budget:
                return verdict, np.mean(chances, axis=0)

    def _move(
        self, kind: str, level: PathDynamics, length: float, gain: float, shrink: float, budget: int
    ) -> Array:
        uniform, stride = self._noise.uniform(4), level.stride
        size = self._sizes[kind] * shrink * (0.7 + 0.5 * uniform[0, 2])  # jitter breaks resonances
        n_steps = int(np.ceil(length * (0.5 + uniform[0, 3]) / self._sizes[kind]))
        n_steps = max(min(n_steps, budget // convergence.WINDOW, budget - self.spent - 1), 1)
        self.spent += n_steps + 1

        start = np.ascontiguousarray(self.x[::stride])
        before = level.action(start) if stride > 1 else self._action
        noise = self._noise.normal(len(start) - 2)
        x, action, change = level.propose(start, before, noise, size, n_steps)
        chance = _chance(change)
        accepted = uniform[:, 0] < chance
        if shrink == 1.0:
            tuned = self._sizes[kind] * np.exp(gain * (chance.mean() - _ACCEPTANCE))
            self._sizes[kind] = min(tuned, _LONGEST_STEP)

        if stride > 1 and accepted.any():
            # A displacement that is linear between coarse slices leaves the detail's Brownian
            # weight as it was, so only the two actions enter the second test.
            shift = np.where(accepted[:, None], x - start, 0.0)
            ramp = (np.arange(stride) / stride)[:, None, None]
            x = self.x.copy()
            x[:-1] += (shift[:-1, None] + ramp * np.diff(shift, axis=0)[:, None]).reshape(
                x[1:].shape
            )
            coarse_change, action = action - before, self._fine.action(x)
            second = _chance(action - self._action - coarse_change)
            self._review_stride(second[accepted].mean())
            chance, accepted = chance * second, accepted & (uniform[:, 1] < second)
        if accepted.any():
            np.copyto(self.x, x, where=accepted[:, None])
            self._action = np.where(accepted, action, self._action)
        return chance

    def _review_stride(self, agreement: float) -> None:
        self._agreement.append(agreement)
        if len(self._agreement) >= 4 and np.mean(self._agreement[-4:]) < _COARSE_ACCEPTANCE:
            self._coarse, self._agreement = self._coarsest(0.8 * self._coarse.stride), []
