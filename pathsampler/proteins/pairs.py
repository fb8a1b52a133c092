"""Energies that are sums over pairs of beads, with every derivative, one path at a time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array, kernel

# The excluded volume: it begins at ONSET, or sooner where an end state is closer than that, and
# costs _CORE_ENERGY at _CORE. A wall narrower than _NARROWEST would limit the time step.
ONSET, _CORE, _NARROWEST = 4.5, 3.3, 0.4
_CORE_ENERGY = 20.0

_ENERGY, _LAPLACIAN, _PRODUCT = range(3)
_BATCH = 128


class Pairs(NamedTuple):
    """Terms ``stiffness · (rest − r)^power / power``."""

    beads: np.ndarray  # shape (pair, 2)
    rest: Array
    stiffness: Array
    power: int


class PairExpansion:
    """Derivatives at `x`, shape (n, dof). Configuration i has the pairs ``spans[i]``, or all."""

    def __init__(self, x: Array, pairs: Pairs, spans: np.ndarray | None = None) -> None:
        self._x = np.ascontiguousarray(x).reshape(len(x), x.shape[1] // 3, 3)
        spans = np.tile([0, len(pairs.rest)], (len(x), 1)) if spans is None else spans
        self._terms = (spans, *pairs)

    @cached_property
    def _first(self) -> tuple[Array, Array]:
        return _sum_over_pairs(self._x, *self._terms, _ENERGY, self._x)

    @cached_property
    def _third(self) -> tuple[Array, Array]:
        return _sum_over_pairs(self._x, *self._terms, _LAPLACIAN, self._x)

    @property
    def energy(self) -> Array:
        return self._first[0]

    @property
    def gradient(self) -> Array:
        return self._first[1]

    @property
    def laplacian(self) -> Array:
        return self._third[0]

    @property
    def laplacian_gradient(self) -> Array:
        return self._third[1]

    def hessian_product(self, v: Array) -> Array:
        v = np.ascontiguousarray(v).reshape(self._x.shape)
        return _sum_over_pairs(self._x, *self._terms, _PRODUCT, v)[1]


def excluded_volume(x: Array, ends: Array, segments: np.ndarray) -> PairExpansion:
    """A cubic repulsion between beads three or more bonds apart. It is zero at both `ends`."""
    x = np.ascontiguousarray(x)
    spans, beads, rest = _close_pairs(x, ends, segments)
    return PairExpansion(x, Pairs(beads, rest, wall_stiffness(rest), 3), spans)


def wall_stiffness(onset: Array) -> Array:
    return 3 * _CORE_ENERGY / np.maximum(onset - _CORE, _NARROWEST) ** 3


def wall_curvature(ends: Array, segments: np.ndarray, energy: float) -> float:
    """The Hessian's eigenvalue for the narrowest wall, where it has risen to `energy`."""
    shrunk = 0.999 * ends.reshape(len(ends), -1)  # brings every pair just inside its onset
    stiffness = wall_stiffness(_close_pairs(shrunk, ends, segments)[2].min(initial=ONSET))
    return float(4 * stiffness * (3 * energy / stiffness) ** (1 / 3))


@kernel("f3 i2 i2 f1 f1 i i f3")
def _sum_over_pairs(
    x: Array,
    spans: np.ndarray,
    beads: np.ndarray,
    rest: Array,
    stiffness: Array,
    power: int,
    quantity: int,
    v: Array,
) -> tuple[Array, Array]:
    """U and ∇U; or ΔU = Σ 2(φ″ + 2φ′/r) and its gradient; or nothing and H·v.

    Each batch of pairs is gathered, computed and scattered, so that the middle loop vectorises.
    """
    value, field = np.zeros(len(x)), np.zeros(x.shape)
    work = np.empty(7 * _BATCH)  # rows: three of separation, three of v, one of value
    for c in range(len(x)):
        y, w, out, total = x[c], v[c], field[c], 0.0
        for first in range(spans[c, 0], spans[c, 1], _BATCH):
            last = min(first + _BATCH, spans[c, 1])
            ends, rests, ks = beads[first:last], rest[first:last], stiffness[first:last]
            for p in range(last - first):
                i, j = np.uint64(ends[p, 0]), np.uint64(ends[p, 1])
                for a in range(3):
                    work[a * _BATCH + p] = y[i, a] - y[j, a]
                if quantity == _PRODUCT:
                    for a in range(3):
                        work[(3 + a) * _BATCH + p] = w[i, a] - w[j, a]
                else:
                    for a in range(3):
                        work[(3 + a) * _BATCH + p] = 0.0
            for p in range(last - first):
                dx, dy, dz = work[p], work[_BATCH + p], work[2 * _BATCH + p]
                ux, uy, uz = work[3 * _BATCH + p], work[4 * _BATCH + p], work[5 * _BATCH + p]
                r = np.sqrt(dx * dx + dy * dy + dz * dz)
                inverse, depth = 1 / r, rests[p] - r
                k = ks[p] * (depth if power == 3 else 1.0)
                across, second = -k * depth * inverse, (power - 1) * k  # φ′/r and φ″
                third = -2 * ks[p] if power == 3 else 0.0
                of_laplacian = 2 * (third + 2 * (second - across) * inverse) * inverse
                of_product = (second - across) * (dx * ux + dy * uy + dz * uz) * inverse * inverse
                along = of_laplacian if quantity == _LAPLACIAN else of_product
                along = across if quantity == _ENERGY else along
                work[p] = along * dx + across * ux
                work[_BATCH + p] = along * dy + across * uy
                work[2 * _BATCH + p] = along * dz + across * uz
                energy = k * depth * depth * (1 / power)
                work[6 * _BATCH + p] = energy if quantity == _ENERGY else 2 * (second + 2 * across)
            for p in range(last - first):
                i, j = np.uint64(ends[p, 0]), np.uint64(ends[p, 1])
                total += work[6 * _BATCH + p]
                for a in range(3):
                    push = work[a * _BATCH + p]
                    out[i, a] += push
                    out[j, a] -= push
        value[c] = total
    return value, field.reshape(len(x), 3 * x.shape[1])


@kernel("f2 f3 i1")
def _close_pairs(
    x: Array, ends: Array, segments: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Array]:
    """Pairs inside their onset, from hashed cells, in time linear in the number of beads."""
    n = len(segments)
    mask = 2 ** int(np.log2(8 * n) + 1) - 1
    head, following = np.empty(mask + 1, np.int64), np.empty(n, np.int64)
    found, onsets = [(0, 0)][:0], [0.0][:0]
    spans = np.empty((len(x), 2), np.int64)
    for c in range(len(x)):
        y, head[:], spans[c, 0] = x[c].reshape(n, 3), -1, len(found)
        for i in range(n):
            px, py, pz = y[i, 0], y[i, 1], y[i, 2]
            if not abs(px) + abs(py) + abs(pz) < 1e9:  # the springs report a path that blew up
                continue
            # Cells are two onsets wide, so a bead's reach touches eight. Their keys differ by
            # small amounts, and so never coincide.
            cx, cy, cz = px / (2 * ONSET), py / (2 * ONSET), pz / (2 * ONSET)
            corner = (
                int(np.floor(cx - 0.5))
                + 34 * int(np.floor(cy - 0.5))
                + 1156 * int(np.floor(cz - 0.5))
            )
            for offset in (0, 1, 34, 35, 1156, 1157, 1190, 1191):
                j = head[(corner + offset) & mask]
                while j >= 0:
                    squared = (px - y[j, 0]) ** 2 + (py - y[j, 1]) ** 2 + (pz - y[j, 2]) ** 2
                    if squared < ONSET**2 and (i - j > 2 or segments[i] != segments[j]):
                        onset = ONSET**2
                        for end in ends:
                            apart = (end[i, 0] - end[j, 0]) ** 2 + (end[i, 1] - end[j, 1]) ** 2
                            onset = min(onset, apart + (end[i, 2] - end[j, 2]) ** 2)
                        if squared < onset:
                            found.append((i, int(j)))
                            onsets.append(np.sqrt(onset))
                    j = following[j]
            key = (int(np.floor(cx)) + 34 * int(np.floor(cy)) + 1156 * int(np.floor(cz))) & mask
            following[i], head[key] = head[key], i
        spans[c, 1] = len(found)
    beads, rest = np.empty((len(found), 2), np.int64), np.empty(len(found))
    for p in range(len(found)):
        beads[p, 0], beads[p, 1], rest[p] = found[p][0], found[p][1], onsets[p]
    return spans, beads, rest
