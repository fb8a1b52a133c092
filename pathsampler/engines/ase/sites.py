"""Whether the atoms of a solid have kept their places."""

from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.lattice import Lattice
from pathsampler.engines.ase.calculators import library

_REACH = 5.0  # Å, past any nearest neighbour
_SHELL = 1.25  # nearest distances. The second shell of fcc lies at 1.41.
_HELD = 3  # neighbours hold an atom in a place. One with fewer may swing, or turn with its group.
_PACKED = 5  # neighbours are more than an atom in a molecule has
_MOVED, _LEFT = 0.3, 0.5  # of its neighbours. An adatom's hop on fcc(111) loses a third.


@attrs.frozen(eq=False)
class Sites:
    """An atom's place is told by its nearest neighbours, so drift and tumbling do not count."""

    #: The positions that it was made from, shape (atom, 3); and their lattice, if they repeat.
    home: Array
    lattice: Lattice | None
    #: For each pair: the held atom, its neighbour, and the vector between them.
    atom: np.ndarray
    neighbour: np.ndarray
    bond: Array

    @classmethod
    def of(cls, atoms: Any, cell: Array | None, mobile: np.ndarray) -> "Sites":
        atom, neighbour, bond = library("ase.neighborlist").neighbor_list("ijD", atoms, _REACH)
        length, nearest = np.linalg.norm(bond, axis=1), np.full(len(atoms), np.inf)
        counts = ~(mobile[atom] | mobile[neighbour])
        np.minimum.at(nearest, atom[counts], length[counts])
        counts &= length < _SHELL * nearest[atom]
        counts &= np.bincount(atom, counts)[atom] >= _HELD
        lattice = None if cell is None else Lattice(cell)
        return cls(atoms.positions, lattice, atom[counts], neighbour[counts], bond[counts])

    @property
    def are_packed(self) -> bool:
        return np.bincount(self.atom, minlength=1).max() >= _PACKED

    def lost(self, x: Array) -> Array:
        """The share of its neighbours that each atom has lost at one point, shape (atom,)."""
        moves = x.reshape(-1, 3) - self.home
        stretch = moves[self.neighbour] - moves[self.atom]
        bond = self.bond + (self.lattice.nearest(stretch) if self.lattice else stretch)
        is_lost = np.linalg.norm(bond, axis=1) > _SHELL * np.linalg.norm(self.bond, axis=1)
        n_lost, n = (np.bincount(self.atom, weights, len(moves)) for weights in (is_lost, None))
        return n_lost / n.clip(1)


@attrs.frozen(eq=False)
class InPlace:
    """Call it on points, shape (n, dof), to learn where no atom has left its place unasked.

    Those that the reaction moves may; or as many others in their stead, since any neighbour can be
    the one that fills a vacancy.
    """

    sites: Sites
    #: What each atom has lost at the product's point.
    expected: Array

    def __call__(self, x: Array) -> np.ndarray:
        has_left = np.array([self.sites.lost(point) for point in x]) > _LEFT
        return has_left[:, self.expected < _MOVED].sum(axis=1) <= np.sum(self.expected > _LEFT)
