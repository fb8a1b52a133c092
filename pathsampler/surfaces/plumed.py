"""PLUMED's grids (sum_hills, DUMPGRID and the OPES scripts) and its hills."""

import math
import re

import numpy as np

from pathsampler._support import Array
from pathsampler.errors import warn
from pathsampler.surfaces.columns import Columns
from pathsampler.surfaces.grid import Surface, energy_column, gridded

_CUTOFF = 6.25  # of half the squared distance in widths, where PLUMED ends a hill
_POINTS_PER_WIDTH = 4
_MOST_POINTS = {1: 2000, 2: 300, 3: 80}  # on an axis


def matches(table: Columns) -> bool:
    return any(re.match(r"#!\s*FIELDS", line) for line in table.preamble)


def read(table: Columns, column: int | str | None) -> Surface:
    words = [line.removeprefix("#!").split() for line in table.preamble if line.startswith("#!")]
    fields = next(line[1:] for line in words if line[:1] == ["FIELDS"])
    settings = {line[1]: line[2] for line in words if len(line) > 2 and line[0] == "SET"}
    if len(fields) != table.values.shape[1]:
        raise table.error(
            0,
            f"FIELDS names {len(fields)} columns, but there are {table.values.shape[1]}; write "
            "the file again.",
        )
    table = table._replace(headings=fields)
    if "logweight" in fields or settings.get("action", "").startswith("OPES"):
        raise table.error(
            None, "these are OPES kernels; make a grid of them with PLUMED's FES_from_State.py."
        )
    if "height" in fields:
        return _sum_hills(table, settings)
    names = [name for name in fields if f"nbins_{name}" in settings]
    if not names and fields[0] == "time":
        raise table.error(
            None, "this is a time series, not a surface; make a histogram of it first."
        )
    energy = None if column is None else energy_column(table, column)
    surface, _ = gridded(table, energy, len(names))
    for axis, name in enumerate(names):
        _apply_header(surface, axis, name, settings, table)
    if column is None and re.search(r"(?i)bias|hist|dens", surface.energy_heading):
        warn(
            f"{table.path} holds {surface.energy_heading}, which may not be a free energy: a bias "
            "has the other sign, and a histogram needs CONVERT_TO_FES. If it is one, name it with "
            "column=."
        )
    return surface


def _bound(text: str) -> float:
    """A number, which PLUMED may write as "-pi" or "2*pi"."""
    factor, pi, divisor = text.lower().partition("pi")
    if not pi:
        return float(text)
    multiple = float({"": 1, "+": 1, "-": -1}.get(factor, 0) or factor.rstrip("*"))
    return multiple * math.pi / float(divisor.lstrip("/") or 1)


def _range(name: str, settings: dict[str, str], table: Columns) -> tuple[float, float]:
    try:
        return _bound(settings[f"min_{name}"]), _bound(settings[f"max_{name}"])
    except (KeyError, ValueError):
        raise table.error(
            None, f"its header lacks a usable min_{name} and max_{name}; mend it."
        ) from None


def _apply_header(
    surface: Surface, axis: int, name: str, settings: dict[str, str], table: Columns
) -> None:
    (low, high), points = _range(name, settings, table), surface.axes[axis]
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
    surface.periods[axis] = high - low if periodic else 0.0
    for exact in (np.linspace(low, high, len(points), endpoint=end) for end in (False, True)):
        if np.abs(exact - points).max() < 0.05 * step:
            surface.axes[axis] = exact


def _sum_hills(table: Columns, settings: dict[str, str]) -> Surface:
    """Minus the sum of the hills. Well-tempered heights are already scaled for that in the file."""
    column = dict(zip(table.headings, table.values.T, strict=True))
    names = [k for k in column if f"sigma_{k}" in column or f"sigma_{k}_{k}" in column]
    if not 1 <= len(names) <= 3:
        raise table.error(
            None,
            f"its hills have {len(names)} coordinates, and a surface may have 1 to 3. Reduce them "
            "with plumed sum_hills --idw.",
        )
    # Each hill's covariance is L Lᵀ. Adaptive hills give the whole lower triangle of L.
    factors = np.zeros((len(table.values), len(names), len(names)))
    for i, a in enumerate(names):
        for j, b in enumerate(names[: i + 1]):
            factors[:, i, j] = column.get(f"sigma_{a}_{b}", column.get(f"sigma_{a}", 0) * (i == j))
    centres, heights = np.column_stack([column[k] for k in names]), column["height"]
    has_width = (np.einsum("nii->ni", factors) > 0).all(axis=1)
    bad = ~(np.isfinite(centres.sum(axis=1) + heights) & has_width)
    if bad.any():
        raise table.error(int(bad.argmax()), "this hill is not finite, or has no width; remove it.")

    widths, axes, periods = np.linalg.norm(factors, axis=2), [], []
    for name, at, width in zip(names, centres.T, widths.T, strict=True):
        periodic = f"min_{name}" in settings
        covered = (at - 2 * width).min(), (at + 2 * width).max()
        low, high = _range(name, settings, table) if periodic else covered
        wanted = 2 * math.ceil(_POINTS_PER_WIDTH * (high - low) / np.median(width) / 2)
        n_points = min(max(wanted, 12), _MOST_POINTS[len(names)])
        axes.append(np.linspace(low, high, n_points, endpoint=not periodic))
        periods.append(high - low if periodic else 0.0)

    floor = math.exp(-_CUTOFF) if settings.get("kerneltype") == "stretched-gaussian" else 0.0
    values = np.zeros([len(points) for points in axes])
    hills = zip(centres, np.linalg.inv(factors), widths, heights, strict=True)
    for centre, factor, reach, height in hills:
        cells, half_square = _within_reach(axes, periods, centre, factor, reach)
        values[cells] -= height * np.maximum(np.exp(-half_square) - floor, 0) / (1 - floor)
    # Where less than a tenth of one hill has fallen, the walker has not been.
    values[np.abs(values) < 0.1 * np.abs(heights).max()] = np.nan
    return Surface(values, axes, names, periods=list(periods))


def _within_reach(
    axes: list[Array], periods: list[float], centre: Array, whitening: Array, width: Array
) -> tuple[tuple[np.ndarray, ...], Array]:
    """The cells that a hill covers, and half their squared distance from it."""
    cells, shifts = [], []
    for points, period, at, reach in zip(axes, periods, centre, 6 * width, strict=True):
        shift = (points - at + period / 2) % period - period / 2 if period else points - at
        cells.append(np.flatnonzero(np.abs(shift) < reach))
        shifts.append(shift[cells[-1]])
    mesh = np.ix_(*shifts)
    whitened = (sum(w * shift for w, shift in zip(row, mesh, strict=True)) for row in whitening)
    squares = sum(np.square(along) for along in whitened)
    return np.ix_(*cells), np.asarray(squares) / 2
