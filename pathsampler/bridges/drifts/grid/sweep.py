"""Propagating M over a grid, by alternately weighting with V and diffusing.

Every operation adds positive numbers, so the far tails, which are where a rare transition
starts, keep their relative accuracy. An FFT would lose them.
"""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.bridges.bridge import straight_line
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.grid.geometry import Grid

_RADIUS = 7.5  # of the Gaussian, in standard deviations
# The largest value is held near the top of the floating-point range, to leave 1,300 nats below.
_LOG_TOP = 640.0
_FLUSH = 1e-280  # subnormal numbers are slow on many processors
_MOST_COST = 60.0


class Propagator:
    """The trapezoid-rule transfer operator over `step`, with absorbing edges.

    A step longer than the paths' dt would be wrong at order e = step² − dt². With W = (Dβ²/4) V,
    that order cancels if W gains (e/12) D|∇W|² (Takahashi and Imada), and both arguments of the
    result are then moved by (e/6) D∇W.

    Attributes
    ----------
    cost : ndarray, the grid's shape
        W · step.
    """

    def __init__(self, context: Context, grid: Grid, step: float) -> None:
        self._context, self._step, self._spacing = context, step, grid.spacing
        self.points = grid.points()
        cost = self._cost(self.points)
        # Where V is not finite, or a wall, no path goes.
        cost[~np.isfinite(cost)] = np.inf
        self._least = cost.min()
        highest = max(self._least, self._cost(straight_line(context.bridge, 2)).max()) + _MOST_COST
        self.cost = np.minimum(cost, highest)
        self._excess = max(step**2 - context.dt**2, 0.0) * context.bridge.diffusion / (12 * step)
        self._slopes = [self._derivative(self.cost, axis) for axis in range(cost.ndim)]
        steepness = sum(slope**2 for slope in self._slopes)
        self._corrected = np.minimum(self.cost + self._excess * steepness, highest)
        self._variance = 2 * context.bridge.diffusion * step
        self._taps = []
        for h in grid.spacing / np.sqrt(self._variance):
            taps = np.exp(-0.5 * (h * np.arange(int(_RADIUS / h) + 2)) ** 2)
            self._taps.append(taps / (2 * taps.sum() - 1))
        # Zeros after each row let one flat loop convolve along any axis.
        padded = [n + len(taps) for n, taps in zip(grid.shape, self._taps, strict=True)]
        self._inside = tuple(slice(n) for n in grid.shape)
        self._factor = np.zeros(padded)
        self._factor[self._inside] = np.exp(self._least - self._corrected)

    def _cost(self, x: Array) -> Array:
        return self._context.action_factor * self._step * self._context.effective.value(x)

    def _derivative(self, field: Array, axis: int) -> Array:
        return np.gradient(field, self._spacing[axis], axis=axis)

    def correction(self, log_m: Array) -> Array:
        """What to add to a sweep's ln M, to move its argument as the class describes."""
        total = np.zeros_like(log_m)
        for axis, slope in enumerate(self._slopes if self._excess > 0 else []):
            total += 2 * slope * self._derivative(log_m, axis) + self._derivative(slope, axis)
        return np.where(np.isfinite(total), -self._excess * total, 0.0)

    def sweep(self, source: Array, stops: np.ndarray) -> Iterator[Array]:
        """Yield ln M(x) from `source` after each of the increasing numbers of steps in `stops`."""
        dof, factor = len(source), self._factor
        nudges = np.diag(self._spacing / 8)
        slope = (self._cost(source + nudges) - self._cost(source - nudges)) / (self._spacing / 4)
        source = source + 2 * self._excess * np.where(np.isfinite(slope), slope, 0.0)
        log_first = -((self.points - source) ** 2).sum(axis=-1) / (2 * self._variance)
        log_scale = -self._cost(source) / 2 - dof / 2 * np.log(2 * np.pi * self._variance)
        log_scale -= _LOG_TOP
        strides = [stride // factor.itemsize for stride in factor.strides]
        margin = max(stride * len(t) for stride, t in zip(strides, self._taps, strict=True))
        now, spare = np.zeros((2, factor.size + 2 * margin))
        now[margin:-margin].reshape(factor.shape)[self._inside] = np.exp(log_first + _LOG_TOP)

        done, top = 1, np.exp(_LOG_TOP)
        for stop in stops:
            for _ in range(stop - done):
                log_scale += np.log(_weigh(now[margin:-margin], factor.ravel(), top)) - self._least
                for stride, taps in zip(strides, self._taps, strict=True):
                    _convolve(now, spare, taps, stride, margin)
                    now, spare = spare, now
            done = stop
            field = now[margin:-margin].reshape(factor.shape)[self._inside]
            yield np.log(field) + (log_scale - self._corrected / 2)


@kernel("f1! f1 f")
def _weigh(field: Array, factor: Array, top: float) -> float:
    """Multiply by `factor`, then divide by the returned number to bring the peak to `top`."""
    peaks = np.zeros(256)
    for first in range(0, len(field), 256):
        values, factors = field[first : first + 256], factor[first : first + 256]
        for i in range(len(values)):
            values[i] *= factors[i]
            peaks[i] = values[i] if values[i] > peaks[i] else peaks[i]
    gain = top / peaks.max()
    for i in range(len(field)):
        field[i] = field[i] * gain if field[i] > _FLUSH else 0.0
    return 1 / gain


@kernel("f1 f1! f1 i i")
def _convolve(source: Array, target: Array, taps: Array, stride: int, margin: int) -> None:
    for first in range(margin, len(source) - margin, 512):
        out = target[first : min(first + 512, len(source) - margin)]
        centre = source[first:]
        for i in range(len(out)):
            out[i] = taps[0] * centre[i]
        for k in range(1, len(taps)):
            left, right, tap = source[first - k * stride :], source[first + k * stride :], taps[k]
            for i in range(len(out)):
                out[i] += tap * (left[i] + right[i])
