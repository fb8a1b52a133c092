"""What the command prints and writes: the list of minima, or a reaction's results."""

import argparse
import math
import warnings
from pathlib import Path

from pathsampler._support import xr
from pathsampler.analysis.channels import channel_fractions, committor_channels
from pathsampler.analysis.verdict import diagnose
from pathsampler.cli.outputs import as_text, existing_outputs, report_file, save
from pathsampler.cli.surface.figures import draw_minima, draw_summary
from pathsampler.errors import SamplingWarning
from pathsampler.landscape.route import minimum_energy_path
from pathsampler.reactions.grid.kinetics import solve_kinetics
from pathsampler.reactions.grid.method import ExactGrid
from pathsampler.reactions.reaction import Reaction
from pathsampler.simulation import Simulation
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


def _print_rates(kinetics: "xr.Dataset", source: str) -> None:
    has_errors = "rate_surface_error" in kinetics
    for name in ("rate", "reverse_rate", "frequency", "mean_duration"):
        grid, surface = float(kinetics[f"{name}_error"]), kinetics.get(f"{name}_surface_error")
        error = f"{grid:.1g}" + " (from the grid alone)" * has_errors
        if surface is not None:
            error = f"{math.hypot(grid, surface):.2g} (of which {grid:.1g} is from the grid)"
        print(f"  {name.replace('_', ' '):<15}{float(kinetics[name]):.4g} ± {error}")
    if has_errors:
        print(f"  The surface's share of each error comes from {source}.")
    else:
        print(
            "  The errors are the grid's, and not the surface's own. An error of 1 kT in the\n"
            f"  barrier would change the rates by a factor of {math.e:.1f}. To include it, give\n"
            "  several replicas, or a file with an error column."
        )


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
    paths.update(kinetics[[k for k in kinetics if str(k).endswith("_surface_error")]])
    route = minimum_energy_path(reaction.potential, reaction.reactant.point, reaction.product.point)
    paths["channel"] = committor_channels(paths, kinetics)

    forward, back = float(route["barrier"]), float(route["energy"].max() - route["energy"][-1])
    print(
        f"\nBarrier {forward:.4g} ({forward / reaction.kT:.3g} kT at kT = {reaction.kT:.4g}); "
        f"{back:.4g} the other way"
    )
    _print_rates(kinetics, "the scatter of the replicas" if replicas else "the file's errors")
    if options.diffusion is None:
        print("  No --diffusion was given, so times are in units of 1/D.")
    shares = channel_fractions(paths, "channel").sortby("fraction", ascending=False)
    print("Channels")
    columns = (shares[name].values for name in ("channel", "fraction", "fraction_error"))
    for name, share, error in zip(*columns, strict=True):
        if share >= _SMALLEST_CHANNEL:
            print(f"  {name:<28}{share:6.1%} ± {error:.1%}")
    print(diagnose(paths))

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
