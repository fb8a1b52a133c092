"""Evaluating a spline. A vector's four lanes hold a value and three derivatives along one axis.

Paths lie in different cells, so lanes across paths would spend their time gathering coefficients.

The tables are:

- ``coefficients``, flat;
- ``axes``, a row each: its lowest and highest knot; bins per unit length, and its first bin in
  ``lookup``; its stride; its first and last data point; its period; its wall;
- ``lookup``, the first piece that meets each bin;
- ``edges`` (piece, 2) and ``offsets``, where each piece's coefficients begin;
- ``bases`` (piece, function, power, derivative), flat.
"""

from typing import Any

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler._support.compiling import inline
from pathsampler._support.lanes import add_scaled, lane, load4

_TABLES = "f1 f2 i1 f2 i1 f1"
_u = np.uint64


@inline
def _horner(bases: Array, at: int, t: float) -> Any:
    total = load4(bases, at + 20)
    for power in (16, 12, 8, 4, 0):
        total = add_scaled(load4(bases, at + power), t, total)
    return total


@inline
def _basis(tables: Any, axis: int, y: float) -> Any:
    """Where the six coefficients at `y` begin, and their basis functions."""
    _, axes, lookup, edges, offsets, b = tables
    low, high, period = axes[axis, 0], axes[axis, 1], axes[axis, 7]
    if period:
        y -= period * np.floor((y - low) / period)
    y = low if y < low else (high if y > high else y)  # the spline ends flat
    bins = (y - low) * axes[axis, 2]
    piece = lookup[_u(np.int64(axes[axis, 3] + (bins if bins > 0 else 0.0)))]  # NaN too
    while y >= edges[_u(piece), 1]:
        piece += 1
    at, t = 144 * piece, y - edges[_u(piece), 0]
    low_three = _horner(b, at, t), _horner(b, at + 24, t), _horner(b, at + 48, t)
    high_three = _horner(b, at + 72, t), _horner(b, at + 96, t), _horner(b, at + 120, t)
    return offsets[_u(piece)], low_three + high_three


@inline
def _line(c: Array, at: int, b: Any) -> Any:
    total = add_scaled(add_scaled(0.0, c[_u(at)], b[0]), c[_u(at + 1)], b[1])
    total = add_scaled(add_scaled(total, c[_u(at + 2)], b[2]), c[_u(at + 3)], b[3])
    return add_scaled(add_scaled(total, c[_u(at + 4)], b[4]), c[_u(at + 5)], b[5])


@inline
def _outer(sums: Any, b: Any, line: Any) -> Any:
    return (
        add_scaled(sums[0], lane(b, 0), line),
        add_scaled(sums[1], lane(b, 1), line),
        add_scaled(sums[2], lane(b, 2), line),
        add_scaled(sums[3], lane(b, 3), line),
    )


@inline
def _plane(c: Array, at: int, stride: int, slow: Any, fast: Any) -> Any:
    """Entry i, lane j is the derivative of order i along the slow axis and j along the fast."""
    sums = _outer((0.0, 0.0, 0.0, 0.0), slow[0], _line(c, at, fast))
    second = _outer(sums, slow[1], _line(c, at + stride, fast))
    third = _outer(second, slow[2], _line(c, at + 2 * stride, fast))
    fourth = _outer(third, slow[3], _line(c, at + 3 * stride, fast))
    fifth = _outer(fourth, slow[4], _line(c, at + 4 * stride, fast))
    return _outer(fifth, slow[5], _line(c, at + 5 * stride, fast))


@inline
def _wall(axes: Array, axis: int, y: float) -> tuple[float, float, float, float]:
    """The wall, and its three derivatives."""
    past = 0.0 if axes[axis, 7] else y - min(max(y, axes[axis, 5]), axes[axis, 6])
    if not past:
        return 0.0, 0.0, 0.0, 0.0
    wall, depth = axes[axis, 8], abs(past)
    return wall * depth**3, 3 * wall * past * depth, 6 * wall * depth, 6 * wall * np.sign(past)


@inline
def _derivatives(tables: Any, dof: int, x: float, y: float, z: float) -> Any:
    """U, ∇U, ∇ΔU and the rows of the Hessian, in three dimensions."""
    c, axes = tables[0], tables[1]
    # Names list the derivatives taken, and l stands for the Laplacian.
    u, ux, uxx, lx = _wall(axes, 0, x)
    uy = uz = uxy = uxz = uyy = uyz = uzz = ly = lz = 0.0
    at, bx = _basis(tables, 0, x)
    if dof == 1:
        f = _line(c, at, bx)
        u, ux, uxx, lx = u + lane(f, 0), ux + lane(f, 1), uxx + lane(f, 2), lx + lane(f, 3)
        return u, (ux, uy, uz), (lx, ly, lz), ((uxx, uxy, uxz), (uxy, uyy, uyz), (uxz, uyz, uzz))
    wall, uy, uyy, ly = _wall(axes, 1, y)
    along_y, by = _basis(tables, 1, y)
    u, at, x_stride = u + wall, at + along_y, np.int64(axes[0, 4])
    if dof == 2:
        f, fx, fxx, fxxx = _plane(c, at, x_stride, bx, by)
        u, ux, uy = u + lane(f, 0), ux + lane(fx, 0), uy + lane(f, 1)
        uxx, uxy, uyy = uxx + lane(fxx, 0), lane(fx, 1), uyy + lane(f, 2)
        lx, ly = lx + lane(fxxx, 0) + lane(fx, 2), ly + lane(fxx, 1) + lane(f, 3)
    else:
        wall, uz, uzz, lz = _wall(axes, 2, z)
        along_z, bz = _basis(tables, 2, z)
        u, at = u + wall, at + along_z
        for b in bx:
            f, fy, fyy, fyyy = _plane(c, at, np.int64(axes[1, 4]), by, bz)
            x0, x1, x2, x3, at = lane(b, 0), lane(b, 1), lane(b, 2), lane(b, 3), at + x_stride
            u, ux, uxx = u + x0 * lane(f, 0), ux + x1 * lane(f, 0), uxx + x2 * lane(f, 0)
            uy, uxy, uyy = uy + x0 * lane(fy, 0), uxy + x1 * lane(fy, 0), uyy + x0 * lane(fyy, 0)
            uz, uxz, uzz = uz + x0 * lane(f, 1), uxz + x1 * lane(f, 1), uzz + x0 * lane(f, 2)
            uyz += x0 * lane(fy, 1)
            lx += x3 * lane(f, 0) + x1 * (lane(fyy, 0) + lane(f, 2))
            ly += x2 * lane(fy, 0) + x0 * (lane(fyyy, 0) + lane(fy, 2))
            lz += x2 * lane(f, 1) + x0 * (lane(fyy, 1) + lane(f, 3))
    return u, (ux, uy, uz), (lx, ly, lz), ((uxx, uxy, uxz), (uxy, uyy, uyz), (uxz, uyz, uzz))


@kernel(f"f2 f2! {_TABLES}", _nrt=False)
def expand(
    x: Array, out: Array, c: Any, axes: Any, lookup: Any, edges: Any, offsets: Any, bases: Any
) -> None:
    """Fill each row of `out` with U, ∇U, ∇ΔU and the Hessian: 1, 3, 3 and 9 numbers."""
    tables, dof = (c, axes, lookup, edges, offsets, bases), x.shape[1]
    for p in range(len(x)):
        point = x[p, 0], x[p, min(1, dof - 1)], x[p, dof - 1]
        out[p, 0], gradient, third, hessian = _derivatives(tables, dof, *point)
        for i in range(3):
            out[p, 1 + i], out[p, 4 + i] = gradient[i], third[i]
            out[p, 7 + 3 * i], out[p, 8 + 3 * i], out[p, 9 + 3 * i] = hessian[i]


@inline
def _half_force(row: Any, gradient: Any, third: float, kT: float) -> float:
    return row[0] * gradient[0] + row[1] * gradient[1] + row[2] * gradient[2] - kT * third


@kernel(f"f2 f f1 f2 f1 f2! {_TABLES}", _nrt=False)
def gradient_sum(
    x: Array,
    kT: float,
    scales: Array,
    shifts: Array,
    weights: Array,
    out: Array,
    c: Any,
    axes: Any,
    lookup: Any,
    edges: Any,
    offsets: Any,
    bases: Any,
) -> None:
    """Add Σ_k weights[k] ∇V(scales[k] x + shifts[k]) to `out`."""
    tables, dof = (c, axes, lookup, edges, offsets, bases), x.shape[1]
    j, last = _u(min(1, dof - 1)), _u(dof - 1)
    # Nodes outermost: at one node the paths are close together, and share cached pieces.
    for k in range(len(scales)):
        a, weight = scales[k], 2 * weights[k]
        for p in range(len(x)):
            point = (
                a * x[p, 0] + shifts[k, 0],
                a * x[p, j] + shifts[k, j],
                a * x[p, last] + shifts[k, last],
            )
            _, gradient, third, hessian = _derivatives(tables, dof, *point)
            out[p, 0] += weight * _half_force(hessian[0], gradient, third[0], kT)
            if dof > 1:
                out[p, 1] += weight * _half_force(hessian[1], gradient, third[1], kT)
            if dof > 2:
                out[p, 2] += weight * _half_force(hessian[2], gradient, third[2], kT)
