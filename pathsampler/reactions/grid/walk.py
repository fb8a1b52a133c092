"""One reactive path: dx = (b + 2D∇ln q) dt + √(2D) dW, where b is the plain drift, on a table.

Steps are Heun's, of the length that the field allows. The drift is singular at the reactant, where
the distance to the boundary is a three-dimensional Bessel process, which is stepped exactly. At the
product, a step that ends outside has still touched it with the Brownian bridge's probability.
"""

import math
from typing import Any

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler._support.compiling import inline
from pathsampler._support.streams import advanced

_Q, _TO_REACTANT, _TO_PRODUCT, _STEP, _SLOPE = range(5)
_u = np.uint64


@inline
def _uniform(state: np.ndarray) -> float:
    """The next number of the path's SFC64 stream."""
    uniform, (state[0], state[1], state[2], state[3]) = advanced(
        state[0], state[1], state[2], state[3]
    )
    return uniform


@inline
def _normals(state: np.ndarray, out: Array, count: int) -> None:
    for i in range(0, count, 2):  # Marsaglia's polar method
        u = v = square = 1.0
        while not 0 < square < 1:
            u, v = 2 * _uniform(state) - 1, 2 * _uniform(state) - 1
            square = u * u + v * v
        factor = math.sqrt(-2 * math.log(square) / square)
        out[i], out[i + 1] = u * factor, v * factor


@inline
def _cell(axes: Array, axis: int, x: Array) -> tuple[int, int, float]:
    """The offsets of the nodes on either side of `x`, and how far it is towards the second."""
    if axis >= len(axes):
        return 0, 0, 0.0
    at, n, stride = (x[axis] - axes[axis, 0]) / axes[axis, 1], axes[axis, 2], axes[axis, 3]
    at = at - n * math.floor(at / n) if axes[axis, 4] else max(at, 0.0)
    low = min(math.floor(at), n - 1)
    high = low + 1 if low < n - 1 else (0.0 if axes[axis, 4] else low)
    return int(low * stride), int(high * stride), min(at - low, 1.0)


@inline
def _look_up(table: Array, axes: Array, x: Array, row: Array) -> bool:
    """Interpolate the field at `x` into `row`, and say whether `x` is open to paths."""
    cells = _cell(axes, 0, x), _cell(axes, 1, x), _cell(axes, 2, x)
    for j in range(len(row)):
        row[j] = 0.0
    for corner in range(1 << len(axes)):
        node, weight = 0, 1.0
        for axis in range(3):
            low, high, t = cells[axis]
            is_high = corner >> axis & 1
            node, weight = node + (high if is_high else low), weight * (t if is_high else 1 - t)
        for j in range(len(row)):
            row[j] += weight * table[_u(node), j]
    nearest = 0
    for low, high, t in cells:
        nearest += high if t > 0.5 else low
    row[_STEP] = table[_u(nearest), _STEP]
    return row[_STEP] > 0


@inline
def _reflect(axes: Array, x: Array) -> None:
    for i in range(len(axes)):
        if not axes[i, 4]:
            low = axes[i, 0] - axes[i, 1] / 2
            high = low + axes[i, 1] * axes[i, 2]
            x[i] = 2 * low - x[i] if x[i] < low else (2 * high - x[i] if x[i] > high else x[i])


@inline
def _drift(row: Array, i: int, dof: int) -> float:
    return row[_SLOPE + dof + i] + 2 * row[_SLOPE + 2 * dof + i] * row[_SLOPE + i] / row[_Q]


@inline
def _bessel_step(row: Array, z: Array, t: float, x: Array, y: Array) -> None:
    """The distance from a plane boundary is the length of a walk in three dimensions."""
    dof, width, distance = len(x), math.sqrt(2 * t), max(row[_TO_REACTANT], 0.0)
    steepness = along = 0.0
    for i in range(dof):
        slope = math.sqrt(row[_SLOPE + 2 * dof + i]) * row[_SLOPE + i]
        steepness, along = steepness + slope * slope, along + slope * z[i]
    steepness = math.sqrt(steepness) + 1e-300
    free = distance + width * along / steepness
    extra = math.sqrt(free**2 + 2 * t * (z[dof] ** 2 + z[dof + 1] ** 2)) - free
    for i in range(dof):
        diffusion = row[_SLOPE + 2 * dof + i]
        y[i] = x[i] + t * row[_SLOPE + dof + i] + math.sqrt(diffusion) * width * z[i]
        y[i] += extra * diffusion * row[_SLOPE + i] / steepness


@inline
def _copy(source: Array, target: Array) -> None:
    """Into the start of `target`. Numba takes seconds to compile an assignment of arrays."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel("f2 f2 f f1 f i u1!")
def walk(
    table: Array, axes: Array, near: float, start: Array, dt: float, max_steps: int, state: Any
) -> tuple[Array, float]:
    """Points `dt` apart and the last, flattened; and the duration, NaN if trapped."""
    dof, points, n = len(start), np.empty(1024 * len(start)), 1
    x, y, z = np.empty(dof), np.empty(dof), np.empty(6)
    here, there = np.empty(table.shape[1]), np.empty(table.shape[1])
    _copy(start, x)
    _copy(start, points)
    _look_up(table, axes, x, here)
    here[_TO_REACTANT], left = 0.0, dt
    for _ in range(max_steps):
        t = left / math.ceil(left / (here[_STEP] if here[_STEP] > 0 else near * near / 50))
        if here[_TO_REACTANT] < near and here[_Q] < 0.5:
            _normals(state, z, dof + 2)
            _bessel_step(here, z, t, x, y)
        else:
            _normals(state, z, dof)
            for i in range(dof):
                width = math.sqrt(2 * t * here[_SLOPE + 2 * dof + i])
                y[i] = x[i] + t * _drift(here, i, dof) + width * z[i]
            is_open = _look_up(table, axes, y, there)
            if is_open and there[_TO_REACTANT] > near / 4 and there[_TO_PRODUCT] > 0:
                for i in range(dof):
                    y[i] += t / 2 * (_drift(there, i, dof) - _drift(here, i, dof))
        _reflect(axes, y)
        if not math.isfinite(y[0] + y[dof // 2] + y[-1]):  # there are at most three
            break
        # Cells with no data reflect: a step into one is not taken, though its time passes.
        if _look_up(table, axes, y, there):
            before, after = max(here[_TO_PRODUCT], 0.0), there[_TO_PRODUCT]
            is_close = before * after < 20 * t
            if after <= 0 or (is_close and _uniform(state) < math.exp(-before * after / t)):
                share = before / (before + abs(after) + 1e-300)
                for i in range(dof):
                    points[n * dof + i] = x[i] + share * (y[i] - x[i])
                return points[: (n + 1) * dof], n * dt - left + max(share, 1e-6) * t
            x, y, here, there = y, x, there, here
        left -= t
        if left < 1e-9 * dt:
            _copy(x, points[n * dof :])
            n, left = n + 1, dt
            if n * dof == len(points):
                full, points = points, np.empty(2 * len(points))
                _copy(full, points)
    _copy(x, points[n * dof :])
    return points[: (n + 1) * dof], np.nan
