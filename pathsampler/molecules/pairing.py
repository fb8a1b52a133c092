"""Putting two structures of one protein bead to bead."""

from typing import TypeAlias

import attrs
import numpy as np

from pathsampler import _validate
from pathsampler._rigid import superpose
from pathsampler.molecules.alignment import align
from pathsampler.molecules.structure import Structure, rmsd

#: By (start chain, end chain): the paired beads, shape (n, 2), and how many are identical.
_Alignments: TypeAlias = dict[tuple[str, str], tuple[np.ndarray, int]]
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

    Numbering and chain letters play no part, except that among copies of one chain, equal letters
    are paired if the two structures use the same ones; otherwise copies are paired by position.
    Two beads are bonded only if they are in both structures.

    Raises
    ------
    ValueError
        If no two chains share 30 % of their sequence.
    """
    for name, value in (("start", start), ("end", end)):
        _validate.instance(value, Structure, name, "read_structure('1AKE.pdb')")
    alignments: _Alignments = {}
    for first in start.chains:
        for second in end.chains:
            a, b = np.flatnonzero(start.chain == first), np.flatnonzero(end.chain == second)
            pairs, matches = align(start.select(a), end.select(b))
            if matches:
                alignments[first, second] = (
                    np.column_stack([a[pairs[:, 0]], b[pairs[:, 1]]]),
                    matches,
                )
    chains = _match_chains(start, end, alignments) if alignments else []
    if sum(len(alignments[key][0]) for key in chains) < _FEWEST_RESIDUES:
        raise ValueError(
            "The sequences are unrelated or too short: no two chains share 30% of their residues. "
            "Give two structures of the same protein."
        )
    index = np.concatenate([alignments[key][0] for key in chains])
    a_beads, b_beads = start.select(index[:, 0]), end.select(index[:, 1])
    bonded, moved = (
        a_beads.bonded & b_beads.bonded,
        superpose(b_beads.coordinates, a_beads.coordinates),
    )

    lines = [f"Paired {len(index)} residues; RMSD {rmsd(moved, a_beads.coordinates):.2f} Å"]
    for key in chains:
        n, matches = len(alignments[key][0]), alignments[key][1]
        lines.append(f"  chain {key[0]} with chain {key[1]}: {n} residues, {n - matches} different")
    lines.append(f"  left out of the start: {_left_out(start, index[:, 0])}")
    lines.append(f"  left out of the end: {_left_out(end, index[:, 1])}")
    gaps = np.flatnonzero(~bonded & (a_beads.chain[1:] == a_beads.chain[:-1]))
    if len(gaps):
        lines.append(f"  gaps, not bonded, after: {', '.join(_name(a_beads, i) for i in gaps)}")
    return StructurePair(
        attrs.evolve(a_beads, bonded=bonded),
        attrs.evolve(b_beads, coordinates=moved, bonded=bonded),
        "\n".join(lines),
    )


def _match_chains(
    start: Structure, end: Structure, alignments: _Alignments
) -> list[tuple[str, str]]:
    from scipy.optimize import linear_sum_assignment

    keys = [[(a, b) for b in end.chains] for a in start.chains]
    matches = np.array([[alignments.get(key, (0, 0))[1] for key in row] for row in keys], float)

    def best(scores: np.ndarray) -> list[tuple[str, str]]:
        rows, columns = linear_sum_assignment(np.where(matches > 0, scores, 0), maximize=True)
        return [keys[i][j] for i, j in zip(rows, columns, strict=True) if matches[i, j]]

    def ends(chains: list[tuple[str, str]]) -> tuple[np.ndarray, np.ndarray]:
        index = np.concatenate([alignments[key][0] for key in chains])
        return end.coordinates[index[:, 1]], start.coordinates[index[:, 0]]

    # Copies of a chain differ a little in what is missing, which must not decide between them.
    copies = matches >= 0.8 * matches.max(axis=1, keepdims=True)
    scores = np.where(copies, matches.max(axis=1, keepdims=True), matches)
    chosen = best(scores + 0.1 * np.array([[a == b for a, b in row] for row in keys]))
    if all(a == b for a, b in chosen) or len(chosen) == 1:
        return chosen if len(chosen) > 1 or chosen[0][0] == chosen[0][1] else best(matches)
    # Superpose one chain on each of its copies in turn, and pair the others by distance.
    candidates = []
    for anchor in (key for key in alignments if key[0] == chosen[0][0]):
        moved = superpose(*ends([anchor]), end.coordinates)
        distance = np.zeros_like(matches)
        for (a, b), (index, _) in alignments.items():
            apart = np.linalg.norm(moved[index[:, 1]] - start.coordinates[index[:, 0]], axis=1)
            distance[start.chains.index(a), end.chains.index(b)] = apart.mean()
        candidates.append(best(scores - 0.1 * distance / (distance.max() + 1)))
    return min(candidates, key=lambda chains: round(float(rmsd(*ends(chains))), 2))


def _name(structure: Structure, i: int | np.integer) -> str:
    return f"{structure.chain[i]}:{structure.residue[i]}{structure.insertion_code[i]}"


def _left_out(structure: Structure, kept: np.ndarray) -> str:
    missing = np.setdiff1d(np.arange(len(structure)), kept)
    if not len(missing):
        return "nothing"
    cuts = (np.diff(missing) > 1) | (structure.chain[missing[1:]] != structure.chain[missing[:-1]])
    spans = (
        _name(structure, run[0]) + (f" to {_name(structure, run[-1])}" if len(run) > 1 else "")
        for run in np.split(missing, np.flatnonzero(cuts) + 1)
    )
    return f"{len(missing)} ({', '.join(spans)})"
