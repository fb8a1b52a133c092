"""Making a protein whole that a periodic box has split."""

import itertools
from collections.abc import Sequence

import numpy as np

from pathsampler._support import Array, gemmi, scipy
from pathsampler.io.structures.structure import LONGEST_BOND

_SHIFTS = np.array(sorted(itertools.product((-1, 0, 1), repeat=3), key=np.count_nonzero))
_CONTACT, _INTERFACE = 10.0, 10  # Å between Cα atoms; and how many such pairs make an interface
_JUMP, _VOID = 15.0, 8.0  # Å
_SMALLEST = 10.0  # Å; files with no cell often give a cube of 1 Å


def cell_from(numbers: Sequence[float]) -> Array | None:
    """The edges, as rows, from three lengths and three angles; None if they are no real cell."""
    lengths, angles = np.array(numbers[:3]), np.array(numbers[3:])
    if not (np.isfinite(lengths) & (lengths >= _SMALLEST) & (angles > 1) & (angles < 179)).all():
        return None
    edges = np.array(gemmi.UnitCell(*numbers).orth.mat.tolist()).T
    return edges if np.isfinite(edges).all() and edges[2, 2] > 1 else None


def shortest(vectors: Array, cell: Array) -> Array:
    """The shortest periodic copy of each, shape (n, 3)."""
    reduced = vectors - np.round(vectors @ np.linalg.inv(cell)) @ cell
    shifts = _SHIFTS @ cell
    return reduced + shifts[(2 * reduced @ shifts.T + np.square(shifts).sum(axis=1)).argmin(axis=1)]


def made_whole(x: Array, consecutive: np.ndarray, cell: Array, crystal: bool) -> Array:
    """`x` with its bonds mended and its pieces together. `consecutive` says which may be bonds."""
    steps = np.diff(x, axis=0)
    short = shortest(steps, cell)
    lengths, as_given = np.linalg.norm(short, axis=1), np.linalg.norm(steps, axis=1)
    mended = consecutive & (lengths > 2.6) & (lengths < LONGEST_BOND) & (as_given > LONGEST_BOND)
    if crystal and not mended.any():
        return x
    x = x + np.vstack([np.zeros(3), np.where(mended[:, None], short - steps, 0.0).cumsum(axis=0)])
    pieces = np.append(0, np.cumsum(~mended & (as_given > LONGEST_BOND)))
    return x + _gathering(x, pieces, cell, was_split=bool(mended.any()))[pieces]


def _gathering(x: Array, pieces: np.ndarray, cell: Array, was_split: bool) -> Array:
    """The shift of each piece that joins them by their largest interfaces.

    Unless a bond has shown the file to be wrapped, pieces that touch stay so, and a piece moves
    only to make an interface.
    """
    n = pieces[-1] + 1
    if n == 1:
        return np.zeros((1, 3))
    centres = np.array([x[pieces == k].mean(axis=0) for k in range(n)])
    home = shortest(centres - centres[0], cell) - (centres - centres[0])
    tree, edges = scipy.spatial.KDTree(x + home[pieces]), []
    for shift in np.array(list(itertools.product(range(-2, 3), repeat=3))) @ cell:
        if (np.abs(shift) > tree.maxes - tree.mins + _CONTACT).any():
            continue
        shifted = scipy.spatial.KDTree(tree.data + shift)
        near = tree.sparse_distance_matrix(shifted, _CONTACT, output_type="ndarray")
        keys, counts = np.unique(pieces[near["i"]] * n + pieces[near["j"]], return_counts=True)
        for (a, b), count in zip(zip(*np.divmod(keys, n), strict=True), counts, strict=True):
            move = home[b] + shift - home[a]
            stays = not was_split and np.abs(move).max() < 1e-6
            if a < b and (stays or was_split or count >= _INTERFACE):
                edges.append((stays, count, a, b, move))
    for b in range(1, n):  # a piece that touches nothing follows the one before it
        step = np.diff(x[pieces.searchsorted(b) - 1 :][:2], axis=0)
        edges.append((False, 0, b - 1, b, (shortest(step, cell) - step)[0] * was_split))

    shifts, group = np.zeros((n, 3)), np.arange(n)
    for _, _, a, b, move in sorted(edges, key=lambda edge: edge[:2], reverse=True):
        if group[a] != group[b]:
            joined = group == group[b]
            shifts[joined] += shifts[a] + move - shifts[b]
            group[joined] = group[a]
    shifts -= shifts[np.bincount(pieces).argmax()]
    return np.where(np.abs(shifts) < 1e-6, 0.0, shifts)


def jump_across_a_box(x: Array, consecutive: np.ndarray) -> int | None:
    """The first bead that is followed by such a jump.

    Unlike a missing loop, it spans the whole structure, and either crosses a void or comes in a
    pair.
    """
    steps = np.diff(x, axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    jumps = np.flatnonzero(consecutive & (lengths > _JUMP))
    for i in jumps[:200]:
        along = np.sort(x @ steps[i] / lengths[i])
        paired = (np.linalg.norm(steps[jumps] + steps[i], axis=1) < 2 * LONGEST_BOND).any()
        spans_it = lengths[i] > np.ptp(along) - 2 * LONGEST_BOND
        if spans_it and (paired or np.diff(along).max() > _VOID):
            return int(i)
    return None
