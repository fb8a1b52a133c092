"""Drawing a step from its Gaussian, and recording the density with which it was drawn."""

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler._support.compiling import REORDERED
from pathsampler.bridges.drifts.base import GaussianStep


def draw(step: GaussianStep, noise: Array, row: int, x: Array, log_density: Array) -> bool:
    """Set ``x[row + 1]`` from ``noise[row]``, add the log density, and say if all is finite."""
    mean, covariance = np.ascontiguousarray(step.mean, dtype=float), step.covariance
    n, dof = shape = x.shape[1:]
    if mean.shape != shape:
        raise ValueError(f"The mean of a step must have shape {shape}; got {mean.shape}.")
    if isinstance(covariance, float):
        return _draw_isotropic(mean, covariance, noise, row, x, log_density)
    given = np.asarray(covariance, dtype=float)
    if covariance is not None and given.ndim == 0:
        return _draw_isotropic(mean, float(given), noise, row, x, log_density)
    if given.shape in ((n, dof, dof), (1, dof, dof)):
        return _draw_correlated(mean, np.ascontiguousarray(given), noise, row, x, log_density)
    if given.shape in (shape, (1, dof), (n, 1), (dof,)):
        rows = len(given) if given.ndim > 1 else 1
        variance = np.ascontiguousarray(np.broadcast_to(given, (rows, dof)))
        return _draw_diagonal(mean, variance, noise, row, x, log_density)
    raise ValueError(
        f"The covariance of a step must be a number, or have shape {shape} or {(n, dof, dof)}; got "
        f"{None if covariance is None else given.shape}. The usual one is context.free_variance."
    )


@kernel("f2 f f3 i f3! f1!", nogil=False, fastmath=REORDERED)
def _draw_isotropic(
    mean: Array, variance: float, noise: Array, row: int, x: Array, log_density: Array
) -> bool:
    n, dof = mean.shape
    scale, norm, finite = np.sqrt(variance), dof * np.log(2 * np.pi * variance), True
    means, z, new = mean.reshape(-1), noise[row].reshape(-1), x[row + 1].reshape(-1)
    for i in range(len(means)):
        new[i] = value = means[i] + scale * z[i]
        finite &= np.isfinite(value)
    for p in range(n):
        squares = 0.0
        for j in range(dof):
            squares += noise[row, p, j] ** 2
        log_density[p] -= (squares + norm) / 2
    return finite


@kernel("f2 f2 f3 i f3! f1!", nogil=False)
def _draw_diagonal(
    mean: Array, variance: Array, noise: Array, row: int, x: Array, log_density: Array
) -> bool:
    n, dof = mean.shape
    scale, norm, finite = np.empty(dof), 0.0, True
    for p in range(n):
        if p < len(variance):
            norm = 0.0
            for j in range(dof):
                scale[j], norm = np.sqrt(variance[p, j]), norm + np.log(2 * np.pi * variance[p, j])
        squares = 0.0
        for j in range(dof):
            x[row + 1, p, j] = value = mean[p, j] + scale[j] * noise[row, p, j]
            squares += noise[row, p, j] ** 2
            finite &= np.isfinite(value)
        log_density[p] -= (squares + norm) / 2
    return finite


@kernel("f2 f3 f3 i f3! f1!")
def _draw_correlated(
    mean: Array, covariance: Array, noise: Array, row: int, x: Array, log_density: Array
) -> bool:
    n, dof = mean.shape
    factor, norm, finite = np.empty((dof, dof)), 0.0, True
    for p in range(n):
        if p < len(covariance):  # Cholesky; a matrix that is not positive gives NaN
            norm = dof * np.log(2 * np.pi)
            for i in range(dof):
                for j in range(i + 1):
                    rest = covariance[p, i, j]
                    for k in range(j):
                        rest -= factor[i, k] * factor[j, k]
                    factor[i, j] = rest / factor[j, j] if j < i else np.sqrt(rest)
                norm += 2 * np.log(factor[i, i])
        squares = 0.0
        for i in range(dof):
            value = mean[p, i]
            for j in range(i + 1):
                value += factor[i, j] * noise[row, p, j]
            x[row + 1, p, i] = value
            squares += noise[row, p, i] ** 2
            finite &= np.isfinite(value)
        log_density[p] -= (squares + norm) / 2
    return finite
