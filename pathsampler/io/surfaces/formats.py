"""Telling a file's format by its content."""

import itertools
from pathlib import Path

from pathsampler._support.text import numbered_lines
from pathsampler.io.columns import Lines, read_columns
from pathsampler.io.surfaces import colvars, kinds, plumed, xpm, xvg
from pathsampler.io.surfaces.grid import Surface, gridded

MOST_ROWS = 4_000_000
TOO_LARGE = "write a coarser grid"


def lines_of(path: Path) -> Lines:
    lines = list(itertools.islice(numbered_lines(path, TOO_LARGE), MOST_ROWS + 1))
    if len(lines) > MOST_ROWS:
        raise ValueError(f"{path} is over the limit of {MOST_ROWS:,} rows; {TOO_LARGE}.")
    return lines


def grid(lines: Lines, path: Path, request: kinds.Request) -> Surface:
    if request.is_open:
        kinds.refuse_by_name(path)
    if xpm.matches(lines):
        return xpm.read(lines, path, request)
    table = read_columns(lines, path)
    for form in (plumed, colvars, xvg):
        if form.matches(table):
            return form.read(table, request)
    return gridded(table, request)[0]
