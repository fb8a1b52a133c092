"""Proteins: cost, geometry, and the choice of drift."""

import tempfile
import time

import numpy as np

import pathsampler as ps
from tests.benchmarks import domains
from tests.benchmarks.timing import in_c, peak_megabytes, race, rival, timed
from tests.cases import SHARED
from tests.proteins.test_networks import PAIRS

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
    for drift in (
        ps.FollowRoute(),
        ps.Guided(),
        ps.FreeBridge(),
        ps.BarrierCrossing(),
        ps.LowTemperature(),
    ):
        simulation = ps.protein_simulation(pair, drift)
        began = time.perf_counter()
        paths = simulation.run(8, seed=0, progress=False)
        seconds, profiles = time.perf_counter() - began, ps.protein_profiles(paths)
        print(
            f"  {type(drift).__name__:<16} duration {simulation.problem.duration:<5g}"
            f"{seconds:5.1f} s, worst bond RMS {float(profiles.bond_deviation.max()):.2f}, closest "
            f"{float(profiles.closest_approach.min()):.2f}, highest mean energy "
            f"{float(paths.energy.mean('path').max()):.0f}, mean log weight "
            f"{float(paths.log_weight.mean()):.3g}"
        )


def entry(name):
    return next(SHARED.glob(f"structures/*/{name}*.pdb"))


def per_step(simulation, n_paths):
    """A contender for `race`: microseconds per step, path and residue, on one worker."""
    work = n_paths * simulation.context.n_steps * simulation.problem.dof / 3e6
    run = timed(simulation.run, n_paths, seed=0, workers=1, progress=False)
    return lambda: run() / work


@with_structures
def step(pair):
    """A whole step on one core, with the default observers, per path and residue."""
    routed, ribose = ps.protein_simulation(pair), ("2DRI", "1URP")
    other = ps.pair_structures(*(ps.read_structure(entry(name)) for name in ribose))
    guided = ps.protein_simulation(other, ps.Guided(), duration=1)
    print("  (in microseconds)")
    limit = in_c("limit_network.c", *FILES, threads=1)
    ours = {"32 paths": per_step(routed, 32), "one path": per_step(routed, 1)}
    race({"adenylate kinase, bare arithmetic in C": limit, **ours}, rounds=5)
    limit = in_c("limit_network.c", *map(entry, ribose), threads=1)
    race({"2DRI, bare arithmetic in C": limit, "Guided, 16 paths": per_step(guided, 16)}, rounds=9)
    whole = timed(lambda: ps.protein_simulation(pair).run(100, seed=0))
    race({"100 paths on two cores, with the route": whole}, rounds=3)


@with_structures
def intermediates(_):
    """The closest RMSD of the mean path to a known intermediate, in each direction."""
    for names in (("1BA2", "2DRI", "1URP"), ("1IWO", "1SU4", "3W5A")):
        *ends, middle = (ps.read_structure(entry(name)) for name in names)
        pairs = [ps.pair_structures(*ends[::order]) for order in (1, -1)]
        line = np.linspace(pairs[0].start.coordinates, pairs[0].end.coordinates, 101)
        print(f"  {names[2]}: straight line {domains.closest_to(middle, pairs[0], line):.2f}")
        for drift in (ps.FollowRoute(), ps.Guided()):
            means = [
                ps.protein_simulation(p, drift).run(16, seed=0).mean_path.values for p in pairs
            ]
            near = [domains.closest_to(middle, p, x) for p, x in zip(pairs, means, strict=True)]
            apart = max(ps.rmsd(means[1], frame).min() for frame in means[0])
            print(f"    {drift!r}: {near[0]:.2f} and {near[1]:.2f}; at most {apart:.2f} apart")


@with_structures
def geometry(_):
    """The worst of three seeds, 16 paths each, on every public pair."""
    for names in [*PAIRS, ("1IWO", "1SU4")]:
        ends = (ps.read_structure(entry(name)) for name in names)
        simulation = ps.protein_simulation(ps.pair_structures(*ends))
        runs = [simulation.run(16, seed=seed) for seed in range(3)]
        profiles = [ps.protein_profiles(paths) for paths in runs]
        print(
            f"  {names[0]}: bonds {max(float(p.bond_deviation.max()) for p in profiles):.3f}, "
            f"closest {min(float(p.closest_approach.min()) for p in profiles):.2f}, step "
            f"{max(p.step_stiffness for p in runs):.2f}, {[ps.diagnose(p).verdict for p in runs]}"
        )


@with_structures
def mechanism(pair):
    """When adenylate kinase's domains are half open, as a share of the time: 16 paths each."""
    ends = pair.start.coordinates, pair.end.coordinates
    closing = ps.pair_structures(pair.end, pair.start)
    for method, order in ((ps.Shooting(), 1), (ps.Shooting(), -1), (None, 1), (ps.Guided(), 1)):
        began = time.perf_counter()
        paths = ps.protein_simulation(pair if order == 1 else closing, method).run(
            16, seed=order % 3
        )
        seconds = time.perf_counter() - began
        times = domains.half_open_times(paths.isel(time=slice(None, None, order)), ends)
        means = {
            k: ps.weighted_statistics(paths, t, weighted="method" in paths.attrs)
            for k, t in times.items()
        }
        spans = ", ".join(f"{k} {m['mean']:.3f} +- {m.mean_error:.3f}" for k, m in means.items())
        print(
            f"  {method!r}, direction {order:+d}: {seconds:.0f} s; {spans}; NMP first in "
            f"{(times['NMP'] < times['LID']).sum()}; {ps.diagnose(paths).verdict}"
        )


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
    return ps.Simulation(bridge, ps.Guided(), dt=1e-3, n_frames=11)


def sizes():
    """Time per step and memory against the number of residues: 16 paths, 400 steps, one thread."""
    simulations = {n: lattice_protein(n, 400) for n in (200, 500, 1000, 2000, 5000)}
    runs = [timed(s.run, 16, seed=0, workers=1, progress=False) for s in simulations.values()]
    seconds = np.median([[run() for run in runs] for _ in range(5)], axis=0) / 6400
    code = "from tests.benchmarks.proteins import *; lattice_protein({}, 400).run(16, workers=1)"
    for n, step in zip(simulations, seconds, strict=True):
        print(
            f"  {n:5d} residues: {1e6 * step:6.0f} us per step, {1e6 * step / n:.3f} per residue; "
            f"{peak_megabytes(code.format(n)):.0f} MB"
        )


BENCHMARKS = (kinase, step, drifts, sizes, intermediates, geometry, mechanism)
