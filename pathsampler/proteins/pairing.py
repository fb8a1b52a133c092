"""Putting two structures of one protein bead to bead."""

import attrs
import numpy as np

from pathsampler._support import validate
from pathsampler._support.rigid import superpose
from pathsampler.io.structures.structure import LONGEST_BOND, Structure, rmsd, spans
from pathsampler.proteins.matching import matched

_FEWEST_RESIDUES = 4


@attrs.frozen(eq=False, repr=False)
class StructurePair:
    """Two structures with the same beads and bonds, `end` superposed on `start`."""

    start: Structure
    end: Structure
    #: What was paired and what was left out.
    report: str

    @property
    def rmsd(self) -> float:
        """Between the two, in Å."""
        return float(rmsd(self.end.coordinates, self.start.coordinates))

    def __repr__(self) -> str:
        return self.report


def pair_structures(start: Structure, end: Structure) -> StructurePair:
    """Pair residues by sequence, and superpose `end` on `start`, which keeps its frame.

    Numbering plays no part. Copies of one chain are paired by position, unless their letters agree
    and do about as well. One chain may match several fragments. Two beads are bonded only if they
    are in both structures.

    Raises
    ------
    ValueError
        If no two chains share 30 % of their sequence.
    """
    for name, value in (("start", start), ("end", end)):
        validate.instance(value, Structure, name, "read_structure('1AKE.pdb')")
    matches, by_letter = matched(start, end)
    if sum(len(match.beads) for match in matches) < _FEWEST_RESIDUES:
        raise ValueError(
            "The sequences are unrelated or too short: no two chains share 30% of their residues. "
            "Give two structures of the same protein."
        )
    index = np.concatenate([match.beads for match in matches])
    index = index[np.argsort(index[:, 0])]
    a, b = start.select(index[:, 0]), end.select(index[:, 1])
    bonded = (a.bonded & (b.bonded | _abut(b))) | (b.bonded & _abut(a))
    moved = superpose(b.coordinates, a.coordinates)

    lines = [f"Paired {len(index)} residues; RMSD {rmsd(moved, a.coordinates):.2f} Å"]
    for beads, identical in matches:
        first, second = start.chain[beads[0, 0]], end.chain[beads[0, 1]]
        lines.append(
            f"  chain {first} with chain {second}: {len(beads)} residues, "
            f"{len(beads) - identical} different"
        )
    if by_letter is not None:
        lines.append(f"  copies were paired by position; by letter, the RMSD is {by_letter:.2f} Å")
    for side, (name, structure) in enumerate({"start": start, "end": end}.items()):
        lines += [f"  {name}: {note}" for note in structure.notes]
        lines.append(f"  left out of the {name}: {_left_out(structure, index[:, side])}")
    if len(gaps := np.flatnonzero(~bonded & (a.chain[1:] == a.chain[:-1]))):
        lines.append(f"  gaps, not bonded, after: {', '.join(spans(a, [i]) for i in gaps)}")
    a, b = attrs.evolve(a, bonded=bonded), attrs.evolve(b, coordinates=moved, bonded=bonded)
    return StructurePair(a, b, "\n".join(lines))


def _abut(structure: Structure) -> np.ndarray:
    """Where one fragment ends a bond's length from the start of the next."""
    lengths = np.linalg.norm(np.diff(structure.coordinates, axis=0), axis=1)
    return (structure.chain[1:] != structure.chain[:-1]) & (lengths < LONGEST_BOND)


def _left_out(structure: Structure, kept: np.ndarray) -> str:
    missing = np.setdiff1d(np.arange(len(structure)), kept)
    unpaired = [f"{len(missing)} ({spans(structure, missing)})"] * bool(len(missing))
    return "; ".join([*unpaired, *structure.left_out]) or "nothing"
