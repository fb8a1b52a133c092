"""Which residue names are amino acids."""

import functools
from collections.abc import Sequence

from pathsampler._support import gemmi

# Protonation and bonding states in CHARMM, AMBER and GROMOS, which gemmi's table leaves out.
_STATES = {
    "HIS": "HSD HSE HSP HID HIE HIP HISA HISB HISD HISE HISH HIS1",
    "CYS": "CYX CYM CYN CYS2 CYSH",
    "ASP": "ASH ASPH ASPP",
    "GLU": "GLH GLUH GLUP",
    "LYS": "LYN LYP LSN LYSH LYSN",
    "ARG": "ARN ARGN",
    "TYR": "TYM",
}
_STANDARD = {state: name for name, states in _STATES.items() for state in states.split()}


@functools.lru_cache(maxsize=4096)
def one_letter(name: str) -> str | None:
    """The code of an amino acid or of its parent; None for anything else."""
    if len(name) == 4 and name not in _STANDARD and name[0] in "NC":  # AMBER's termini
        name = name[1:]
    known = gemmi.find_tabulated_residue(_STANDARD.get(name, name))
    if known is None or not known.is_amino_acid():
        return None
    return known.one_letter_code.upper().strip() or "X"


def three_letter(name: str) -> str:
    """A name that fits PDB's three columns."""
    return _STANDARD.get(name, _STANDARD.get(name[1:], name[1:])) if len(name) == 4 else name


def repeats(earlier: Sequence[str], later: Sequence[str]) -> bool:
    """Whether the residues `later` begin with another copy of some that are in `earlier`."""
    old = "".join(one_letter(name) or "X" for name in earlier)
    new = "".join(one_letter(name) or "X" for name in later[:40])
    words = [new[i : i + 6] for i in range(len(new) - 5)]
    varied = [word for word in words if len(set(word)) > 2]  # not a tag or a linker
    return sum(word in old for word in varied) > 0.3 * len(varied) >= 1
