"""From a free-energy file to the rates, the channels and true reactive paths."""

import argparse
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler._support import Array, validate, xr
from pathsampler._support.units import BOLTZMANN
from pathsampler.analysis.channels import channel_fractions, committor_channels
from pathsampler.analysis.kinetics import solve_kinetics
from pathsampler.analysis.verdict import diagnose
from pathsampler.cli.outputs import existing_outputs, save
from pathsampler.cli.surface_figures import draw_minima, draw_summary
from pathsampler.errors import SamplingWarning
from pathsampler.landscape.basins import basin_bottom, core_radii
from pathsampler.landscape.minima import find_minima
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.methods.grid.method import ExactGrid
from pathsampler.potentials.check import check_ends
from pathsampler.potentials.tabulated.potential import TabulatedPotential
from pathsampler.problems.reaction import Reaction
from pathsampler.problems.regions import Ball
from pathsampler.simulation import Simulation
from pathsampler.surfaces.reading import read_surface

_OUTPUTS = ("paths.nc", "kinetics.nc", "summary.png")
_LEAST_DEPTH = 0.05  # of the surface's range; it ignores kT, so that the numbers never change
_MOST_LISTED = 30
_SMALLEST_CHANNEL = 0.01


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers separated by commas") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="from PLUMED, Colvars, WHAM or GROMACS, or a table")
    add("-o", "--output", type=Path, metavar="DIR", help="where to write")
    state = "a minimum's number, or a point in its basin, as --from=-1.3,1.2 or --from=3.0"
    add("--from", dest="start", metavar="STATE", help=state)
    add("--to", dest="end", metavar="STATE", help="likewise; without both, the minima are listed")
    add("--overwrite", action="store_true", help="replace the results in DIR")

    group = parser.add_argument_group("physics")
    thermal = group.add_mutually_exclusive_group().add_argument
    thermal("--kT", type=float, help="in the file's energy unit")
    thermal("--temperature", type=float, metavar="K")
    add = group.add_argument
    add(
        "--energy-unit",
        "--energy-units",
        "--units",
        dest="unit",
        metavar="UNIT",
        help=f"for --temperature, if the file has none: {', '.join(BOLTZMANN)}",
    )
    add(
        "--diffusion",
        type=_numbers,
        metavar="D[,D]",
        help="default: 1, so times are in units of 1/D",
    )
    add(
        "--radius",
        type=_numbers,
        metavar="R[,R]",
        help="of both regions (default: each basin's core)",
    )

    add = parser.add_argument_group("reading").add_argument
    add("--periodic", metavar="NAME[=PERIOD],...", help="axes that the file does not declare")
    add("--smoothing", type=_numbers, default=[0.0], metavar="W[,W]", help="in the axes' units")
    add("--unsampled", type=float, metavar="VALUE", help="an energy that stands for no data")
    add("--column", help="the energy's heading, or its number from 0")
    add(
        "--min-depth",
        type=float,
        metavar="E",
        help="of a listed minimum (default: 5%% of the range)",
    )

    add = parser.add_argument_group("sampling").add_argument
    add("--paths", type=int, default=1000, metavar="N", help="default: 1000")
    add("--seed", type=int, help="default: drawn, and recorded")
    add("--workers", type=int, metavar="N", help="threads (default: one per core)")


def run(options: argparse.Namespace) -> None:
    if (options.start is None) != (options.end is None):
        raise ValueError("Give both --from and --to, or neither to list the minima.")
    validate.count(options.paths, "--paths")
    if options.start is not None:
        if options.output is None:
            raise ValueError("Name a directory for the results, with -o DIR.")
        if existing_outputs(options.output, _OUTPUTS[:2]) and not options.overwrite:
            raise FileExistsError(
                f"{options.output} already holds results. Choose another, or pass --overwrite."
            )
    surface = _read(options)
    if options.start is None:
        return _list_minima(surface, options)
    kT = _thermal_energy(surface, options)
    regions = [
        _region(surface, text, flag, kT, options)
        for text, flag in ((options.start, "--from"), (options.end, "--to"))
    ]
    if np.allclose(surface.nearest_image(regions[1].center, regions[0].center), regions[0].center):
        raise ValueError("--from and --to lie in one basin. Leave them out to list the minima.")
    reaction = Reaction(
        surface, regions[0], regions[1], kT, diffusion=_one_or_each(options.diffusion or [1.0])
    )
    return _react(reaction, options)


def _one_or_each(values: list[float]) -> Any:
    return values[0] if len(values) == 1 else values


def _point(x: Array) -> str:
    return f"({', '.join(f'{value:.4g}' for value in np.ravel(x))})"


def _read(options: argparse.Namespace) -> TabulatedPotential:
    periodic: Any = None
    if options.periodic:
        pairs = [part.partition("=")[::2] for part in options.periodic.split(",")]
        periodic = (
            {name: float(period) for name, period in pairs}
            if all(period for _, period in pairs)
            else [name for name, _ in pairs]
        )
    column = int(options.column) if re.fullmatch(r"-?\d+", options.column or "") else options.column
    smoothing = _one_or_each(options.smoothing)
    surface = read_surface(
        options.file,
        smoothing=smoothing,
        periodic=periodic,
        unsampled=options.unsampled,
        column=column,
    )
    space, values = surface.space, surface.values
    print(f"Read {options.file}")
    for name, unit, points, period in zip(
        space.variables, space.units, surface.axes, space.periods, strict=True
    ):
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


def _minima(surface: TabulatedPotential, options: argparse.Namespace) -> "xr.Dataset":
    low, high = np.nanquantile(surface.values, [0, 0.98])
    depth = _LEAST_DEPTH * (high - low) if options.min_depth is None else options.min_depth
    return find_minima(surface, min_depth=depth)


def _list_minima(surface: TabulatedPotential, options: argparse.Namespace) -> None:
    found = _minima(surface, options)
    minima = found.isel(minimum=slice(_MOST_LISTED))
    print(f"\nminimum  {'energy':>9}  {'depth':>7}  {', '.join(surface.variables)}")
    for i, (x, energy, depth) in enumerate(
        zip(*(minima[k].values for k in ("position", "energy", "depth")), strict=True)
    ):
        print(f"{i:7d}  {energy:9.5g}  {depth:7.3g}  {_point(x)}")
    if (more := found.sizes["minimum"] - _MOST_LISTED) > 0:
        print(f"and {more} higher ones; --smoothing or --min-depth would leave fewer.")
    print("Choose two, as --from 0 --to 1.")
    if options.output is not None:
        # The list is a first look, which must not replace a run's own summary.
        name = "minima.png" if existing_outputs(options.output, _OUTPUTS[:2]) else "summary.png"
        options.output.mkdir(parents=True, exist_ok=True)
        draw_minima(surface, minima).savefig(options.output / name, dpi=120)
        print(f"Drew them in {options.output / name}")


def _thermal_energy(surface: TabulatedPotential, options: argparse.Namespace) -> float:
    if options.kT is not None:
        return validate.positive(options.kT, "--kT")
    if options.temperature is None:
        raise ValueError("Give --kT, or --temperature.")
    known = {name.lower(): value for name, value in BOLTZMANN.items()}
    stated, given = (
        re.sub(r"(?i) ?mol\^?-1", "/mol", unit).lower()
        for unit in (surface.space.energy_unit, options.unit or "")
    )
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


def _region(
    surface: TabulatedPotential, text: str, flag: str, kT: float, options: argparse.Namespace
) -> Ball:
    if text.strip().isdigit():
        minima = _minima(surface, options)["position"].values
        if int(text) >= len(minima):
            raise ValueError(
                f"{flag} {text}: the minima are numbered 0 to {len(minima) - 1}. For a "
                f"coordinate, write {text}.0."
            )
        center = minima[int(text)]
    else:
        try:
            point = np.array(_numbers(text))
        except argparse.ArgumentTypeError:
            point = np.empty(0)
        if point.shape != (surface.dof,) or not np.isfinite(point).all():
            raise ValueError(
                f"{flag} must be a minimum's number, or {surface.dof} coordinate(s) separated by "
                f"commas; got {text!r}."
            )
        check_ends(surface, {flag: point})
        center = point if options.radius else basin_bottom(surface, point, kT / 2)
    radius = _one_or_each(options.radius) if options.radius else core_radii(surface, center, kT)
    print(
        f"{flag[2:].capitalize()} {_point(center)}, within {_point(radius)}; energy "
        f"{float(surface.energy(center)):.5g}"
    )
    return Ball(center, radius)


def _react(reaction: Reaction, options: argparse.Namespace) -> None:
    # ExactGrid shortens this step until a typical path has some hundreds.
    dt = float(np.min(reaction.reactant.radius**2 / reaction.diffusion))  # type: ignore[union-attr]
    simulation = Simulation(reaction, ExactGrid(), dt=float(f"{dt:.1g}"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # the verdict says it all
        paths = simulation.run(options.paths, seed=options.seed, workers=options.workers)
        kinetics = solve_kinetics(reaction)
    route = minimum_energy_path(reaction.potential, reaction.reactant.point, reaction.product.point)
    paths["channel"] = committor_channels(paths, kinetics)

    forward, back = float(route["barrier"]), float(route["energy"].max() - route["energy"][-1])
    print(
        f"\nBarrier {forward:.4g} ({forward / reaction.kT:.3g} kT at kT = {reaction.kT:.4g}); "
        f"{back:.4g} the other way"
    )
    for name in ("rate", "reverse_rate", "frequency", "mean_duration"):
        value, error = float(kinetics[name]), float(kinetics[f"{name}_error"])
        print(f"  {name.replace('_', ' '):<15}{value:.4g} ± {error:.1g}")
    print("  The errors are the grid's, and not the surface's own.")
    if options.diffusion is None:
        print("  No --diffusion was given, so times are in units of 1/D.")
    shares = channel_fractions(paths, "channel").sortby("fraction", ascending=False)
    print("Channels")
    for name, share, error in zip(
        *(shares[k].values for k in ("channel", "fraction", "fraction_error")), strict=True
    ):
        if share >= _SMALLEST_CHANNEL:
            print(f"  {name:<28}{share:6.1%} ± {error:.1%}")
    print(diagnose(paths))

    options.output.mkdir(parents=True, exist_ok=True)
    save(paths, options.output / "paths.nc")
    save(kinetics, options.output / "kinetics.nc")
    draw_summary(reaction, kinetics, paths, route, shares).savefig(
        options.output / "summary.png", dpi=120
    )
    print(
        f"Wrote paths.nc (seed {paths.attrs['seed']}), kinetics.nc and summary.png in "
        f"{options.output}"
    )
