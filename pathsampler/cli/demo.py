"""Show what pathsampler does, on two small landscapes.

It draws the approximate paths of Delarue, Koehl and Orland beside the true
ones, and finds the rate of one reaction. It writes figures, the paths, and a
report to open in a browser. The first run also compiles, and so takes longer.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from pathsampler import plotting
from pathsampler._support import Array, mpl, validate, xr
from pathsampler._support.compiling import announcer
from pathsampler._support.helpers import new_helper
from pathsampler.analysis.channels import classify
from pathsampler.analysis.duration import scan_duration
from pathsampler.bridges.bridge import Bridge
from pathsampler.bridges.drifts.paper import BarrierCrossing
from pathsampler.cli.outputs import existing_outputs, report_file, save
from pathsampler.geometry.regions import Ball
from pathsampler.reactions.grid.kinetics import solve_kinetics
from pathsampler.reactions.grid.method import ExactGrid
from pathsampler.reactions.reaction import Reaction
from pathsampler.simulation import Simulation
from pathsampler.systems.models import MexicanHat, MuellerBrown
from pathsampler.view.report.page import write_report

_PAPER_R = {
    "mueller_AB": 0.053,
    "mueller_BC": 0.68,
    "mueller_AC": 1.13,
    "hat_7": 0.345,
    "hat_10": 0.266,
}
_PAPER_DIRECT = {"hat_7": 0.30, "hat_10": 0.09}
_BOX = [(-1.5, 1.1), (-0.4, 2.0)]  # of the Müller surface
_COLORS = {"north": "darkorange", "south": "forestgreen", "direct": "crimson"}
_METHODS = {"paper": "paper's drift", "true": "true ensemble"}
_FIGURES = ("mueller.png", "hat.png", "timing.png", "scan.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, default = parser.add_argument, Path("pathsampler-demo")
    where = f"the directory to write in (default: {default})"
    add("-o", "--output", type=Path, default=default, metavar="DIR", help=where)
    add("--paths", type=int, default=500, metavar="N", help="paths per case (default: 500)")
    add("--seed", type=int, default=0, help="fixes the random numbers (default: 0)")
    add("--overwrite", action="store_true", help="replace an earlier demo in DIR")


def _bridges() -> dict[str, Bridge]:
    mueller = MuellerBrown()
    bridges, minima = {}, mueller.minima
    for a, b in ("AB", "BC", "AC"):
        bridges[f"mueller_{a}{b}"] = Bridge(mueller, minima[a], minima[b], 0.15, 5, diffusion=1)
    hats = {f"hat_{t}": Bridge(MexicanHat(), (-1, 0), (1, 0), t, 0.1, friction=1) for t in (7, 10)}
    return bridges | hats


def _route(x: Array) -> str:
    if np.linalg.norm(x, axis=1).min() < 0.5:
        return "direct"
    return "north" if x[:, 1].mean() > 0 else "south"


def run(options: argparse.Namespace) -> None:
    directory, n = options.output, validate.count(options.paths, "--paths", 2)
    seed, bridges = validate.count(options.seed, "--seed", 0), _bridges()
    files = [f"{case}_{method}.nc" for case in bridges for method in _METHODS]
    files += ["scan.nc", "reaction.nc", "reaction.png", report_file(directory).name, *_FIGURES]
    if existing_outputs(directory, files) and not options.overwrite:
        raise FileExistsError(f"{directory} already holds a demo; pass --overwrite, or -o DIR.")
    directory.mkdir(parents=True, exist_ok=True)

    # Numba compiles on one core in each process, and compiling is most of a first run.
    helper = new_helper()
    try:
        reaction = helper.submit(_react, directory.resolve(), n, seed)
        _compare(bridges, directory, n, seed)
        print(f"\n{reaction.result()}\n")
    finally:
        helper.shutdown(kill_workers=True)
    print(f"Wrote netCDF files, {', '.join(_FIGURES)} and reaction.png in {directory}")
    print(f"Open {report_file(directory)} in a browser to play the reaction's paths.")


def _compare(bridges: dict[str, Bridge], directory: Path, n: int, seed: int) -> None:
    print(f"{n} paths per case.\n")
    print("                    R          effective paths            direct paths")
    print("case          paper   here     its drift   true       paper   here   true")
    results: dict[tuple[str, str], xr.Dataset] = {}
    for case, bridge in bridges.items():
        steps = (1e-3, 5e-3) if case in _PAPER_DIRECT else (1e-4, 1e-4)
        drifts = BarrierCrossing(), ExactGrid()
        for method, drift, dt in zip(_METHODS, drifts, steps, strict=True):
            paths = Simulation(bridge, drift, dt=dt).run(n, seed=seed)
            if case in _PAPER_DIRECT:
                paths["channel"] = classify(paths, _route)
            results[case, method] = save(paths, directory / f"{case}_{method}.nc")
        paper, true = results[case, "paper"], results[case, "true"]
        row = f"{case:12}{_PAPER_R[case]:7.3f}{float(paper.quality_factor):7.3f}"
        row += f"{float(paper.effective_sample_size):14.1f}{float(true.effective_sample_size):7.0f}"
        if case in _PAPER_DIRECT:
            shares = [float((paths.channel == "direct").mean()) for paths in (paper, true)]
            row += f"{_PAPER_DIRECT[case]:12.0%}{shares[0]:7.0%}{shares[1]:7.0%}"
        print(row)

    simulation = Simulation(bridges["mueller_AB"], BarrierCrossing(), dt=1e-4)
    durations = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.1, 0.125, 0.15]
    scan = save(scan_duration(simulation, durations, n, seed=seed), directory / "scan.nc")
    for name, figure in zip(_FIGURES, _figures(bridges, results, scan), strict=True):
        figure.savefig(directory / name, dpi=110)
    print("\nA small R does not make the paths true: compare the effective numbers of paths.")


def _react(directory: Path, n_paths: int, seed: int) -> str:
    """Writes the reaction's files, and returns what to say of it."""
    announcer().is_done = True  # the command's own process says it
    mueller = MuellerBrown()
    reactant, product = (Ball(mueller.minima[name], 0.1) for name in "AC")
    reaction = Reaction(mueller, reactant, product, 10, diffusion=1)
    paths = Simulation(reaction, ExactGrid(), dt=1e-4).run(n_paths, seed=seed, progress=False)
    _write_reaction(paths, solve_kinetics(reaction), directory)
    return (
        "From region A to region C at kT = 10, with no duration imposed: the rate is "
        f"{paths.rate:.3g}, and paths last {paths.mean_duration:.3g} on average."
    )


def _write_reaction(paths: "xr.Dataset", kinetics: "xr.Dataset", directory: Path) -> None:
    save(paths, directory / "reaction.nc")
    figure = mpl.figure.Figure((11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    plotting.plot_current(kinetics, ax=plotting.plot_committor(kinetics, ax=left))
    plotting.plot_paths(paths, MuellerBrown(), box=_BOX, max_paths=30, mean=False, ax=right)
    for ax, title in ((left, "committor and current"), (right, "reactive paths")):
        ax.set(title=f"A to C: {title}", xlim=_BOX[0], ylim=_BOX[1], aspect="equal")
    figure.savefig(directory / "reaction.png", dpi=110)
    title = "From A to C on the Müller surface"
    write_report(paths, report_file(directory), title=title, kinetics=kinetics)


def _figures(bridges: dict[str, Bridge], results: Any, scan: "xr.Dataset") -> list[Any]:
    sizes = (12, 8), (8.5, 8.5), (10, 3.8), (5.5, 3.8)
    figures = [mpl.figure.Figure(size, layout="constrained") for size in sizes]
    mueller, hat, timing, scanned = figures
    for row, method in zip(mueller.subplots(2, 3), _METHODS, strict=True):
        for ax, case in zip(row, list(bridges)[:3], strict=True):
            paths, potential = results[case, method], bridges[case].potential
            plotting.plot_paths(paths, potential, box=_BOX, max_paths=200, colorbar=False, ax=ax)
            for name, point in MuellerBrown().minima.items():
                disc = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "linewidth": 0}
                ax.annotate(name, tuple(point), (9, 9), textcoords="offset points", bbox=disc)
            ax.set(title=f"{case[-2]} to {case[-1]}: {_METHODS[method]}", aspect="equal")
    for row, method in zip(hat.subplots(2, 2), _METHODS, strict=True):
        for ax, case in zip(row, _PAPER_DIRECT, strict=True):
            paths, bridge = results[case, method], bridges[case]
            colors, box = [_COLORS[name] for name in paths.channel.values], [(-1.8, 1.8)] * 2
            plotting.plot_potential(bridge.potential, box, ceiling=0.6, colorbar=False, ax=ax)
            plotting.plot_paths(paths, box=box, colors=colors, mean=False, ax=ax)
            ax.set(title=f"duration {bridge.duration:g}: {_METHODS[method]}", aspect="equal")
    handles = [mpl.lines.Line2D([], [], color=color, label=name) for name, color in _COLORS.items()]
    hat.legend(handles=handles, loc="outside lower center", ncols=3)
    height, energy = timing.subplots(1, 2)
    for method, label in _METHODS.items():
        paths = results["mueller_AB", method]
        plotting.plot_coordinate(paths, 1, ax=height, label=label).set_ylabel("y")
        plotting.plot_energy(paths, MuellerBrown(), ax=energy)
    height.legend(title="A to B")
    plotting.plot_scan(scan, ax=scanned.subplots()).set(title="A to B: paper's drift", yscale="log")
    return [mueller, hat, timing, scanned]
