"""What results record of an OpenMM system: its atoms, its molecules and its box."""

from typing import Any

import numpy as np

from pathsampler._support.units import plain
from pathsampler.geometry.molecules import Molecules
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
        whole = Molecules.of(np.array([k.residue.index for k in atoms]), bonds_of(topology))
        columns |= {"molecule": whole.molecule.tolist(), "joined_to": whole.joined_to.tolist()}
        cell = np.array(plain(system.getDefaultPeriodicBoxVectors()))
    labels = {name: (name.replace("_", " "), np.array(values)) for name, values in columns.items()}
    labels["atom"] = "atom index", np.arange(len(atoms))
    return AtomSpace(labels, "nm", cell, energy_unit="kJ/mol", time_unit="ps")
