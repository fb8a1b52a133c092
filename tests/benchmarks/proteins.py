"""Proteins: cost, geometry, and the choice of drift."""

import tempfile
import time

import numpy as np

import pathsampler as ps
from tests.benchmarks import domains
from tests.benchmarks.timing import peak_megabytes, rival, timed
from tests.cases import SHARED

FILES = [SHARED / "structures" / "pairs" / f"{name}_A.pdb" for name in ("1AKE", "4AKE")]


def with_structures(benchmark):
    def run():
        if not FILES[0].exists():
            print("  skipped: adenylate kinase is not in ../shared/structures")
            return
        benchmark(ps.pair_structures(*map(ps.read_structure, FILES)))

    run.__name__, run.__doc__ = benchmark.__name__, benchmark.__doc__
    return run


@with_structures
def kinase(pair):
    """The command, with its defaults, on adenylate kinase."""
    for files in (FILES, FILES, FILES[::-1]):  # the first may compile
        with tempfile.TemporaryDirectory() as out:
            words = ["protein", *map(str, files), "-o", out, "--seed", "0"]
            began = time.perf_counter()
            peak = peak_megabytes(f"from pathsampler.cli import main; assert not main({words})")
            print(f"  from {files[0].stem}: {time.perf_counter() - began:.1f} s, {peak:.0f} MB")
    if result := rival("adaptive_anm.py", [s.coordinates.tolist() for s in (pair.start, pair.end)]):
        bonds = np.linalg.norm(np.diff(result["frames"], axis=1), axis=-1)
        ends = np.linalg.norm(
            np.diff([pair.start.coordinates, pair.end.coordinates], axis=1), axis=-1
        )
        worst = np.sqrt(((bonds - bonds.clip(*np.sort(ends, axis=0))) ** 2).mean(axis=1)).max()
        print(
            f"  ProDy's adaptive ANM: {result['seconds']:.1f} s for one path of {len(bonds)} "
            f"frames, worst bond RMS {worst:.2f}"
        )


@with_structures
def drifts(pair):
    """Each drift on adenylate kinase, 8 paths, with its default duration and step."""
    for drift in (ps.Guided(), ps.FreeBridge(), ps.BarrierCrossing(), ps.LowTemperature()):
        simulation = ps.protein_simulation(pair, drift)
        began = time.perf_counter()
        paths = simulation.run(8, seed=0, progress=False)
        seconds, profiles = time.perf_counter() - began, ps.protein_profiles(paths)
        print(
            f"  {type(drift).__name__:<16} duration {simulation.bridge.duration:<5g}"
            f"{seconds:5.1f} s, worst bond RMS {float(profiles.bond_deviation.max()):.2f}, closest "
            f"{float(profiles.closest_approach.min()):.2f}, highest mean energy "
            f"{float(paths.energy.mean('path').max()):.0f}, mean log weight "
            f"{float(paths.log_weight.mean()):.3g}"
        )


@with_structures
def refinement(pair):
    """When adenylate kinase's domains are half open. This takes about 40 minutes."""
    domains.compare(pair, max_gradients=600)


def lattice_protein(n, n_steps):
    """A compact, snaking chain at a protein's density, and a sheared copy of it."""
    side = round(n ** (1 / 3))
    layer, rest = np.divmod(np.arange(n), side**2)
    row, column = np.divmod(np.where(layer % 2, side**2 - 1 - rest, rest), side)
    x = np.column_stack(
        [3.8 * np.where(row % 2, side - 1 - column, column), 5.5 * row, 5.5 * layer]
    )
    x = x + np.random.default_rng(0).normal(0, 0.1, x.shape)
    sheared = x + 0.02 * x[:, [2, 0, 1]]
    bridge = ps.Bridge(
        ps.MixedElasticNetwork(x, sheared), x, sheared, n_steps * 1e-3, 0.6, friction=1
    )
    return ps.Simulation(bridge, ps.Guided(), dt=1e-3, block_size=4)


def sizes():
    """Time per step and memory against the number of residues: 4 paths, 200 steps, one thread."""
    simulations = {n: lattice_protein(n, 200) for n in (200, 500, 1000, 2000, 5000)}
    runs = [timed(s.run, 4, seed=0, workers=1, progress=False) for s in simulations.values()]
    seconds = np.median([[run() for run in runs] for _ in range(5)], axis=0) / 800
    code = "from tests.benchmarks.proteins import *; lattice_protein({}, 200).run(4, workers=1)"
    for n, step in zip(simulations, seconds, strict=True):
        print(
            f"  {n:5d} residues: {1e6 * step:6.0f} us per step, {1e6 * step / n:.2f} per residue; "
            f"{peak_megabytes(code.format(n)):.0f} MB"
        )


BENCHMARKS = (kinase, drifts, sizes, refinement)
