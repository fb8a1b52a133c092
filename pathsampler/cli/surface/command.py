"""Find the states of a free-energy file, the rates among them, and the paths between two.

With a temperature, the first line gives every state and rate. It also lists the
minima, of which the second chooses two by their numbers:

  pathsampler surface fes.dat -o out --kT 2.494
  pathsampler surface fes.dat -o out --kT 2.494 --from 0 --to 1

Energies are never converted, so give kT in the file's own unit. A rate in real
time also needs the diffusion coefficient along the coordinates, --diffusion.
"""

import argparse
from pathlib import Path

import numpy as np

from pathsampler._support import validate
from pathsampler._support.units import BOLTZMANN
from pathsampler.cli.outputs import SEED, WORKERS
from pathsampler.cli.surface import inputs, network, outputs
from pathsampler.cli.surface.inputs import numbers
from pathsampler.io.surfaces.kinds import ENERGY, GRADIENT
from pathsampler.reactions.process import diffusion_at
from pathsampler.reactions.reaction import Reaction


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="a free energy from PLUMED, Colvars, WHAM or GROMACS, or any table. Several tables "
        "are independent runs, whose scatter gives the error; several HILLS files are summed",
    )
    add("-o", "--output", type=Path, metavar="DIR", help="the directory to write in")
    state = "where paths begin: a minimum's number, or a point near it, as --from=-1.3,1.2"
    add("--from", dest="start", metavar="STATE", help=state)
    add("--to", dest="end", metavar="STATE", help="where they end, given in the same way")
    add("--overwrite", action="store_true", help="replace the results in DIR")

    group = parser.add_argument_group("physics")
    thermal = group.add_mutually_exclusive_group().add_argument
    thermal("--kT", type=float, help="the thermal energy, in the file's energy unit")
    thermal("--temperature", type=float, metavar="K", help="in kelvin, in place of --kT")
    add = group.add_argument
    unit = f"the file's unit, if it does not say: {', '.join(BOLTZMANN)}; or kT"
    add("--energy-unit", dest="unit", metavar="UNIT", help=unit)
    add(
        "--diffusion",
        metavar="D[,D]|FILE",
        help="the diffusion coefficient: one number, one for each axis, or a file of it along the "
        "coordinate. It sets the unit of time (default: 1, so that times are in 1/D)",
    )
    jacobian = "if the term -2 kT ln r was taken out along the distance NAME, put it back"
    add("--jacobian", metavar="NAME", help=jacobian)
    radius = "the size of the states (default: they reach 1 kT above their minima)"
    add("--radius", type=numbers, metavar="R[,R]", help=radius)

    add = parser.add_argument_group("reading the file").add_argument
    periodic = "axes that repeat, if the file does not say so, as phi=360"
    add("--periodic", metavar="NAME[=PERIOD],...", help=periodic)
    smoothing = "smooth a noisy surface over this width, in each axis's unit"
    add("--smoothing", type=numbers, default=[0.0], metavar="W[,W]", help=smoothing)
    add("--unsampled", type=float, metavar="VALUE", help="an energy that stands for no data")
    add("--column", help="the column of the energy: its heading, or its number from 0")
    add("--error-column", metavar="COLUMN", help="the column of the energy's standard error")
    add("--diffusion-column", metavar="COLUMN", help="the column of D, in the --diffusion file")
    add("--kind", choices=(ENERGY, GRADIENT), help="what FILE holds, if it does not say")
    add("--replicas", action="store_true", help="take each HILLS file as an independent run")
    depth = "the least depth of a minimum (default: 5%% of the energy's range) and a state (1.5 kT)"
    add("--min-depth", type=float, metavar="E", help=depth)

    add = parser.add_argument_group("sampling").add_argument
    add("--paths", type=int, default=1000, metavar="N", help="number of paths (default: 1000)")
    add("--seed", type=int, help=SEED)
    add("--workers", type=int, metavar="N", help=WORKERS)


def run(options: argparse.Namespace) -> None:
    if (options.start is None) != (options.end is None):
        raise ValueError("Give both --from and --to, or neither for all the states.")
    validate.count(options.paths, "--paths")
    if options.start is not None:
        if options.output is None:
            raise ValueError("Name a directory for the results, with -o DIR.")
        if outputs.holds_results(options.output) and not options.overwrite:
            raise FileExistsError(
                f"{options.output} already holds results. Choose another, or pass --overwrite."
            )
    surface, replicas = inputs.read(options)
    if options.start is None:
        outputs.list_minima(surface, inputs.minima_of(surface, options), options.output)
        if inputs.knows_thermal_energy(surface, options):
            return network.run(surface, replicas, options)
        return print("Give --kT or --temperature for the rates among all the states.")
    kT = inputs.thermal_energy(surface, options)
    start = inputs.region(surface, options.start, "--from", kT, options)
    end = inputs.region(surface, options.end, "--to", kT, options)
    if np.allclose(surface.nearest_image(end.center, start.center), start.center):
        raise ValueError("--from and --to lie in one basin. Leave them out to list the minima.")
    reaction = Reaction(surface, start, end, kT, diffusion=inputs.diffusion(options))
    # ExactGrid shortens this step until a typical path has some hundreds.
    dt = np.min(start.radius**2 / diffusion_at(reaction, start.center[None]))
    return outputs.react(reaction, replicas, float(f"{dt:.1g}"), options)
