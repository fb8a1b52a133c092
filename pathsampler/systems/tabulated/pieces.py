"""One axis of a spline, as polynomial pieces, and its continuation past an open edge.

A fit's own continuation follows the slope at its edge, and with noisy data that leads into a pit.
Here the outside has coefficients of its own. A B-spline lies between its coefficients, so these
bound it from below: they follow a rising slope for a while, and level out a falling one.
"""

import math
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.systems.tabulated.limiter import limited

# Knots outside an edge, in cells. The first piece begins with the fit's slope, and so can dip, by
# a tenth of its length times that slope. A shorter one would be a spike in V.
_OUTSIDE = np.array([1.5, 4.0, 8.0, 14.0, 21.0, 30.0])
_N_OUTSIDE = len(_OUTSIDE) + 5  # coefficients
_ALONG_THE_EDGE = 3  # cells over which a slope is evened out, or its noise would grow into ridges


class Pieces(NamedTuple):
    #: Shape (piece + 1,).
    edges: Array
    #: Each piece's first coefficient, of six. Shape (piece,).
    first: np.ndarray
    #: Taylor coefficients of those six basis functions at the piece's left edge.
    taylor: Array  # shape (piece, function, power)


def fit_axis(rows: Array, points: Array, period: float, ragged: bool) -> tuple[Array, Array]:
    """The knots and coefficients of the quintic spline through `rows`, along their first axis.

    The usual ends are exact for polynomials, but magnify noise; `ragged` data get stiffer ones.
    """
    if period:
        points, rows = np.append(points, points[0] + period), np.concatenate([rows, rows[:1]])
    flat = rows.reshape(len(rows), -1)
    stiff = [(order, np.zeros(flat.shape[1])) for order in (2, 3)]
    ends = "periodic" if period else (stiff, stiff) if ragged else None
    # In units of a cell, conditions on derivatives are as well scaled as those on values.
    origin, cell = (0.0, 1.0) if period or not ragged else (points[0], np.diff(points).mean())
    nodes = (points - origin) / cell
    fit = scipy.interpolate.make_interp_spline(nodes, flat, k=5, bc_type=ends)
    knots, coefficients = limited(fit, nodes, flat, closed=bool(period))
    return origin + cell * knots, coefficients.reshape(-1, *rows.shape[1:])


def continued(knots: Array, rows: Array, cell: float, ragged: bool) -> tuple[list[Array], Array]:
    """Knots for below, inside and above an open axis, and all their coefficients in that order.

    `join` must follow, once every axis has been continued.
    """
    offsets = cell * np.concatenate([np.zeros(6), _OUTSIDE, np.full(5, _OUTSIDE[-1])])
    low = _outside(-knots[::-1], rows[::-1], offsets, ragged)
    high = _outside(knots, rows, offsets, ragged)
    splines = [knots[0] - offsets[::-1], knots, knots[-1] + offsets]
    return splines, np.concatenate([low[::-1], rows, high])


def _outside(knots: Array, rows: Array, offsets: Array, ragged: bool) -> Array:
    slope = 5 * (rows[-1] - rows[-2]) / (knots[-1] - knots[-7])
    if ragged and slope.ndim:
        slope = scipy.ndimage.gaussian_filter(slope, _ALONG_THE_EDGE, mode="nearest")
    # Where each coefficient acts. The last four are equal, so the spline ends flat.
    centres = np.convolve(offsets[1:-1], np.full(5, 0.2), "valid")
    centres[-4:] = centres[-4]
    return rows[-1] + np.multiply.outer(centres, np.maximum(slope, 0))


def join(splines: list[Array], rows: Array) -> None:
    """Give each continuation, in place, the value and the slope of the fit at its edge."""
    low, inside, high = splines
    below = (low[-1] - low[-7]) / (inside[6] - inside[0])
    above = (high[6] - high[0]) / (inside[-1] - inside[-7])
    for view, ratio in ((rows, below), (rows[::-1], above)):
        edge, inner = view[_N_OUTSIDE], view[_N_OUTSIDE + 1]
        view[_N_OUTSIDE - 1], view[_N_OUTSIDE - 2] = edge, edge + ratio * (edge - inner)


def pieces(splines: list[Array]) -> Pieces:
    """The pieces of splines that follow one another, from their knots."""
    edges, first, taylor, offset = [], [], [], 0
    for knots in splines:
        piece, size = np.flatnonzero(np.diff(knots[5:-5])), len(knots) - 6
        left = knots[5 + piece]
        # Six functions overlap on a piece, so every sixth can share one spline.
        combs = scipy.interpolate.BSpline(knots, np.eye(6)[np.arange(size) % 6], 5)
        powers = np.stack([combs(left, k) / math.factorial(k) for k in range(6)], axis=-1)
        taylor.append(
            np.take_along_axis(powers, (piece + np.arange(6)[:, None]).T[..., None] % 6, 1)
        )
        edges.append(left)
        first.append(offset + piece)
        offset += size
    edges.append(splines[-1][-6:-5])
    return Pieces(np.concatenate(edges), np.concatenate(first), np.concatenate(taylor))
