"""Colvars' multicolumn grids: "# N", then for each axis its edge, width, size and periodicity."""

import re

from pathsampler.surfaces.columns import Columns
from pathsampler.surfaces.grid import Surface, energy_column, gridded

_AXIS = re.compile(r"#\s*(\S+)\s+([-+.\deE]+)\s+(\d+)\s+([01])\s*$")


def _axis_lines(table: Columns) -> list[re.Match[str]]:
    for i, line in enumerate(table.preamble):
        if count := re.fullmatch(r"#\s*(\d)\s*", line):
            axes = [_AXIS.match(text) for text in table.preamble[i + 1 : i + 1 + int(count[1])]]
            if len(axes) == int(count[1]) and all(axes):
                return axes  # type: ignore[return-value]
    return []


def matches(table: Columns) -> bool:
    return bool(_axis_lines(table))


def read(table: Columns, column: int | str | None) -> Surface:
    axes, table = _axis_lines(table), table._replace(headings=[])
    surface, _ = gridded(table, energy_column(table, column), len(axes))
    promised = tuple(int(axis[3]) for axis in axes)
    if surface.values.shape != promised:
        raise table.error(
            -1,
            f"it is truncated or edited: its header promises a grid of {promised}, and there is "
            f"one of {surface.values.shape}. Copy or write it again.",
        )
    surface.periods = [float(axis[2]) * int(axis[3]) * int(axis[4]) for axis in axes]
    return surface
