"""The paper's equation, against the speed limit and against what users would write."""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import pathsampler as ps
from tests.benchmarks.rivals import by_hand
from tests.benchmarks.timing import ROOT, in_c, peak_megabytes, race, timed
from tests.cases import APPROXIMATE, MUELLER, SHARED, bridge_of, paper_job

HAS_DIFFRAX = importlib.util.find_spec("diffrax") is not None
LIMIT = SHARED / "limit.c"


def job(potential=None, n_paths=500, dt=1e-4, **options):
    return timed(paper_job(potential, dt=dt).run, n_paths, seed=0, progress=False, **options)


def paper():
    """AB, 500 paths, 1,500 steps, 50 nodes, default observers."""
    contenders = {"built in": job(), "formula": job(ps.SymbolicPotential(MUELLER, ("x", "y")))}
    if HAS_DIFFRAX:
        solve = by_hand.diffrax_job(paper_job().problem, MUELLER, 1e-4, 500)
        print(f"  diffrax's mean at half time, as a check: {solve()[50].mean(axis=1)}")
        contenders["diffrax, SymPy's gradient"] = timed(solve)
    if LIMIT.exists():
        contenders["bare arithmetic in C"] = in_c("limit.c")
    race(contenders, rounds=15)


def numpy():
    """The same job, beside loops written by hand in NumPy."""
    bridge = paper_job().problem
    by_methods = timed(by_hand.numpy_loop, bridge, 1e-4, 500, by_hand.from_methods)
    fused = timed(by_hand.numpy_loop, bridge, 1e-4, 500, by_hand.fused)
    race({"built in": job(), "loop over methods": by_methods, "loop, fused by hand": fused})
    race({"loop over methods": by_methods, "the same methods, subclassed": job(by_hand.Analytic())})


def hat():
    """100 paths, 70,000 steps, 50 nodes."""
    case = APPROXIMATE["hat_7"]
    simulation = ps.Simulation(bridge_of(case), ps.BarrierCrossing(), dt=1e-4)
    contenders = {"built in": timed(simulation.run, 100, seed=0, progress=False)}
    if HAS_DIFFRAX:
        solve = by_hand.diffrax_job(simulation.problem, case["formula"], 1e-4, 100)
        contenders["diffrax, SymPy's gradient"] = timed(solve)
    race(contenders)


def potentials():
    """The paper's job cut to 300 steps, for each way of writing the potential."""
    axes = np.linspace(-2, 1.5, 200), np.linspace(-0.7, 2.3, 200)
    table = ps.MuellerBrown().energy(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    kinds = {
        "built in": None,
        "built in + Harmonic": ps.MuellerBrown() + ps.Harmonic(1e-3),
        "table, 200 x 200": ps.TabulatedPotential(table, axes),
        "NumPy subclass, analytic": by_hand.Analytic(),
        "NumPy subclass, energy and gradient": by_hand.WithGradient(),
        "NumPy subclass, energy alone": by_hand.EnergyOnly(),
    }
    if importlib.util.find_spec("jax"):
        import jax.numpy as jnp

        def energy(x):
            return sum(
                h * jnp.exp(a * (x[0] - p) ** 2 + b * (x[0] - p) * (x[1] - q) + c * (x[1] - q) ** 2)
                for h, a, b, c, p, q in by_hand.TERMS
            )

        kinds["JaxPotential"] = ps.JaxPotential(energy)
    contenders = {}
    for name, potential in kinds.items():
        bridge = paper_job(potential).problem.with_duration(0.03)
        simulation = ps.Simulation(bridge, ps.BarrierCrossing(), dt=1e-4)
        simulation.run(256, seed=0)  # compile
        contenders[name] = timed(simulation.run, 500, seed=0, progress=False)
    race(contenders, rounds=5, warm=False)


def scaling():
    """Workers, paths and steps."""
    race({f"5,000 paths, {n} worker(s)": job(n_paths=5000, workers=n) for n in (2, 1)})
    if LIMIT.exists():  # what the machine itself gains from its second core
        race(
            {f"bare arithmetic in C, {n} thread(s)": in_c("limit.c", threads=n) for n in (2, 1)},
            rounds=15,
        )
    race({"500 paths": job(), "10 x the paths": job(n_paths=5000), "10 x the steps": job(dt=1e-5)})
    for dt in (1e-4, 1e-5, 1e-6):
        code = f"from tests.cases import paper_job; paper_job(dt={dt}).run(256)"
        print(f"  peak memory with {0.15 / dt:,.0f} steps: {peak_megabytes(code):.0f} MB")


def startup():
    """A new process, with the kernels on disk, imports the package and runs the paper's job."""
    code = (
        "import pathsampler as ps; u = ps.MuellerBrown()\n"
        "bridge = ps.Bridge(u, u.minima['A'], u.minima['B'], 0.15, 5, diffusion=1)\n"
        "ps.Simulation(bridge, ps.BarrierCrossing(), dt=1e-4).run(500)"
    )
    commands = {"the job": code, "importing numba and xarray alone": "import numba, xarray"}
    race(
        {
            name: timed(subprocess.run, [sys.executable, "-c", text], cwd=ROOT, check=True)
            for name, text in commands.items()
        }
    )


def first_minute():
    """The demo with nothing compiled, as after installing, and again; then the README's tests."""
    for words, n_runs in ((["pathsampler", "demo", "--overwrite", "-o"], 2), (["pytest"], 1)):
        with tempfile.TemporaryDirectory() as scratch:
            caches = dict.fromkeys(["NUMBA_CACHE_DIR", "PATHSAMPLER_CACHE_DIR"], scratch)
            command = [sys.executable, "-m", *words, *[f"{scratch}/demo"] * (words[-1] == "-o")]
            for run in ("first", "second")[:n_runs]:
                began = time.perf_counter()
                subprocess.check_output(command, cwd=ROOT, env=os.environ | caches)
                print(f"  {' '.join(words[:2])}, {run} run: {time.perf_counter() - began:.0f} s")


BENCHMARKS = (paper, numpy, hat, potentials, scaling, startup, first_minute)
