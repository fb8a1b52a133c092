"""GROMACS .xvg files, from gmx wham and gmx awh."""

import re

import numpy as np

from pathsampler._support.units import known_energy, split_unit
from pathsampler.io.columns import Columns
from pathsampler.io.surfaces import empty, kinds
from pathsampler.io.surfaces.grid import Surface, count_axes, gridded

_LABEL = re.compile(r'(?m)^@\s*((?:sub)?title|[xyz]axis\s+label|s\d+\s+legend)\s+"(.*)"')
_FIRST = re.compile(r",(?![^(]*\))")  # a comma outside brackets ends the first column's label
_FROM_WHAM = re.compile("Umbrella potential|from bootstrapping")


def matches(table: Columns) -> bool:
    return any(line.startswith("@") for line in table.preamble)


def plain(label: str) -> str:
    """A label without Grace's markup."""
    label = label.replace(r"\xx\f{}", "xi").replace(r" mol\S-1\N", "/mol")
    return re.sub(r"\\(f\{[^}]*\}|[sSNx0-9])", "", label)


def labels_in(preamble: list[str]) -> dict[str, str]:
    """By "title", "xaxis", "s0" and so on."""
    return {key.split()[0]: plain(text) for key, text in _LABEL.findall("\n".join(preamble))}


def read(table: Columns, request: kinds.Request) -> Surface:
    preamble, labels = "\n".join(table.preamble), labels_in(table.preamble)
    title, quantity = labels.get("title", ""), _FIRST.split(labels.get("yaxis", ""))[0]
    legends = [labels.get(f"s{i}", "") for i in range(table.values.shape[1] - 1)]
    if re.search(r"(?m)^@\s*TYPE\s+xydy", preamble) and len(legends) > 1:
        legends[1] = "error"
    headings = [labels.get("xaxis", ""), *legends]
    if not kinds.is_energy(quantity) and count_axes(table.values) == 2 < len(headings):
        # The y axis is the second coordinate, so another label may name the values.
        others = [labels.get("zaxis", ""), *legends[1::-1], title, labels.get("subtitle", "")]
        headings[1], quantity = quantity, next(filter(kinds.is_energy, others), others[0])
    table = table._replace(headings=headings)
    if request.kind is None:
        kinds.refuse_time_series(table)
    name, unit = split_unit(quantity)  # a friction's unit holds kJ/mol too
    label = quantity if known_energy(unit) else name
    if request.is_open and not any(map(kinds.is_energy, [label, *legends])):
        kinds.refuse_by_label(table.path, label)
        kinds.refuse_by_label(table.path, title)
        if quantity and not kinds.is_energy(title):
            raise kinds.doubt(table.path, f"its values are labelled {quantity!r}")
    surface, rows = gridded(table, request._replace(kind=request.kind or kinds.ENERGY))
    surface.energy_heading += f" ({unit})" * (unit != "1")
    if "PMF" in legends or "AWH" in title:
        # Its axis label lists every unit that it might be in, and its other axes are "awh-dim1".
        surface.headings = [""] * len(surface.axes)
        targets = (i + 1 for i, name in enumerate(legends) if name.startswith("Target"))
        target = next((table.values[rows, i] for i in targets), None)
        surface.values[empty.in_gmx_awh(surface.values, target)] = np.nan
    elif _FROM_WHAM.search(title) and surface.values.ndim == 1:
        surface.values[empty.in_gmx_wham(surface.values)] = np.nan
    return surface
