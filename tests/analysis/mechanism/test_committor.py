"""Committors from shots, against quadrature."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import cumulative_trapezoid

import pathsampler as ps
from tests.cases import well_bridge
from tests.comparisons import LIMIT
from tests.reactions.shooting.test_shooting import well

POINTS = np.array([-0.3, -0.1, 0.05, 0.25])


def simulation(reaction=None, **options):
    return ps.Simulation(reaction or well(), ps.Shooting(), **{"dt": 0.002} | options)


def by_quadrature(kT):
    x = np.linspace(-0.8, 0.8, 4001)
    total = cumulative_trapezoid(np.exp(well().potential.energy(x[:, None]) / kT), x, initial=0)
    return np.interp(POINTS, x, total / total[-1])


def deviations(found, truth):
    return (found.committor.values - truth) / found.committor_error.values


class Hotter(ps.Dynamics):
    def step(self, x, dt, rng):
        return x - dt * well().potential.gradient(x) + rng.normal(0, np.sqrt(0.6 * dt), x.shape)


@pytest.mark.parametrize(
    ("dynamics", "kT", "wrong_kT"), [(None, 0.15, 0.3), (Hotter(), 0.3, 0.15)], ids=["ours", "own"]
)
@pytest.mark.slow
def test_it_is_the_committor_of_the_simulations_dynamics(dynamics, kT, wrong_kT):
    found = ps.estimate_committor(simulation(dynamics=dynamics), POINTS, 2000, seed=0)
    assert np.abs(deviations(found, by_quadrature(kT))).max() < LIMIT
    assert np.abs(deviations(found, by_quadrature(wrong_kT))).max() > LIMIT


def test_the_errors_are_calibrated():
    found = ps.estimate_committor(simulation(), np.tile(POINTS, 100), 50, seed=0)
    z = deviations(found, np.tile(by_quadrature(0.15), 100))
    assert 0.8 < z.std() < 1.15


def test_with_inertia_every_shot_has_its_own_velocity():
    """With no friction, a shot from below the top passes if it starts uphill, and fast enough."""
    from scipy.stats import norm

    ends = well().reactant, well().product
    reaction = ps.Reaction(ps.DoubleWell(), *ends, 0.15, mass=2, collision_rate=1e-6)
    found = ps.estimate_committor(simulation(reaction, dt=0.01), [-0.2], 3000, seed=0)
    climb = float(np.diff(reaction.potential.energy(np.array([[-0.2], [0.0]])))[0])
    assert abs(deviations(found, norm.sf(np.sqrt(2 * climb / 0.15)))) < LIMIT
    assert abs(deviations(found, norm.sf(np.sqrt(climb / 0.15)))) > LIMIT


def test_the_workers_do_not_change_it():
    alone = ps.estimate_committor(simulation(), POINTS, 2100, seed=1, workers=1)
    with ThreadPoolExecutor(2) as executor:
        shared = ps.estimate_committor(simulation(), POINTS, 2100, seed=1, executor=executor)
    xr.testing.assert_identical(alone, shared)


def test_labels_are_kept_and_the_regions_are_exact():
    x = xr.DataArray([[[-1.0], [0.0], [1.0]]], {"time": [0, 0.5, 1]}, ("path", "time", "dof"))
    found = ps.estimate_committor(simulation(), x, 10, seed=0)
    assert found.committor.dims == ("path", "time")
    assert found.committor.sel(time=[0, 1]).values.tolist() == [[0, 1]]
    assert (found.committor_error > 0).values.tolist() == [[False, True, False]]


def test_no_shot_is_given_up():
    with pytest.raises(ps.TrappedPathError, match="max_steps"):
        ps.estimate_committor(simulation(), [0.0], seed=0, max_steps=20)

    class Exploding(ps.Dynamics):
        def step(self, x, dt, rng):
            return np.where(x > 0.2, np.nan, x + 0.01)

    with pytest.raises(ps.NonFinitePathError):
        ps.estimate_committor(simulation(dynamics=Exploding()), [0.0], seed=0)


def test_a_long_step_is_reported():
    with pytest.warns(ps.SamplingWarning, match="dt"):
        ps.estimate_committor(simulation(dt=0.4), [0.0, 0.79], seed=0)


@pytest.mark.parametrize(
    ("x", "n_shots", "message"),
    [([[0, 0]], 10, "shape"), ([], 10, "shape"), ([np.nan], 10, "finite"), ([0], 0, "n_shots")],
)
def test_bad_input(x, n_shots, message):
    with pytest.raises(ValueError, match=message):
        ps.estimate_committor(simulation(), x, n_shots)


def test_a_bridge_has_no_committor():
    with pytest.raises(TypeError, match="two regions"):
        ps.estimate_committor(ps.Simulation(well_bridge(), ps.FreeBridge(), dt=0.01), [0])
