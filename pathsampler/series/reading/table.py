"""The rows of a file of any size, which pandas parses a block at a time."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from pathsampler._support import Array
from pathsampler._support.text import text_blocks
from pathsampler.errors import warn
from pathsampler.io.columns import (
    Dialect,
    as_number,
    dialect_of,
    is_comment,
    is_nearly_a_row,
    numbers_in,
)
from pathsampler.series.reading.header import VECTOR, Column, columns_of, with_components

_HEAD = 400  # rows, from which the layout is worked out
#: PLUMED and Colvars write their headings again at a restart, and may then have other columns.
_HEADINGS = re.compile(r"\n#(?:! *FIELDS|\s+(?=step\s))([^\n]*)")
_COMMENT = re.compile(r'\n[ \t"]*(?:[@&%!]|//|#(?!N/A|[A-Z/0]+[!?]))[^\n]*')
_TEXT = re.compile(r'(?i)\n[ \t"]*(?!nan|inf|n/?a\b)[^\W\d][^\n]*')


class Table(Protocol):
    columns: list[Column]
    #: The first rows, shape (row, column).
    head: Array

    def rows(self, wanted: Sequence[int]) -> Array:
        """Shape (row, wanted). A row that is damaged has NaN."""


def table_in(path: Path) -> Table:
    return NumPyTable(path) if path.suffix.lower() == ".npy" else TextTable(path)


class NumPyTable:
    def __init__(self, path: Path) -> None:
        try:
            values = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError):
            raise ValueError(f"{path} is cut short, or is not an array of numbers.") from None
        if (
            values.ndim not in (1, 2)
            or values.dtype.kind not in "iuf"
            or len(values) ** 2 < values.size
        ):
            raise ValueError(
                f"{path} must hold numbers of shape (frame,) or (frame, column); it has "
                f"{values.dtype} of shape {values.shape}. Load it yourself, and make a Series."
            )
        self._values = values.reshape(len(values), -1)
        self.head = np.array(self._values[:_HEAD], dtype=float)
        self.columns = [Column()] * self.head.shape[1]

    def rows(self, wanted: Sequence[int]) -> Array:
        return np.array(self._values[:, wanted], dtype=float)


class TextTable:
    def __init__(self, path: Path) -> None:
        self._path, lines = path, _first_lines(path)
        first = next((line for line in lines if not is_comment(line)), "")
        self._has_vectors = bool(re.match(r"\s*\d+\s", first) and VECTOR.search(first))
        if self._has_vectors:
            lines = [with_components(k, first) if is_comment(k) else _flat(k) for k in lines]
        self._dialect, self._width = _layout(lines, path)
        rows = [self._as_a_row(line) for line in lines]
        self._n_above = next(i for i, row in enumerate(rows) if row)
        self.head = np.array([row for row in rows if row])
        self.columns = columns_of(self._preamble(lines), self._dialect, self._width, path)
        n_fields = self._width + len(self._dialect.text)
        self._fields = [i for i in range(n_fields) if i not in self._dialect.text]

    def _as_a_row(self, line: str) -> list[float] | None:
        row = None if is_comment(line) else numbers_in(self._dialect.split(line))
        return row if row and len(row) == self._width and np.isfinite(row).any() else None

    def _preamble(self, lines: list[str]) -> list[str]:
        """The comments and titles above the first row."""
        found = []
        for line in lines[: self._n_above]:
            if not is_comment(line) and is_nearly_a_row(self._dialect.split(line), self._width):
                warn(f"{self._path}: {line.strip()[:60]!r} holds text, so it is not read as a row.")
            elif line.strip():
                found.append(line.strip() if is_comment(line) else line)
        return found

    def rows(self, wanted: Sequence[int]) -> Array:
        parts, names = [], [column.name for column in self.columns]
        fields, n_fields = [self._fields[i] for i in wanted], self._width + len(self._dialect.text)
        for block in self._blocks():
            pieces = _HEADINGS.split(block) if "#" in block else [block]
            for heading, text in zip([None, *pieces[1::2]], pieces[::2], strict=True):
                if heading is not None and not self._has_vectors:
                    if missing := [names[i] for i in wanted if names[i] not in heading.split()]:
                        raise ValueError(
                            f"{self._path} has no column {missing[0]} after a restart. Split the "
                            "file there."
                        )
                    fields = [heading.split().index(names[i]) for i in wanted]
                    n_fields = len(heading.split())
                parts.append(self._parsed(text, fields, n_fields))
        return np.vstack(parts)

    def _blocks(self) -> Iterator[str]:
        """From the first row on. Each line follows a newline, so that patterns are quick."""
        for i, block in enumerate(text_blocks(self._path)):
            block = block.split("\n", self._n_above)[-1] if i == 0 else block
            block = _flat(block) if self._has_vectors else block
            # A run that was killed leaves part of a line, which a restart's header then follows.
            block = re.sub(r"(?m)^[^#\n]+(?=#! FIELDS)", "", block) if "#!" in block else block
            yield "\n" + (block if block.endswith("\n") else self._without_a_cut_line(block))

    def _without_a_cut_line(self, block: str) -> str:
        """A whole last line has as many fields as those before, and as many digits in its last."""
        *before, last = (self._dialect.separate(k) for k in block[-8000:].split("\n")[-30:])
        before = [fields for fields in before[1:] if numbers_in(self._dialect.kept(fields))]

        def size(fields: list[str]) -> tuple[int, int]:
            return len(fields), len(re.sub(r"^[-+]?\d*", "", "".join(fields[-1:]).strip()))

        is_cut = size(last) < min(map(size, before), default=(0, 0))
        return block.rpartition("\n")[0] if is_cut else block

    def _parsed(self, text: str, fields: list[int], n_fields: int) -> Array:
        import pandas as pd

        separator, text = self._dialect.separator, _COMMENT.sub("", text)
        text = text if 0 in self._dialect.text else _TEXT.sub("", text)
        text = re.sub(r"[ \t]#[^\n]*", "", text) if "#" in text and not separator else text
        first = (separator or " ").join("0" * n_fields)  # it fixes the number of fields
        options = {"header": None, "keep_default_na": False, "na_values": [""], "low_memory": False}
        try:
            table = pd.read_csv(
                io.BytesIO((first + text).encode()), sep=separator or r"\s+", **options
            )
        except pd.errors.ParserError:
            long = (k for k in text.split("\n") if len(self._dialect.separate(k)) > n_fields)
            raise ValueError(
                f"{self._path}: the line {next(long, 'with a quote').strip()[:60]!r} does not have "
                f"{n_fields} fields, as the others do. Mend or remove it."
            ) from None
        table = table.iloc[1:].dropna(how="all")
        values = np.empty((len(table), len(fields)))
        for i, column in enumerate(table[k] for k in fields):
            values[:, i] = column if column.dtype.kind in "iuf" else column.map(_number_or_nan)
        if separator is None:  # a field is missing, so the others may have moved
            values[table[n_fields - 1].isna().to_numpy()] = np.nan
        return values


def _first_lines(path: Path) -> list[str]:
    lines = next(text_blocks(path), "").split("\n", 20 * _HEAD)[: 20 * _HEAD]
    return lines[: _HEAD + sum(map(is_comment, lines))]


def _layout(lines: list[str], path: Path) -> tuple[Dialect, int]:
    body = [line for line in lines if not is_comment(line)]
    alone = [line for line in body if len(line.split()) == 1 and numbers_in([line])]
    if len(alone) > len(body) / 2:
        if not any("," in line for line in alone):
            return Dialect(None), 1
        # Two columns of whole numbers, or decimal commas. Only a count of frames tells which.
        steps = np.diff(
            [float(line.strip('" ').partition(",")[0].replace("−", "-")) for line in alone]
        )
        if (steps > 0).mean() < 0.9:
            return Dialect(None), 1
    if (found := dialect_of(list(enumerate(lines)))) is None:
        raise ValueError(f"{path} holds no table of numbers. Give a row for each frame.")
    return found


def _flat(text: str) -> str:
    return text.translate(str.maketrans("(),", "   "))


def _number_or_nan(field: object) -> float:
    try:
        return as_number(str(field))
    except ValueError:
        return np.nan
