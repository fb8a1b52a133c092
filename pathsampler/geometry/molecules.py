"""The molecules of a periodic system: making them whole, and moving them by cell vectors."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler._support.lattice import Lattice
from pathsampler.geometry.fitted import FittedCoordinate
from pathsampler.geometry.molecular import Angle, Dihedral, Distance


@attrs.frozen(slots=False, eq=False)
class Molecules:
    """Positions have shape (frame, atom, 3), and each frame's cell (frame, 3, 3)."""

    #: Each atom's molecule, from 0; and the atom before it in a tree that spans that, or itself.
    molecule: np.ndarray
    joined_to: np.ndarray

    @classmethod
    def of(cls, residue: np.ndarray, bonds: np.ndarray) -> "Molecules":
        """A virtual site has no bond, so the atoms of a residue are joined too."""
        n, graphs = len(residue), scipy.sparse.csgraph
        # A link within a residue is long, so that the tree follows bonds wherever it can.
        lengths = {(i, i + 1): n for i in np.flatnonzero(np.diff(residue) == 0).tolist()}
        lengths |= {(min(bond), max(bond)): 1 for bond in bonds.tolist()}
        ends = np.array(list(lengths), dtype=np.int32).reshape(-1, 2).T
        links = scipy.sparse.csr_matrix((list(lengths.values()), tuple(ends)), (n, n), dtype=float)
        molecule = graphs.connected_components(links, directed=False)[1]
        firsts = np.unique(molecule, return_index=True)[1]
        before = graphs.dijkstra(links, False, firsts, return_predecessors=True, min_only=True)[1]
        return cls(molecule.astype(int), np.where(before < 0, np.arange(n), before).astype(int))

    @cached_property
    def _averaging(self) -> "scipy.sparse.csr_array":
        shares = 1 / np.bincount(self.molecule)[self.molecule]
        return scipy.sparse.csr_array((shares, (self.molecule, np.arange(len(shares)))))

    def centres(self, x: Array) -> Array:
        """That of each atom's molecule, with the shape of `x`."""
        by_atom = x.swapaxes(0, 1).reshape(x.shape[1], -1)
        return (self._averaging @ by_atom)[self.molecule].reshape(-1, len(x), 3).swapaxes(0, 1)

    def whole(self, x: Array, cell: Array) -> Array:
        """With each atom at its image next to the one that it is joined to."""
        before = self.joined_to
        shifts = _to_the_nearest(x - x[:, before], cell)
        while (before[before] != before).any():  # each round adds up twice as many links
            shifts, before = shifts + shifts[:, before], before[before]
        return x + shifts

    def gathered(self, x: Array, cell: Array, atom: int | None) -> Array:
        """With each molecule whole; and at its image nearest to any `atom`, whose own stays."""
        x = self.whole(x, cell)
        if atom is None:
            return x
        shifts = _to_the_nearest(self.centres(x) - x[:, [atom]], cell)
        return x + shifts * (self.molecule != self.molecule[atom])[:, None]

    def rescaled(self, x: Array, cell: Array, new_cell: Array) -> Array:
        """As a barostat does it: whole molecules move, and keep their shape."""
        centres = self.centres(x)
        return x + centres @ np.linalg.solve(cell, new_cell) - centres


def _to_the_nearest(shift: Array, cell: Array) -> Array:
    """The cell vectors that take each shift to its nearest image. The first cell's shape serves
    for all, since a barostat changes that by little."""
    as_in_the_first = shift @ np.linalg.solve(cell, cell[0])
    moves = Lattice(cell[0]).nearest(as_in_the_first) - as_in_the_first
    return np.rint(moves @ np.linalg.inv(cell[0])) @ cell


def first_atom_of(coordinates: Iterable[object]) -> int | None:
    """An atom of the first of these that is known to depend on its atoms' nearest images alone."""
    for one in coordinates:
        if isinstance(one, Distance | Angle | Dihedral):
            return one.atoms[0]
        if isinstance(one, FittedCoordinate) and (atom := first_atom_of(one.parts)) is not None:
            return atom
    return None


def reduced(cell: Array) -> Array:
    """The same lattices, shape (..., 3, 3), in OpenMM's form. They must be lower triangular."""
    a, b, c = np.moveaxis(cell, -2, 0)
    c = c - b * np.rint(c[..., 1:2] / b[..., 1:2])
    b, c = (vector - a * np.rint(vector[..., :1] / a[..., :1]) for vector in (b, c))
    return np.stack([a, b, c], axis=-2)
