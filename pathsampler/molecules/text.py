"""Turning a structure file's bytes into clean text, and noticing when it is cut short."""

import array
import itertools
import re
import string
from collections.abc import Iterator, Sequence
from pathlib import Path

from pathsampler._text import numbered_lines
from pathsampler.molecules.residues import one_letter, three_letter

TOO_LARGE = "extract the model that you need"
_ATOMS = ("ATOM ", "HETATM")
_COORDINATE = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+) *")


def read_lines(path: Path) -> tuple[list[str], Sequence[int]]:
    """ASCII lines and their numbers. Other characters occur only in remarks.

    Blank lines are left out, but for one that closes a file whose last line is whole.
    """
    lines, numbers, line = [], array.array("q"), ""
    for number, line in numbered_lines(path, TOO_LARGE):
        lines.append(line.rstrip("\n").encode("ascii", errors="replace").decode())
        numbers.append(number)
    if line.endswith("\n"):
        lines.append("")
        numbers.append(numbers[-1] + 1)
    return lines, numbers


def is_mmcif(lines: list[str]) -> bool:
    first = next((s for line in lines if (s := line.strip()) and not s.startswith("#")), "")
    return first.lower().startswith("data_")


def clean_mmcif(lines: list[str], path: Path) -> str:
    content = [line.strip() for line in lines if line.strip()]
    # The archive, and programs that write as fully, close every category with #. Such a file
    # cannot end on an atom; a sparser one may, and then a cut between rows cannot be seen.
    full = any(line.startswith(("_audit_conform.", "_entity_poly_seq.")) for line in content)
    if full and content.count("#") >= 3 and content[-1].startswith(_ATOMS):
        raise _truncated(path)
    return "\n".join(lines) + "\n"


def clean_pdb(lines: list[str], numbers: Sequence[int], path: Path) -> str:
    """Keep the records that hold coordinates, in the standard columns."""
    atoms = [i for i, line in enumerate(lines) if line.startswith(_ATOMS)]
    if not atoms:
        raise ValueError(f"{path} holds no atoms; it is not a PDB or mmCIF file, or is truncated.")
    if not any(line.startswith(("END", "TER", "CONECT", "MASTER")) for line in lines[atoms[-1] :]):
        # A bare list of atoms needs no END, but a file with these records always has one.
        promised = any(line.startswith(("MODEL", "HEADER", "SEQRES")) for line in lines)
        widths = [len(lines[i].rstrip()) for i in atoms]
        if promised or (lines[-1].strip() and len(lines[-1]) < min(widths[:-1], default=54)):
            raise _truncated(path)
    models: list[list[str]] = [[]]
    taken = {lines[i][21:22] for i in atoms}
    unnamed = _chain_letters(taken)
    letter, previous = next(unnamed), ""
    for number, line in zip(numbers, lines, strict=True):
        if line.startswith(("MODEL", "END")) and models[-1]:  # some programs write END alone
            models.append([])
            unnamed = _chain_letters(taken)
            letter, previous = next(unnamed), ""
        elif line.startswith(_ATOMS) and line[12:16].strip() == "CA":
            fields = line[30:38], line[38:46], line[46:54]
            if len(line) < 54 or not all(map(_COORDINATE.fullmatch, fields)):
                raise ValueError(f"{path}, line {number}: columns 31 to 54 do not hold x, y and z.")
            if line[20] != " " and one_letter(line[17:21]):
                line = f"{line[:17]}{three_letter(line[17:21])} {line[21:]}"
            if line[21] == " ":
                # With no letter, a new segment or a fall in the numbering begins a new chain.
                if previous and (
                    line[72:76].strip() != previous[72:76].strip() or _falls(previous, line)
                ):
                    letter = next(unnamed)
                previous, line = line, f"{line[:20]}{letter:>2}{line[22:]}"
            models[-1].append(line[:66])  # later columns hold all manner of things
    blocks = (
        [f"MODEL {i:8d}", *model, "ENDMDL"] for i, model in enumerate(filter(None, models), start=1)
    )
    return "\n".join([*itertools.chain(*blocks), "END", ""])


def _chain_letters(taken: set[str]) -> Iterator[str]:
    letters = string.ascii_uppercase
    pairs = map("".join, itertools.product(letters, repeat=2))
    return itertools.cycle(name for name in (*letters, *pairs) if name not in taken)


def _falls(earlier: str, later: str) -> bool:
    try:
        return int(later[22:26]) < int(earlier[22:26]) and later[26] == earlier[26] == " "
    except ValueError:
        return False


def _truncated(path: Path) -> ValueError:
    return ValueError(f"{path} is truncated: it stops among its atoms. Fetch or write it again.")
