"""Colvars' multicolumn grids: "# N", then for each axis its edge, width, size and periodicity."""

import re

import numpy as np

from pathsampler.io.columns import Columns
from pathsampler.io.surfaces import kinds
from pathsampler.io.surfaces.grid import Surface, gridded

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


def read(table: Columns, request: kinds.Request) -> Surface:
    axes, table = _axis_lines(table), table._replace(headings=[])
    kind = _kind(table, len(axes)) if request.is_open else request.kind
    surface, _ = gridded(table, request._replace(kind=kind), len(axes))
    promised, found = tuple(int(axis[3]) for axis in axes), tuple(map(len, surface.axes))
    if found != promised:
        raise table.error(
            -1,
            f"it is truncated or edited: its header promises a grid of {promised}, and there is "
            f"one of {found}. Copy or write it again.",
        )
    surface.periods = [float(axis[2]) * int(axis[3]) * int(axis[4]) for axis in axes]
    return surface


def _kind(table: Columns, n_axes: int) -> str | None:
    """Colvars writes every kind of grid alike, so the file's name has to tell."""
    name, values = table.path.name.lower(), table.values[:, n_axes:]
    endings = re.findall(r"[._](pmf|grad|count|force)(?![a-z])", f".{name}")
    ending = endings[-1] if endings else ""
    if ending == "force":
        raise kinds.other_kind(table.path, "a mean force", "Read its run's .pmf")
    if ending == "grad" or values.shape[1] == n_axes > 1:
        return kinds.GRADIENT
    if ending == "count" or (not ending and np.ptp(values) and (values == values.round()).all()):
        raise kinds.other_kind(table.path, "counts", "Read its run's .pmf or .grad")
    if not ending and n_axes == 1 and np.nanmin(values) < 0 < np.nanmax(values):
        reason = "Colvars shifts one to a minimum of 0. If it is a .grad file, pass kind='gradient'"
        raise kinds.doubt(table.path, reason)
    return None
