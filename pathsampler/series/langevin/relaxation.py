"""The slowest relaxation time of a model with no bias. It is what the lags are compared by."""

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.series.cells import Cells

_SHIFT = 1e-11  # of the fastest rate; it keeps the matrix regular
_ITERATIONS = 30


def slowest_relaxation(cells: Cells, values: Array, is_sampled: np.ndarray) -> tuple[float, Array]:
    """Its logarithm, and the derivative of that by `values`: βF and ln D, shape (cell, 1 + dof).

    The time is Σ ρ ψ² / Σ c (Δψ)², with ψ the slowest mode and c the conductances. That form stays
    accurate when the mode's own eigenvalue is lost in rounding.
    """
    up = cells.beside[:, 1::2]
    low, axis = np.nonzero(is_sampled[:, None] & is_sampled[up] & (up >= 0))
    high, n = up[low, axis], cells.size
    energy = (values[:, 0] - values[is_sampled, 0].min()).clip(0, 600)
    density = np.exp(-energy) * is_sampled
    free = np.exp((values[low, 1 + axis] + values[high, 1 + axis]) / 2) / cells.spacing[axis] ** 2
    climb = (energy[high] - energy[low]).clip(-20, 20)
    rates = np.concatenate([free * np.exp(-climb / 2), free * np.exp(climb / 2)])
    jumps = scipy.sparse.coo_matrix((rates, (np.r_[low, high], np.r_[high, low])), (n, n))
    leaving = np.ravel(jumps.sum(axis=1))
    matrix = scipy.sparse.diags(leaving + _SHIFT * leaving.max()) - jumps
    solve = scipy.sparse.linalg.splu(matrix.tocsc()).solve
    mode = np.random.default_rng(0).standard_normal(n) * is_sampled
    for _ in range(_ITERATIONS):
        mode = solve(mode)
        mode = (mode - np.average(mode, weights=density)) * is_sampled
        mode /= np.abs(mode).max()
    spread = density * mode**2
    loss = free * np.sqrt(density[low]) * np.sqrt(density[high]) * (mode[high] - mode[low]) ** 2
    slopes, half = np.zeros(values.shape), loss / loss.sum() / 2
    for end in (low, high):
        slopes[end, 1 + axis] -= half
    slopes[:, 0] = -slopes.sum(axis=1) - spread / spread.sum()
    return float(np.log(spread.sum() / loss.sum())), slopes
