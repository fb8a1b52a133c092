"""A protein as a chain of Cα beads."""

import operator
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler._support.rigid import superpose
from pathsampler.systems.space import AtomSpace

#: Consecutive Cα atoms are 3.8 Å apart, or 2.9 Å across a cis peptide; across a gap, 5 Å or more.
LONGEST_BOND = 4.5
_NO_SETTING = {"setting": False}  # they do not change a run


@attrs.frozen(eq=False, repr=False)
class Structure:
    """One bead per amino acid, at its Cα. `read_structure` makes one from a file.

    Parameters
    ----------
    coordinates : array_like, shape (atom, 3)
        In Å.
    chain, residue, insertion_code, residue_name : array_like, shape (atom,), optional
        The labels of the beads. The default is one chain of alanines, numbered from 1.
    bonded : array_like of bool, shape (atom − 1,), optional
        Whether each bead is bonded to the next. By default it is if they share a chain and lie
        within 4.5 Å.
    atoms : sequence of mapping, optional
        For each bead, the positions of its heavy atoms by name, "CA" included, in any one frame.
    notes, left_out : tuple of str
        What the reader did to the file, and what it did not keep. A pair's report gives both.
    """

    coordinates: Array = attrs.field(converter=validate.ARRAY)
    chain: np.ndarray = attrs.field(converter=np.array)
    residue: np.ndarray = attrs.field(converter=np.array)
    insertion_code: np.ndarray = attrs.field(converter=np.array)
    residue_name: np.ndarray = attrs.field(converter=np.array)
    bonded: np.ndarray = attrs.field(converter=np.array)
    atoms: Sequence[Mapping[str, Any]] = attrs.field(default=(), kw_only=True, metadata=_NO_SETTING)
    notes: tuple[str, ...] = attrs.field(default=(), kw_only=True, metadata=_NO_SETTING)
    left_out: tuple[str, ...] = attrs.field(default=(), kw_only=True, metadata=_NO_SETTING)

    @chain.default
    def _one_chain(self) -> Any:
        if self.coordinates.shape[1:] != (3,):
            raise ValueError(
                f"coordinates must have shape (atom, 3); got {self.coordinates.shape}."
            )
        return ["A"] * len(self)

    @residue.default
    def _numbered(self) -> Any:
        return range(1, len(self) + 1)

    @insertion_code.default
    def _no_codes(self) -> Any:
        return [""] * len(self)

    @residue_name.default
    def _alanines(self) -> Any:
        return ["ALA"] * len(self)

    @bonded.default
    def _near_the_next(self) -> Any:
        self._check_shapes()
        lengths = np.linalg.norm(np.diff(self.coordinates, axis=0), axis=1)
        return (lengths < LONGEST_BOND) & (self.chain[1:] == self.chain[:-1])

    def _check_shapes(self) -> None:
        shapes = {values.shape for values in labels_of(self).values()}
        if self.coordinates.shape[1:] != (3,) or shapes != {(len(self),)}:
            raise ValueError("coordinates must have shape (atom, 3), and each label shape (atom,).")

    def __attrs_post_init__(self) -> None:
        self._check_shapes()
        if self.bonded.shape != (len(self) - 1,) or self.bonded.dtype != bool:
            raise ValueError(f"bonded must be {len(self) - 1} booleans, one per neighbouring pair.")

    def __len__(self) -> int:
        return len(self.coordinates)

    @property
    def chains(self) -> list[str]:
        """The names of the chains, in order."""
        return list(dict.fromkeys(self.chain.tolist()))

    def select(self, indices: Any) -> "Structure":
        """Return these beads. Two are bonded only if they were neighbours, and bonded, here."""
        index = np.arange(len(self))[indices]
        bonded = (np.diff(index) == 1) & np.append(self.bonded, False)[index[:-1]]
        kept = {name: values[index] for name, values in labels_of(self).items()}
        atoms = [self.atoms[i] for i in index] if self.atoms else ()
        kept["coordinates"] = self.coordinates[index]
        return attrs.evolve(self, **kept, bonded=bonded, atoms=atoms)

    def __repr__(self) -> str:
        return f"Structure({len(self)} residues in chains {', '.join(self.chains)})"


def labels_of(structure: Structure) -> dict[str, np.ndarray]:
    names = "chain", "residue", "insertion_code", "residue_name"
    return dict(zip(names, operator.attrgetter(*names)(structure), strict=True))


def spans(structure: Structure, indices: Any) -> str:
    """These beads in words, as "A:1 to A:9, B:4"."""
    index = np.asarray(indices, dtype=int)
    cuts = (np.diff(index) > 1) | (structure.chain[index[1:]] != structure.chain[index[:-1]])
    runs = np.split(index, np.flatnonzero(cuts) + 1)
    ends = (dict.fromkeys(run[[0, -1]]) for run in runs if len(run))
    chain, number, code = structure.chain, structure.residue, structure.insertion_code
    return ", ".join(" to ".join(f"{chain[i]}:{number[i]}{code[i]}" for i in run) for run in ends)


def bead_space(structure: Structure) -> AtomSpace:
    """How results label the beads."""
    labels = {k: (k.replace("_", " "), values) for k, values in labels_of(structure).items()}
    labels["atom"] = "bead index", np.arange(len(structure))
    labels["bonded"] = "bonded to the next", np.append(structure.bonded, False)
    return AtomSpace(labels, "angstrom", energy_unit="kcal/mol")


def rmsd(x: Array, reference: Array) -> Array:
    """Root-mean-square deviation after superposition.

    Parameters
    ----------
    x : array_like, shape (..., atom, 3)
    reference : array_like, shape (atom, 3)

    Returns
    -------
    ndarray, shape (...)
    """
    x, reference = np.asarray(x, dtype=float), np.asarray(reference, dtype=float)
    if reference.shape[1:] != (3,) or x.shape[-2:] != reference.shape:
        raise ValueError(
            f"x and reference must have shapes (..., atom, 3) and (atom, 3); got {x.shape} and "
            f"{reference.shape}."
        )
    return np.sqrt(((superpose(x, reference) - reference) ** 2).sum(axis=-1).mean(axis=-1))
