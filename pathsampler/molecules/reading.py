"""Reading the Cα atoms of a PDB or mmCIF file."""

import itertools
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pathsampler import _validate
from pathsampler._text import fitting_in_memory
from pathsampler.molecules import text
from pathsampler.molecules.residues import one_letter
from pathsampler.molecules.structure import LONGEST_BOND, Structure

MOST_RESIDUES = 10_000
_CALCIUM = ("CA", "CAL", "CA2", "CA+", "CA2+")


class _Bead(NamedTuple):
    position: list[float]
    chain: str
    residue: int
    insertion_code: str
    name: str
    certain: bool  # an amino acid in an ATOM record; anything else may be a ligand
    occupancy: float
    alternate: bool


def read_structure(
    path: str | os.PathLike[str], chains: str | Sequence[str] | None = None, model: int = 1
) -> Structure:
    """Read the amino acids of a PDB or mmCIF file, gzipped or not, whatever its name.

    Of alternate locations, the most occupied is taken. A modified or unknown residue counts if its
    Cα is bonded into a chain, which leaves out ligands and calcium.

    Parameters
    ----------
    path : path
    chains : str or sequence of str, optional
        As "A" or "A,B". The default is every protein chain. Those with no letter are given A, B, …
        in order.
    model : int
        Which model, counting from 1.

    Raises
    ------
    OSError, ValueError
        With one line that names the file and the cause.
    """
    path, model = Path(path), _validate.count(model, "model")
    with fitting_in_memory(path, text.TOO_LARGE):
        models = _parse(path)
    if model > max(len(models), 1):
        raise ValueError(f"{path} has {len(models)} model(s), so there is no model {model}.")
    beads = _amino_acids(models[model - 1]) if len(models) else []
    if not beads:
        raise ValueError(f"{path} holds no protein: it has no amino acid with a Cα atom.")
    present = list(dict.fromkeys(bead.chain for bead in beads))
    wanted = chains.replace(",", " ").split() if isinstance(chains, str) else chains
    wanted = present if wanted is None else list(dict.fromkeys(wanted))
    if not wanted or not set(wanted) <= set(present):
        unknown = ", ".join(repr(name) for name in wanted if name not in present)
        raise ValueError(f"{path} has no protein chain {unknown}; it has {', '.join(present)}.")
    beads = [bead for name in wanted for bead in beads if bead.chain == name]
    if len(beads) > MOST_RESIDUES:
        raise ValueError(
            f"{path} has {len(beads):,} residues, over the limit of {MOST_RESIDUES:,}; choose "
            "fewer chains."
        )
    columns = list(zip(*beads, strict=True))
    if not np.isfinite(columns[0]).all():
        raise ValueError(f"{path} has a Cα atom whose coordinates are missing or not numbers.")
    return Structure(*columns[:5])  # type: ignore[arg-type]


def _parse(path: Path) -> Any:
    import gemmi

    lines, numbers = text.read_lines(path)
    mmcif = text.is_mmcif(lines)
    content = text.clean_mmcif(lines, path) if mmcif else text.clean_pdb(lines, numbers, path)
    try:
        if mmcif:
            return gemmi.make_structure_from_block(gemmi.cif.read_string(content)[0])
        return gemmi.read_pdb_string(content)
    except (RuntimeError, ValueError, IndexError) as error:
        reason = " ".join(str(error).split())[:120]
        raise ValueError(f"{path} is truncated or malformed ({reason}).") from None


def _amino_acids(model: Any) -> list[_Bead]:
    found: list[_Bead] = []
    for chain in model:
        for residue in chain:
            if residue.name in _CALCIUM:
                continue
            name = chain.name.strip() or "A"
            certain = residue.het_flag != "H" and one_letter(residue.name) is not None
            label = name, residue.seqid.num or 0, residue.seqid.icode.strip(), residue.name
            atoms = [atom for atom in residue if atom.name == "CA"]
            if sum(not atom.has_altloc() for atom in atoms) > 1:
                raise ValueError(
                    f"Residue {residue.name} {label[1]} of chain {name} occurs twice; give each "
                    "chain a letter of its own."
                )
            found += [_Bead(a.pos.tolist(), *label, certain, a.occ, a.has_altloc()) for a in atoms]

    # Alternates may differ even in the residue's name, so they are grouped by its number.
    beads = []
    for _, run in itertools.groupby(found, key=lambda bead: (*bead[1:4], bead.alternate)):
        same = list(run)
        beads += [max(same, key=lambda bead: bead.occupancy)] if same[0].alternate else same

    def linked(i: int, j: int) -> bool:
        if not 0 <= j < len(beads) or beads[i].chain != beads[j].chain:
            return False
        return 2.6 < math.dist(beads[i].position, beads[j].position) < LONGEST_BOND

    return [b for i, b in enumerate(beads) if b.certain or linked(i, i - 1) or linked(i, i + 1)]
