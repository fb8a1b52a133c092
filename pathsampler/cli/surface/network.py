"""With no --from and --to: the rates among all the states of the surface."""

import argparse
import warnings
from pathlib import Path

from pathsampler._support import mpl, xr
from pathsampler.cli.outputs import existing_outputs, print_answer, print_states, save, save_tables
from pathsampler.cli.surface import inputs
from pathsampler.errors import SamplingWarning
from pathsampler.geometry.regions import Ball
from pathsampler.landscape.states import find_states
from pathsampler.reactions.grid.kinetics import solve_kinetics
from pathsampler.reactions.network import Network
from pathsampler.systems.tabulated.potential import TabulatedPotential
from pathsampler.view.plots.network import plot_network
from pathsampler.view.report.page import write_report

_FILES = "states.csv", "rates.csv", "network.nc", "network.png", "network.html"


def run(
    surface: TabulatedPotential,
    replicas: list[TabulatedPotential] | None,
    options: argparse.Namespace,
) -> None:
    kT = inputs.thermal_energy(surface, options)
    states = find_states(surface, kT, min_depth=options.min_depth)
    if options.radius:
        states = {k: Ball(v.center, inputs.one_or_each(options.radius)) for k, v in states.items()}
    print_states(states, kT)
    if len(states) < 2:
        print("One state has no rates. For shallower basins, lower --min-depth.")
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)  # the verdict says it all
        network = Network(surface, states, kT, diffusion=inputs.diffusion(options))
        kinetics = solve_kinetics(network, replicas=replicas)
    print_answer(kinetics)
    if (directory := options.output) is None:
        return
    if (existing := existing_outputs(directory, _FILES)) and not options.overwrite:
        print(f"These rates were NOT written, since {existing[0]} exists. Pass --overwrite.")
        return
    _write(kinetics, surface, directory, f"{options.files[0].name}: {len(states)} states")


def _write(
    kinetics: "xr.Dataset", surface: TabulatedPotential, directory: Path, title: str
) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    dataset, picture, page = (directory / name for name in _FILES[2:])
    save_tables(kinetics, surface.variables, *(directory / name for name in _FILES[:2]))
    save(kinetics, dataset)
    figure = mpl.figure.Figure((7, 5.5), layout="constrained")
    plot_network(kinetics, surface, ax=figure.subplots())
    figure.savefig(picture, dpi=120)
    write_report(kinetics, page, title=title, potential=surface, overwrite=True)
    print(f"Wrote {', '.join(_FILES)} in {directory}")
