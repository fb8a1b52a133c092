"""Sample transition paths between two structures of a protein."""

import argparse
import contextlib
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pathsampler import _validate
from pathsampler.analysis.proteins import protein_profiles
from pathsampler.analysis.verdict import diagnose
from pathsampler.cli.outputs import existing_outputs
from pathsampler.drifts.gaussian import GaussianAverage, GradientFree
from pathsampler.drifts.line import BarrierCrossing, LowTemperature
from pathsampler.drifts.simple import FreeBridge, Guided
from pathsampler.errors import SamplingWarning
from pathsampler.molecules.defaults import protein_simulation
from pathsampler.molecules.networks import MixedElasticNetwork
from pathsampler.molecules.pairing import pair_structures
from pathsampler.molecules.reading import MOST_RESIDUES, read_structure
from pathsampler.molecules.trajectory import write_trajectory
from pathsampler.plotting import plot_protein
from pathsampler.refiners.hmc import PathHMC
from pathsampler.simulation import Simulation
from pathsampler.storage.store import Store

if TYPE_CHECKING:
    import xarray as xr

_DRIFTS = {
    "guided": Guided,
    "free-bridge": FreeBridge,
    "barrier-crossing": BarrierCrossing,
    "low-temperature": LowTemperature,
    "gaussian-average": GaussianAverage,
    "gradient-free": GradientFree,
}
_DERIVED = re.compile(r"summary\.png|(mean_path|path_\d{4,})\.(pdb|cif)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("start", type=Path, help=f"PDB or mmCIF file, up to {MOST_RESIDUES:,} residues")
    add("end", type=Path, help="the same protein in its other state")
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="where to write")
    add("--paths", type=int, default=16, metavar="N", help="number of paths (default: 16)")
    add("--seed", type=int, help="default: drawn, and recorded")
    existing = parser.add_mutually_exclusive_group().add_argument
    existing("--resume", action="store_true", help="continue or extend the run in DIR")
    existing("--overwrite", action="store_true", help="replace the run in DIR")

    add = parser.add_argument_group("structures").add_argument
    add("--chains", metavar="A,B", help="chains of both files (default: every protein chain)")
    add("--model", type=int, default=1, metavar="N", help="model of both files (default: 1)")
    for state in ("start", "end"):
        add(f"--{state}-chains", metavar="A,B", help=f"chains of the {state} alone")
        add(f"--{state}-model", type=int, metavar="N", help=f"model of the {state} alone")

    add = parser.add_argument_group("model (other defaults come from the structures)").add_argument
    add("--temperature", type=float, default=300.0, metavar="K", help="default: 300")
    add("--cutoff", type=float, default=10.0, help="of the springs, in angstrom (default: 10)")
    add("--offset", type=float, default=0.0, help="energy of the end, in kcal/mol (default: 0)")
    add("--mixing", type=float, help="mixing temperature, in kcal/mol")
    add("--duration", type=float, help="in the model's time unit, which is not seconds")
    add("--dt", type=float, help="time step")

    add = parser.add_argument_group("sampling").add_argument
    add("--drift", choices=_DRIFTS, default="guided", help="default: guided")
    add("--refine", action="store_true", help="refine with PathHMC, which is slow")
    add("--max-gradients", type=int, default=100, metavar="N", help="its budget (default: 100)")
    add("--frames", type=int, default=101, metavar="N", help="frames kept (default: 101)")
    add("--workers", type=int, metavar="N", help="threads (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")


def run(options: argparse.Namespace) -> None:
    _validate.count(options.paths, "--paths")
    _validate.count(options.seed or 0, "--seed", 0)
    _validate.count(1 if options.workers is None else options.workers, "--workers")
    directory, result = options.output, options.output / "paths.nc"
    derived = [f for f in existing_outputs(directory, ["*"]) if _DERIVED.fullmatch(f.name)]
    stored = existing_outputs(directory, ["paths.nc", "paths.nc.partial/*.npz"])
    # Resuming rewrites the derived files, but only those of the run that it resumes.
    if (stored or derived) and not (options.overwrite or (options.resume and stored)):
        raise FileExistsError(
            f"{directory} already holds results. Choose another, or pass --resume or --overwrite."
        )
    simulation = _set_up(options)
    with _executor(options.scheduler) as executor:
        directory.mkdir(parents=True, exist_ok=True)
        if options.overwrite:
            Store(result, resume=False).discard()
            for file in derived:
                file.unlink()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SamplingWarning)  # the verdict says it all
                paths = simulation.run(
                    options.paths,
                    seed=options.seed,
                    workers=options.workers,
                    executor=executor,
                    output=result,
                    resume=options.resume,
                )
            with paths:
                _report(paths, directory)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                "the finished paths are kept. To continue, run the same command with --resume"
                + (" in place of --overwrite." if options.overwrite else ".")
            ) from None


def _set_up(options: argparse.Namespace) -> Simulation:
    def read(state: str) -> Any:
        chains, model = getattr(options, f"{state}_chains"), getattr(options, f"{state}_model")
        model = options.model if model is None else model
        return read_structure(getattr(options, state), chains or options.chains, model)

    pair = pair_structures(read("start"), read("end"))
    network = MixedElasticNetwork(
        pair.start, pair.end, cutoff=options.cutoff, offset=options.offset, mixing=options.mixing
    )
    simulation = protein_simulation(
        pair,
        _DRIFTS[options.drift](),
        potential=network,
        temperature=options.temperature,
        duration=options.duration,
        dt=options.dt,
        n_frames=options.frames,
        refiner=PathHMC(max_gradients=options.max_gradients) if options.refine else None,
    )
    print(pair)
    print(
        f"Sampling {options.paths} paths with {type(simulation.drift).__name__} at "
        f"{options.temperature:g} K\n  mixing {network.mixing:g} kcal/mol, duration "
        f"{simulation.bridge.duration:g}, dt {simulation.context.dt:.3g} "
        f"({simulation.context.n_steps} steps)\n  time is in the model's unit: it orders events, "
        "and is not seconds"
    )
    return simulation


def _executor(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask; install pathsampler's dask extra.") from None
    return Client(address, set_as_default=False)


def _report(paths: "xr.Dataset", directory: Path) -> None:
    from matplotlib.figure import Figure

    mean = write_trajectory(paths["mean_path"], directory / "mean_path.pdb", overwrite=True)
    for i, frames in enumerate(paths["position"]):
        write_trajectory(frames, directory / f"path_{i:04d}.pdb", overwrite=True)
    profiles, figure = protein_profiles(paths), Figure((10, 7), layout="constrained")
    plot_protein(paths, profiles, axes=figure.subplots(2, 2))
    figure.savefig(directory / "summary.png", dpi=130)
    print(
        f"Worst frame: bonds off by {float(profiles['bond_deviation'].max()):.2f} Å RMS; closest "
        f"approach {float(profiles['closest_approach'].min()):.2f} Å"
    )
    print(diagnose(paths))
    print(
        f"Wrote paths.nc (seed {paths.attrs['seed']}), {mean.name}, path_*{mean.suffix} and "
        f"summary.png in {directory}"
    )
