"""Sample paths between two structures of one protein.

  pathsampler protein closed.pdb open.pdb -o out

Each residue becomes one bead, joined to its neighbours by springs. The paths
show shapes between the two structures, and are written for a molecular viewer.
The model's time is not seconds, so there is no rate.
"""

import argparse
import contextlib
import warnings
from pathlib import Path
from typing import Any

from pathsampler._support import validate
from pathsampler._support.lazy import extra
from pathsampler.analysis.verdict import diagnose
from pathsampler.bridges.bridge import Bridge
from pathsampler.bridges.drifts.paper import (
    BarrierCrossing,
    GaussianAverage,
    GradientFree,
    LowTemperature,
)
from pathsampler.bridges.drifts.route import FollowRoute
from pathsampler.bridges.drifts.simple import FreeBridge, Guided
from pathsampler.bridges.refiners.hmc import PathHMC
from pathsampler.cli.outputs import SEED, WORKERS, as_flags, existing_outputs
from pathsampler.cli.protein_files import derived_files, write_all
from pathsampler.errors import SamplingWarning
from pathsampler.io.structures.formats.reading import MOST_RESIDUES, read_structure
from pathsampler.io.structures.structure import Structure
from pathsampler.proteins.defaults import protein_simulation
from pathsampler.proteins.pairing import StructurePair, pair_structures
from pathsampler.proteins.potentials import MixedElasticNetwork
from pathsampler.proteins.reconstruction import shared_sites
from pathsampler.reactions.shooting.method import Shooting
from pathsampler.run.storage.store import Store
from pathsampler.simulation import Simulation

_DRIFTS = {
    "route": FollowRoute,
    "guided": Guided,
    "free-bridge": FreeBridge,
    "barrier-crossing": BarrierCrossing,
    "low-temperature": LowTemperature,
    "gaussian-average": GaussianAverage,
    "gradient-free": GradientFree,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("start", type=Path, help=f"PDB, mmCIF or .gro file, up to {MOST_RESIDUES:,} residues")
    add("end", type=Path, help="the same protein in its other state")
    add("-o", "--output", type=Path, metavar="DIR", help="where to write; needed unless --dry-run")
    add("--paths", type=int, default=16, metavar="N", help="number of paths (default: 16)")
    add("--seed", type=int, help=SEED)
    existing = parser.add_mutually_exclusive_group().add_argument
    existing("--resume", action="store_true", help="continue or extend the run in DIR")
    existing("--overwrite", action="store_true", help="replace the run in DIR")

    add = parser.add_argument_group("structures").add_argument
    add("--chains", metavar="A,B", help="the chains to use (default: every protein chain)")
    add("--residues", metavar="1-90,A:99-120", help="the residues to use (default: all)")
    model = "the MODEL to read, or 'all' if each is a part of an assembly (default: 1)"
    add("--model", type=_model, default=1, metavar="N", help=model)
    for state in ("start", "end"):
        add(f"--{state}-chains", metavar="A,B", help=f"chains of the {state} alone")
        add(f"--{state}-residues", metavar="RANGES", help=f"ranges of the {state} alone")
        add(f"--{state}-model", type=_model, metavar="N", help=f"model of the {state} alone")
    add("--allow-truncated", action="store_true", help="read files that seem cut short")
    add("--dry-run", action="store_true", help="print which residues match, and stop")

    add = parser.add_argument_group("output").add_argument
    formats = "the format of each path's file (default: pdb)"
    add("--format", choices=("pdb", "dcd", "xtc"), default="pdb", help=formats)
    all_atom = "also reconstruct the heavy atoms of the mean and the first path"
    add("--all-atom", action="store_true", help=all_atom)
    add = parser.add_argument_group("model (other defaults come from the structures)").add_argument
    add("--temperature", type=float, default=300.0, metavar="K", help="in kelvin (default: 300)")
    cutoff = "join beads closer than this by springs, in angstrom (default: 10)"
    add("--cutoff", type=float, default=10.0, help=cutoff)
    offset = "the end's energy above the start's, in kcal/mol (default: 0)"
    add("--offset", type=float, default=0.0, help=offset)
    mixing = "how smoothly the two structures' energies blend, in kcal/mol; more lowers the barrier"
    add("--mixing", type=float, help=mixing)
    add("--duration", type=float, help="how long each path lasts, in the model's unit of time")
    add("--dt", type=float, help="the time step, in that unit")

    add = parser.add_argument_group("sampling").add_argument
    method = "bridge (the default) steers paths, in seconds; shooting finds true ones, in minutes"
    add("--method", choices=("bridge", "shooting"), default="bridge", help=method)
    add(
        "--drift",
        choices=_DRIFTS,
        help="what steers a bridge (default: route, or as before on --resume)",
    )
    add("--refine", action="store_true", help="relax a bridge's paths with PathHMC, which is slow")
    budget = "for --refine: the most evaluations of a whole path's forces (default: 100)"
    add("--max-gradients", type=int, default=100, metavar="N", help=budget)
    add("--frames", type=int, default=101, metavar="N", help="frames per path (default: 101)")
    add("--workers", type=int, metavar="N", help=WORKERS)
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")


def _model(text: str) -> int | str:
    return text if text == "all" else int(text)


def run(options: argparse.Namespace) -> None:
    if options.dry_run:
        print(as_flags(_pair(options).report))
        return
    if options.output is None:
        raise ValueError("Say where to write, with -o DIR.")
    validate.count(options.paths, "--paths")
    validate.count(options.seed or 0, "--seed", 0)
    validate.count(1 if options.workers is None else options.workers, "--workers")
    directory, result = options.output, options.output / "paths.nc"
    derived = derived_files(directory)
    stored = existing_outputs(directory, ["paths.nc", "paths.nc.partial/*.npz"])
    # Resuming rewrites the derived files, but only those of the run that it resumes.
    if (stored or derived) and not (options.overwrite or (options.resume and stored)):
        raise FileExistsError(
            f"{directory} already holds results. Choose another, or pass --resume or --overwrite."
        )
    pair = _pair(options)
    simulation = _set_up(options, pair)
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
                    written = write_all(paths, pair, options)
                    print(diagnose(paths))
            print(f"Wrote in {directory}: paths.nc (seed {paths.attrs['seed']}), {written}")
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                "the finished paths are kept. To continue, run the same command with --resume"
                + (" in place of --overwrite." if options.overwrite else ".")
            ) from None


def _pair(options: argparse.Namespace) -> StructurePair:
    def read(state: str) -> Structure:
        given, choices = vars(options), {}
        for name in ("chains", "model", "residues"):
            own = given[f"{state}_{name}"]
            choices[name] = given[name] if own is None else own
        return read_structure(given[state], **choices, allow_truncated=options.allow_truncated)

    pair = pair_structures(read("start"), read("end"))
    if options.all_atom:
        shared_sites(pair)  # refuse before the work
    return pair


def _set_up(options: argparse.Namespace, pair: StructurePair) -> Simulation:
    network = MixedElasticNetwork(
        pair.start, pair.end, cutoff=options.cutoff, offset=options.offset, mixing=options.mixing
    )
    simulation = protein_simulation(
        pair,
        _method(options),
        potential=network,
        temperature=options.temperature,
        duration=options.duration,
        dt=options.dt,
        n_frames=options.frames,
        refiner=PathHMC(max_gradients=options.max_gradients) if options.refine else None,
    )
    print(as_flags(pair.report))
    problem = simulation.problem
    steps = f"duration {problem.duration:g}, " if isinstance(problem, Bridge) else ""
    print(
        f"Sampling {options.paths} paths with {type(simulation.method).__name__} at "
        f"{options.temperature:g} K\n  mixing {network.mixing:g} kcal/mol, {steps}dt "
        f"{simulation.context.dt:.3g}\n  time is in the model's unit: it orders events, and is "
        "not seconds"
    )
    return simulation


def _method(options: argparse.Namespace) -> Any:
    if options.method == "bridge":
        return options.drift and _DRIFTS[options.drift]()
    for flag in ("drift", "refine", "duration"):
        if vars(options)[flag]:
            raise ValueError(f"--{flag} is for a bridge; leave it out with --method shooting.")
    return Shooting()


def _executor(address: str | None) -> Any:
    if address is None:
        return contextlib.nullcontext()
    return extra("distributed", "--scheduler", "dask").Client(address, set_as_default=False)
