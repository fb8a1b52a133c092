"""read_umbrellas."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from pathsampler._support.text import numbered_lines
from pathsampler.io.columns import SEPARATORS, Dialect, is_comment, numbers_in
from pathsampler.series.reading.files import File, as_keys, read_series
from pathsampler.series.reading.record import Key, coordinates_in, listing
from pathsampler.series.reading.table import table_in
from pathsampler.series.series import Series
from pathsampler.series.umbrella import Umbrella
from pathsampler.systems.space import nearest_shift

_PER_DEGREE = (np.pi / 180) ** 2
# A spring times its frames' variance is about kT, which is under this in any molar unit.
_HOTTEST = 20.0
#: Of the file, a centre and a spring.
_HEADINGS = (
    re.compile(r"(?i)file|path|traj"),
    re.compile(r"(?i)cent|loc|pos|target|at\b|[a-z]_?0\b"),
    re.compile(r"(?i)spring|force|kappa|k[xy\d]?(\b|_)"),
)


class _Row(NamedTuple):
    file: Path
    numbers: list[float]


def read_umbrellas(
    metadata: File,
    columns: Key | Sequence[Key] | None = None,
    *,
    spring_per: Literal["rad", "degree"] | None = None,
    spring_factor: float = 1.0,
    **options: Any,
) -> Series:
    """Read umbrella windows from the list that Grossfield's WHAM takes.

    Each line has a file, a centre and a spring; or a file, two centres and two springs. A
    correlation time and a temperature may follow. A spring is for ½ k d², in the unit of kT over
    the square of the coordinate's unit.

    Parameters
    ----------
    metadata : path
        The files that it names are looked for beside it, and then in the working directory.
    columns : str, int or a sequence of them, optional
        The biased coordinates, and then any others. A file with one coordinate needs none.
    spring_per : {"rad", "degree"}, optional
        "rad" if the springs are per rad² and the coordinate in degrees, as in GROMACS and AMBER.
    spring_factor : float
        Every spring is multiplied by it: 2 for AMBER's, which lack the half.
    **options
        `dt`, `periods`, `skip` and the units' labels, as for `read_series`.

    Returns
    -------
    Series
    """
    path = Path(metadata)
    rows = _rows(path)
    keys = as_keys(columns) or _only_choice(rows[0], path)
    n_biased = _n_biased(rows, len(keys), path)
    given = np.zeros((2, len(rows), len(keys)))
    given[..., :n_biased] = [[row.numbers[k : k + n_biased] for row in rows] for k in (0, n_biased)]
    centres, springs = given[0], given[1] * spring_factor
    if spring_per not in (None, "rad", "degree"):
        raise ValueError(f"spring_per must be 'rad' or 'degree'; got {spring_per!r}.")
    files = [row.file for row in rows]
    series = read_series(files, keys, biases=list(map(Umbrella, centres, springs)), **options)
    in_degrees = np.array(series.space.units) == "degree"
    if spring_per is None:
        _refuse_springs_per_radian(series, in_degrees, path)
        return series
    if not (in_degrees | (np.array(series.space.units) == "rad")).any():
        raise ValueError(
            "spring_per is for angles. Say that the coordinate is one, with periods=360."
        )
    factors = [_factor(spring_per, unit) for unit in series.space.units]
    return series.with_biases(
        [k and Umbrella(k.centre, k.springs * factors) for k in series.umbrellas]
    )


def _factor(spring_per: str, unit: str) -> float:
    factors = {("rad", "degree"): _PER_DEGREE, ("degree", "rad"): 1 / _PER_DEGREE}
    return factors.get((spring_per, unit), 1.0)


def _rows(path: Path) -> list[_Row]:
    lines = [(n, k) for n, k in numbered_lines(path, "give WHAM's list") if not is_comment(k)]
    texts = [re.sub(r"\s#.*", "", line) for _, line in lines]
    tried = (
        [_split(text, Dialect(k)) for text in _in_whams_order(texts, Dialect(k))]
        for k in SEPARATORS
    )
    found, rows = max(tried, key=lambda each: sum(one is not None for one in each)), []
    for i, ((number, line), row) in enumerate(zip(lines, found, strict=True)):
        name = row[0] if row else re.split(r"[\s,;|]", line.strip(' "'))[0]
        places = (folder / name.replace("\\", "/") for folder in (path.parent, Path()))
        file = next((k for k in places if os.path.isfile(k)), None)
        if row and file:
            rows.append(_Row(file, row[1]))
        elif row:
            raise FileNotFoundError(f"{path}, line {number}: there is no file {name}.")
        elif file or (rows and any(found[i:])):  # or else it is a title, or a footer
            raise ValueError(
                f"{path}, line {number}: expected a file, a centre and a spring, but the line ends "
                f"in {line.strip()[-50:]!r}."
            )
    if not rows:
        raise ValueError(f"{path} lists no window. Give each a line: its file, centre and spring.")
    return rows


def _in_whams_order(lines: list[str], dialect: Dialect) -> list[str]:
    """A spreadsheet with headings may have its columns in any order, and others among them."""
    rows = [dialect.separate(line) for line in lines]
    for headings in rows:
        named = [
            [i for i, k in enumerate(headings) if kind.match(k.strip(' "'))] for kind in _HEADINGS
        ]
        if (
            len(named[0]) == 1
            and len(named[1]) == len(named[2]) > 0
            and not any(numbers_in([k]) for k in headings if k.strip())
        ):
            order = [i for columns in named for i in columns]
            rows = [[row[i] for i in order] if len(row) == len(headings) else row for row in rows]
            return [(dialect.separator or " ").join(row) for row in rows]
    return lines


def _split(line: str, dialect: Dialect) -> tuple[str, list[float]] | None:
    """A name, which may hold blanks, and the two or more numbers that end the line."""
    fields = [field.strip(' \n"') for field in dialect.separate(line) if field.strip(' \n"')]
    for first in range(1, len(fields) - 1):
        if (numbers := numbers_in(fields[first:])) and np.isfinite(numbers).all():
            return " ".join(fields[:first]), numbers
    return None


def _only_choice(row: _Row, path: Path) -> list[int]:
    """WHAM takes the columns after the time. Where headings offer others, that may be wrong."""
    table = table_in(row.file)
    found = coordinates_in(table, row.file)
    has_headings = any(table.columns[i].name for i in found)
    if len(found) == 1 or (len(row.numbers) < 4 and not has_headings):
        return found[:1]
    # A fourth number may be a temperature, whose files then have a column of energies.
    if (
        len(found) == 2
        and len(row.numbers) >= 4
        and (has_headings or _is_near(table.head[:, found[1]], row))
    ):
        return found
    raise ValueError(
        f"{path} does not say which columns of {row.file.name} its windows bias; choose them with "
        f"columns=. {listing(table)}"
    )


def _is_near(values: np.ndarray, row: _Row) -> bool:
    """Whether the row's fourth number, as a spring, could hold a column at its second."""
    return bool(np.median(row.numbers[3] * (values - row.numbers[1]) ** 2) < 10 * _HOTTEST)


def _n_biased(rows: list[_Row], dof: int, path: Path) -> int:
    n = min(dof, min(len(row.numbers) for row in rows) // 2)
    temperatures = {row.numbers[2 * n + 1] for row in rows if len(row.numbers) > 2 * n + 1}
    if len(temperatures) > 1:
        raise ValueError(
            f"{path} has windows at several temperatures, which cannot be joined here. If those "
            "numbers are springs on another coordinate, name it too, with columns=."
        )
    return n


def _refuse_springs_per_radian(series: Series, in_degrees: np.ndarray, path: Path) -> None:
    energies = [
        nearest_shift(x - x[0], series.periods).var(axis=0) * umbrella.springs
        for umbrella, x, _ in series._windows
        if umbrella
    ]
    if (np.median(energies, axis=0)[in_degrees] > _HOTTEST).any():
        raise ValueError(
            f"{path}: the coordinate is in degrees, and its frames spread far too widely for "
            "springs per degree². If they are per rad², as GROMACS's and AMBER's are, pass "
            "spring_per='rad'; or else spring_per='degree'."
        )
