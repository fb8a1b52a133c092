"""From the options to the surface, its temperature and its two regions."""

import argparse
import contextlib
import re
from pathlib import Path

import numpy as np

from pathsampler._support import validate, xr
from pathsampler._support.units import BOLTZMANN, known_energy
from pathsampler.cli.outputs import as_text
from pathsampler.geometry.regions import Ball
from pathsampler.io.surfaces.kinds import Request
from pathsampler.io.surfaces.profile import read_profile
from pathsampler.io.surfaces.reading import read_replicas
from pathsampler.landscape.basins import basin_bottom, core_radii
from pathsampler.landscape.minima import find_minima
from pathsampler.landscape.scan import own_box
from pathsampler.results.frames import unit_suffix
from pathsampler.systems.check import check_ends
from pathsampler.systems.diffusion import Profile
from pathsampler.systems.space import Space
from pathsampler.systems.tabulated.potential import TabulatedPotential, changed
from pathsampler.systems.tabulated.replicas import averaged

_LEAST_DEPTH = 0.05  # of the surface's range; it ignores kT, so that the numbers never change


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers separated by commas") from None


def one_or_each(values: list[float]) -> float | list[float]:
    return values[0] if len(values) == 1 else values


def _column(text: str | None) -> int | str | None:
    return int(text) if text and re.fullmatch(r"-?\d+", text) else text


def read(options: argparse.Namespace) -> tuple[TabulatedPotential, list[TabulatedPotential] | None]:
    """The surface; and if it is the mean of several, those."""
    pairs = dict(part.partition("=")[::2] for part in (options.periodic or "").split(",") if part)
    periodic = {k: float(v) for k, v in pairs.items()} if all(pairs.values()) else list(pairs)
    request = Request(_column(options.column), _column(options.error_column), options.kind)
    choices = request, one_or_each(options.smoothing), periodic, options.unsampled
    runs = [[file] for file in options.files] if options.replicas else [options.files]
    tables = [table for files in runs for table in read_replicas(files, *choices)]
    if (unit := known_energy(options.unit or "")) and tables[0].space.energy_unit == "1":
        tables = [changed(table, space=_in_unit(table.space, unit)) for table in tables]
    if options.jacobian:
        kT = thermal_energy(tables[0], options)
        tables = [table.with_jacobian(kT, options.jacobian) for table in tables]
    surface, replicas = (averaged(tables), tables) if len(tables) > 1 else (tables[0], None)
    how = ", as replicas" if replicas else ", as walkers" if len(options.files) > 1 else ""
    print(f"Read {', '.join(map(str, options.files))}{how}")
    _describe(surface)
    return surface, replicas


def _in_unit(space: Space, energy_unit: str) -> Space:
    units = dict(zip(space.variables, space.units, strict=True))
    periodic = {
        k: period for k, period in zip(space.variables, space.periods, strict=True) if period
    }
    return Space(space.variables, units=units, periodic=periodic, energy_unit=energy_unit)


def _describe(surface: TabulatedPotential) -> None:
    space, values = surface.space, surface.values
    axes = zip(space.variables, space.units, surface.axes, space.periods, strict=True)
    for name, unit, points, period in axes:
        notes = unit_suffix(unit) + (f", period {period:.6g}" if period else "")
        print(f"  {name}: {len(points)} points from {points[0]:.4g} to {points[-1]:.4g}{notes}")
    unit = "in the file's unit" if space.energy_unit == "1" else space.energy_unit
    print(
        f"  energy from {np.nanmin(values):.4g} to {np.nanmax(values):.4g} {unit}; "
        f"{np.isnan(values).sum()} of {values.size} cells unsampled"
    )
    if barrier := surface.smoothed_barrier:
        print(f"  smoothing took the main barrier from {barrier[0]:.3g} to {barrier[1]:.3g}")


def minima_of(surface: TabulatedPotential, options: argparse.Namespace) -> "xr.Dataset":
    low, high = np.nanquantile(surface.values, [0, 0.98])
    depth = _LEAST_DEPTH * (high - low) if options.min_depth is None else options.min_depth
    return find_minima(surface, min_depth=depth)


def knows_thermal_energy(surface: TabulatedPotential, options: argparse.Namespace) -> bool:
    units = known_energy(surface.space.energy_unit), known_energy(options.unit or "")
    return options.kT is not None or options.temperature is not None or "kT" in units


def thermal_energy(surface: TabulatedPotential, options: argparse.Namespace) -> float:
    stated, given = known_energy(surface.space.energy_unit), known_energy(options.unit or "")
    if options.unit and stated and given != stated:
        raise ValueError(
            f"The file's energies are in {stated}, not {options.unit}. Leave out --energy-unit."
        )
    if (unit := stated or given) == "kT":
        if options.kT not in (None, 1):
            raise ValueError("The energies are in units of kT, so kT is 1. Leave out --kT.")
        return 1.0
    if options.kT is not None:
        return validate.positive(options.kT, "--kT")
    if options.temperature is None:
        raise ValueError("Give --kT, or --temperature.")
    if unit is None:
        raise ValueError(
            "--temperature needs the file's energy unit: pass --energy-unit, one of "
            f"{', '.join(BOLTZMANN)}; or give --kT."
        )
    return BOLTZMANN[unit] * validate.positive(options.temperature, "--temperature")


def diffusion(options: argparse.Namespace) -> float | list[float] | Profile:
    with contextlib.suppress(argparse.ArgumentTypeError):
        return one_or_each(numbers(options.diffusion or "1"))
    if not Path(options.diffusion).exists():
        raise ValueError(f"--diffusion {options.diffusion} is neither numbers nor a file.")
    try:
        return read_profile(options.diffusion, column=_column(options.diffusion_column))
    except ValueError as error:
        raise ValueError(str(error).replace("column=", "--diffusion-column ")) from None


def region(
    surface: TabulatedPotential, text: str, flag: str, kT: float, options: argparse.Namespace
) -> Ball:
    if text.strip().isdigit():
        minima = minima_of(surface, options)["position"].values
        if int(text) >= len(minima):
            raise ValueError(
                f"{flag} {text}: the minima are numbered 0 to {len(minima) - 1}. For a "
                f"coordinate, write {text}.0."
            )
        center = minima[int(text)]
    else:
        try:
            point = np.array(numbers(text))
        except argparse.ArgumentTypeError:
            point = np.empty(0)
        if point.shape != (surface.dof,) or not np.isfinite(point).all():
            raise ValueError(
                f"{flag} must be a minimum's number, or {surface.dof} coordinate(s) separated by "
                f"commas; got {text!r}."
            )
        check_ends(surface, {flag: point})
        center = point if options.radius else basin_bottom(surface, point, kT / 2)
    radius = (
        one_or_each(options.radius)
        if options.radius
        else core_radii(surface, center, kT, np.asarray(own_box(surface)))
    )
    print(
        f"{flag[2:].capitalize()} {as_text(center)}, within {as_text(radius)}; energy "
        f"{float(surface.energy(center)):.5g}"
    )
    return Ball(center, radius)
