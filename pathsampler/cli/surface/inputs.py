"""From the options to the surface, its temperature and its two regions."""

import argparse
import re
from typing import Any

import numpy as np

from pathsampler._support import Array, validate, xr
from pathsampler._support.units import BOLTZMANN
from pathsampler.landscape.basins import basin_bottom, core_radii
from pathsampler.landscape.minima import find_minima
from pathsampler.potentials.check import check_ends
from pathsampler.potentials.tabulated.potential import TabulatedPotential
from pathsampler.problems.regions import Ball
from pathsampler.surfaces.reading import read_surface

_LEAST_DEPTH = 0.05  # of the surface's range; it ignores kT, so that the numbers never change


def numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers separated by commas") from None


def one_or_each(values: list[float]) -> Any:
    return values[0] if len(values) == 1 else values


def as_text(x: Array) -> str:
    return f"({', '.join(f'{value:.4g}' for value in np.ravel(x))})"


def read(options: argparse.Namespace) -> TabulatedPotential:
    pairs = dict(part.partition("=")[::2] for part in (options.periodic or "").split(",") if part)
    periodic = {k: float(v) for k, v in pairs.items()} if all(pairs.values()) else list(pairs)
    column = int(options.column) if re.fullmatch(r"-?\d+", options.column or "") else options.column
    choices = {"periodic": periodic, "unsampled": options.unsampled, "column": column}
    surface = read_surface(options.file, smoothing=one_or_each(options.smoothing), **choices)
    space, values = surface.space, surface.values
    print(f"Read {options.file}")
    axes = zip(space.variables, space.units, surface.axes, space.periods, strict=True)
    for name, unit, points, period in axes:
        notes = ("" if unit == "1" else f" {unit}") + (f", period {period:.6g}" if period else "")
        print(f"  {name}: {len(points)} points from {points[0]:.4g} to {points[-1]:.4g}{notes}")
    unit = "in the file's unit" if space.energy_unit == "1" else space.energy_unit
    print(
        f"  energy from {np.nanmin(values):.4g} to {np.nanmax(values):.4g} {unit}; "
        f"{np.isnan(values).sum()} of {values.size} cells unsampled"
    )
    if barrier := surface.smoothed_barrier:
        print(f"  smoothing took the main barrier from {barrier[0]:.3g} to {barrier[1]:.3g}")
    return surface


def minima_of(surface: TabulatedPotential, options: argparse.Namespace) -> "xr.Dataset":
    low, high = np.nanquantile(surface.values, [0, 0.98])
    depth = _LEAST_DEPTH * (high - low) if options.min_depth is None else options.min_depth
    return find_minima(surface, min_depth=depth)


def thermal_energy(surface: TabulatedPotential, options: argparse.Namespace) -> float:
    if options.kT is not None:
        return validate.positive(options.kT, "--kT")
    if options.temperature is None:
        raise ValueError("Give --kT, or --temperature.")
    known = {name.lower(): value for name, value in BOLTZMANN.items()}
    units = surface.space.energy_unit, options.unit or ""
    stated, given = (re.sub(r"(?i) ?mol\^?-1", "/mol", unit).lower() for unit in units)
    if given and stated in known and given != stated:
        raise ValueError(
            f"The file's energies are in {surface.space.energy_unit}, not {options.unit}."
        )
    if (given or stated) not in known:
        raise ValueError(
            "--temperature needs the file's energy unit: pass --energy-unit, one of "
            f"{', '.join(BOLTZMANN)}; or give --kT."
        )
    return known[given or stated] * validate.positive(options.temperature, "--temperature")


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
    radius = one_or_each(options.radius) if options.radius else core_radii(surface, center, kT)
    print(
        f"{flag[2:].capitalize()} {as_text(center)}, within {as_text(radius)}; energy "
        f"{float(surface.energy(center)):.5g}"
    )
    return Ball(center, radius)
