"""A quintic tensor-product spline. Its third derivatives, and so ∇V, are continuous."""

import math
from collections.abc import Sequence

import numpy as np

from pathsampler._compile import kernel
from pathsampler._validate import Array
from pathsampler.potentials.evaluator import Evaluator


class Spline(Evaluator):
    """Interpolates `values`. Past an open edge it goes on straight, plus ``wall · distance³``."""

    def __init__(
        self, values: Array, axes: Sequence[Array], periods: Sequence[float], walls: Sequence[float]
    ) -> None:
        from scipy.interpolate import BSpline, make_interp_spline

        dof, longest = len(axes), max(map(len, axes)) + 1
        self._edges = np.zeros((dof, longest))
        self._bases = np.zeros((dof, longest, 6, 6))  # axis, interval, power, basis function
        self._counts = np.zeros(dof, np.int64)
        self._periods, self._walls = np.array(periods, float), np.array(walls, float)
        for axis, (points, period) in enumerate(zip(axes, periods, strict=True)):
            rows = np.moveaxis(values, axis, 0)
            if period:
                points, rows = (
                    np.append(points, points[0] + period),
                    np.concatenate([rows, rows[:1]]),
                )
            flat = rows.reshape(len(rows), -1)
            fit = make_interp_spline(points, flat, k=5, bc_type="periodic" if period else None)
            values = np.moveaxis(fit.c.reshape(-1, *rows.shape[1:]), 0, axis)
            edges = fit.t[5:-5]
            n = self._counts[axis] = len(edges) - 1
            self._edges[axis, : n + 1] = edges
            # Six functions overlap on an interval, so every sixth can share one spline.
            combs = BSpline(fit.t, np.eye(6)[np.arange(len(fit.c)) % 6], 5)
            which = (np.arange(n)[:, None] + np.arange(6)) % 6
            for power in range(6):
                taylor = combs(edges[:-1], power) / math.factorial(power)
                self._bases[axis, :n, power] = np.take_along_axis(taylor, which, axis=1)
        self._coefficients = np.ascontiguousarray(values.reshape((1,) * (3 - dof) + values.shape))

    def energy(self, x: Array) -> Array:
        return self.expand(x).energy

    def expand(self, x: Array) -> "SplineExpansion":
        tables = self._coefficients, self._edges, self._bases, self._counts
        return SplineExpansion(
            *_evaluate(np.ascontiguousarray(x), *tables, self._periods, self._walls)
        )


class SplineExpansion:
    def __init__(self, energy: Array, gradient: Array, hessian: Array, third: Array) -> None:
        self.energy, self.gradient, self.laplacian_gradient = energy, gradient, third
        self._hessian = hessian

    @property
    def laplacian(self) -> Array:
        return np.einsum("nii->n", self._hessian)

    def hessian_product(self, v: Array) -> Array:
        return sum(self._hessian[:, i] * v[:, i : i + 1] for i in range(v.shape[1]))  # type: ignore[return-value]


@kernel("f2 f3 f2 f4 i1 f1 f1")
def _evaluate(
    x: Array,
    coefficients: Array,
    edges: Array,
    bases: Array,
    counts: np.ndarray,
    periods: Array,
    walls: Array,
) -> tuple[Array, Array, Array, Array]:
    n, dof = x.shape
    energy, gradient = np.empty(n), np.empty((n, dof))
    hessian, third = np.empty((n, dof, dof)), np.empty((n, dof))
    # The table's axes are the last of three. An absent one has a single, constant basis function.
    skip = 3 - dof
    b, first, outside = np.zeros((3, 4, 6)), np.zeros(3, np.int64), np.zeros(3)
    b[:, 0, 0] = 1.0
    for p in range(n):
        for a in range(dof):
            count, y = counts[a], x[p, a]
            low, high = edges[a, 0], edges[a, count]
            if periods[a]:
                y -= periods[a] * np.floor((y - low) / periods[a])
            clamped = low if y < low else (high if y > high else y)
            past = outside[a] = 0.0 if periods[a] else y - clamped
            guess = (clamped - low) / (high - low) * count
            cell = min(int(guess), count - 1) if guess >= 0 else 0
            while cell > 0 and clamped < edges[a, cell]:
                cell -= 1
            while cell < count - 1 and clamped >= edges[a, cell + 1]:
                cell += 1
            first[skip + a], t, curved = cell, clamped - edges[a, cell], 0.0 if past else 1.0
            for m in range(6):
                c1, c2, c3 = bases[a, cell, 1, m], bases[a, cell, 2, m], bases[a, cell, 3, m]
                c4, c5 = bases[a, cell, 4, m], bases[a, cell, 5, m]
                value = bases[a, cell, 0, m] + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
                slope = c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5)))
                b[skip + a, 0, m], b[skip + a, 1, m] = value + past * slope, slope
                b[skip + a, 2, m] = curved * (2 * c2 + t * (6 * c3 + t * (12 * c4 + t * 20 * c5)))
                b[skip + a, 3, m] = curved * (6 * c3 + t * (24 * c4 + t * 60 * c5))

        # Names list the derivatives taken; l stands for the Laplacian over y and z, or over all.
        u = ux = uy = uz = uxx = uxy = uxz = uyy = uyz = uzz = lx = ly = lz = 0.0
        for i in range(6 if dof > 2 else 1):
            f = fy = fz = fyy = fyz = fzz = fly = flz = 0.0
            for j in range(6 if dof > 1 else 1):
                z0 = z1 = z2 = z3 = 0.0
                row = np.uint64(first[0] + i), np.uint64(first[1] + j)
                for k in range(6):
                    c = coefficients[row[0], row[1], np.uint64(first[2] + k)]
                    z0, z1 = z0 + c * b[2, 0, k], z1 + c * b[2, 1, k]
                    z2, z3 = z2 + c * b[2, 2, k], z3 + c * b[2, 3, k]
                y0, y1, y2, y3 = b[1, 0, j], b[1, 1, j], b[1, 2, j], b[1, 3, j]
                f, fy, fz = f + y0 * z0, fy + y1 * z0, fz + y0 * z1
                fyy, fyz, fzz = fyy + y2 * z0, fyz + y1 * z1, fzz + y0 * z2
                fly, flz = fly + y3 * z0 + y1 * z2, flz + y2 * z1 + y0 * z3
            x0, x1, x2, x3 = b[0, 0, i], b[0, 1, i], b[0, 2, i], b[0, 3, i]
            u, ux, uy, uz = u + x0 * f, ux + x1 * f, uy + x0 * fy, uz + x0 * fz
            uxx, uxy, uxz = uxx + x2 * f, uxy + x1 * fy, uxz + x1 * fz
            uyy, uyz, uzz = uyy + x0 * fyy, uyz + x0 * fyz, uzz + x0 * fzz
            lx += x3 * f + x1 * (fyy + fzz)
            ly, lz = ly + x2 * fy + x0 * fly, lz + x2 * fz + x0 * flz

        slopes, thirds = (ux, uy, uz), (lx, ly, lz)
        bends = (uxx, uxy, uxz, uxy, uyy, uyz, uxz, uyz, uzz)
        for a in range(dof):
            past, depth = outside[a], abs(outside[a])
            u += walls[a] * depth**3
            gradient[p, a] = slopes[skip + a] + 3 * walls[a] * past * depth
            third[p, a] = thirds[skip + a] + 6 * walls[a] * np.sign(past)
            for other in range(dof):
                hessian[p, a, other] = bends[3 * (skip + a) + skip + other]
            hessian[p, a, a] += 6 * walls[a] * depth
        energy[p] = u
    return energy, gradient, hessian, third
