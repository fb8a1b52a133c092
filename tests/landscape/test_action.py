"""minimum_action_path."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import pathsampler as ps
from tests.cases import RotatedField, driven


def maier_stein(factor):
    return ps.VectorField(("x - x^3 - k*x*y^2", "-(1 + x^2)*y"), "x y", {"k": factor})


@pytest.mark.slow
def test_maier_and_stein():
    off, on = (ps.minimum_action_path(maier_stein(k), (-1, 0), (1, 0)) for k in (10, 2))
    assert off.action == pytest.approx(0.34, abs=5e-4) and abs(off.position[:, 1]).max() > 0.25
    assert on.action == pytest.approx(0.5, abs=1e-4) and abs(on.position[:, 1]).max() < 0.01
    assert off.position.values[[0, -1]].tolist() == [[-1, 0], [1, 0]]


@pytest.mark.slow
def test_stable_directions_change_nothing():
    field = RotatedField(maier_stein(10))
    route = ps.minimum_action_path(field, -field.axes[:, 0], field.axes[:, 0], n_images=65)
    assert route.action == pytest.approx(0.34, abs=1e-3)


@pytest.mark.slow
def test_a_gradient_costs_twice_its_climbs():
    potential = ps.MuellerBrown()
    a, b, _ = ps.find_minima(potential, [(-1.5, 1), (-0.5, 2)]).position.values
    climbs = np.diff(ps.minimum_energy_path(potential, a, b, n_images=257).energy).clip(0).sum()
    assert ps.minimum_action_path(potential, a, b).action == pytest.approx(2 * climbs, rel=3e-3)


def test_a_curl_along_the_contours_costs_nothing_more():
    route = ps.minimum_action_path(driven("curl").system, (-1, 0), (1, 0))
    assert route.action == pytest.approx(0.5, abs=1e-3) and route.position[:, 1].max() > 0.2


def test_a_linear_field_with_two_diffusions():
    matrix, diffusion, end = np.array([[-1, 2], [-1, -1]]), np.array([0.02, 0.5]), np.array([1, 1])
    covariance = solve_continuous_lyapunov(matrix, -2 * np.diag(diffusion))
    field = ps.VectorField(lambda x: x @ matrix.T)
    route = ps.minimum_action_path(field, (0, 0), end, diffusion=diffusion)
    assert route.action == pytest.approx(end @ np.linalg.solve(covariance, end), rel=2e-3)


def test_the_long_way_round_may_be_the_least():
    field = ps.VectorField(("-0.5 - sin(a)",), "a", periodic={"a": 2 * np.pi})
    route = ps.minimum_action_path(field, -np.pi / 6, 2.5)
    assert route.position[-1] == pytest.approx(2.5 - 2 * np.pi)
    assert route.action == pytest.approx(2 * (np.sqrt(3) - np.pi / 3), rel=1e-3)
