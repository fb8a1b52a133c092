"""Series made to mislead: each gives the right rate, or a verdict that names the cause."""

import re

import attrs
import numpy as np
import pytest

import pathsampler as ps
from tests.comparisons import LIMIT, z
from tests.marks import quietly
from tests.series.made_up import KT, Line, Plane

pytestmark = quietly
EVEN = Line(contrast=1)


def assert_says(result, topic, remedy):
    found = ps.diagnose(result)
    assert found.verdict == "unreliable" and topic in found.findings, found
    assert re.search(remedy, " ".join(found.advice)), found


def exchanged(series, stride):
    """Neighbouring runs swap their positions from then on, whenever they lie close."""
    x, rng = np.array(series.runs), np.random.default_rng(0)
    order = np.arange(len(x))
    for first in range(0, x.shape[1], stride):
        k = rng.integers(len(x) - 1)
        order[[k, k + 1]] = order[[k + 1, k]]
        x[:, first : first + stride] = x[order, first : first + stride]
    return ps.Series(list(x), series.dt)


@pytest.mark.slow
def test_noise_is_outlasted_by_a_longer_lag():
    series = EVEN.plain(200, dt=0.0005, noise=0.015)
    model = ps.fit_langevin(series, KT)
    kinetics = ps.solve_kinetics(model.reaction(*EVEN.ends))
    assert model.lag > 2 * series.dt and ps.diagnose(kinetics).reliable
    assert z(kinetics, {"rate": EVEN.rate()}) < LIMIT
    assert not ps.diagnose(ps.fit_langevin(series, KT, lag=series.dt)).reliable


@pytest.mark.slow
def test_noise_that_short_runs_cannot_outlast():
    """The last lag that fits seems to agree with the one before, but only since it is vague."""
    line = Line(barrier=8.2, tilt=0.465, contrast=2.17)
    series = line.short_runs(5000, seed=153, dt=0.00153, noise=0.0775)
    kinetics = ps.solve_kinetics(ps.fit_langevin(series, KT).reaction(*line.ends))
    assert kinetics.rate > 3 * line.rate() and not ps.diagnose(kinetics).reliable


@pytest.mark.slow
def test_inertia_that_lasts_as_long_as_a_well_takes_to_relax():
    series = attrs.evolve(EVEN, barrier=6, collisions=60).windows(5000)
    assert_says(ps.fit_langevin(series, KT), "memory", "does not level off")


@pytest.mark.slow
def test_frames_that_are_too_far_apart():
    model = ps.fit_langevin(EVEN.plain(300, dt=0.15), KT)
    assert_says(model, "frames", "too far apart.*Write frames")


@pytest.mark.slow
def test_a_hidden_coordinate_in_a_plain_run():
    """Its passages show the mistake of a short lag. A long one averages the coordinate away."""
    series = attrs.evolve(EVEN, tie=10, hidden_rate=0.5).plain(150)
    counted = ps.count_transitions(series, dict(zip("ab", EVEN.ends, strict=True)))
    assert_says(ps.fit_langevin(series, KT, lag=series.dt), "passages", "where the model expects")
    kinetics = ps.solve_kinetics(ps.fit_langevin(series, KT).reaction(*EVEN.ends))
    assert z(kinetics, counted.sel(source="a", target="b"), factor=2) < LIMIT


@pytest.mark.slow
def test_a_hidden_coordinate_in_windows_and_all_that_follows_from_them(tmp_path):
    model = ps.fit_langevin(attrs.evolve(EVEN, tie=10, hidden_rate=3).windows(), KT)
    assert_says(model, "hidden coordinate", "Add that coordinate")
    reaction = model.reaction(*EVEN.ends)
    with pytest.warns(ps.SamplingWarning, match="hidden slow coordinate"):
        kinetics = ps.solve_kinetics(reaction)
    paths = ps.Simulation(reaction, ps.ExactGrid(), dt=0.002).run(20, seed=0)
    network = ps.solve_kinetics(model.network(dict(zip("ab", EVEN.ends, strict=True))))
    for result in (model, model.potential, kinetics, paths, ps.overall_rate(network, "a", "b")):
        found = ps.diagnose(result)
        assert found.verdict == "unreliable" and "hidden slow coordinate" in " ".join(found.advice)
    page = ps.write_report(paths, tmp_path / "report.html").read_text("utf-8")
    assert "Verdict: unreliable" in page and "hidden slow coordinate" in page


@pytest.mark.calibration
def test_noise_that_couples_two_coordinates():
    series = Plane(contrast=1, coupling=0.6).plain(20, dt=0.016)
    assert_says(ps.fit_langevin(series, KT), "noise of the two axes", "their sum")


@pytest.mark.parametrize("estimate", [ps.estimate_free_energy, ps.fit_langevin])
@pytest.mark.slow
def test_windows_that_do_not_overlap(estimate):
    centres = np.r_[np.linspace(-1.3, -0.4, 6), np.linspace(0.4, 1.3, 6)]
    result = estimate(EVEN.windows(3000, centres=centres), KT)
    assert_says(result, "overlap", r"between -0\.4\d* and 0\.4.*Add windows")


@pytest.mark.parametrize("estimate", [ps.estimate_free_energy, ps.fit_langevin])
def test_a_barrier_that_was_never_visited(estimate):
    series = ps.Series(list(Line(20).walk([-1, 1], 20_000, 0.0005, seed=0)), 0.0005)
    assert_says(estimate(series, KT), "barrier", r"No frame lies between -0\.\d+ and 0\.\d+")


@pytest.mark.slow
def test_a_state_that_was_never_visited():
    model = ps.fit_langevin(ps.Series(list(Line(20).walk([-1], 20_000, 0.0005, 0)), 0.0005), KT)
    assert ps.diagnose(model).findings["states"] == "one basin only"
    with pytest.raises(ValueError, match="never visited the state 'product'"):
        model.reaction(*EVEN.ends)


@pytest.mark.parametrize("dt", [0.0005, 0.01])
@pytest.mark.slow
def test_replica_exchange(dt):
    series = ps.Series(list(EVEN.walk([-1, 1, -1, 1], 40_000, dt, seed=0)), dt)
    swapped, states = exchanged(series, 50), dict(zip("ab", EVEN.ends, strict=True))
    assert_says(ps.fit_langevin(swapped, KT), "jumps", "Replica exchange")
    assert_says(ps.count_transitions(swapped, states), "jumps", "Replica exchange")
    assert "jumps" not in ps.diagnose(ps.count_transitions(series, states)).findings


@pytest.mark.slow
def test_a_bias_that_grows_and_is_not_in_the_file():
    runs, last = [], [-1.0]
    for seed, barrier in enumerate(np.linspace(6, 1, 20)):
        runs.append(attrs.evolve(EVEN, barrier=barrier).walk(last, 10_000, 0.002, seed)[0])
        last = runs[-1][-1:]
    series = ps.Series([np.concatenate(runs)], 0.002)
    assert_says(ps.fit_langevin(series, KT), "drift in time", "bias that changes in time")
    assert_says(ps.estimate_free_energy(series, KT), "drift in time", "bias that changes in time")


@pytest.mark.parametrize("factor", [0.5, 1 / 4.184, 2])
def test_springs_of_another_convention(factor):
    series = Line(8).windows(3000)
    wrong = series.with_biases(
        [ps.Umbrella(k.centre, k.springs * factor) for k in series.umbrellas]
    )
    surface = ps.estimate_free_energy(wrong, KT)
    assert_says(surface, "springs", "AMBER")
    found = re.search(r"[\d.]+", ps.diagnose(surface).findings["springs"])[0]
    assert float(found) == pytest.approx(1 / factor, rel=0.1)


def test_short_runs_give_neither_a_histogram_nor_a_count():
    series = Line(3, tilt=1).short_runs(n_frames=60)
    assert_says(ps.estimate_free_energy(series, KT), "equilibrium", "fit_langevin")
    counted = ps.count_transitions(series, dict(zip("ab", EVEN.ends, strict=True)))
    assert_says(counted, "runs", "fit_langevin")
