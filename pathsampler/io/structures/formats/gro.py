"""GROMACS's .gro: a title, a count, that many atoms in nm, and the box; again for each frame."""

import functools
import re
from collections.abc import Callable

import numpy as np

from pathsampler._support import Array
from pathsampler.io.structures.formats.records import Atom, Contents, Lines
from pathsampler.io.structures.residues import one_letter, three_letter

_ATOM = re.compile(r"[ \d-]{4}\d.{15}( *-?\d*\.\d+){3}")
_LAST_OXYGENS = ("OXT", "O2", "OC2", "OT2")


def recognises(lines: Lines) -> bool:
    return _count_row(lines.text, 0) is not None


def _count_row(text: list[str], first: int) -> int | None:
    """The title may be blank, and then it is not among the lines."""
    rows = range(first, min(first + 2, len(text) - 1))
    counts = (row for row in rows if text[row].strip().isdigit() and _ATOM.match(text[row + 1]))
    return next(counts, None)


def read(lines: Lines) -> Contents:
    text, row = lines.text, 0
    models: list[Callable[[], list[Atom]]] = []
    cells: list[Array | None] = []
    while row < len(text):
        count = _count_row(text, row)
        box = len(text) if count is None else count + 1 + int(text[count])
        if count is None or box >= len(text):
            whole_rows = range((count or 0) + 1, len(text) - (not lines.whole))
            rest = functools.partial(_atoms, lines, whole_rows)
            why = "it has fewer atoms than it says, or no box"
            return Contents(models or [rest], cells or [None], truncation=why)
        models.append(functools.partial(_atoms, lines, range(count + 1, box)))
        cells.append(_cell(lines, box))
        row = box + 1
    return Contents(models, cells)


def _cell(lines: Lines, row: int) -> Array | None:
    try:
        numbers = 10 * np.array(lines.text[row].split(), dtype=float)
        ax, by, cz, ay, az, bx, bz, cx, cy = np.append(numbers, np.zeros(6 * (len(numbers) == 3)))
    except ValueError:
        raise ValueError(
            f"{lines.path}, line {lines.numbers[row]}: this should be the box, of 3 or 9 numbers."
        ) from None
    return np.array([[ax, ay, az], [bx, by, bz], [cx, cy, cz]]) if min(ax, by, cz) > 0 else None


def _atoms(lines: Lines, rows: range) -> list[Atom]:
    first = lines.text[rows[0]]
    point = first.index(".", 20)
    width = first.index(".", point + 1) - point  # any precision is allowed
    atoms: list[Atom] = []
    ended = False
    for row in rows:
        line = lines.text[row]
        try:
            x, y, z = (10 * float(line[20 + i * width : 20 + (i + 1) * width]) for i in range(3))
            number = int(line[:5])
        except ValueError:
            raise ValueError(
                f"{lines.path}, line {lines.numbers[row]}: this is not an atom of a .gro file."
            ) from None
        name, residue_name = line[10:15].strip(), line[5:10].strip()
        # There are no chains, but only a chain's last residue has a second oxygen.
        after_a_chain = ended and number != atoms[-1].residue
        ended = name in _LAST_OXYGENS or (ended and not after_a_chain)
        residue_name = three_letter(residue_name) if one_letter(residue_name) else residue_name
        atom = Atom(
            name, "", residue_name, "", number, "", (x, y, z), follows_a_break=after_a_chain
        )
        atoms.append(atom)
    return atoms
