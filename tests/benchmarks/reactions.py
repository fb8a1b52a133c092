"""Committors, rates and reactive paths."""

import contextlib
import importlib.util
import io
import tempfile
import time

import numpy as np

import pathsampler as ps
from pathsampler.cli import main
from tests.benchmarks.ensembles import correlation_time
from tests.benchmarks.rivals.by_hand import TERMS
from tests.benchmarks.timing import peak_megabytes, race, rival, timed
from tests.cases import REACTIONS, SHARED, flux_share, lifted, reaction_of
from tests.molecules import MOLECULES, cluster, pyretis_well
from tests.reactions.grid.test_kinetics import slanted
from tests.reactions.shooting.test_shooting import STEPS


def by_deeptime(reaction, kinetics):
    """The same nodes and jump rates as a Markov chain, whose regions are whole nodes."""
    from deeptime.markov.tools.analysis import committor
    from scipy import sparse

    x = np.stack(np.meshgrid(kinetics.x, kinetics.y, indexing="ij"), axis=-1)
    in_a, in_b = reaction.reactant(x), reaction.product(x)
    kept = (kinetics.reactive_density.values > 0) | in_a | in_b
    index, energy = np.cumsum(kept).reshape(kept.shape) - 1, reaction.potential.energy(x)
    rates = sparse.csr_matrix((kept.sum(),) * 2)
    for axis, h in enumerate(x[1, 1] - x[0, 0]):
        for step in (1, -1):
            both = kept & np.roll(kept, step, axis)
            rate = np.exp((energy - np.roll(energy, step, axis))[both] / (2 * reaction.kT)) / h**2
            rates += sparse.csr_matrix(
                (rate, (index[both], np.roll(index, step, axis)[both])), rates.shape
            )
    tick = 0.5 / rates.sum(axis=1).max()
    chain = tick * rates + sparse.diags(1 - tick * np.ravel(rates.sum(axis=1)))
    q, rho = committor(chain.tocsr(), index[in_a], index[in_b]), np.exp(-energy[kept] / reaction.kT)
    return reaction.diffusion * rho[index[in_a]] @ (rates @ q)[index[in_a]] / rho.sum()


def kinetics():
    """solve_kinetics with defaults, errors included; and the surface command."""
    mueller = reaction_of("mueller")
    contenders = {name: timed(ps.solve_kinetics, reaction_of(name)) for name in REACTIONS}
    race(contenders, rounds=3)
    if importlib.util.find_spec("deeptime"):  # it makes the matrix dense, so the grid is coarse
        ours, truth = ps.solve_kinetics(mueller, spacing=0.025), REACTIONS["mueller"]["frequency"]
        off = float(ours.frequency) / truth - 1, by_deeptime(mueller, ours) / truth - 1
        print(f"  Müller at spacing 0.025: ours off by {off[0]:+.2%}, deeptime's by {off[1]:+.2%}")
        contenders = {"ours": timed(ps.solve_kinetics, mueller, spacing=0.025)}
        race(contenders | {"deeptime": timed(by_deeptime, mueller, ours)}, rounds=1, warm=False)
    race({"three dimensions": timed(ps.solve_kinetics, slanted(3, 0.15))}, rounds=1, warm=False)
    if (file := SHARED / "surfaces" / "ala2_sumhills.dat").exists():
        words = "--from=-1.3,1.2 --to=1.05,-1.05 --kT 2.494 --diffusion 0.15 --seed 0 --overwrite"

        def command():
            with tempfile.TemporaryDirectory() as out, contextlib.redirect_stdout(io.StringIO()):
                main(["surface", str(file), "-o", out, *words.split()])

        race({"pathsampler surface, alanine": timed(command)}, rounds=3)


def reactive():
    """Effective reactive paths per second on Müller, on one core, set-up included."""
    case, reaction, dt = REACTIONS["mueller"], reaction_of("mueller", ps.MuellerBrown()), 1e-5
    rates = {}
    line = np.linspace(reaction.reactant.point, reaction.product.point, 20)
    for name, method, n in [("PathSampling", ps.PathSampling(line), 10_000), *METHODS]:
        ps.Simulation(reaction, method, dt=10 * dt).run(20, seed=1)
        began = time.perf_counter()
        paths = ps.Simulation(reaction, method, dt=dt).run(n, seed=0, workers=1)
        rates[name] = float(paths.effective_sample_size) / (time.perf_counter() - began)
        mean = ps.weighted_statistics(paths, "duration")
        print(f"  {name}: duration {float(mean['mean']):.4f} +- {float(mean.mean_error):.4f}")
    # Its engine has a friction of 1 / D in these units, so its time runs kT times as fast.
    request = {"start": case["reactant"][0], "end": case["product"][0], "kT": case["kT"]}
    request |= {"dt": dt * case["kT"], "terms": TERMS, "radius": 0.1, "stride": 10, "moves": 1500}
    guess = np.vstack([request["start"], paths.position[0, 1:-1], request["end"]])
    if result := rival("shooting.py", request | {"path": guess.tolist()}):
        trace = np.array(result["trace"])
        moves = max(map(correlation_time, trace.T))
        rates["OpenPathSampling"] = len(trace) / moves / result["seconds"]
        durations = trace[:, 0] / case["kT"]
        error = durations.std() * np.sqrt(moves / len(trace))
        print(
            f"  OpenPathSampling: duration {durations.mean():.4f} +- {error:.4f}; {moves:.0f} "
            "moves per path"
        )
    for name, rate in rates.items():
        print(f"  {name:<44}{rate:9.2f} per s  x {rate / min(rates.values()):.0f}")


def pyretis():
    """CPU time to a rate within 1 %, on PyRETIS's own double well. It has 20 minutes."""
    simulation = ps.Simulation(pyretis_well(), ps.Shooting(), dt=0.025)
    simulation.run(20, seed=0)
    began = time.process_time()
    runs = [simulation.run(3000, seed=seed, workers=1, progress=False) for seed in range(20)]
    seconds, rates = (time.process_time() - began) / 20, np.array([run.rate for run in runs])
    stated = np.sqrt(np.mean([(run.rate_error / run.rate) ** 2 for run in runs]))
    scatter = rates.std(ddof=1) / rates.mean()
    ours = seconds * (max(stated, scatter) / 0.01) ** 2
    print(
        f"  Shooting, 20 runs of {seconds:.1f} s: {rates.mean():.3g}; each states {stated:.1%}, "
        f"and they scatter by {scatter:.1%}; {ours:.0f} s to 1 %"
    )
    request = {"kT": 0.07, "dt": 0.025, "collision_rate": 0.3, "subpaths": 6, "cap": 0.1}
    if found := rival("retis.py", request | {"seconds": 1200}):
        theirs = found["seconds"] * (found["relative_error"] / 0.01) ** 2
        print(
            f"  PyRETIS, {found['cycles']:,} cycles: {found['rate']:.3g} +- "
            f"{found['relative_error']:.1%}; {theirs:,.0f} s to 1 %, x {theirs / ours:,.0f}"
        )


def shooting_overhead():
    """A whole run on one worker, per force, over the same dynamics with nothing looked at."""
    for name, reaction, dt in (
        ("Müller", reaction_of("mueller"), 1e-5),
        ("PyRETIS's well", pyretis_well(), 0.025),
    ):
        simulation, rng = ps.Simulation(reaction, ps.Shooting(), dt=dt), np.random.default_rng(0)
        dynamics, n_forces = simulation.context.dynamics, simulation.run(1000, seed=0).n_forces
        state = dynamics.start(np.tile(reaction.reactant.point, (512, 1)), rng)
        steps = timed(dynamics.advance, state, dt, 2000, rng)
        whole = timed(simulation.run, 1000, seed=0, workers=1, progress=False)
        scale = float(n_forces) / 512 / 2000
        race({f"{name}: steps alone": lambda s=steps, k=scale: k * s(), "Shooting": whole}, 3)


def grid_memory():
    """Peak memory per node of solve_kinetics, from two spacings."""
    code = (
        "from tests.benchmarks.reactions import *; ps.solve_kinetics(GRIDS[{!r}][0](), spacing={})"
    )
    for name, (make, spacing) in GRIDS.items():
        spacings = spacing, spacing * 2 ** (1 / make().dof)
        nodes = [ps.solve_kinetics(make(), spacing=h).committor.size for h in spacings]
        peaks = [peak_megabytes(code.format(name, h)) for h in spacings]
        each = 2**20 * np.subtract(*peaks) / np.subtract(*nodes)
        print(
            f"  {name:<24}{nodes[0]:9,} nodes: {peaks[0]:5.0f} MB; {each:6.0f} bytes for each more"
        )


def measured(name, simulation, n_paths, case):
    began = time.perf_counter()
    paths = simulation.run(n_paths, seed=0, progress=False)
    seconds = time.perf_counter() - began
    ratios = []
    for key in ("rate", "mean_duration"):
        value, error = paths[key] / case[key], paths[f"{key}_error"] / case[key]
        ratios.append(f"{key} x {value:.2f} +- {error:.2f}")
    print(f"  {name:<18}{seconds:4.0f} s, {float(paths.n_forces):.1e} forces; {', '.join(ratios)}")
    return paths


def twenty():
    """Shooting in 20 dimensions, 2,000 paths, over the reference's values."""
    for name, dt in STEPS.items():
        reaction, case = lifted(name), REACTIONS[name]
        paths = measured(name, ps.Simulation(reaction, ps.Shooting(), dt=dt), 2000, case)
        if "cut" in case:
            share = flux_share(paths, case, reaction.potential.flat)
            print(
                f"    flux share {share['mean']:.3f} +- {share.mean_error:.3f}, for "
                f"{case['flux_share']:.3f}"
            )


def clusters():
    """Shooting on seven Lennard-Jones atoms, 256 paths."""
    for beta in (5, 7):
        (reaction, size), case = cluster(beta), MOLECULES["lennard_jones_7"][f"beta_{beta}"]
        measured(
            f"cluster, beta {beta}", ps.Simulation(reaction, ps.Shooting(size), dt=5e-4), 256, case
        )


def field(*drift):
    ends = (ps.Ball(np.eye(len(drift))[0] * side, 0.3) for side in (-1, 1))
    return ps.Reaction(ps.VectorField(drift, tuple("xyz"[: len(drift)])), *ends, diffusion=0.1)


GRIDS = {
    "a potential, 2-D": (lambda: reaction_of("mueller"), 0.004),
    "a potential, 3-D": (lambda: slanted(3, 0.15), 0.04),
    "a field, 2-D": (lambda: field("x - x^3 - y/2", "(x - x^3)/2 - y"), 0.008),
    "a field, 3-D": (lambda: field("x - x^3 - y/2", "(x - x^3)/2 - y", "-z"), 0.09),
}
METHODS = [
    ("ExactGrid, 10,000 paths", ps.ExactGrid(), 10_000),
    ("Shooting, 10,000 paths", ps.Shooting(), 10_000),
]
BENCHMARKS = (kinetics, grid_memory, reactive, pyretis, shooting_overhead, twenty, clusters)
