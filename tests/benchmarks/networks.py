"""Networks of states."""

import time

import numpy as np

import pathsampler as ps
from tests.benchmarks.timing import race, timed
from tests.cases import NETWORKS, network_of


def network_grid():
    """solve_kinetics on Müller's surface, with three states and with two."""
    network = network_of("mueller")
    problems = {"two states": network.reaction("A", "C"), "three states": network}
    race({name: timed(ps.solve_kinetics, problem) for name, problem in problems.items()}, rounds=5)


def networks():
    """The rates that carry over 5 % of their state's exits, over the reference's."""
    cases = (
        ("mueller", 18, ps.Shooting(), 2e-5, 3000),
        ("four_cold", 18, ps.Shooting(), 0.005, 3000),
        ("three_hole", 0, ps.Splitting(), 0.005, 3000),
    )
    for name, extra, method, dt, n_paths in cases:
        began, truth = time.perf_counter(), np.array(NETWORKS[name]["rate"])
        paths = ps.Simulation(network_of(name, extra), method, dt=dt).run(
            n_paths, seed=0, progress=False
        )
        major = truth > 0.05 * truth.sum(axis=1, keepdims=True)
        off, error = np.abs(paths.rate.values - truth)[major], paths.rate_error.values[major]
        print(
            f"  {name}, {2 + extra}-D, {method!r}: {time.perf_counter() - began:.0f} s; the worst "
            f"of {major.sum()} is off by {np.max(off / truth[major]):.0%}, and by "
            f"{np.max(off / error):.1f} errors; {ps.diagnose(paths).verdict}"
        )


BENCHMARKS = (network_grid, networks)
