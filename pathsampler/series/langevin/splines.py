"""The smooth functions that are fitted: βF, and ln D along each axis.

Each is a cubic B-spline with more knots than it needs, and a penalty on the differences of its
coefficients (Eilers and Marx, Stat. Sci. 11, 89, 1996). One vector holds all the coefficients.
"""

import functools
from functools import cached_property

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.series.cells import Cells

# Knot intervals on each axis, by dimension. Those in the plane are as many as take about a minute.
_ENERGY_KNOTS, _DIFFUSION_KNOTS = {1: 120, 2: 15}, {1: 16, 2: 5}
# A well is a parabola, so that is free of charge; and D is constant until the data say otherwise.
_ENERGY_PENALTY, _DIFFUSION_PENALTY = {3: 1.0}, {2: 1.0, 1: 0.03}


@attrs.frozen(slots=False, eq=False)
class Spline:
    knots: Cells
    #: The weight of each order of differences in the penalty.
    orders: dict[int, float]

    @property
    def counts(self) -> np.ndarray:
        """The number of coefficients along each axis."""
        return self.knots.shape + 3 * ~self.knots.wraps

    @property
    def size(self) -> int:
        return int(self.counts.prod())

    def basis(self, cells: Cells, slope_along: int | None = None) -> Array:
        """Each basis function, or its derivative, at each centre: shape (cell, coefficient)."""
        factors, corner = [], self.knots.low * np.ones((cells.shape.max(), 1))
        for axis, centres in enumerate(cells.axes):
            corner[: len(centres), axis] = centres
            n, order = self.knots.shape[axis], int(axis == slope_along)
            along = self.knots.position(corner)[: len(centres), axis].clip(0, n)
            fold = np.eye(self.counts[axis])[np.arange(n + 3) % self.counts[axis]]
            values = scipy.interpolate.BSpline(np.arange(-3.0, n + 4), fold, 3)(along, order)
            factors.append(values / self.knots.spacing[axis] ** order)
        return functools.reduce(np.kron, factors)

    @cached_property
    def penalty(self) -> Array:
        total = np.zeros((self.size, self.size))
        for axis, (n, wraps) in enumerate(zip(self.counts, self.knots.wraps, strict=True)):
            for order, weight in self.orders.items():
                rows = np.diff(np.eye(n)[np.arange(n + order * wraps) % n], order, axis=0)
                factors = [
                    rows.T @ rows if k == axis else np.eye(m) for k, m in enumerate(self.counts)
                ]
                total += weight * functools.reduce(np.kron, factors)
        return total

    @cached_property
    def rank(self) -> int:
        """That of the penalty."""
        return int(np.linalg.matrix_rank(self.penalty, hermitian=True))


@attrs.frozen(slots=False, eq=False)
class Splines:
    """βF first, and then ln D along each axis."""

    each: tuple[Spline, ...]

    @classmethod
    def over(cls, extent: Cells) -> "Splines":
        dof = len(extent.low)
        energy = Spline(extent.cut_into(_ENERGY_KNOTS[dof]), _ENERGY_PENALTY)
        diffusion = Spline(extent.cut_into(_DIFFUSION_KNOTS[dof]), _DIFFUSION_PENALTY)
        return cls((energy, *[diffusion] * dof))

    @cached_property
    def slices(self) -> list[slice]:
        """Where each one's coefficients lie in the vector."""
        ends = np.cumsum([spline.size for spline in self.each]).tolist()
        return [slice(end - one.size, end) for one, end in zip(self.each, ends, strict=True)]

    @property
    def size(self) -> int:
        return self.slices[-1].stop

    def design(self, which: int, cells: Cells, slope_along: int | None = None) -> Array:
        """What takes the whole vector to one function at the centres: shape (cell, size)."""
        matrix = np.zeros((cells.size, self.size))
        matrix[:, self.slices[which]] = self.each[which].basis(cells, slope_along)
        return matrix

    def values(self, coefficients: Array, cells: Cells) -> Array:
        """Every function at the centres: shape (..., size) to (..., cell, 1 + dof)."""
        pairs = zip(self.each, self.slices, strict=True)
        return np.stack([coefficients[..., own] @ k.basis(cells).T for k, own in pairs], axis=-1)
