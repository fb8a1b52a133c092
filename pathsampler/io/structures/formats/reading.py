"""read_structure."""

import array
import os
import re
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from pathsampler._support import Array, scipy, validate
from pathsampler._support.text import fitting_in_memory, numbered_lines
from pathsampler.errors import warn
from pathsampler.io.structures.formats import cell, gro, mmcif, pdb
from pathsampler.io.structures.formats.chains import amino_acids, free_names, others, residues_of
from pathsampler.io.structures.formats.others import refusal
from pathsampler.io.structures.formats.records import Contents, Lines
from pathsampler.io.structures.structure import Structure, labels_of, spans

MOST_RESIDUES = 10_000
_TOO_LARGE = "extract the model that you need"
_COLOURS = re.compile(r"\x1b\[[\d;]*m")  # as grep can leave them
_RANGE = re.compile(r"(?:([^:]+):)?(-?\d+)(?:-(-?\d+))?")


def read_structure(
    path: str | os.PathLike[str],
    chains: str | Sequence[str] | None = None,
    model: int | str = 1,
    *,
    residues: str | None = None,
    allow_truncated: bool = False,
) -> Structure:
    """Read the amino acids of a PDB, mmCIF or .gro file, plain, gzip or bzip2, whatever its name.

    Of alternate locations, the most occupied is taken. A modified or unknown residue counts if its
    Cα is bonded into a chain, which leaves out ligands and calcium. A protein that a periodic box
    has split is made whole. The result's ``notes`` and ``left_out`` say what was done.

    Parameters
    ----------
    path : path
    chains : str or sequence of str, optional
        As "A" or "A,B". The default is every protein chain. Those with no letter, or with that of
        an earlier chain, are given the free ones from A, B, … in order.
    model : int or "all"
        Which model, counting from 1. "all" merges them, as the subunits of an assembly.
    residues : str, optional
        Ranges to keep, as "1-120,160-214". "A:1-120" limits chain A, and leaves the others whole.
    allow_truncated : bool
        Read what there is of a file that seems to be cut short.

    Raises
    ------
    OSError, ValueError
        With one line that names the file and the cause.
    """
    path, model = Path(path), model if model == "all" else validate.count(model, "model")
    with fitting_in_memory(path, _TOO_LARGE):
        contents = _contents(path)
        if contents.truncation and not (contents.doubtful or allow_truncated):
            raise ValueError(
                f"{path} is truncated: {contents.truncation}. Fetch or write it again; or, if it "
                "is whole, pass allow_truncated=True."
            )
        if contents.truncation and not allow_truncated:
            warn(
                f"{path} may be truncated: {contents.truncation}. Check that no residues are "
                "missing."
            )
        structure = _chosen_models(path, contents, model)
    structure = _in_ranges(path, _in_chains(path, structure, chains), residues)
    if len(structure) > MOST_RESIDUES:
        raise ValueError(
            f"{path} has {len(structure):,} residues, over the limit of {MOST_RESIDUES:,}; choose "
            "fewer chains."
        )
    consecutive = _consecutive(structure.chain, structure.residue)
    if (i := cell.jump_across_a_box(structure.coordinates, consecutive)) is not None:
        raise ValueError(
            f"{path} seems split by a periodic box (after residue {spans(structure, [i])}), but "
            "has no cell that mends it. Add its CRYST1 line, or make it whole, as with gmx "
            "trjconv -pbc mol."
        )
    return structure


def _contents(path: Path) -> Contents:
    try:
        lines = _lines(path)
        for reader in (mmcif, gro):
            if reader.recognises(lines):
                return reader.read(lines)
        if any(map(pdb.is_atom, lines.text)):
            return pdb.read(lines)
        raise ValueError(
            f"{path} holds no atoms; it is not a PDB or mmCIF or .gro file, or is truncated."
        )
    except ValueError as error:
        raise refusal(path) or error from None


def _lines(path: Path) -> Lines:
    text, numbers, line = [], array.array("q"), ""
    for number, line in numbered_lines(path, _TOO_LARGE):
        # Other characters occur only in remarks.
        plain = _COLOURS.sub("", line) if "\x1b" in line else line
        text.append(plain.rstrip("\n").encode("ascii", errors="replace").decode())
        numbers.append(number)
    return Lines(path, text, numbers, line.endswith("\n"))


def _chosen_models(path: Path, contents: Contents, model: int | str) -> Structure:
    n = len(contents.models)
    if isinstance(model, int) and model > max(n, 1):
        raise ValueError(f"{path} has {n} model(s), so there is no model {model}.")
    indices = range(model - 1, min(model, n)) if isinstance(model, int) else range(n)
    parts = [part for i in indices if (part := _model(path, contents, i))]
    if not parts:
        raise ValueError(f"{path} holds no protein: it has no amino acid with a Cα atom.")
    if len(indices) > 1:
        return _merged(path, parts)
    if n == 1:
        return parts[0]
    note = (
        f"took model {model} of {n}; if they are subunits of an assembly, merge them with "
        "model='all'"
    )
    left_out = f"{n - 1} other model(s)", *parts[0].left_out
    return attrs.evolve(parts[0], notes=(note, *parts[0].notes), left_out=left_out)


def _model(path: Path, contents: Contents, index: int) -> Structure | None:
    box, every = contents.cells[index % len(contents.cells)], residues_of(contents.models[index]())
    protein, notes = amino_acids(every, box)
    if not protein:
        return None
    order = {name: i for i, name in enumerate(dict.fromkeys(one.chain for one in protein))}
    protein.sort(key=lambda residue: order[residue.chain])
    alphas = [one.alpha for one in protein if one.alpha]
    atoms = [one.heavy_atoms() for one in protein]
    x = np.array([alpha.position for alpha in alphas])
    chain = np.array([one.chain for one in protein])
    number = np.array([alpha.residue for alpha in alphas])
    if not np.isfinite(x).all():
        raise ValueError(f"{path} has a Cα atom whose coordinates are missing or not numbers.")
    if box is not None:
        given, x = x, cell.made_whole(x, _consecutive(chain, number), box, contents.crystal)
        if (x != given).any():
            notes.append("made whole across its periodic box")
        atoms = _round_their_beads(atoms, x, box)
    return Structure(
        x,
        chain,
        number,
        [alpha.insertion_code for alpha in alphas],
        [alpha.residue_name for alpha in alphas],
        atoms=atoms,
        notes=tuple(notes),
        left_out=tuple(others(every, protein)),
    )


def _consecutive(chain: np.ndarray, number: np.ndarray) -> np.ndarray:
    return (chain[1:] == chain[:-1]) & np.isin(np.diff(number), (0, 1))


def _round_their_beads(atoms: list[dict], x: Array, box: Array) -> list[dict]:
    """Each atom's periodic copy that is next to its residue's Cα."""
    beads = x.repeat([len(one) for one in atoms], axis=0)
    offsets = np.array([point for one in atoms for point in one.values()]) - beads
    far = np.linalg.norm(offsets, axis=1) > np.linalg.norm(box, axis=1).min() / 2
    if not far.any():
        return atoms
    offsets[far] = cell.shortest(offsets[far], box)
    points = iter(map(tuple, (beads + offsets).tolist()))
    return [{name: next(points) for name in one} for one in atoms]


def _merged(path: Path, parts: list[Structure]) -> Structure:
    x = np.concatenate([part.coordinates for part in parts])
    if len(scipy.spatial.KDTree(x).query_pairs(2.0)) > len(x) / 20:
        raise ValueError(
            f"The models of {path} overlap, so they are frames and not subunits. Choose one."
        )
    fresh = free_names({name for part in parts for name in part.chains})
    used = set[str]()
    chain = []
    for part in parts:
        names = {name: next(fresh) if name in used else name for name in part.chains}
        chain += [names[name] for name in part.chain.tolist()]
        used |= set(names.values())
    _, *labels = map(np.concatenate, zip(*(labels_of(one).values() for one in parts), strict=True))
    atoms = [one for part in parts for one in part.atoms]
    notes = [f"merged {len(parts)} models, as chains {', '.join(dict.fromkeys(chain))}"]
    notes += dict.fromkeys(note for part in parts for note in part.notes)
    left_out = [f"{text} in model {i}" for i, part in enumerate(parts, 1) for text in part.left_out]
    return Structure(x, chain, *labels, atoms=atoms, notes=tuple(notes), left_out=tuple(left_out))


def _in_chains(path: Path, structure: Structure, chains: str | Sequence[str] | None) -> Structure:
    if chains is None:
        return structure
    present = structure.chains
    given = chains.replace(",", " ").split() if isinstance(chains, str) else chains
    wanted = list(dict.fromkeys(given))
    if not wanted or not set(wanted) <= set(present):
        unknown = ", ".join(repr(name) for name in wanted if name not in present)
        raise ValueError(f"{path} has no protein chain {unknown}; it has {', '.join(present)}.")
    dropped = [f"protein chain {name}" for name in present if name not in wanted]
    beads = [np.flatnonzero(structure.chain == name) for name in wanted]
    kept = structure.select(np.concatenate(beads))
    return attrs.evolve(kept, left_out=(*dropped, *kept.left_out))


def _in_ranges(path: Path, structure: Structure, ranges: str | None) -> Structure:
    if ranges is None:
        return structure
    limited, inside = np.zeros((2, len(structure)), dtype=bool)
    for text in str(ranges).replace(",", " ").split() or [""]:
        if not (match := _RANGE.fullmatch(text)):
            raise ValueError(
                f"residues must be ranges, as '1-120,160-214' or 'A:1-120'; got {text!r}."
            )
        chain = (structure.chain == match[1]) | (match[1] is None)
        first, last = int(match[2]), int(match[3] or match[2])
        within = chain & (first <= structure.residue) & (structure.residue <= last)
        if not within.any():
            raise ValueError(
                f"{path} has no residue in {text}; it has "
                f"{spans(structure, range(len(structure)))}."
            )
        limited, inside = limited | chain, inside | within
    dropped = np.flatnonzero(limited & ~inside)
    words = f"{len(dropped)} residues outside the ranges ({spans(structure, dropped)})"
    note = [words] if len(dropped) else []
    return attrs.evolve(structure.select(inside | ~limited), left_out=(*note, *structure.left_out))
