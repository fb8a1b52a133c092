"""What results record of an OpenMM system: its atoms, its molecules and its box."""

from typing import Any

import numpy as np

from pathsampler._support import scipy
from pathsampler._support.units import plain
from pathsampler.systems.space import AtomSpace


def bonds_of(topology: Any) -> np.ndarray:
    return np.array([(a.index, b.index) for a, b in topology.bonds()], dtype=int).reshape(-1, 2)


def space_of_system(system: Any, topology: Any) -> AtomSpace:
    def number(residue: Any) -> int:
        return int(residue.id) if str(residue.id).lstrip("-").isdigit() else residue.index + 1

    atoms, cell = list(topology.atoms()), None
    columns = {
        "atom_name": [atom.name for atom in atoms],
        "element": [atom.element.symbol if atom.element else "X" for atom in atoms],
        "chain": [str(atom.residue.chain.id).strip() or "A" for atom in atoms],
        "residue": [number(atom.residue) for atom in atoms],
        "insertion_code": [atom.residue.insertionCode.strip() for atom in atoms],
        "residue_name": [atom.residue.name for atom in atoms],
    }
    if system.usesPeriodicBoundaryConditions():
        columns["molecule"], columns["joined_to"] = _molecules(topology)
        cell = np.array(plain(system.getDefaultPeriodicBoxVectors()))
    labels = {name: (name.replace("_", " "), np.array(values)) for name, values in columns.items()}
    labels["atom"] = "atom index", np.arange(len(atoms))
    return AtomSpace(labels, "nm", cell, energy_unit="kJ/mol", time_unit="ps")


def _molecules(topology: Any) -> tuple[list[int], list[int]]:
    """Each atom's molecule, and the atom before it in a tree that spans that; or else itself.

    A virtual site has no bond, so the atoms of a residue are joined too.
    """
    residue = np.array([atom.residue.index for atom in topology.atoms()])
    n, graphs = len(residue), scipy.sparse.csgraph
    # A link within a residue is long, so that the tree follows bonds wherever it can.
    lengths = {(i, i + 1): n for i in np.flatnonzero(np.diff(residue) == 0).tolist()}
    lengths |= {(min(bond), max(bond)): 1 for bond in bonds_of(topology).tolist()}
    ends = np.array(list(lengths), dtype=np.int32).reshape(-1, 2).T
    links = scipy.sparse.csr_matrix((list(lengths.values()), tuple(ends)), (n, n), dtype=float)
    molecule = graphs.connected_components(links, directed=False)[1]
    firsts = np.unique(molecule, return_index=True)[1]
    before = graphs.dijkstra(links, False, firsts, return_predecessors=True, min_only=True)[1]
    return molecule.tolist(), np.where(before < 0, np.arange(n), before).tolist()
