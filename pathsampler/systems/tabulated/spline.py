"""A quintic tensor-product spline. Through smooth data, its ∇V is continuous."""

from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.expansion import Deferred
from pathsampler.systems.tabulated.pieces import Pieces, continued, fit_axis, join, pieces

_BINS_PER_PIECE = 4  # of the index that finds a piece in a step or two


class Spline(Evaluator):
    """Interpolates `values`. Past an open edge it levels out, and adds ``wall · distance³``."""

    def __init__(
        self,
        values: Array,
        axes: Sequence[Array],
        periods: Sequence[float],
        walls: Sequence[float],
        ragged: bool,
    ) -> None:
        self._arguments, splines = (values, axes, periods, walls, ragged), []
        for axis, (points, period) in enumerate(zip(axes, periods, strict=True)):
            knots, rows = fit_axis(np.moveaxis(values, axis, 0), points, period, ragged)
            values = np.moveaxis(rows, 0, axis)
            splines.append([knots])
        # Only now, since a continuation is not linear in the data and must not be fitted again.
        for axis in (axis for axis, period in enumerate(periods) if not period):
            rows, cell = np.moveaxis(values, axis, 0), np.diff(axes[axis])[[0, -1]].min()
            splines[axis], rows = continued(splines[axis][0], rows, cell, ragged)
            values = np.moveaxis(rows, 0, axis)
        values = np.ascontiguousarray(values)
        for axis, spline in enumerate(splines):
            if len(spline) > 1:
                join(spline, np.moveaxis(values, axis, 0))
        strides = np.array(values.strides) // values.itemsize
        limits = [[a[0], a[-1], p, wall] for a, p, wall in zip(axes, periods, walls, strict=True)]
        self._tables = np.append(values, [0, 0]), *_pack([*map(pieces, splines)], strides, limits)

    def energy(self, x: Array) -> Array:
        return self._derivatives(x)[:, 0].copy()

    def expand(self, x: Array) -> Deferred:
        from pathsampler.systems.tabulated import kernels  # imports Numba

        out, dof = self._derivatives(x), x.shape[1]
        columns = {"gradient": kernels.GRADIENT, "laplacian_gradient": kernels.LAPLACIAN_GRADIENT}
        vectors = {name: out.take(own[:dof], axis=1) for name, own in columns.items()}
        hessian = out.take(np.array(kernels.HESSIAN)[:dof, :dof], axis=1)
        return Deferred(
            lambda name: vectors[name].copy() if name in vectors else np.einsum("nii->n", hessian),
            lambda v: np.sum([hessian[:, i] * v[:, i : i + 1] for i in range(dof)], axis=0),
        )

    def _derivatives(self, x: Array) -> Array:
        from pathsampler.systems.tabulated import kernels  # imports Numba

        return kernels.expand(np.ascontiguousarray(x), *self._tables).reshape(-1, 16)

    def scaled(self, scale: Array) -> "Spline":
        values, axes, periods, walls, ragged = self._arguments
        axes = [points / factor for points, factor in zip(axes, scale, strict=True)]
        return Spline(values, axes, list(periods / scale), list(walls * scale**3), ragged)

    def effective_gradient(self, x: Array, kT: float) -> Array:
        return self.effective_gradient_sum(x, kT, np.ones(1), np.zeros((1, x.shape[1])), np.ones(1))

    def effective_gradient_sum(
        self, x: Array, kT: float, scales: Array, shifts: Array, weights: Array
    ) -> Array:
        from pathsampler.systems.tabulated import kernels

        x = np.ascontiguousarray(x)
        return kernels.gradient_sum(x, kT, scales, shifts, weights, *self._tables)


def _pack(axes: list[Pieces], strides: np.ndarray, limits: list[list[float]]) -> tuple[Array, ...]:
    """The arrays that `kernels` describes, with the pieces of all axes in one list."""
    lookup: list[int] = []
    lefts: list[float] = []
    rows, rights = [], []
    for one, stride, limit in zip(axes, strides, limits, strict=True):
        low, high, n_bins = one.edges[0], one.edges[-1], _BINS_PER_PIECE * len(one.first)
        rows.append([low, high, n_bins / (high - low), len(lookup), stride, *limit])
        starts = np.searchsorted(one.edges[1:-1], np.linspace(low, high, n_bins + 1))
        lookup.extend(len(lefts) + starts)
        lefts.extend(one.edges[:-1])
        rights.extend([*one.edges[1:-1], np.inf])
    offsets = [one.first * stride for one, stride in zip(axes, strides, strict=True)]
    taylor = np.concatenate([one.taylor for one in axes])
    bases = np.pad(taylor.swapaxes(1, 2), [(0, 0), (0, 0), (0, 2)])
    edges = np.column_stack([lefts, rights])
    return np.array(rows, float), np.array(lookup), edges, np.concatenate(offsets), bases.ravel()
