"""What the model predicts of a move over a lag τ: its mean and its variance, from each cell.

The dynamics becomes jumps between neighbouring cells, whose rate matrix K has the drift and the D
of the model, with the window's bias. With K₁ and K₂ the rates times each jump and its square, the
mean m and the mean square s of a move obey

    m' = K m + K₁ 1,        s' = K s + 2 K₁ m + K₂ 1.

So they are those of the whole propagator exp(τK), and hold however much the force matters in τ.
"""

import functools
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.series.cells import Cells
from pathsampler.series.langevin.splines import Splines
from pathsampler.series.umbrella import Umbrella

# The force is cut off where βF changes by this much across a cell. Frames cannot be there, but a
# spline runs wild where there are none, and would make K unstable.
_STEEPEST = 6.0


class Moments(NamedTuple):
    #: Shape (cell, dof).
    mean: Array
    variance: Array
    #: Their derivatives by the coefficients that reach these cells: shape (cell, dof, used).
    d_mean: Array
    d_variance: Array


@attrs.frozen(slots=False, eq=False)
class Lattice:
    """The model on one window's cells, whose ends reflect."""

    splines: Splines
    cells: Cells
    umbrella: Umbrella | None
    kT: float

    @cached_property
    def _design(self) -> tuple[np.ndarray, Array, Array]:
        """The coefficients that reach the cells; and what takes them to ln D, and to drift / D."""
        design, axes = self.splines.design, range(len(self.cells.low))
        logs = np.stack([design(1 + k, self.cells) for k in axes], axis=1)
        pulls = np.stack([design(1 + k, self.cells, k) - design(0, self.cells, k) for k in axes], 1)
        used = np.flatnonzero(logs.any(axis=(0, 1)) | pulls.any(axis=(0, 1)))
        return used, logs[..., used], pulls[..., used]

    @property
    def used(self) -> np.ndarray:
        return self._design[0]

    @cached_property
    def _bias_force(self) -> Array | float:
        if self.umbrella is None:
            return 0.0
        return -self.umbrella.gradient(self.cells.centres, self.cells.periods) / self.kT

    @cached_property
    def _targets(self) -> np.ndarray:
        """Where each jump leads, shape (cell, 2 · dof). At a wall that is the cell itself."""
        beside = self.cells.beside
        return np.where(beside >= 0, beside, np.arange(len(beside))[:, None])

    @cached_property
    def _jumps(self) -> np.ndarray:
        """Shape (2 · dof, dof)."""
        return np.kron(np.diag(self.cells.spacing), np.array([[-1.0], [1.0]]))

    def _rates(self, coefficients: Array, time: float, with_slopes: bool) -> tuple[Array, Array]:
        """Each jump's rate times `time`, shape (cell, jump); and its derivatives."""
        used, logs, pulls = self._design
        spacing, own = self.cells.spacing, coefficients[used]
        axis, sign = np.arange(len(self._jumps)) // 2, np.sign(self._jumps.sum(axis=1))
        free = (time * np.exp(logs @ own) / spacing**2)[:, axis] * (self.cells.beside >= 0)
        climb = ((pulls @ own + self._bias_force) * spacing)[:, axis]
        rates = free * (1 + sign * climb.clip(-_STEEPEST, _STEEPEST) / 2)
        if not with_slopes:
            return rates, np.empty((*rates.shape, 0))
        by_pull = free * sign * spacing[axis] / 2 * (np.abs(climb) < _STEEPEST)
        return rates, rates[..., None] * logs[:, axis] + by_pull[..., None] * pulls[:, axis]

    def moments(
        self,
        coefficients: Array,
        time: float,
        with_slopes: bool = False,
        along: Array | None = None,
    ) -> Moments:
        """Along each axis; or along the columns of `along`, shape (dof, n)."""
        rates, d_rates = self._rates(coefficients, time, with_slopes)
        to, n = self._targets, self.cells.size
        jumps = self._jumps if along is None else self._jumps @ along
        generator = self._matrix(rates) - scipy.sparse.diags(rates.sum(axis=1))
        first_order = [self._matrix(rates * size) for size in jumps.T]  # K₁ on each axis
        sums: list[Any] = [0.0] * 4
        for pole, residue in _exponential():
            solve = _solver(pole * scipy.sparse.identity(n) - generator)
            # What a jump adds to each moment, shape (cell, jump, dof), apart from K's own term.
            gain = np.broadcast_to(jumps / pole, (n, *jumps.shape))
            mean = solve(np.einsum("cj,cja->ca", rates, gain))
            square_gain = jumps * (2 * mean[to] + gain)
            square = solve(np.einsum("cj,cja->ca", rates, square_gain))
            d_mean = solve((gain + mean[to] - mean[:, None]).swapaxes(1, 2) @ d_rates)
            source = (square_gain + square[to] - square[:, None]).swapaxes(1, 2) @ d_rates
            source += 2 * np.stack([k @ d_mean[:, a] for a, k in enumerate(first_order)], axis=1)
            parts = mean, square, d_mean, solve(source)
            sums = [k + (residue * part).real for k, part in zip(sums, parts, strict=True)]
        mean, square, d_mean, d_square = sums
        return Moments(mean, square - mean**2, d_mean, d_square - 2 * mean[..., None] * d_mean)

    def slope(self, values: Array, axis: int) -> Array:
        """The change from cell to cell along `axis`, of an array whose first axis is the cell."""
        down, up = self._targets[:, 2 * axis : 2 * axis + 2].T
        apart = (self.cells.beside[:, 2 * axis : 2 * axis + 2] >= 0).sum(axis=1)
        return ((values[up] - values[down]).T / apart).T

    def at(self, values: Array, offset: Array) -> Array:
        """`values`, moved from each cell's centre by `offset`, shape (cell, dof)."""
        return values + sum((self.slope(values, k).T * by).T for k, by in enumerate(offset.T))

    def _matrix(self, entries: Array) -> "scipy.sparse.csr_matrix":
        n, width = entries.shape
        layout = entries.ravel(), self._targets.ravel(), np.arange(n + 1) * width
        return scipy.sparse.csr_matrix(layout, (n, n), copy=True)


def _solver(matrix: "scipy.sparse.spmatrix") -> Callable[[Array], Array]:
    factors = scipy.sparse.linalg.splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A")
    return lambda b: factors.solve(b.reshape(len(b), -1)).reshape(b.shape) if b.size else b


@functools.cache
def _exponential() -> list[tuple[complex, complex]]:
    """Poles p and residues r with exp(z) ≈ Σ Re r / (p − z): Padé's (3, 4), which damps any z."""
    above, below = scipy.interpolate.pade([1 / math.factorial(k) for k in range(8)], 4)
    return [(p, -2 * above(p) / below.deriv()(p)) for p in below.roots if p.imag > 0]
