"""One file's chosen columns, as unbroken runs."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler.errors import warn
from pathsampler.results.checks.base import Finding
from pathsampler.series.reading import bias, clock
from pathsampler.series.reading.header import Column
from pathsampler.series.reading.table import Table, table_in

Key = str | int
#: In the order in which they serve as the clock.
_CLOCKS = {
    "time": re.compile(r"(?i)t|(\w+[ _])?time"),
    "step": re.compile(r"(?i)(time|md)?[ _]?n?steps?"),
    "frame": re.compile("(?i)frames?"),
}
_INDEX = re.compile(r"(?i)|index|unnamed: 0|id|row")
_FEW_CUTS, _MOST_CUTS = 3, 0.002  # stretches of damaged rows that restarts can explain; and by row


class Record(NamedTuple):
    path: Path
    columns: list[Column]
    #: Each has shape (frame, column), with any further columns after the coordinates.
    runs: list[Array]
    times: list[Array]
    dt: float
    time_unit: str
    findings: list[Finding]
    #: Rows that were left out, since they hold no number.
    n_damaged: int


def read_record(
    path: Path, keys: Sequence[Key] | None, further: Sequence[Key], skip: float
) -> Record:
    """`further` are the columns that hold its weights."""
    table = table_in(path)
    names, (time, time_unit) = [column.name for column in table.columns], _clock(table)
    extra = [index_of(key, table, path) for key in further]
    chosen = [index_of(k, table, path) for k in keys or coordinates_in(table, path, extra)]
    biases = [i for i, k in enumerate(names) if bias.OF_A_BIAS.fullmatch(k) and i not in chosen]
    biases, n = [] if further else biases, len(chosen + extra)
    if time is None or (time in chosen and not names[time]):
        values, time_unit = table.rows([*chosen, *extra, *biases]), "frame"
        times = np.arange(len(values), dtype=float)
    else:
        values = table.rows([*chosen, *extra, *biases, time])
        times = values[:, -1]
    dt = clock.step_of(times, path)
    n_damaged = _count_damaged(times, values[:, :n], path)
    runs = _whole_runs(times, values[:, :n], dt, skip, path)
    longest = max(runs, key=len)
    by_name = {names[column]: values[longest, n + i] for i, column in enumerate(biases)}
    found = list(bias.findings(path, values[longest, 0], by_name))
    columns = [table.columns[i] for i in chosen]
    frames, clocks = [values[rows, :n] for rows in runs], [times[rows] for rows in runs]
    return Record(path, columns, frames, clocks, dt, time_unit, found, n_damaged)


def _count_damaged(times: Array, x: Array, path: Path) -> int:
    """A last row that is damaged was cut, which needs no warning."""
    is_bad = ~(np.isfinite(x).all(axis=1) & np.isfinite(times))[:-1]
    if np.count_nonzero(is_bad[1:] > is_bad[:-1]) > max(_FEW_CUTS, _MOST_CUTS * len(x)):
        raise ValueError(
            f"{path}: {is_bad.sum():,} rows all through it, from row {is_bad.argmax() + 1:,} of "
            "its numbers on, hold something else than a number. Leaving them out would bias the "
            "rest. Write plain numbers there, as -1.5e-3."
        )
    if n := np.count_nonzero(is_bad):
        warn(
            f"{path}: {n:,} rows, from row {is_bad.argmax() + 1:,} of its numbers on, are cut or "
            "hold no number. They are left out, and the run is split there."
        )
    return int(n)


def _whole_runs(times: Array, x: Array, dt: float, skip: float, path: Path) -> list[np.ndarray]:
    """The rows of each."""
    runs = clock.runs_in(times, x, dt)
    if skip and runs:
        runs = [rows[times[rows] >= times[runs[0][0]] + skip] for rows in runs]
    if not (runs := [rows for rows in runs if len(rows)]):
        raise ValueError(f"{path} has no whole frame{f' after skip={skip:g}' if skip else ''}.")
    return runs


def _clock(table: Table) -> tuple[int | None, str]:
    """Its column, if there is one, and its unit."""
    for kind, pattern in _CLOCKS.items():
        for i, (name, unit, _) in enumerate(table.columns):
            if pattern.fullmatch(name):
                return i, unit if kind == "time" else kind
    clocks = [i for i in _filled(table)[:1] if clock.is_a_clock(table.head[:, i])]
    if not clocks or table.head.shape[1] == 1:
        return None, "frame"
    return clocks[0], table.columns[clocks[0]].unit


def _filled(table: Table) -> list[int]:
    """The columns that hold values, less the index that pandas writes."""
    has_headings = any(column.name for column in table.columns)
    filled = np.flatnonzero(np.isfinite(table.head).any(axis=0)).tolist()
    is_an_index = _INDEX.fullmatch(table.columns[0].name) and clock.is_a_clock(table.head[:, 0])
    return filled[1:] if has_headings and is_an_index else filled


def coordinates_in(table: Table, path: Path, taken: Sequence[int] = ()) -> list[int]:
    """Every column that is neither a time nor a bias."""
    others, time = (*_CLOCKS.values(), bias.OF_A_BIAS), _clock(table)[0]
    found = [i for i in _filled(table) if i not in taken and i != time]
    found = [i for i in found if not any(k.fullmatch(table.columns[i].name) for k in others)]
    if not found:
        raise ValueError(f"{path} has no coordinate. {listing(table)}")
    return found


def index_of(key: Key, table: Table, path: Path) -> int:
    names = [column.name for column in table.columns]
    if isinstance(key, str):
        with_units = [f"{column.name} ({column.unit})" for column in table.columns]
        in_any_case = [name.lower() for name in names], key.lower()
        for known, wanted in (names, key), in_any_case, (with_units, key):
            if known.count(wanted) == 1:
                return known.index(wanted)
        key = int(key) if key.isdecimal() else key
    if isinstance(key, str) or not -len(names) <= key < len(names):
        raise ValueError(f"{path} has no one column {key!r}. {listing(table)}")
    return key % len(names)


def listing(table: Table) -> str:
    if not all(names := [column.name for column in table.columns]):
        names = [f"{i}{f' ({name})' if name else ''}" for i, name in enumerate(names)]
    return f"Its columns are {', '.join(names)}."
