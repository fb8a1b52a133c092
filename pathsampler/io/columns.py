"""Columns of numbers from text, whatever its separators, titles and decimal mark.

A surface's rows are not left to pandas. It is faster (0.05 s for 250,000 rows, against 0.6 s), but
it gave the same table for the cut row "4,5" as for "4,5,", whose empty field marks an unsampled
cell. It padded rows that blanks separate too. So a damaged file would be read as having holes.
"""

import collections
import csv
import itertools
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler.errors import warn

Lines = list[tuple[int, str]]
_LETTER = re.compile(r"[^\W\deE]")  # other than an exponent's
_FRACTION = re.compile(r"[.,]\d")
_COMMENTS = ("#", "@", "&", "%", "!", "//")
# If one of these would be a heading by itself, the line is a sentence.
_PROSE = re.compile(r"after|along|and|at|before|by|for|from|in|of|on|the|using|versus|vs\.?|with")
_LISTED = re.compile(r"(?i)\W*col(?:umn)?\.?\s*(\d+)\s*[:=](.+)")
_MISSING = ("", "na", "n/a", "#n/a", "none", "null", "-", "--", "#num!")
# A spreadsheet's failed cell begins as a comment does.
_FAILED_CELL = re.compile(r"#(N/A|NAME\?|(NUM|DIV/0|VALUE|REF|NULL)!)")


class Columns(NamedTuple):
    path: Path
    #: Shape (row, column), and each row's line in the file.
    values: Array
    numbers: np.ndarray
    #: The comments and titles above the first row.
    preamble: list[str]
    #: The last of those that can be the columns' headings, split; else empty.
    headings: list[str]
    #: The heading of each column that had no values, by the column that has taken its place.
    emptied: dict[int, str]
    #: What the first row begins with, if the first column is text.
    row_name: str

    def error(self, row: int | None, message: str) -> ValueError:
        place = "" if row is None else f", line {self.numbers[row]}"
        return ValueError(f"{self.path}{place}: {message}")


#: None stands for any blanks.
SEPARATORS = (";", "|", ",", None, "\t")


def as_number(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        text = unicodedata.normalize("NFKC", field).strip().strip("\"'").lower()
        if text in _MISSING:
            return np.nan
        text = text.replace(",", ".").replace("−", "-").replace("∞", "inf")
        return float(re.sub(r"(?<=\d)d(?=[-+\d])", "e", text))  # Fortran's exponent


def numbers_in(fields: list[str]) -> list[float] | None:
    try:
        return [as_number(field) for field in fields]
    except ValueError:
        return None


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    is_marked = text.startswith(_COMMENTS) and not _FAILED_CELL.match(text)
    return is_marked or not text.strip(' \t\n,;|"')


class Dialect(NamedTuple):
    separator: str | None
    #: The columns that hold remarks or labels.
    text: frozenset[int] = frozenset()

    def separate(self, line: str) -> list[str]:
        if self.separator is None or '"' not in line:
            return line.rstrip("\n").split(self.separator)
        return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))

    def kept(self, fields: list[str]) -> list[str]:
        return [field for i, field in enumerate(fields) if i not in self.text]

    def split(self, line: str) -> list[str]:
        return self.kept(self.separate(line)) if self.text else self.separate(line)


def _without_text(separator: str | None, sample: list[str]) -> Dialect:
    rows = [Dialect(separator).separate(line) for line in sample]
    fields = ((i, field) for row in rows for i, field in enumerate(row) if _LETTER.search(field))
    words = collections.Counter(i for i, field in fields if not numbers_in([field]))
    return Dialect(separator, frozenset(i for i, n in words.items() if n > max(0.2 * len(rows), 3)))


def dialect_of(lines: Lines) -> tuple[Dialect, int] | None:
    """The way of splitting that gives most lines the same two or more numbers, and how many.

    Of several that do, the first that fits the headings: blanks would hide an empty column.
    """
    body = [line for _, line in lines if not is_comment(line)]
    sample, found = body[:: len(body) // 500 + 1], []
    for dialect in (*map(Dialect, SEPARATORS), *(_without_text(k, sample) for k in SEPARATORS)):
        rows = (numbers_in(dialect.split(line)) for line in sample)
        widths = collections.Counter(len(row) for row in rows if row and len(row) > 1)
        for width, votes in widths.most_common(1):
            has_headings = bool(headings_in(_above_the_rows(lines, dialect), dialect, width))
            found.append(((votes, has_headings), (dialect, width)))
    return max(found, key=lambda one: one[0])[1] if found else None


def _above_the_rows(lines: Lines, dialect: Dialect) -> list[str]:
    def is_no_row(line: str) -> bool:
        return is_comment(line) or numbers_in(dialect.split(line)) is None

    return list(itertools.takewhile(is_no_row, (line.strip("\n") for _, line in lines)))


def read_columns(lines: Lines, path: Path) -> Columns:
    if (found := dialect_of(lines)) is None:
        raise ValueError(
            f"{path} holds no table of numbers. Give a column for each coordinate, and one for the "
            "energy."
        )
    dialect, width = found
    split = dialect.split
    rows: list[list[float]] = []
    numbers, preamble, footer = [], [], None
    for number, line in lines:
        if is_comment(line):
            preamble += [] if rows else [line.strip()]
            continue
        row = numbers_in(split(line))
        if row is not None and not rows and np.isnan(row).all():
            continue  # a row of units, all of them blank
        if row is None and _is_text(split(line), width, has_begun=bool(rows)):
            # Text: a title, the headings again, or a footer if no more numbers follow.
            if may_be_a_row := is_nearly_a_row(split(line), width):
                warn(
                    f"{path}, line {number}: {line.strip()[:60]!r} holds text, so it is not read "
                    "as a row. If it is one, mend it; if not, begin it with #."
                )
            if rows and line.strip("\n") not in preamble:
                footer = footer or (number, line)
            elif not rows and not (may_be_a_row and headings_in(preamble, dialect, width)):
                preamble.append(line.strip("\n"))
            continue
        if row is None or len(row) != width or footer:
            number, line = footer or (number, line)
            raise ValueError(
                f"{path}, line {number}: expected {width} numbers, but found "
                f"{line.strip()[:60]!r}. If the file was cut short, copy or write it again; "
                "otherwise mend that line."
            )
        rows.append(row)
        numbers.append(number)
    values = np.array(rows)
    headings = headings_in(preamble, dialect, width)
    # Spreadsheets leave empty columns, and pandas an index with no heading.
    first_line = next(line for number, line in lines if number == numbers[0])
    first, name = split(first_line), dialect.separate(first_line)[0] * (0 in dialect.text)
    is_filled = ~np.isnan(values).all(axis=0) | [bool(field.strip(' \n"')) for field in first]
    used = is_filled.copy()
    if headings and headings[0].lower() in ("", "index", "unnamed: 0", "id", "row"):
        used[0] &= not np.array_equal(np.sort(values[:, 0]) - values[:, 0].min(), range(len(rows)))
    emptied = {int(used[:i].sum()): k for i, k in enumerate(headings) if k and not is_filled[i]}
    headings = list(itertools.compress(headings, used))
    return Columns(path, values[:, used], np.array(numbers), preamble, headings, emptied, name)


def _is_text(fields: list[str], width: int, has_begun: bool) -> bool:
    """Whether a line that is not all numbers is a title or a footer, and not a damaged row."""
    if has_begun:
        return bool(_LETTER.search("".join(fields[:1])))
    is_row = width > 2 and numbers_in(fields[:1]) and is_nearly_a_row(fields, width)
    return bool(_LETTER.search("".join(fields))) and not is_row


def is_nearly_a_row(fields: list[str], width: int) -> bool:
    """Whether it lacks one number at most, and is not mostly words. A title's year is no row."""
    numbers = [field for field in fields if field.strip() and numbers_in([field])]
    has_enough = len(numbers) >= max(width - 1, len(fields) / 2)
    return has_enough and any(map(_FRACTION.search, numbers))


def headings_in(preamble: list[str], dialect: Dialect, width: int) -> list[str]:
    """The last line's words; or an earlier line's, if tabs or units mark them as headings."""
    if len(listed := dialect.kept(_listed_columns(preamble))) == width:
        return listed
    # A remark that gives a value, as "#shift= 1.25", may follow the headings.
    worded = [re.sub(r"(?<=\w)\s+#.*=.*", "", line) for line in preamble if re.search(r"\w", line)]
    for line in (*worded[-1:], *(k for k in worded[-2::-1] if re.search(r"\w\t|[)\]]$", k))):
        line = line.lstrip("#%!/") if not line.startswith(("@", "#!")) else ""
        # A unit in brackets, and a few phrases, belong to the word before.
        words = re.findall(r"(?i)(?:free energy|[^\s(\[]+)(?:\s*[(\[][^)\]]*[)\]])*", line)
        splits = [dialect.separate(line), re.split(r"\t+|\s{2,}", line.strip()), words]
        for fields in (fields for fields in splits if not any(map(_PROSE.fullmatch, fields))):
            names = [field.strip().strip("\"'").strip() for field in dialect.kept(fields)]
            if len(names) == width and all(map(_is_whole, names)) and numbers_in(names) is None:
                return names
    return []


def _listed_columns(preamble: list[str]) -> list[str]:
    """Headings that have a line each, as WESTPA's "# column 2: -ln P"."""
    found = [(int(m[1]), m[2].strip(' \t,;"')) for m in map(_LISTED.match, preamble) if m]
    return [heading for _, heading in sorted(found)]


def _is_whole(name: str) -> bool:
    """Whether it is more than a unit that was split from its name."""
    return not name.startswith(("(", "["))
