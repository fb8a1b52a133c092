"""PDB files, as the archive and as simulation programs write them."""

import functools
import itertools
import math
import re

from pathsampler.io.structures.formats.cell import cell_from
from pathsampler.io.structures.formats.records import Atom, Contents, Lines
from pathsampler.io.structures.residues import one_letter, three_letter

ATOMS = ("ATOM ", "HETATM")
_COORDINATE = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+) *")
_CELL_COLUMNS = (6, 15, 24, 33, 40, 47, 54)
_CUT = "it stops among its atoms"


def is_atom(line: str) -> bool:
    return line.startswith(ATOMS) or (line.startswith("ATOM") and line[4:5].isdigit())


def read(lines: Lines) -> Contents:
    text = lines.text
    boxes = [line for line in text if line.startswith("CRYST1")] or [""]
    columns = list(itertools.pairwise(_CELL_COLUMNS))
    cells = [cell_from([_number(box[a:b]) for a, b in columns]) for box in boxes]
    symmetric = boxes[0][55:66].replace(" ", "") not in ("", "P1")
    crystal = symmetric or any(line.startswith(("EXPDTA", "SCALE1")) for line in text)
    models = [functools.partial(_atoms, lines, rows) for rows in _models(text)]
    cells = cells if len(cells) == len(models) else cells[:1]
    return Contents(models, cells, crystal, *_truncation(lines))


def _models(text: list[str]) -> list[list[int]]:
    """The rows of each. END alone closes a frame in some programs, and a chain in others."""
    models: list[list[int]] = []
    block: list[int] = []
    labels: set[str] = set()
    closed = True
    for row, line in enumerate([*text, "ENDMDL"]):
        if is_atom(line):
            block.append(row)
        elif line.startswith(("MODEL", "END")):
            own = {text[i][21:27] + text[i][72:76] for i in block if text[i][12:16].strip() == "CA"}
            if block and (closed or len(own & labels) > len(own) / 2):
                models.append([])
                labels, closed = set(), False
            if block:
                models[-1] += block
            block, labels, closed = [], labels | own, closed or line.startswith(("MODEL", "ENDMDL"))
    return models


def _atoms(lines: Lines, rows: list[int]) -> list[Atom]:
    atoms, previous = [], rows[0]
    for row in rows:
        line = lines.text[row].ljust(80)
        name, fields = line[12:16].strip(), (line[30:38], line[38:46], line[46:54])
        is_short = len(lines.text[row]) < 54
        if name == "CA" and (is_short or not all(map(_COORDINATE.fullmatch, fields))):
            raise ValueError(
                f"{lines.path}, line {lines.numbers[row]}: columns 31 to 54 do not hold x, y and z."
            )
        residue_name, chain = _names(line[17:22])
        occupancy, (x, y, z) = _number(line[54:60]), map(_number, fields)
        between = lines.text[previous + 1 : row]
        atom = Atom(
            name=name,
            alternate=line[16].strip(),
            residue_name=residue_name,
            chain=chain,
            residue=_residue_number(line[22:26]),
            insertion_code=line[26].strip(),
            position=(x, y, z),
            occupancy=1.0 if math.isnan(occupancy) else occupancy,
            hetero=line.startswith("HETATM"),
            element=line[76:78].strip() if line[76:78].strip().isalpha() else "",
            segment=line[72:76].strip(),
            follows_a_break=any(one.startswith(("TER", "END")) for one in between),
        )
        atoms.append(atom)
        previous = row
    return atoms


@functools.lru_cache(maxsize=1024)
def _names(columns: str) -> tuple[str, str]:
    """Column 21 ends a residue's name of four letters, or begins a chain's of two."""
    if columns[3] != " " and one_letter(columns[:4]):
        return three_letter(columns[:4]), columns[4].strip()
    if columns[3] == " " or one_letter(columns[:3]):
        return columns[:3].strip(), columns[3:].strip()
    return columns[:4].strip(), columns[4].strip()


def _number(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return math.nan


def _residue_number(field: str) -> int:
    if re.fullmatch("[A-Z][0-9A-Z]{3}", field):  # hybrid-36, which goes on from 9999
        return int(field, 36) - int("A000", 36) + 10_000
    try:
        return int(field)
    except ValueError:
        return 0


def _truncation(lines: Lines) -> tuple[str, bool]:
    text = lines.text
    rows = [i for i, line in enumerate(text) if is_atom(line)]
    last, tail = text[rows[-1]], text[rows[-1] + 1 :]
    if any(line.startswith(("END", "CONECT", "MASTER")) for line in tail):
        return "", False
    promised: dict[str, list[str]] = {}
    for line in (line for line in text if line.startswith("SEQRES")):
        promised.setdefault(line[11:12], []).extend(line[19:70].split())
    present = {text[row][21:22] for row in rows}
    proteins = [chain for chain, names in promised.items() if any(map(one_letter, names))]
    if lost := [chain for chain in proteins if chain not in present]:
        return f"its SEQRES promises chain {', '.join(lost)}, but it stops before", False
    if any(line.startswith("TER") for line in tail):
        return "", False
    shortest = min((len(text[row].rstrip()) for row in rows[:-1]), default=54)
    ends_in_a_line = not lines.whole and len(text[-1]) < shortest
    if ends_in_a_line or any(line.startswith("MODEL") for line in text):
        return _CUT, False
    # A bare list of atoms needs no END, but a file with a header always has one.
    ending = [text[row][17:20] for row in rows if text[row][12:16].strip() == "CA"][-3:]
    as_promised = promised.get(last[21:22], ending)[-3:] == ending
    reaches_its_end = as_promised or last[12:16].strip() == "OXT"
    if not (reaches_its_end or last[17:20] == "HOH"):
        return _CUT, False
    has_a_header = any(line.startswith(("HEADER", "SEQRES")) for line in text)
    return ("it has no END", True) if has_a_header else ("", False)
