"""Finding a potential's length scales from its energy alone, to choose finite-difference steps.

A fixed step fails in someone's units. So each axis is probed with a ladder of steps h. The ratio
of the fourth difference to the second is about (h / length)² where the energy is resolved, and
about 1 both below that, where rounding rules, and above. The top of that stretch gives the
length, and its bottom gives the size of the rounding error.
"""

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from pathsampler._support import Array

_RESOLVED = 0.02
_LEAST_OCTAVES = 3  # rounding noise can pass for smoothness on a rung or two
_ENOUGH_OCTAVES = 24  # a low polynomial is resolved for ever, and any long step is exact
_ROUNDING = 1e-15
_MOST_PROBES = 32


@attrs.frozen(slots=False, eq=False)
class Scales:
    """Per axis, the length over which the curvature changes, and the relative noise."""

    length: Array
    noise: Array

    @cached_property
    def of_energy(self) -> dict[int, Array]:
        """The steps for a central difference of the energy, by its order."""
        return {order: self._steps(order, self.noise) for order in (2, 3)}

    @cached_property
    def of_derivative(self) -> dict[int, Array]:
        return {order: self._steps(order, _ROUNDING) for order in (1, 2)}

    def _steps(self, order: int, noise: Array | float) -> Array:
        """They balance truncation and rounding, and are powers of two so that x + h is exact."""
        return np.exp2(np.log2(self.length * (8 * noise) ** (1 / (order + 2))).round())


def measure_scales(energy: Callable[[Array], Array], x: Array, kT: float) -> Scales:
    """Probe `energy` around the points `x`, shape (n, dof)."""
    finite = x[np.isfinite(x).all(axis=1)]
    x = finite if len(finite) else np.zeros((1, x.shape[1]))
    x = x[:: -(-len(x) // _MOST_PROBES)]
    extent = float(np.abs(x).max()) or 1.0
    with np.errstate(all="ignore"):
        found = np.array([_climb(energy, x, axis, extent, kT) for axis in range(x.shape[1])])
    length, noise = found.T
    # Along an axis with no curvature to measure, the step hardly matters.
    flat = np.isnan(length)
    length[flat] = extent if flat.all() else length[~flat].min()
    noise[flat] = _ROUNDING
    return Scales(length, noise)


def _climb(
    energy: Callable[[Array], Array], x: Array, axis: int, extent: float, kT: float
) -> tuple[float, float]:
    # Off centre, because every even difference vanishes at the centre of an odd function.
    offsets = np.arange(-1.0, 4.0)[:, None]
    lowest = max(-80, int(np.log2(np.abs(x[:, axis]).max() + 1e-300)) - 46)
    resolved: list[float] = []  # the second differences on the current run of smooth rungs
    h = 1.0
    for h in 2.0 ** np.arange(lowest, max(lowest, 0) + 40):
        shifted = np.tile(x, (5, 1, 1))
        shifted[..., axis] += h * offsets
        u = np.asarray(energy(shifted.reshape(-1, x.shape[1]))).reshape(5, -1)
        u = u[:, np.isfinite(u[1])]
        second = np.abs(np.diff(u[1:4], 2, axis=0)).sum()
        fourth = np.abs(np.diff(u, 4, axis=0)).sum() + _ROUNDING * np.abs(u[2]).sum()
        if fourth < _RESOLVED * second:
            resolved.append(second)
            if len(resolved) >= _ENOUGH_OCTAVES and h >= extent / 4 and second >= kT * len(x):
                break
        elif len(resolved) >= _LEAST_OCTAVES:
            break
        elif np.isfinite(second):
            resolved.clear()
        else:
            return np.nan, np.nan
    if len(resolved) < _LEAST_OCTAVES:
        return np.nan, np.nan
    # Rounding is about 1/30 of the test's threshold, and the length is 8 top rungs.
    return 4 * h, max(_ROUNDING, _RESOLVED * resolved[0] / resolved[-1] / 2000)
