"""Evaluating a spline. A vector's lanes hold the six basis functions that overlap at a point.

Paths lie in different cells, so lanes across paths would spend their time gathering coefficients.
Points go through in tiles, with one short loop for each stage, so that the processor overlaps them.

The tables are:

- ``coefficients``, flat, and then two zeros, since a vector has eight lanes;
- ``axes``, a row each: its lowest and highest knot; bins per unit length, and its first bin in
  ``lookup``; its stride; its first and last data point; its period; its wall;
- ``lookup``, the first piece that meets each bin;
- ``edges`` (piece, 2) and ``offsets``, where each piece's coefficients begin;
- ``bases`` (piece, power, function), flat; the last two functions are zero.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from pathsampler._support import Array, kernel
from pathsampler._support.compiling import inline
from pathsampler._support.lanes import add_scaled, aligned, fold, load8, store
from pathsampler._support.vector_math import prefer_wide_vectors

_TABLES = "f1 f2 i1 f2 i1 f1"
_TILE = 32
_u = np.uint64

#: Where each derivative lies in a point's 16 numbers. U is the first, and a plane needs only eight.
GRADIENT, LAPLACIAN_GRADIENT, HESSIAN = (1, 2, 8), (6, 7, 12), ((3, 4, 9), (4, 5, 10), (9, 10, 11))


class _Tile(NamedTuple):
    """Room for the points that go through together. All arrays are flat."""

    y: Array  # (axis, point)
    starts: np.ndarray  # of each point's coefficients
    basis: Array  # (axis, point, order of the derivative, function)
    #: Along the axis in hand: each point's piece, and its place there.
    pieces: np.ndarray
    within: Array


@register_jitable
def _new_tile() -> _Tile:
    starts, pieces = np.empty(_TILE, np.int64), np.empty(_TILE, np.int64)
    return _Tile(np.zeros(3 * _TILE), starts, aligned(96 * _TILE), pieces, np.empty(_TILE))


@inline
def _horner(bases: Array, at: int, t: float) -> Any:
    """Quintics and three derivatives. Each pass of Horner's scheme feeds the next."""
    third = load8(bases, at + 40)
    value = add_scaled(load8(bases, at + 32), t, third)
    first, value = add_scaled(value, t, third), add_scaled(load8(bases, at + 24), t, value)
    second, first = add_scaled(first, t, third), add_scaled(value, t, first)
    value = add_scaled(load8(bases, at + 16), t, value)
    for power in (8, 0):
        third, second = add_scaled(second, t, third), add_scaled(first, t, second)
        first, value = add_scaled(value, t, first), add_scaled(load8(bases, at + power), t, value)
    return value, first, 2.0 * second, 6.0 * third


@inline
def _locate(tables: Any, axis: int, tile: _Tile, n: int) -> None:
    """Along one axis: move the starts on to each point's coefficients, and fill in its basis."""
    (_, axes, lookup, edges, offsets, bases), (y, starts, basis, pieces, within) = tables, tile
    low, high, period = axes[axis, 0], axes[axis, 1], axes[axis, 7]
    density, first_bin = axes[axis, 2], axes[axis, 3]
    for p in range(_TILE):
        at = y[_u(axis * _TILE + p)]
        if period:
            at -= period * np.floor((at - low) / period)
        within[p] = at = low if at < low else (high if at > high else at)  # the spline ends flat
        bins = (at - low) * density
        pieces[p] = np.int64(first_bin + (bins if bins > 0 else 0.0))  # NaN too
    for p in range(n):
        at, piece = within[p], lookup[_u(pieces[p])]
        piece += at >= edges[_u(piece), 1]  # with no branch, which would often be guessed wrongly
        while at >= edges[_u(piece), 1]:
            piece += 1
        within[p], pieces[p] = at - edges[_u(piece), 0], piece
        starts[p] = offsets[_u(piece)] + (starts[p] if axis else 0)
    for p in range(n):
        orders = _horner(bases, 48 * pieces[p], within[p])
        for order in range(4):
            store(basis, 32 * (axis * _TILE + p) + 8 * order, orders[order])


@inline
def _orders(basis: Array, at: int) -> Any:
    return load8(basis, at), load8(basis, at + 8), load8(basis, at + 16), load8(basis, at + 24)


@inline
def _plane(c: Array, at: int, stride: int, basis: Array, slow: int) -> Any:
    """Coefficients along the fast axis, of the value and three derivatives along the slow one."""
    row = load8(c, at)
    value, first = basis[_u(slow)] * row, basis[_u(slow + 8)] * row
    second, third = basis[_u(slow + 16)] * row, basis[_u(slow + 24)] * row
    for i in range(1, 6):
        row = load8(c, at + i * stride)
        value = add_scaled(value, basis[_u(slow + i)], row)
        first = add_scaled(first, basis[_u(slow + 8 + i)], row)
        second = add_scaled(second, basis[_u(slow + 16 + i)], row)
        third = add_scaled(third, basis[_u(slow + 24 + i)], row)
    return value, first, second, third


@inline
def _totals(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    """The sum over the lanes of each, side by side."""
    return fold(fold(fold(a, b), fold(c, d)), fold(fold(e, f), fold(g, h)))


@inline
def _contract(tables: Any, dof: int, tile: _Tile, n: int, out: Array) -> None:
    """Names list the derivatives taken, and l stands for the Laplacian in x and y."""
    c, axes, starts, basis = tables[0], tables[1], tile.starts, tile.basis
    to_y, to_z = 32 * _TILE, 64 * _TILE
    x_stride, y_stride = int(axes[0, 4]), int(axes[dof // 2, 4])
    for p in range(n if dof == 1 else 0):
        f, (x0, x1, x2, x3) = load8(c, starts[p]), _orders(basis, 32 * p)
        none = 0.0 * f
        store(out, 16 * p, _totals(f * x0, f * x1, none, f * x2, none, none, f * x3, none))
    for p in range(n if dof == 2 else 0):
        f, fx, fxx, fxxx = _plane(c, starts[p], x_stride, basis, 32 * p)
        y0, y1, y2, y3 = _orders(basis, to_y + 32 * p)
        lx, ly = add_scaled(fx * y2, fxxx, y0), add_scaled(f * y3, fxx, y1)
        store(out, 16 * p, _totals(f * y0, fx * y0, f * y1, fxx * y0, fx * y1, f * y2, lx, ly))
    for p in range(n if dof == 3 else 0):
        z0, z1, z2, z3 = _orders(basis, to_z + 32 * p)
        none = f = fx = fy = fxx = fxy = fyy = flx = fly = 0.0 * z0
        for i in range(6):
            g, gy, gyy, gyyy = _plane(c, starts[p] + i * x_stride, y_stride, basis, to_y + 32 * p)
            at = 32 * p + i
            x0, x1, x2, x3 = basis[at], basis[at + 8], basis[at + 16], basis[at + 24]
            f, fx, fy = f + x0 * g, fx + x1 * g, fy + x0 * gy
            fxx, fxy, fyy = fxx + x2 * g, fxy + x1 * gy, fyy + x0 * gyy
            flx, fly = flx + x3 * g + x1 * gyy, fly + x2 * gy + x0 * gyyy
        lx, ly, lz = flx * z0 + fx * z2, fly * z0 + fy * z2, (fxx + fyy) * z1 + f * z3
        store(out, 16 * p, _totals(f * z0, fx * z0, fy * z0, fxx * z0, fxy * z0, fyy * z0, lx, ly))
        store(out, 16 * p + 8, _totals(f * z1, fx * z1, fy * z1, f * z2, lz, none, none, none))


@inline
def _add_walls(axes: Array, axis: int, y: Array, count: int, out: Array) -> None:
    low, high, wall = axes[axis, 5], axes[axis, 6], axes[axis, 8]
    for p in range(0 if axes[axis, 7] else count):
        at = y[_u(axis * _TILE + p)]
        if at < low or at > high:
            past = at - min(max(at, low), high)
            out[16 * p] += wall * abs(past) ** 3
            out[16 * p + GRADIENT[axis]] += 3 * wall * past * abs(past)
            out[16 * p + HESSIAN[axis][axis]] += 6 * wall * abs(past)
            out[16 * p + LAPLACIAN_GRADIENT[axis]] += 6 * wall * np.sign(past)


@inline
def _expand_tile(
    tables: Any, x: Array, scale: float, shift: Array, tile: _Tile, out: Array
) -> None:
    """At ``scale * x + shift``, for the points of one tile."""
    (n, dof), y = x.shape, tile.y
    for axis in range(dof):
        offset = shift[axis]
        for p in range(n):
            y[_u(axis * _TILE + p)] = scale * x[p, axis] + offset
        _locate(tables, axis, tile, n)
    _contract(tables, dof, tile, n, out)
    for axis in range(dof):
        _add_walls(tables[1], axis, y, n, out)


@kernel(f"f2 {_TABLES}")
def expand(x: Array, c: Any, axes: Any, lookup: Any, edges: Any, offsets: Any, bases: Any) -> Array:
    """U and its derivatives: 16 numbers for each point, flat."""
    prefer_wide_vectors()
    tables, tile = (c, axes, lookup, edges, offsets, bases), _new_tile()
    out, unshifted = np.zeros(16 * len(x)), np.zeros(3)
    for first in range(0, len(x), _TILE):
        _expand_tile(tables, x[first : first + _TILE], 1.0, unshifted, tile, out[16 * first :])
    return out


@inline
def _half_force(found: Array, at: int, row: tuple[int, int, int], third: int, kT: float) -> float:
    """One component of H∇U − kT ∇ΔU."""
    total = -kT * found[_u(at + third)]
    for j in range(3):
        total += found[_u(at + row[j])] * found[_u(at + GRADIENT[j])]
    return total


@kernel(f"f2 f f1 f2 f1 {_TABLES}")
def gradient_sum(
    x: Array,
    kT: float,
    scales: Array,
    shifts: Array,
    weights: Array,
    c: Any,
    axes: Any,
    lookup: Any,
    edges: Any,
    offsets: Any,
    bases: Any,
) -> Array:
    """Σ_k weights[k] ∇V(scales[k] x + shifts[k]), shape (n, dof)."""
    prefer_wide_vectors()
    tables, (n, dof) = (c, axes, lookup, edges, offsets, bases), x.shape
    tile, found, out = _new_tile(), np.zeros(16 * _TILE), np.zeros(x.shape)
    # Nodes outermost: at one node the paths are close together, and share cached pieces.
    for k in range(len(scales)):
        weight = 2 * weights[k]
        for first in range(0, n, _TILE):
            count = min(_TILE, n - first)
            _expand_tile(tables, x[first : first + count], scales[k], shifts[k], tile, found)
            for axis in range(dof):
                row, third = HESSIAN[axis], LAPLACIAN_GRADIENT[axis]
                for p in range(count):
                    out[_u(first + p), axis] += weight * _half_force(found, 16 * p, row, third, kT)
    return out
