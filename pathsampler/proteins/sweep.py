"""The tuned kernel: all that a step needs of a network, for eight paths side by side.

Work arrays are flat, with the shape (bead, axis, lane). `pairs.py` has the same energy, with the
higher derivatives.
"""

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler._support.chain import apart, contacts, helper
from pathsampler._support.lanes import add_scaled, aligned, below, larger, load8, root, store
from pathsampler._support.vector_math import prefer_wide_vectors
from pathsampler.proteins.pairs import ONSET, wall_stiffness

LANES, _BEAD = 8, 24
_SKIN = 1.0  # Å, on each bead: about as far as thermal motion takes it beyond the others
_OLDEST = 400  # uses of a neighbour list, which may have been made for paths that lay far apart
_WILD = 1e5  # Å; the springs report a path that has blown up

_wall_stiffness = helper(wall_stiffness)


@helper
def _position(y: Array, bead: int) -> tuple:
    first = _BEAD * bead
    return load8(y, first), load8(y, first + LANES), load8(y, first + 2 * LANES)


@helper
def _push(force: Array, bead: int, factor: Array, dx: Array, dy: Array, dz: Array) -> None:
    fx, fy, fz = _position(force, bead)
    store(force, _BEAD * bead, add_scaled(fx, factor, dx))
    store(force, _BEAD * bead + LANES, add_scaled(fy, factor, dy))
    store(force, _BEAD * bead + 2 * LANES, add_scaled(fz, factor, dz))


@helper
def _springs(
    y: Array, first: np.ndarray, partner: np.ndarray, terms: Array, a: Array, b: Array, sums: Array
) -> None:
    """Both networks, which share a pair's distance. `sums` gets 2U and Σφ′/r of each."""
    prefer_wide_vectors()
    zero = energy_a = energy_b = slope_a = slope_b = load8(sums, 0)
    for i in range(len(first) - 1):
        x0, y0, z0 = _position(y, i)
        ax = ay = az = bx = by = bz = zero
        for pair in range(first[i], first[i + 1]):
            p = np.uint64(pair)
            j = partner[p]
            x1, y1, z1 = _position(y, j)
            dx, dy, dz = x1 - x0, y1 - y0, z1 - z0
            r = root(add_scaled(add_scaled(dx * dx, dy, dy), dz, dz))
            inverse, long_a, long_b = 1.0 / r, r - terms[p, 0], r - terms[p, 2]
            pull_a, pull_b = terms[p, 1] * long_a, terms[p, 3] * long_b
            energy_a = add_scaled(energy_a, pull_a, long_a)
            energy_b = add_scaled(energy_b, pull_b, long_b)
            pull_a, pull_b = pull_a * inverse, pull_b * inverse
            slope_a, slope_b = slope_a + pull_a, slope_b + pull_b
            _push(a, j, pull_a, dx, dy, dz)
            _push(b, j, pull_b, dx, dy, dz)
            ax = add_scaled(ax, pull_a, dx)
            ay = add_scaled(ay, pull_a, dy)
            az = add_scaled(az, pull_a, dz)
            bx = add_scaled(bx, pull_b, dx)
            by = add_scaled(by, pull_b, dy)
            bz = add_scaled(bz, pull_b, dz)
        _push(a, i, zero - 1.0, ax, ay, az)
        _push(b, i, zero - 1.0, bx, by, bz)
    for row, total in enumerate((energy_a, energy_b, slope_a, slope_b)):
        store(sums, row * LANES, total)


@helper
def _walls(y: Array, near: Array, a: Array, b: Array, sums: Array) -> None:
    """Added to both networks' forces. Pairs that do not touch add exactly nothing."""
    prefer_wide_vectors()
    energy = laplacian = load8(sums, 4 * LANES)
    for p in range(len(near)):
        i, j, onset = int(near[p, 0]), int(near[p, 1]), near[p, 2]
        (x0, y0, z0), (x1, y1, z1) = _position(y, i), _position(y, j)
        dx, dy, dz = x1 - x0, y1 - y0, z1 - z0
        squared = add_scaled(add_scaled(dx * dx, dy, dy), dz, dz)
        if below(squared, onset * onset * (1 + 1e-12)):
            r = root(squared)
            depth = larger(onset - r, 0.0)
            half_curvature = _wall_stiffness(onset) * depth
            push = half_curvature * depth / r
            energy += half_curvature * depth * depth / 3.0
            laplacian += 4.0 * (half_curvature - push)
            for force in (a, b):
                _push(force, i, push, dx, dy, dz)
                _push(force, j, 0.0 - push, dx, dy, dz)
    store(sums, 4 * LANES, energy)
    store(sums, 5 * LANES, laplacian)


@helper
def _has_left(y: Array, homes: Array) -> bool:
    prefer_wide_vectors()
    for i in range(len(homes)):
        px, py, pz = _position(y, i)
        dx, dy, dz = px - homes[i, 0], py - homes[i, 1], pz - homes[i, 2]
        if below(homes[i, 3] ** 2, dx * dx + dy * dy + dz * dz):
            return True
    return False


@helper
def _settle(y: Array, homes: Array) -> None:
    """Give each bead a sphere that holds it in every lane, with room to move."""
    points = y.reshape(len(homes), 3, LANES)
    for i in range(len(homes)):
        count, reach, homes[i] = 0, 0.0, 0.0
        for measuring in (False, True):
            for k in range(LANES):
                px = points[i, 0, k] - homes[i, 0]
                py = points[i, 1, k] - homes[i, 1]
                pz = points[i, 2, k] - homes[i, 2]
                if not abs(px) + abs(py) + abs(pz) < _WILD:
                    continue
                if measuring:
                    reach = max(reach, px * px + py * py + pz * pz)
                else:
                    count += 1
                    homes[i, 0] += px / count
                    homes[i, 1] += py / count
                    homes[i, 2] += pz / count
        homes[i, 3] = np.sqrt(reach) + _SKIN


@helper
def _list_neighbours(homes: Array, ends: Array, segments: np.ndarray, near: Array) -> int:
    """Pairs whose spheres let them touch, always in one order. Returns how many there are."""
    pairs = contacts(homes, homes[:, 3], ONSET, segments)
    for row, (i, j) in enumerate(pairs[: len(near)]):
        onset = min(ONSET, apart(ends[0], i, j), apart(ends[-1], i, j))
        near[row, 0], near[row, 1], near[row, 2] = i, j, onset
    return len(pairs)


@kernel("f2 f3 i1")
def touching(x: Array, ends: Array, segments: np.ndarray) -> tuple[np.ndarray, Array]:
    """How many pairs are inside their onset at each point of `x`, and rows of (i, j, onset)."""
    rows, counts = [(0.0, 0.0, 0.0)][:0], np.zeros(len(x), np.int64)
    for point in range(len(x)):
        y = x[point].reshape(-1, 3)
        for i, j in contacts(y, np.zeros(len(y)), ONSET, segments):
            onset = min(ONSET, apart(ends[0], i, j), apart(ends[-1], i, j))
            if apart(y, i, j) < onset:
                rows.append((float(i), float(j), onset))
                counts[point] += 1
    return counts, np.array(rows) if len(rows) else np.empty((0, 3))


@kernel("f2 f1 i1 i1 f2 f3 i1 f1 f2! f2! i1! f2! f2! f2!")
def sweep(
    x: Array,
    weights: Array,
    first: np.ndarray,
    partner: np.ndarray,
    terms: Array,
    ends: Array,
    segments: np.ndarray,
    constants: Array,
    homes: Array,
    near: Array,
    state: np.ndarray,
    values: Array,
    gradient: Array,
    split: Array,
) -> bool:
    """Fill `values` (U, |∇U|², ΔU, U_A − U_B), `gradient`, and any rows of `split`.

    `weights`, if it has any, are network A's, in place of the mixture's. `homes`, `near` and
    `state` (its length and its age) are the neighbour list. Returns False if `near` is too short.
    """
    prefer_wide_vectors()
    (n_points, dof), (offset, mixing, trace_a, trace_b) = x.shape, constants
    y = aligned(dof * LANES)
    a = aligned(dof * LANES)
    b = aligned(dof * LANES)
    sums = aligned(9 * LANES)
    totals = sums.reshape(9, LANES)
    for start in range(0, n_points, LANES):
        used = min(LANES, n_points - start)
        for k in range(LANES):
            row = x[start + min(k, used - 1)]
            for j in range(dof):
                y[np.uint64(j * LANES + k)] = row[j]
        state[1] += 1
        if state[1] > _OLDEST or _has_left(y, homes):
            _settle(y, homes)
            state[0], state[1] = _list_neighbours(homes, ends, segments, near), 0
            if state[0] > len(near):
                return False
        a[:], b[:], sums[:] = 0.0, 0.0, 0.0
        _springs(y, first, partner, terms, a, b, sums)
        _walls(y, near[: state[0]], a, b, sums)

        for k in range(used):
            gap = (totals[0, k] - totals[1, k]) / 2 - offset
            totals[6, k] = weights[start + k] if len(weights) else 1 / (1 + np.exp(gap / mixing))
        share = load8(sums, 6 * LANES)
        squares = load8(sums, 7 * LANES)
        split_squares = load8(sums, 8 * LANES)
        for j in range(0, dof * LANES, LANES):
            difference = load8(a, j) - load8(b, j)
            mixed = add_scaled(load8(b, j), share, difference)
            squares = add_scaled(squares, mixed, mixed)
            split_squares = add_scaled(split_squares, difference, difference)
            store(a, j, mixed)
            store(b, j, difference)
        store(sums, 7 * LANES, squares)
        store(sums, 8 * LANES, split_squares)

        for k in range(used):
            i = start + k
            p = totals[6, k]
            energy_a = totals[0, k] / 2
            energy_b = totals[1, k] / 2 + offset
            overlap = np.log1p(np.exp(-abs(energy_a - energy_b) / mixing))
            mixture = min(energy_a, energy_b) - mixing * overlap
            springs = p * (trace_a + 4 * totals[2, k]) + (1 - p) * (trace_b + 4 * totals[3, k])
            elastic = p * energy_a + (1 - p) * energy_b if len(weights) else mixture
            values[0, i] = totals[4, k] + elastic
            values[1, i], values[3, i] = totals[7, k], totals[0, k] / 2 - totals[1, k] / 2
            values[2, i] = springs + totals[5, k] - p * (1 - p) / mixing * totals[8, k]
            for j in range(dof):
                gradient[i, j] = a[np.uint64(j * LANES + k)]
            for j in range(dof if len(split) else 0):
                split[i, j] = b[np.uint64(j * LANES + k)]
    return True
