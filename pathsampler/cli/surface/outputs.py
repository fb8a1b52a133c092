"""What the command prints and writes: the list of minima, or a reaction's results."""

import argparse
import warnings
from pathlib import Path

from pathsampler._support import xr
from pathsampler.analysis.channels import channel_fractions, committor_channels
from pathsampler.cli.outputs import as_text, existing_outputs, print_answer, report_file, save
from pathsampler.cli.surface.figures import draw_minima, draw_summary
from pathsampler.errors import SamplingWarning
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.reactions.grid.kinetics import solve_kinetics
from pathsampler.reactions.grid.method import ExactGrid
from pathsampler.reactions.reaction import Reaction
from pathsampler.results.frames import labelled
from pathsampler.results.rates import with_surface_errors
from pathsampler.simulation import Simulation
from pathsampler.systems.space import space_of
from pathsampler.systems.tabulated.potential import TabulatedPotential
from pathsampler.view.report.page import write_report

_MOST_LISTED = 30
_SMALLEST_CHANNEL = 0.01


def holds_results(directory: Path) -> bool:
    names = "paths.nc", "kinetics.nc", report_file(directory).name
    return bool(existing_outputs(directory, names))


def list_minima(surface: TabulatedPotential, found: "xr.Dataset", directory: Path | None) -> None:
    minima = found.isel(minimum=slice(_MOST_LISTED))
    print(f"\nminimum  {'energy':>9}  {'depth':>7}  {', '.join(surface.variables)}")
    columns = (minima[name].values for name in ("position", "energy", "depth"))
    for i, (x, energy, depth) in enumerate(zip(*columns, strict=True)):
        print(f"{i:7d}  {energy:9.5g}  {depth:7.3g}  {as_text(x)}")
    if (more := found.sizes["minimum"] - _MOST_LISTED) > 0:
        print(f"and {more} higher ones; --smoothing or --min-depth would leave fewer.")
    print("For the paths between two, choose them as --from 0 --to 1.")
    if directory is not None:
        # The list is a first look, which must not replace a run's own summary.
        file = directory / ("minima.png" if holds_results(directory) else "summary.png")
        directory.mkdir(parents=True, exist_ok=True)
        draw_minima(surface, minima).savefig(file, dpi=120)
        print(f"Drew them in {file}")


def react(
    reaction: Reaction,
    replicas: list[TabulatedPotential] | None,
    dt: float,
    options: argparse.Namespace,
) -> None:
    simulation, directory = Simulation(reaction, ExactGrid(), dt=dt), options.output
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # the verdict says it all
        kinetics = solve_kinetics(reaction, replicas=replicas)
        paths = simulation.run(options.paths, seed=options.seed, workers=options.workers)
    paths = with_surface_errors(paths, kinetics)
    route = minimum_energy_path(reaction.potential, reaction.reactant.point, reaction.product.point)
    paths["channel"] = committor_channels(paths, kinetics)

    unit = space_of(reaction.system).energy_unit
    rises = route["energy"].max() - route["energy"][[0, -1]]
    for name, rise in zip(("barrier", "reverse_barrier"), rises.values, strict=True):
        paths[name] = kinetics[name] = (), rise, labelled(name.replace("_", " "), unit)

    shares = channel_fractions(paths, "channel").sortby("fraction", ascending=False)
    print("\nChannels")
    columns = (shares[name].values for name in ("channel", "fraction", "fraction_error"))
    for name, share, error in zip(*columns, strict=True):
        if share >= _SMALLEST_CHANNEL:
            print(f"  {name:<28}{share:6.1%} ± {error:.1%}")
    print("\nRates")
    print_answer(paths)

    directory.mkdir(parents=True, exist_ok=True)
    save(paths, directory / "paths.nc")
    save(kinetics, directory / "kinetics.nc")
    figure = draw_summary(reaction, kinetics, paths, route, shares)
    figure.savefig(directory / "summary.png", dpi=120)
    title = f"{options.files[0].name}: from {options.start} to {options.end}"
    page = report_file(directory)
    write_report(paths, page, title=title, potential=reaction.potential, kinetics=kinetics)
    seed = paths.attrs["seed"]
    print(f"Wrote paths.nc (seed {seed}), kinetics.nc, summary.png and {page.name} in {directory}")
