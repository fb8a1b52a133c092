"""Cooling gives true weights where walkers are few, or their coordinate levels off."""

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import Padded, flux_share
from tests.comparisons import LIMIT, assert_calibrated, deviation, z
from tests.marks import calibration, first_in_ci, quietly
from tests.reactions.shooting.test_shooting import run

pytestmark = pytest.mark.slow
LEVELLING = {
    "tanh": lambda x: np.tanh(5 * x[..., 0]),
    "clip": lambda x: np.clip(x[..., 0], -0.6, 0.6),
    "steep": lambda x: np.tanh(30 * x[..., 0]),
}


def plane():
    potential = ps.SymbolicPotential("(x^2 - 1)^2 + 2*y^2", "x y")
    return ps.Reaction(potential, ps.Ball((-1, 0), 0.3), ps.Ball((1, 0), 0.3), 0.15, friction=1)


def two_valleys(dof):
    """The valley at y = 2 has 3 % of the reactant, and most of the flux."""
    formula = "(x^2 - 1)^2*(1 - 0.25*(1 + tanh(4*(y - 1)))) + y^2*(y - 2)^2 + 0.175*y"
    potential, start = Padded(ps.SymbolicPotential(formula, "x y"), 2), np.eye(dof)[0]
    ends = (ps.Region(lambda x, s=s: s * x[..., 0] > 0.75, s * start) for s in (-1, 1))
    return ps.Reaction(potential, *ends, 0.1, friction=1)


@pytest.mark.parametrize("name", first_in_ci(LEVELLING))
def test_a_coordinate_that_levels_off(name):
    paths = run(plane(), 400, LEVELLING[name], dt=0.005)
    assert z(paths, ps.solve_kinetics(plane())) < LIMIT
    assert ps.diagnose(paths).verdict.startswith("reliable")


@calibration
@pytest.mark.parametrize("name", ["tanh", "clip"])
def test_such_a_coordinate_over_many_seeds(name):
    rate = float(ps.solve_kinetics(plane()).rate)
    assert_calibrated(lambda seed: run(plane(), 200, LEVELLING[name], 0.005, seed), rate)


@calibration
def test_many_coordinates():
    paths = run(two_valleys(66), 200, dt=0.005)
    assert z(paths, {"rate": 1.62e-4}) < LIMIT and ps.diagnose(paths).verdict.startswith("reliable")


@calibration
def test_many_coordinates_over_many_seeds():
    assert_calibrated(lambda seed: run(two_valleys(66), 200, dt=0.005, seed=seed), 1.62e-4)


@calibration
@quietly
def test_small_populations_are_noisy_but_not_biased():
    """With a bias of its own and an equal weight, each gave twice the rate."""
    runs = [run(two_valleys(20), 200, dt=0.005, seed=k, walkers=48) for k in range(12)]
    logs = np.log([float(paths.rate) / 1.62e-4 for paths in runs])
    assert deviation(logs.mean(), 0, logs.std(ddof=1) / np.sqrt(12), cap=0.35) < LIMIT


@calibration
def test_a_rare_channel_in_a_window_with_a_proteins_walkers():
    ridge = "exp(-2*x^2)*(0.6*exp(-6*y^2) - 0.25*y^2)"
    potential = ps.SymbolicPotential(f"(x^2 - 1)^2*(1 + 0.12*tanh(3*y)) + {ridge} + y^4/4", "x y")
    ends = (ps.Region(lambda x, s=s: s * x[..., 0] > 0.8, (s, 0)) for s in (-1, 1))
    reaction, options = ps.Reaction(potential, *ends, 0.1, friction=1), {"window": (-0.2, 0.2)}
    exact = ps.Simulation(reaction, ps.ExactGrid(), dt=0.004).run(20_000, seed=0)

    def share(seed):
        paths = run(reaction, 600, lambda x: x[..., 0], seed=seed, walkers=24, **options)
        return flux_share(paths, {"cut": (0, 0)})

    assert_calibrated(share, float(flux_share(exact, {"cut": (0, 0)})["mean"]), "mean", cap=0.3)
