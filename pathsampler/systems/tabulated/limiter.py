"""One axis of a spline that does not ring.

A spline through a cliff, a spike or noise rings for many cells, and so digs wells that the data do
not have. At the nodes where it does, its slope and curvature are replaced by local ones, which are
limited so that each cell stays between its two nodes. Every node is still met, and the curvature is
still continuous.

Arrays have shape (node, line of the table).
"""

from typing import Any

import numpy as np

from pathsampler._support import Array

# The jump of the fifth derivative at a node, over the rise of a cell beside it, in units of a cell.
# At the first, ringing is 1 % of that rise; noise has about the second. Between them, a node's
# derivatives go over from the spline's to the local ones.
_SLIGHT, _STRONG = 10.0, 100.0
# A level cell that curves counts as one that rises by this share of its second difference. So a
# Gaussian of width 1.5 cells is smooth, and a slot of two nodes between cliffs is not.
_CURVED = 0.6
_AT_AN_END = 8.0  # a jump there does about so much more harm
_MOST_BEND = 4.0  # times a neighbour's curvature, except at a peak or a dip; more is a cliff's foot
_ORDINARY = 0.1  # the quantile of the cells' rises
_REACH = 0.75  # of a cell's rise, that its control points may go; with more it could turn back
_BOWL = 0.25  # of the second difference, that they may go past its nodes; a parabola needs 0.2
_BLOCK = 2**16  # nodes at a time, to bound the memory


def limited(spline: Any, points: Array, values: Array, closed: bool) -> tuple[Array, Array]:
    """The knots and coefficients of a quintic `spline` through `values`, less any ringing.

    If the axis is `closed`, its last node is the first again.
    """
    n_blocks = min(values.size // _BLOCK + 1, values.shape[1])
    blocks = [slice(k[0], k[-1] + 1) for k in np.array_split(range(values.shape[1]), n_blocks)]
    fifth = spline((points[1:] + points[:-1]) / 2, 5)
    ringing = np.hstack([_Cells(points, values[:, k], closed).ringing(fifth[:, k]) for k in blocks])
    if not (ringing > _SLIGHT).any():
        return spline.t, spline.c
    share = np.log(ringing.clip(_SLIGHT, _STRONG) / _SLIGHT) / np.log(_STRONG / _SLIGHT)
    derivatives = np.array([spline(points, k) for k in (1, 2)])
    ordinary = float(np.quantile(np.abs(np.diff(values, axis=0)), _ORDINARY))
    for k in blocks:
        cells, own = _Cells(points, values[:, k], closed), derivatives[..., k]
        slope, curvature = own + share[:, k] * (cells.derivatives() - own)
        np.copyto(own, cells.limit(slope, curvature, ordinary), where=share[:, k] > 0)
    return _as_spline(points, values, *derivatives)


def _as_spline(points: Array, values: Array, slope: Array, curvature: Array) -> tuple[Array, Array]:
    """With threefold knots, each node has three coefficients, which depend on that node alone."""
    gaps = np.diff(points, prepend=points[0], append=points[-1])[:, None]
    back, on = -gaps[:-1], gaps[1:]
    coefficients = values.repeat(3, axis=0)
    for i, (a, b) in enumerate([(back, back), (back, on), (on, on)]):
        coefficients[i::3] += slope * (a + b) / 5 + curvature * a * b / 20
    return np.pad(points.repeat(3), 3, "edge"), coefficients


class _Cells:
    """The differences round each node. Those that reach past an open end are NaN."""

    def __init__(self, points: Array, values: Array, closed: bool) -> None:
        self._closed, self._rounding = closed, 1e-10 * np.abs(values) + 1e-200
        #: From each node to the one before it, and to the one after.
        self.steps, self.rises = self._both_ways(points[:, None]), self._both_ways(values)
        self.secants = self.rises / self.steps
        self.curvature = 2 * np.diff(self.secants, axis=0)[0] / np.diff(self.steps, axis=0)[0]

    def _both_ways(self, nodes: Array) -> Array:
        cells = np.diff(nodes, axis=0)
        last, first = (cells[[k]] * (1 if self._closed else np.nan) for k in (-1, 0))
        return np.array([-np.vstack([last, cells]), np.vstack([cells, first])])

    def _beside(self, nodes: Array, *shifts: int) -> Array:
        """The values so many nodes on, shape (shift, node, line)."""
        n = len(nodes)
        index = np.add.outer(shifts, np.arange(n))
        if self._closed:
            return nodes[index % (n - 1)]
        return np.where(((index >= 0) & (index < n))[..., None], nodes[index % n], np.nan)

    def ringing(self, fifth: Array) -> Array:
        """How strongly a spline rings at each node, given its fifth derivative in each cell."""
        ends = (fifth[-1:], fifth[:1]) if self._closed else (fifth[:1], fifth[-1:])
        jumps = np.abs(np.diff(fifth, axis=0, prepend=ends[0], append=ends[1]))
        if len(jumps) == 6 and not self._closed:  # they are one polynomial, which has no jumps
            jumps[:] = np.abs(fifth[0])
        jump = np.fmax.reduce(self._beside(jumps, -1, 0, 1))
        if not self._closed:  # the usual ends have no knots for two nodes
            jump[:2], jump[-2:] = (_AT_AN_END * k.max(axis=0) for k in (jumps[:4], jumps[-4:]))
        bend = np.minimum(np.abs(self.curvature), np.abs(self._beside(self.curvature, -1, 1)))
        # The gentler side counts: a cliff beside a node is no excuse for ringing past it.
        variation = np.fmin(*np.fmax(np.abs(self.rises), _CURVED * bend * self.steps**2))
        return jump * np.fmax(*np.abs(self.steps)) ** 5 / (variation + self._rounding)

    def derivatives(self) -> tuple[Array, Array]:
        """From the three parabolas through each node, with most weight on the straightest."""
        curvatures = self._beside(self.curvature, -1, 0, 1)
        slopes = self.secants[[0, 0, 1]] - curvatures * self.steps[[0, 0, 1]] / 2
        bends = np.abs(curvatures) + 1e-300
        least = np.fmin.reduce(bends)
        weights = np.nan_to_num((least / bends) ** 2)
        weights[1] *= 4  # where the three are alike, the slope is then of fourth order
        slope = np.average(np.nan_to_num(slopes), axis=0, weights=weights)
        slope = _within(slope, np.minimum(*self.secants), np.maximum(*self.secants))
        curvature = np.where(np.isnan(curvatures[1]), np.nansum(curvatures, axis=0), curvatures[1])
        most = np.where(self.secants.prod(axis=0) < 0, np.inf, _MOST_BEND * least)
        return slope, curvature.clip(-most, most)

    def limit(self, slope: Array, curvature: Array, ordinary: float) -> tuple[Array, Array]:
        """Keep the control points that a node gives to its two cells within their ranges."""
        sag, swell = (_BOWL * self._bowl(sign * self.curvature) * self.steps**2 for sign in (1, -1))
        low = _REACH * self.rises.clip(max=0) - sag
        high = _REACH * self.rises.clip(min=0) + swell
        # The farther control point lies 2h slope / 5 + h² curvature / 20 above the node.
        slopes = 2.5 * np.array([low, high]) / self.steps
        slope = _within(slope, np.fmax(*slopes.min(axis=0)), np.fmin(*slopes.max(axis=0)))
        if not self._closed:  # the continuation must not begin downhill
            slope[0], slope[-1] = slope[0].clip(max=0), slope[-1].clip(min=0)
        least, most = 20 * (np.array([low, high]) - 0.4 * slope * self.steps) / self.steps**2
        # A node's middle coefficient lies h² curvature / 20 below it. If that were a share of two
        # cliffs, the next axis could make a pit of it. So it is kept to an ordinary cell's rise.
        room = np.fmax(-np.fmin(*low), _REACH * ordinary)
        most = np.fmin(most, 20 * room / np.fmax(*self.steps**2))
        return slope, _within(curvature, np.fmax(*least), np.fmin(*most))

    def _bowl(self, curvature: Array) -> Array:
        """The upward curvature of each node's two cells, as far as four nodes in a row agree."""
        inner = np.minimum(curvature, self._beside(curvature, -1, 1))
        outer = np.fmin(self._beside(curvature, -2, -1), self._beside(curvature, 1, 2))
        return np.fmax(inner - np.abs(inner - outer), 0)


def _within(values: Array, low: Array, high: Array) -> Array:
    """Clipped, by the bounds that are not NaN."""
    return np.fmin(np.fmax(values, low), high)
