"""PLUMED's header, and its grids: from sum_hills, DUMPGRID and the OPES scripts."""

import math
import re

import numpy as np

from pathsampler.io.columns import Columns
from pathsampler.io.surfaces import kinds
from pathsampler.io.surfaces.grid import Surface, gridded, whole_turn

FIELDS = re.compile(r"#!\s*FIELDS")
#: What sum_hills calls a free energy, and what users call their CONVERT_TO_FES.
_FREE_ENERGY = re.compile(r"(?i)^f|fes|free|pmf|energ|projection")


def matches(table: Columns) -> bool:
    return any(map(FIELDS.match, table.preamble))


def header(preamble: list[str]) -> tuple[list[str], dict[str, str]]:
    """The fields and the settings."""
    words = [line.removeprefix("#!").split() for line in preamble if line.startswith("#!")]
    fields = next(line[1:] for line in words if line[:1] == ["FIELDS"])
    return fields, {line[1]: line[2] for line in words if len(line) > 2 and line[0] == "SET"}


def with_header(table: Columns) -> tuple[Columns, dict[str, str]]:
    """The table with its fields as headings; and its settings."""
    fields, settings = header(table.preamble)
    if len(fields) != table.values.shape[1]:
        raise table.error(
            0,
            f"FIELDS names {len(fields)} columns, but there are {table.values.shape[1]}; write "
            "the file again.",
        )
    return table._replace(headings=fields), settings


def read(table: Columns, request: kinds.Request) -> Surface:
    table, settings = with_header(table)
    names = [name for name in table.headings if f"nbins_{name}" in settings]
    # The value follows the coordinates, whatever it is called; its derivatives come after it.
    surface, _ = gridded(table, request, len(names), by_heading=False)
    for axis, name in enumerate(names):
        _apply_header(surface, axis, name, settings, table)
    if request.is_open and names:
        _refuse_other_grids(surface, table)
    return surface


def _refuse_other_grids(surface: Surface, table: Columns) -> None:
    """DUMPGRID writes any grid alike, under a label of the user's choosing."""
    label, values = surface.energy_heading, surface.values
    if "bias" in label.lower():
        raise kinds.doubt(table.path, f"it holds {label}, and a bias has the other sign")
    # A histogram has no negative or infinite cell, and none that was shifted to be the only 0.
    may_be_histogram = np.isfinite(values).all() and values.min() >= 0 and (values == 0).sum() != 1
    if may_be_histogram and not _FREE_ENERGY.search(label):
        reason = f"{label} may be a HISTOGRAM. If so, dump what CONVERT_TO_FES makes of it"
        raise kinds.doubt(table.path, reason)


def as_bound(text: str) -> float:
    """A number, which PLUMED may write as "-pi" or "2*pi"."""
    factor, pi, divisor = text.lower().partition("pi")
    if not pi:
        return float(text)
    multiple = float({"": 1, "+": 1, "-": -1}.get(factor, 0) or factor.rstrip("*"))
    return multiple * math.pi / float(divisor.lstrip("/") or 1)


def bounds(table: Columns, settings: dict[str, str], low: str, high: str) -> tuple[float, float]:
    try:
        return as_bound(settings[low]), as_bound(settings[high])
    except (KeyError, ValueError):
        raise table.error(None, f"its header lacks a usable {low} and {high}; mend it.") from None


def _apply_header(
    surface: Surface, axis: int, name: str, settings: dict[str, str], table: Columns
) -> None:
    (low, high), points = bounds(table, settings, f"min_{name}", f"max_{name}"), surface.axes[axis]
    periodic, bins = settings.get(f"periodic_{name}") == "true", float(settings[f"nbins_{name}"])
    # Versions differ on whether nbins counts points or intervals, but all span min to max.
    step = np.ptp(points) / max(len(points) - 1, 1)
    short = high - low - np.ptp(points) > (1.5 if periodic else 0.5) * step
    if len(points) < bins or (short and len(points) != bins):
        raise table.error(
            -1,
            f"it is truncated: its header promises {bins:g} bins of {name} up to {high:g}, and "
            f"there are {len(points)}, up to {points[-1]:g}. Copy or write it again.",
        )
    surface.periods[axis] = _period(surface, axis, high - low) if periodic else 0.0
    for exact in (np.linspace(low, high, len(points), endpoint=end) for end in (False, True)):
        if np.abs(exact - points).max() < 0.05 * step:
            surface.axes[axis] = exact


def _period(surface: Surface, axis: int, extent: float) -> float:
    """The OPES scripts call an axis periodic even if --min and --max cut it. NaN if in doubt.

    A whole period leaves out its upper end. Older scripts repeat it, but so does a symmetric cut.
    """
    points, (first, last) = surface.axes[axis], surface.values.take([0, -1], axis).swapaxes(0, axis)
    if np.ptp(points) < extent * (1 - 0.5 / len(points)) or whole_turn(extent):
        return extent
    return np.nan if np.allclose(first, last, rtol=1e-5, atol=1e-5, equal_nan=True) else 0.0
