"""Driven systems: the grid, and Splitting."""

import time

import numpy as np

import pathsampler as ps
from tests.benchmarks.reactions import measured
from tests.benchmarks.timing import race, timed
from tests.cases import DRIVEN, driven, flux_share, lifted_curl


def driven_grid():
    """solve_kinetics on the reference fields, errors included."""
    race({name: timed(ps.solve_kinetics, driven(name)) for name in DRIVEN}, rounds=3)


def splitting():
    """500 paths with defaults, over the reference's values."""
    cases = [(name, driven(name), None, DRIVEN[name]) for name in DRIVEN]
    for name, reaction, coordinate, case in [
        *cases,
        ("curl, in 20", *lifted_curl(), DRIVEN["curl"]),
    ]:
        paths = measured(
            name, ps.Simulation(reaction, ps.Splitting(coordinate), dt=0.005), 500, case
        )
        share = flux_share(paths, case, getattr(reaction.system, "flat", lambda x: x))
        print(
            f"    flux share {share['mean']:.2f} +- {share.mean_error:.2f}, for "
            f"{case['flux_share']:.2f}; {ps.diagnose(paths).verdict}"
        )


def bare_steps(n_steps, dt, width, rng):
    """The same scheme on Maier and Stein's field, with nothing looked at and nothing kept."""
    x, y, along, across = -1.0, 0.0, 0.0, 0.0
    for _ in range(n_steps):
        x += dt * along + width * rng.standard_normal()
        y += dt * across + width * rng.standard_normal()
        new = x - x**3 - 10 * x * y * y, -(1 + x * x) * y
        x, y = x + dt / 2 * (new[0] - along), y + dt / 2 * (new[1] - across)
        along, across = new
    return x


def splitting_overhead():
    """A whole run on one worker, by the step, over a bare Numba loop."""
    import numba

    bare, rng = numba.njit(bare_steps), np.random.Generator(np.random.SFC64(0))
    for name in ("maier_stein_cold", "maier_stein_warm"):
        simulation, ratios = ps.Simulation(driven(name), ps.Splitting(), dt=0.005), []
        width = np.sqrt(2 * 0.005 * DRIVEN[name]["diffusion"])
        bare(1, 0.005, width, rng), simulation.run(25, seed=0)
        for seed in range(3):
            began = time.perf_counter()
            n_steps = float(simulation.run(500, seed=seed, workers=1, progress=False).n_forces)
            between = time.perf_counter()
            bare(10**8, 0.005, width, rng)
            ratios.append((between - began) / n_steps / ((time.perf_counter() - between) / 1e8))
        print(f"  {name:<18}x {np.median(ratios):.2f}; {1e9 * (between - began) / n_steps:.0f} ns")


BENCHMARKS = (driven_grid, splitting, splitting_overhead)
