import numpy as np
import pytest

import pathsampler as ps
from tests.cases import APPROXIMATE, REFERENCE, bridge_of, potential_of
from tests.comparisons import LIMIT, ensemble_z, z_score
from tests.marks import calibration

POINTS = pytest.mark.parametrize("case", REFERENCE["drifts"].values(), ids=REFERENCE["drifts"])


def drift_at(case, drift, method="auto"):
    bridge = bridge_of(case | {"start": case["x"], "duration": case["time_left"]})
    effective = ps.EffectivePotential(potential_of(case), case["kT"], method)
    simulation = ps.Simulation(bridge, drift, dt=1e-4, effective_potential=effective)
    return simulation.drift_at(case["x"], case["time_left"])


@POINTS
@pytest.mark.parametrize(("method", "tolerance"), [("analytic", 1e-8), ("finite_difference", 1e-4)])
@pytest.mark.parametrize(
    ("name", "drift"),
    [
        ("LowTemperature", ps.LowTemperature()),
        ("BarrierCrossing", ps.BarrierCrossing()),
        ("GaussianAverage", ps.GaussianAverage(order=40)),
        ("GaussianAverage", ps.GradientFree(order=40)),
    ],
)
def test_drifts_match_the_reference(case, method, tolerance, name, drift):
    np.testing.assert_allclose(drift_at(case, drift, method), case[name], rtol=tolerance)


@POINTS
@pytest.mark.parametrize("kind", [ps.GaussianAverage, ps.GradientFree])
def test_the_default_order_is_accurate(case, kind):
    expected = np.array(case["GaussianAverage"])
    assert np.linalg.norm(drift_at(case, kind()) - expected) < 1e-3 * np.linalg.norm(expected)


@POINTS
@pytest.mark.parametrize("kind", [ps.GaussianAverage, ps.GradientFree])
@pytest.mark.slow
def test_sampled_forms_are_unbiased(case, kind):
    samples = np.array([drift_at(case, kind(pairs=64, seed=seed)) for seed in range(100)])
    cap = 0.05 * np.linalg.norm(case["GaussianAverage"])
    assert z_score(samples, case["GaussianAverage"], cap) < LIMIT
    assert z_score(samples, case["BarrierCrossing"], cap) > LIMIT


def test_a_rule_of_the_users_own():
    case = REFERENCE["drifts"]["hat"]
    x, end = np.array(case["x"]), np.array(case["end"])
    one_node = (end - x) / 3 - 3 / 8 * np.array(case["grad_V"])
    np.testing.assert_allclose(drift_at(case, ps.BarrierCrossing(([0], [1]))), one_node)
    for nodes in (0, 2.5, ([0.5], [2]), ([0.5, 0.6], [1])):
        with pytest.raises((ValueError, TypeError), match="nodes"):
            ps.BarrierCrossing(nodes)
    with pytest.raises(ValueError, match="open rule"):
        drift_at(case, ps.GradientFree(([0], [1])))


def test_guided_is_the_force_plus_the_pull():
    case = REFERENCE["drifts"]["hat"]
    x = np.array(case["x"])
    np.testing.assert_allclose(drift_at(case, ps.Guided()), -(x @ x - 1) * x / 2 + ([1, 0] - x) / 3)


@pytest.mark.parametrize("n", [1000, pytest.param(10_000, marks=calibration)])
@pytest.mark.parametrize("case", APPROXIMATE.values(), ids=APPROXIMATE)
@pytest.mark.slow
def test_ensembles_match_the_reference(case, n):
    paths = ps.Simulation(bridge_of(case), getattr(ps, case["drift"])(), dt=case["dt"]).run(
        n, seed=0
    )
    assert ensemble_z(paths, case) < LIMIT
    error = case["std_R_at_500_paths"] * np.sqrt(500 / n + 500 / case["n_paths"])
    assert abs(paths.quality_factor - case["R"]) < LIMIT * error
    if "direct_fraction" in case:
        direct = np.linalg.norm(paths.position, axis=-1).min(axis=1) < 0.5
        assert z_score(direct, case["direct_fraction"], 0.08, case["n_paths"]) < LIMIT


def test_the_comparison_tells_the_drifts_apart(paper_paths):
    assert ensemble_z(paper_paths, APPROXIMATE["mueller_AB_low_temperature"]) > LIMIT
