"""read_surface: read a file, or several, and settle their periods and placeholders."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler._support.text import fitting_in_memory
from pathsampler._support.units import split_unit
from pathsampler.errors import noting_warnings, warn
from pathsampler.io.surfaces import empty, formats, hills, kinds
from pathsampler.io.surfaces.gradient import integrated
from pathsampler.io.surfaces.grid import TURNS, Surface, whole_turn
from pathsampler.results.checks.base import Finding, Verdict, as_json
from pathsampler.systems.tabulated.potential import TabulatedPotential, changed
from pathsampler.systems.tabulated.replicas import averaged

_WHAM_PLACEHOLDER = 9999999
_NOTABLE_LOWERING = 0.02

PathLike = str | os.PathLike[str]
Periodic = Mapping[str, float] | Sequence[str] | bool | None


def read_surface(
    path: PathLike | Sequence[PathLike],
    *,
    smoothing: ArrayLike = 0.0,
    periodic: Periodic = None,
    unsampled: float | None = None,
    column: int | str | None = None,
    error_column: int | str | None = None,
    kind: str | None = None,
) -> TabulatedPotential:
    """Read a free-energy surface in one to three dimensions. The format is told by the content.

    It may be a PLUMED grid or HILLS file, a Colvars .pmf or .grad, WHAM's output, a GROMACS .xvg or
    .xpm, or any table of coordinates and an energy, with its rows in any order. Names, units,
    periods and errors are the file's, where it has them. Energies are neither shifted nor
    converted.

    Parameters
    ----------
    path : path, or sequence of paths
        Each zipped or not, of up to 4,000,000 rows. Several HILLS files are the walkers of one run,
        and are summed. Several grids are replicas, and give their mean with its ``error``.
    smoothing : float or sequence of float
        As for `TabulatedPotential`.
    periodic : mapping of str to float, or sequence of str, or bool, optional
        Periods to add to the file's, as ``{"phi": 360}``; a period of 0 makes an axis open.
        Names alone, or True for all axes, take the period from the axis. False makes all open.
        Unnamed axes are x, y and z.
    unsampled : float, optional
        As for `TabulatedPotential`. The placeholders that a format defines need none.
    column : int or str, optional
        The energy's column, by its heading or counting from 0. The default is the one whose
        heading says so, or the first after the coordinates.
    error_column : int or str, optional
        That of its standard error. The default is the next, if its heading says so.
    kind : {"energy", "gradient"}, optional
        What the file holds, if it does not say, or is misjudged. A gradient has a column for each
        coordinate, and is integrated.

    Returns
    -------
    TabulatedPotential

    Raises
    ------
    OSError, ValueError
        With one line that names the file, the place and the remedy. A file that may hold
        something other than a free energy is refused, unless `kind` insists.

    Warns
    -----
    SamplingWarning
        If an axis looks periodic, a value looks like a placeholder, or smoothing lowers the main
        barrier by over 2 %.
    """
    paths = [path] if isinstance(path, str | os.PathLike) else list(path)
    choices = kinds.Request(column, error_column, kind), smoothing, periodic, unsampled
    tables = read_replicas(list(map(Path, paths)), *choices)
    return tables[0] if len(tables) == 1 else averaged(tables)


def read_replicas(
    paths: Sequence[Path],
    request: kinds.Request,
    smoothing: ArrayLike,
    periodic: Periodic,
    unsampled: float | None,
) -> list[TabulatedPotential]:
    """A table for each grid; or one for all the hills."""
    if request.kind not in (None, kinds.ENERGY, kinds.GRADIENT):
        raise ValueError(f"kind must be 'energy' or 'gradient'; got {request.kind!r}.")
    if not paths:
        raise ValueError("path is an empty list; give at least one file.")
    tables, doubts = [], []
    with noting_warnings() as noted:
        for surface, path in _surfaces(paths, request):
            periods, in_doubt = _periods(surface, periodic, path)
            doubts += in_doubt
            if surface.values.ndim > len(surface.axes):
                surface.values = integrated(surface.values, surface.axes, periods, path)
            elif request.kind is None and unsampled is None:
                _mask_zeros(surface.values, path)
            tables.append(_table(surface, path, periods, smoothing, unsampled))
    for doubt in doubts:
        warn(str(doubt.advice))
    found = [*doubts, *(Finding("file", "read with a warning", advice=text) for text in noted)]
    for path in paths:  # a report is passed on, so it must not tell where the user keeps files
        found = [attrs.evolve(k, advice=str(k.advice).replace(str(path), path.name)) for k in found]
    return [changed(table, read_findings=as_json(found)) for table in tables] if found else tables


def _surfaces(paths: Sequence[Path], request: kinds.Request) -> list[tuple[Surface, Path]]:
    sections, surfaces = [], []
    for path in paths:
        with fitting_in_memory(path, formats.TOO_LARGE):
            if hills.matches(lines := formats.lines_of(path)):
                sections += hills.read(lines, path, request)
            else:
                surfaces.append((formats.grid(lines, path, request), path))
    if sections and surfaces:
        raise ValueError(
            f"{sections[0].path} holds hills, and {surfaces[0][1]} a grid. Give only one kind."
        )
    return surfaces or [(hills.summed(sections), paths[0])]


def _mask_zeros(values: Array, path: Path) -> None:
    if (is_empty := empty.stands_apart(values, values == 0)).any():
        values[is_empty] = np.nan
        warn(
            f"In {path}, {is_empty.sum()} cells are 0, far from all their neighbours, and are "
            "taken to have no samples. If they are true values, pass kind='energy'."
        )


def _table(
    surface: Surface,
    path: Path,
    periods: list[float],
    smoothing: ArrayLike,
    unsampled: float | None,
) -> TabulatedPotential:
    names = surface.names
    units = [split_unit(heading)[1] for heading in surface.headings or [""] * len(names)]
    for axis, period in enumerate(periods):
        units[axis] = TURNS.get(period, "1") if units[axis] == "1" else units[axis]
    try:
        table = TabulatedPotential(
            np.where(surface.values == _WHAM_PLACEHOLDER, np.nan, surface.values),
            [
                _fitted_to(points, period)
                for points, period in zip(surface.axes, periods, strict=True)
            ],
            variables=names,
            periodic={name: period for name, period in zip(names, periods, strict=True) if period},
            smoothing=smoothing,
            unsampled=unsampled,
            error=surface.error,
            units=dict(zip(names, units, strict=True)),
            energy_unit=kinds.energy_unit(surface.energy_heading),
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    before, after = table.smoothed_barrier or (0.0, 0.0)
    if before - after > _NOTABLE_LOWERING * before:
        warn(
            f"Smoothing lowered the main barrier of {path} from {before:.3g} to {after:.3g}, which "
            "raises rates. Use no more than the noise needs."
        )
    return table


def _periods(surface: Surface, given: Any, path: Path) -> tuple[list[float], list[Finding]]:
    """Each axis's; and a finding for any that may have one, though nothing says so."""
    names, axes = surface.names, dict(zip(surface.names, surface.axes, strict=True))
    if isinstance(given, bool):
        given = names if given else dict.fromkeys(names, 0.0)
    given = [given] if isinstance(given, str) else given or {}
    if not (np.iterable(given) and set(given) <= set(names)):
        raise ValueError(
            f"periodic must name some of the variables of {path}, {names}, as "
            f"{{{names[0]!r}: 360}}."
        )
    if not isinstance(given, Mapping):
        extents = {name: np.ptp(axes[name]) + np.diff(axes[name]).mean() for name in given}
        given = {name: _angular_period(axes[name]) or extents[name] for name in given}
    periods, doubts = [], []
    for axis, (name, stated) in enumerate(zip(names, surface.periods, strict=True)):
        period = float(given.get(name, stated) or 0)
        if np.isnan(period):
            raise ValueError(
                f"{path} calls {name} periodic, but holds both ends of its range, as a grid cut by "
                f"--min and --max does. If it was cut, pass periodic={{{name!r}: 0}}; if not, "
                f"{{{name!r}: {np.ptp(axes[name]):.6g}}}."
            )
        periods.append(whole_turn(period) or period)
        if not period and name not in given and (turn := _apparent_period(surface, axis)):
            advice = (
                f"In {path}, {name} looks periodic, but the file does not say so. Pass "
                f"periodic={{{name!r}: {turn:.6g}}} if it is, or {{{name!r}: 0}} if it is not."
            )
            doubts.append(Finding(f"period of {name}", "in doubt", Verdict.UNCHECKED, advice))
    return periods, doubts


def _angular_period(points: Array) -> float | None:
    """A whole turn, if the axis covers one: its end left out, repeated or padded."""
    if len(points) < 2:
        return None
    step = np.diff(points).mean()
    for turn in TURNS:
        whole_cells = abs(turn / step - round(turn / step)) < 0.05 + 3e-4 * turn / step
        if whole_cells and turn - 1.2 * step < np.ptp(points) < 1.5 * turn:
            return turn
    return None


def _apparent_period(surface: Surface, axis: int) -> float | None:
    points = surface.axes[axis]
    if not (turn := _angular_period(points)):
        return None
    rows, n = np.moveaxis(surface.values, axis, 0), round(turn / np.diff(points).mean())
    if len(points) <= n + 1:
        return turn
    repeats = np.isclose(rows[n:], rows[: len(points) - n], rtol=1e-3, equal_nan=True)
    return turn if repeats.mean() > 0.9 else None


def _fitted_to(points: Array, period: float) -> Array:
    """Points that divide the period exactly, if these do so but for their rounding."""
    if not period or len(points) < 2:
        return points
    step, index = period / max(round(period / np.diff(points).mean()), 1), np.arange(len(points))
    exact = np.mean(points - step * index) + step * index
    return exact if 1e-9 * step < np.abs(exact - points).max() < 0.05 * step else points
