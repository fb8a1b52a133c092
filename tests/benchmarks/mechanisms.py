"""Finding which coordinates a committor needs."""

import time
import warnings

import pathsampler as ps
from tests.analysis.mechanism import planes
from tests.molecules import alanine, openmm_app
from tests.reactions.shooting.test_shooting import STEPS


def found_and_timed(simulation, paths, candidates, seed):
    began = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=ps.SamplingWarning):
        found = ps.find_mechanism(simulation, paths, candidates, seed=seed, progress=False)
    return found, time.perf_counter() - began


def two_of_twenty():
    """Two axes among 20 candidates in 20 dimensions: ten seeds, on one set of 300 paths."""
    for name in STEPS:
        simulation, paths, candidates = planes.hidden_plane(name, seed=0)
        for seed in range(10):
            found, seconds = found_and_timed(simulation, paths, candidates, seed)
            off = planes.off_the_hidden_grid(found, name, simulation, paths)
            print(
                f"  {name:<18}{seconds:4.0f} s; {found.chosen}, {off:.3f} RMS from the grid; "
                f"its own test gives {found.misfit:.3f}, enough: {found.is_enough}"
            )


def alanine_mechanism():
    """From the heavy atoms' torsions, with 200 paths in vacuum at 300 K."""
    reaction, phi, _ = alanine(300, constraints=openmm_app().HBonds)
    simulation = ps.Simulation(reaction, ps.Shooting(phi), dt=0.002)
    paths = simulation.run(200, seed=0, progress=False)
    for seed in range(3):
        found, seconds = found_and_timed(
            simulation, paths, ps.list_torsions(reaction.potential), seed
        )
        print(f"  {seconds:.0f} s\n{found}")


BENCHMARKS = (two_of_twenty, alanine_mechanism)
