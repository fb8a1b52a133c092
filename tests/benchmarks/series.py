"""Time series: the survey, and ten million frames."""

import collections
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import attrs
import numpy as np

import pathsampler as ps
from tests.benchmarks.timing import peak_megabytes, race, timed
from tests.series.made_up import KT, Line, Plane

KINDS = "clean", "clean", "inertia", "noise", "hidden", "sparse"


def drawn(seed):
    """A kind of flaw, a series that has it, its two regions, and the true rate."""
    rng, kind = np.random.default_rng([43, seed]), KINDS[seed % len(KINDS)]

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    way = rng.choice(["plain", "windows", "short_runs"], p=[0.45, 0.4, 0.15])
    barrier = rng.uniform(3, 5) if way == "plain" else rng.uniform(3, 14)
    line = Line(barrier, rng.uniform(-0.7, 0.7), between(1, 4), rng.random() < 0.3)
    if kind in ("inertia", "hidden"):  # their truth must be counted, so the barrier is low
        line = attrs.evolve(line, barrier=rng.uniform(3, 5), contrast=1)
    fastest = line.relaxation_rate + (20 if line.is_ring else 100) * (way == "windows")
    options = {
        "seed": seed,
        "dt": between(*((0.7, 8) if kind == "sparse" else (0.02, 0.3))) / fastest,
    }
    if kind == "noise":
        options["noise"] = between(0.03, 0.7) / np.sqrt(fastest)
    if kind == "inertia":
        line = attrs.evolve(line, collisions=between(0.3, 60) * line.relaxation_rate)
    if kind == "hidden" and rng.random() < 0.4 and way != "short_runs":
        return kind, *_one_of_two(rng, way, seed, between(0.02, 2))
    if kind == "hidden":
        tie, rate = (k * line.relaxation_rate for k in (between(0.05, 1), between(0.01, 2)))
        line = attrs.evolve(line, tie=tie, hidden_rate=rate)
    size = {"plain": between(20, 300), "windows": between(3000, 30_000), "short_runs": 5000}[way]
    series = getattr(line, way)(int(size), **options)
    if kind not in ("inertia", "hidden"):
        return kind, series, line.ends, line.rate()
    return kind, series, line.ends, _counted(line.plain(1500, seed + 10**6), line.ends)


def _one_of_two(rng, way, seed, across):
    """The first coordinate of a plane, whose valley runs aslant."""
    plane = Plane(rng.uniform(3, 5), rng.uniform(5, 20), 0.3, rng.uniform(0.2, 1), 1, across)
    whole, ends = getattr(plane, way)(seed=seed), Line().ends
    biases = [k and ps.Umbrella(k.centre[0], k.spring[0]) for k in whole.umbrellas]
    long = ps.Series([plane.plain(1500, seed + 10**6, dt=0.02).frames[:, 0]], 0.02)
    return ps.Series([x[:, 0] for x in whole.runs], whole.dt, 0, biases), ends, _counted(long, ends)


def _counted(series, ends):
    return float(
        ps.count_transitions(series, dict(zip("ab", ends, strict=True)), n_frames=2).rate[0, 1]
    )


def outcome(seed):
    """The kind, the verdict, the rate over the truth, and how many errors they are apart."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SamplingWarning)
        kind, series, ends, truth = drawn(seed)
        try:
            kinetics = ps.solve_kinetics(ps.fit_langevin(series, KT).reaction(*ends))
        except ValueError:
            return kind, "refused", np.nan, np.nan
    rate, error = float(kinetics.rate), float(kinetics.rate_error)
    return kind, ps.diagnose(kinetics).verdict, rate / truth, abs(rate - truth) / error


def is_wrong(result):
    _, verdict, ratio, errors = result
    return verdict == "reliable" and errors > 3 and abs(ratio - 1) > 0.3


def series_survey(seeds=range(180)):
    """fit_langevin on random series, of which two thirds have a flaw."""
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(outcome, seeds))
    by_kind = collections.defaultdict(list)
    for result in results:
        by_kind[result[0]].append(result)
    for kind, own in by_kind.items():
        errors = np.array([result[3] for result in own if result[1] == "reliable"])
        print(
            f"  {kind:<8}{len(errors)} of {len(own)} reliable; {np.sum(errors < 2)} within two "
            f"errors, and the worst {errors.max(initial=0):.1f} off; {sum(map(is_wrong, own))} "
            "wrong"
        )
    return results


_TO_A_RATE = """
import pathsampler as ps
series = ps.read_umbrellas({0!r}) if {0!r}.endswith("dat") else ps.read_series({0!r})
ps.estimate_free_energy(series, 2.5)
ps.solve_kinetics(ps.fit_langevin(series, 2.5).reaction(ps.Ball(-1, 0.2), ps.Ball(1, 0.2)))
"""


def _written(series, folder):
    import pandas as pd

    for i, x in enumerate(series.runs):
        table = pd.DataFrame({"time": series.dt * np.arange(len(x)), "x": x[:, 0]})
        table.to_csv(folder / f"run.{i}", sep=" ", index=False, float_format="%.6f")
    if not any(series.umbrellas):
        return str(folder / "run.0")
    rows = (f"run.{i} {k.centre[0]} {k.spring[0]}\n" for i, k in enumerate(series.umbrellas))
    (folder / "list.dat").write_text("".join(rows))
    return str(folder / "list.dat")


def long_series():
    """From text files to a rate, in a new process; and F and counts beside pymbar and deeptime."""
    for n in (2_500_000, 10_000_000):
        windows = Line(12).windows(n // 20)
        plain = ps.Series(Line().walk([-1], n, 0.002, 0)[0], 0.002)
        for name, series in {"20 windows": windows, "one plain run": plain}.items():
            with tempfile.TemporaryDirectory() as folder:
                code, began = _TO_A_RATE.format(_written(series, Path(folder))), time.perf_counter()
                peak = peak_megabytes(code)
            print(
                f"  {n:>12,} frames, {name:<14}{time.perf_counter() - began:6.1f} s {peak:6.0f} MB"
            )
    ends = Line().ends
    contenders = {
        "count_transitions": timed(ps.count_transitions, plain, dict(zip("ab", ends, strict=True)))
    }
    race(contenders | {"deeptime": timed(_by_deeptime, plain, ends)}, rounds=3)
    few = Line(12).windows(50_000)
    contenders = {"estimate_free_energy, a million frames": timed(ps.estimate_free_energy, few, KT)}
    race(contenders | {"pymbar, with no errors": timed(_by_pymbar, few)}, rounds=1, warm=False)
    code = "from tests.benchmarks.series import *; from tests.benchmarks.series import _by_pymbar; "
    print(
        f"  pymbar takes {peak_megabytes(code + '_by_pymbar(Line(12).windows(50_000))'):.0f} MB "
        "for them"
    )


def _by_deeptime(series, ends):
    from deeptime.markov import TransitionCountEstimator

    label = ps.States(dict(zip("ab", ends, strict=True))).label(series.frames)
    last_in = label[np.maximum.accumulate(np.where(label >= 0, np.arange(len(label)), 0))]
    return TransitionCountEstimator(1, "sliding").fit_fetch(last_in).count_matrix


def _by_pymbar(series):
    import pymbar

    energies = np.array([umbrella.energy(series.frames) for umbrella in series.umbrellas]) / KT
    weights = np.exp(pymbar.MBAR(energies, series.lengths).Log_W_nk[:, 0] + energies[0])
    return np.histogram(series.frames, 150, weights=weights[:, None])


BENCHMARKS = (series_survey, long_series)
