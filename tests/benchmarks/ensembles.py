"""The cost of the true ensemble."""

import time

import numpy as np

import pathsampler as ps
from tests import channels, planes
from tests import test_anisotropy as anisotropy
from tests.benchmarks.rivals.by_hand import TERMS
from tests.benchmarks.timing import race, rival, timed
from tests.cases import EXACT, bridge_of
from tests.comparisons import ensemble_z

RADIUS = 0.15  # of the states that shooting connects


def sample(case, drift, n_paths, **options):
    """A new Simulation each time, so that its set-up is timed too."""
    began = time.perf_counter()
    simulation = ps.Simulation(bridge_of(case), drift, dt=case["dt"], **options)
    return simulation.run(n_paths, seed=0, progress=False), time.perf_counter() - began


def grid():
    """ExactGrid, 5,000 paths, set-up included; z is the worst deviation in standard errors."""
    sample(EXACT["hat_7"], ps.ExactGrid(), 1)
    for name, case in EXACT.items():
        paths, seconds = sample(case, ps.ExactGrid(), 5000)
        error = float(paths.log_transition_density) - case["log_transition_density"]
        share = float(paths.effective_sample_size) / 5000
        print(
            f"  {name:<16}{seconds:5.1f} s, effective {share:.1%}, "
            f"z {ensemble_z(paths, case):.1f}, log density off by {error:+.4f}"
        )


def hmc():
    """BarrierCrossing and PathHMC, 200 paths."""
    sample(EXACT["hat_7"], ps.BarrierCrossing(), 1, refiner=ps.PathHMC())
    for name, case in EXACT.items():
        paths, seconds = sample(case, ps.BarrierCrossing(), 200, refiner=ps.PathHMC())
        print(
            f"  {name:<16}{seconds:5.1f} s, z {ensemble_z(paths, case):.1f}, "
            f"{float(paths.n_gradients.mean()):.0f} gradients, {ps.diagnose(paths).verdict}"
        )


def annealing():
    """Annealing, 500 paths, beside ExactGrid's share of the upper channel and its log density."""
    for lift in (None, channels.springs):
        for name in list(channels.CASES)[: 3 if lift else None]:
            share, _, density = channels.truth(name, lift)
            simulation = channels.simulation(name, ps.FreeBridge(), ps.Annealing(), lift)
            began = time.perf_counter()
            paths = simulation.run(500, seed=0, progress=False)
            seconds = time.perf_counter() - began
            ours = channels.upper_share(paths, name, simulation.problem.potential)
            print(
                f"  {name:<13}{simulation.problem.dof:3d}-D {seconds:4.0f} s, share "
                f"{ours['mean']:.2f} +- {ours.mean_error:.2f} for {share:.2f}, log density off by "
                f"{paths.log_transition_density - density:+.2f} +- "
                f"{paths.log_transition_density_error:.2f}"
            )


def twelve():
    """Annealing in twelve anharmonic, coupled directions, 200 paths; deviations are in errors."""
    for name, case in planes.CASES.items():
        began = time.perf_counter()
        paths = planes.annealed(*case).run(200, seed=0, progress=False)
        seconds, (density, moments) = time.perf_counter() - began, planes.deviations(paths, *case)
        error = float(paths.log_transition_density_error)
        print(
            f"  {name:<34}{seconds:4.0f} s, log density off by {density * error:+.2f} +- "
            f"{error:.2f}, moments by {moments:.1f}; {ps.diagnose(paths).verdict}"
        )


def correlation_time(series):
    """Integrated, summed to the first negative value, which flatters the chain a little."""
    centred = series - series.mean()
    correlation = np.correlate(centred, centred, "full")[len(series) - 1 :] / (centred @ centred)
    return 2 * correlation[: np.argmax(correlation < 0)].sum() - 1


def shooting():
    """Effective independent paths per second from A to B."""
    case = EXACT["mueller_AB"]
    sample(case, ps.ExactGrid(), 1, refiner=ps.PathHMC())
    rates = {}
    for name, n, drift, refiner in (
        ("PathHMC", 200, ps.BarrierCrossing(), ps.PathHMC()),
        ("ExactGrid, 500 paths", 500, ps.ExactGrid(), None),
        ("ExactGrid, 10,000 paths", 10_000, ps.ExactGrid(), None),
    ):
        paths, seconds = sample(case, drift, n, refiner=refiner, n_frames=301)
        rates[name] = float(paths.effective_sample_size) / seconds

    def near(point):
        return lambda x: np.linalg.norm(x - point, axis=-1) < RADIUS

    times = ps.transition_path_times(paths, near(case["start"]), near(case["end"]))
    print(f"  bridges: transition-path time {float(times.mean()):.4f}")
    request = {name: case[name] for name in ("start", "end", "kT", "dt")}
    request |= {"terms": TERMS, "radius": RADIUS, "stride": 5, "moves": 4000}
    if result := rival("shooting.py", request | {"path": paths.position[0].values.tolist()}):
        trace = np.array(result["trace"])
        moves = max(map(correlation_time, trace.T))
        rates["OpenPathSampling, one core"] = len(trace) / moves / result["seconds"]
        error = trace[:, 0].std() * np.sqrt(moves / len(trace))
        print(
            f"  shooting: transition-path time {trace[:, 0].mean():.4f} +- {error:.4f}; "
            f"{moves:.0f} moves per independent path"
        )
    slowest = min(rates.values())
    for name, rate in rates.items():
        print(f"  {name:<44}{rate:9.2f} per s  x {rate / slowest:.0f}")


def units():
    """A bridge in nm against degrees, beside the same one rescaled by hand."""
    for drift, options in (
        (ps.ExactGrid(), {"n": 5000}),
        (ps.Guided(), {"n": 200, "refiner": ps.PathHMC()}),
    ):
        name = type(options.get("refiner", drift)).__name__
        race(
            {
                f"{name}, by hand": timed(
                    anisotropy.run, anisotropy.BY_HAND, drift, by_hand=True, **options
                ),
                f"{name}, D = (1e-3, 300)": timed(
                    anisotropy.run, anisotropy.FORMULA, drift, **options
                ),
            },
            rounds=5,
        )


BENCHMARKS = (grid, hmc, annealing, twelve, units, shooting)
