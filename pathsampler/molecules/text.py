"""Turning a structure file's bytes into clean text, and noticing when it is cut short."""

import codecs
import gzip
import itertools
import re
import string
import zlib
from collections.abc import Iterator
from pathlib import Path

from pathsampler.molecules.residues import one_letter, three_letter

_MOST_BYTES = 500_000_000
_ATOMS = ("ATOM ", "HETATM")
_COORDINATE = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+) *")


def read_lines(path: Path) -> list[str]:
    """ASCII lines. Other characters occur only in remarks, so no code page need be guessed."""
    try:
        with open(path, "rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            data = (gzip.open(file) if zipped else file).read(_MOST_BYTES + 1)  # noqa: SIM115
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise ValueError(f"{path} is a truncated or damaged gzip file; fetch it again.") from None
    except OSError as error:
        raise type(error)(f"Cannot read {path}: {error.strerror}.") from None
    if len(data) > _MOST_BYTES:
        raise ValueError(f"{path} is over the limit of 500 MB; extract the model that you need.")
    wide = data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    text = text.replace("\xa0", " ").encode("ascii", errors="replace").decode()
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    return re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))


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


def clean_pdb(lines: list[str], path: Path) -> str:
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
    for number, line in enumerate(lines, start=1):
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
