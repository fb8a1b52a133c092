"""From a table of atoms to amino acids in chains."""

import itertools
import math
import string
from collections import Counter
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from pathsampler._support import Array, gemmi
from pathsampler.io.structures.formats.cell import shortest
from pathsampler.io.structures.formats.records import Atom
from pathsampler.io.structures.residues import one_letter, repeats
from pathsampler.io.structures.structure import LONGEST_BOND

_CALCIUM = ("CA", "CAL", "CA2", "CA+", "CA2+")
_WATER = ("HOH", "WAT", "SOL", "DOD", "H2O", "TIP", "TIP3", "TIP4", "T3P", "SPC")
# What force fields call the atoms that the archive names otherwise.
_RENAMED = {"OT1": "O", "OC1": "O", "O1": "O", "OT2": "OXT", "OC2": "OXT", "O2": "OXT"}
_SHORTEST_BOND = 2.6
_MOST_LISTED = 8


@attrs.define(eq=False)
class Residue:
    atoms: list[Atom]
    chain: str
    follows_a_break: bool
    #: The Cα in its most occupied location; None if it has none.
    alpha: Atom | None = None

    def heavy_atoms(self) -> dict[str, tuple[float, ...]]:
        """Those of the Cα's own conformer."""
        assert self.alpha is not None
        best, name = self.alpha, self.alpha.residue_name
        renamed = _RENAMED | ({"CD": "CD1"} if name == "ILE" else {})
        kept = {}
        for atom in sorted(self.atoms, key=lambda a: (a.alternate == best.alternate, a.occupancy)):
            light = (atom.element or atom.name.lstrip("0123456789")[:1]).upper() in ("H", "D", "M")
            if atom.residue_name == name and not light and all(map(math.isfinite, atom.position)):
                kept[renamed.get(atom.name, atom.name)] = atom.position
        place = {renamed.get(a.name, a.name): i for i, a in enumerate(self.atoms)}
        return {name: kept[name] for name in sorted(kept, key=place.__getitem__)} | {
            "CA": best.position
        }


def residues_of(atoms: Sequence[Atom]) -> list[Residue]:
    """Consecutive atoms with one label, until a name repeats; and their alternates, anywhere."""
    residues: list[Residue] = []
    latest: dict[tuple[str, str, int, str], Residue] = {}
    for atom in atoms:
        label = atom.chain, atom.segment, atom.residue, atom.insertion_code
        own = None if atom.follows_a_break else latest.get(label)
        if own is None or not _belongs(atom, own, is_current=own is residues[-1]):
            latest[label] = own = Residue([], atom.chain, atom.follows_a_break)
            residues.append(own)
        own.atoms.append(atom)
        is_alpha = atom.name == "CA" and atom.residue_name not in _CALCIUM
        if is_alpha and (own.alpha is None or atom.occupancy > own.alpha.occupancy):
            own.alpha = atom
    return residues


def _belongs(atom: Atom, residue: Residue, is_current: bool) -> bool:
    recent = residue.atoms[-200:]
    twins = [other for other in recent if other.name == atom.name]
    if any(other.alternate == atom.alternate for other in twins):
        # Two locations that have lost their letters, or two residues that have lost their codes.
        return atom.name == "CA" and math.dist(atom.position, twins[0].position) < 1.5
    if atom.alternate or any(other.alternate for other in twins):
        return is_current or math.dist(atom.position, (twins or recent)[0].position) < 12
    return is_current and any(other.residue_name == atom.residue_name for other in recent)


def amino_acids(residues: Sequence[Residue], cell: Array | None) -> tuple[list[Residue], list[str]]:
    """The protein's residues, each with a chain name of its own; and notes on the names given."""
    found = [residue for residue in residues if residue.alpha]
    broken = False
    for residue in residues:  # a break may fall before a cap, or another residue with no Cα
        broken |= residue.follows_a_break
        if residue.alpha:
            residue.follows_a_break, broken = broken, False
    alphas = [residue.alpha for residue in found if residue.alpha]
    steps = np.diff(np.reshape([alpha.position for alpha in alphas], (-1, 3)), axis=0)
    short = steps if cell is None else shortest(np.nan_to_num(steps), cell)
    lengths = np.linalg.norm(short, axis=1)
    letters = np.array([alpha.chain for alpha in alphas])
    linked = (lengths > _SHORTEST_BOND) & (lengths < LONGEST_BOND) & (letters[1:] == letters[:-1])
    either = np.append(linked, False) | np.append(False, linked)
    # Anything but an amino acid in an ATOM record may be a ligand.
    is_standard = [not alpha.hetero and one_letter(alpha.residue_name) for alpha in alphas]
    kept = [i for i in range(len(alphas)) if either[i] or is_standard[i]]
    for before, i in itertools.pairwise(kept):
        found[i].follows_a_break = any(one.follows_a_break for one in found[before + 1 : i + 1])
    bonded = [False] + [j == i + 1 and bool(linked[i]) for i, j in itertools.pairwise(kept)]
    protein = [found[i] for i in kept]
    taken = {residue.chain for residue in residues}
    return protein, _name_chains(protein, [alphas[i] for i in kept], bonded, taken)


def _name_chains(
    protein: list[Residue], alphas: list[Atom], bonded: list[bool], taken: set[str]
) -> list[str]:
    fresh, notes = free_names(taken), []
    current: dict[
        str, tuple[str, list[Atom]]
    ] = {}  # by the file's letter: our name, and its residues
    for i, (residue, alpha) in enumerate(zip(protein, alphas, strict=True)):
        if alpha.chain not in current:
            current[alpha.chain] = alpha.chain or next(fresh), []
        elif _begins_a_chain(residue, current[alpha.chain][1], alphas[i : i + 60], bonded[i]):
            current[alpha.chain] = next(fresh), []
            if alpha.chain:
                notes.append(
                    f"another chain {alpha.chain}, from residue {alpha.residue}, is called "
                    f"{current[alpha.chain][0]}"
                )
        residue.chain = current[alpha.chain][0]
        current[alpha.chain][1].append(alpha)
    return notes


def _begins_a_chain(residue: Residue, so_far: list[Atom], ahead: list[Atom], bonded: bool) -> bool:
    last, alpha = so_far[-1], ahead[0]
    falls = alpha.residue < last.residue and not (alpha.insertion_code or last.insertion_code)
    other_segment = alpha.segment != last.segment
    if not alpha.chain:
        return other_segment or falls or (residue.follows_a_break and not bonded)
    if bonded or not (other_segment or falls or residue.follows_a_break):
        return False
    copy = repeats([a.residue_name for a in so_far], [a.residue_name for a in ahead])
    if other_segment or residue.follows_a_break:
        # Some programs write TER at a missing loop too, but then the numbers skip it.
        return other_segment or copy or alpha.residue <= last.residue + 1
    return copy and any(a.residue == alpha.residue for a in so_far)


def free_names(taken: set[str]) -> Iterator[str]:
    names = (
        map("".join, itertools.product(string.ascii_uppercase, repeat=n))
        for n in itertools.count(1)
    )
    return (name for name in itertools.chain.from_iterable(names) if name not in taken)


def others(residues: Sequence[Residue], protein: Sequence[Residue]) -> list[str]:
    """What else there is, in words."""
    ours, kinds, ligands = set(map(id, protein)), Counter[str](), Counter[str]()
    for residue in (one for one in residues if id(one) not in ours):
        name, names = residue.atoms[0].residue_name, {atom.name for atom in residue.atoms}
        known = gemmi.find_tabulated_residue(name)
        if name in _WATER:
            kinds["water molecules"] += 1
        elif (known and known.is_nucleic_acid()) or (
            not residue.atoms[0].hetero and {"C1'", "O3'"} <= names
        ):
            kinds[f"DNA or RNA residues{f' of chain {residue.chain}' * bool(residue.chain)}"] += 1
        elif one_letter(name) and not residue.alpha:
            kinds["amino acids with no Cα"] += 1
        else:
            ligands[name] += 1
    listed = [f"{name} ({n})" if n > 1 else name for name, n in ligands.most_common(_MOST_LISTED)]
    listed += [f"{len(ligands) - _MOST_LISTED} more kinds"] * (len(ligands) > _MOST_LISTED)
    return [f"{n} {kind}" for kind, n in kinds.items()] + [
        f"ligands and ions {', '.join(listed)}"
    ] * bool(listed)
