import numpy as np
import pytest
from scipy.stats import ortho_group

import pathsampler as ps
from pathsampler._support.convergence import assess
from tests.cases import EXACT, bridge_of, ou_bridge, paper_job
from tests.comparisons import LIMIT, ensemble_z, moments_z
from tests.marks import calibration


def refined(bridge, drift, dt, n_paths, **options):
    return ps.Simulation(bridge, drift, dt=dt, refiner=ps.PathHMC(), **options).run(n_paths, seed=0)


@pytest.mark.parametrize(
    ("name", "n"),
    [
        ("hat_7", 200),
        *(pytest.param(k, 600, marks=calibration) for k in EXACT),
    ],
)
@pytest.mark.slow
def test_the_papers_paths_become_the_true_ones(name, n):
    case = EXACT[name]
    paths = refined(bridge_of(case), ps.BarrierCrossing(), case["dt"], n)
    assert ensemble_z(paths, case) < LIMIT
    unrefined = ps.Simulation(bridge_of(case), ps.BarrierCrossing(), dt=case["dt"]).run(n, seed=0)
    assert ensemble_z(unrefined, case) > LIMIT
    assert (paths.log_weight == 0).all()
    assert np.isnan(paths.log_transition_density)
    assert ps.diagnose(paths).reliable
    np.testing.assert_allclose(paths.mean_path, paths.position.mean("path"), atol=1e-12)


@pytest.mark.slow
def test_swapping_the_ends_reverses_time():
    case = EXACT["mueller_AC"]
    paths = refined(bridge_of(case).reversed(), ps.Guided(), case["dt"], 150)
    assert ensemble_z(paths, case, paths.position.values[:, ::-1]) < LIMIT


@pytest.mark.slow
@pytest.mark.parametrize("n_steps", [2, 3, 400])
def test_the_discrete_target_is_sampled_exactly(n_steps):
    """With 400 steps, the long moves are coarse and need their second Metropolis test."""
    rate, dt = 0.11 * n_steps, 1 / n_steps
    bridge = ps.Bridge(ps.Harmonic(rate), 0.3, -0.2, 1, 1, friction=1)
    paths = refined(bridge, ps.FreeBridge(), dt, 1500, n_frames=n_steps + 1)
    n = n_steps - 1
    precision = ((2 + (rate * dt) ** 2) * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) / (2 * dt)
    mean = np.linalg.solve(precision, (0.3 * np.eye(n)[0] - 0.2 * np.eye(n)[-1]) / (2 * dt))
    shift = paths.position.values[:, 1:-1, 0] - mean
    assert moments_z(shift[:, ::40], 0, np.diag(np.linalg.inv(precision))[::40]) < LIMIT
    squares = (shift**2).sum(axis=1)
    assert (
        abs(squares.mean() - np.trace(np.linalg.inv(precision))) < LIMIT * squares.std() / 1500**0.5
    )


def dot(a, b):
    return np.einsum("...i,...i", a, b)


class HatAndSprings(ps.Potential):
    rates, axes = np.linspace(0.5, 3, 18), ortho_group.rvs(20, random_state=0)
    plane, springs = axes[:, :2] @ axes[:, :2].T, rates * axes[:, 2:] @ axes[:, 2:].T

    def energy(self, x):
        return (dot(x, x @ self.plane) - 1) ** 2 / 4 + dot(x, x @ self.springs) / 2

    def gradient(self, x):
        flat = x @ self.plane
        return (dot(x, flat) - 1)[..., None] * flat + x @ self.springs


@pytest.mark.calibration
def test_twenty_rotated_dimensions():
    case, potential = EXACT["hat_7"], HatAndSprings()
    bridge = ps.Bridge(potential, -potential.axes[:, 0], potential.axes[:, 0], 7, 0.1, friction=1)
    paths = refined(bridge, ps.Guided(), 0.035, 32)
    y, t = paths.position.values @ potential.axes, np.linspace(0, 7, 701)
    variance = np.array([ou_bridge(rate, 0, 0, 7, 0.1, t)[1] for rate in potential.rates]).T
    springs = (2.5 * potential.rates**2 * variance.sum(axis=0) / 100 - 3.5 * potential.rates).sum()
    assert ensemble_z(paths, case, y[..., :2], case["mean_action"] + springs) < LIMIT
    assert moments_z(y[:, 10:-1:10, 2:], 0, variance[70:-1:70]) < LIMIT


def test_a_path_does_not_depend_on_how_many_are_asked_for():
    few, more = (refined(bridge_of(EXACT["hat_7"]), ps.Guided(), 0.035, n) for n in (2, 30))
    assert few.position.equals(more.position[:2])


@pytest.mark.parametrize("budget", [1, 200])
def test_a_run_cut_short_says_so(budget):
    with pytest.warns(ps.SamplingWarning, match="did not converge.*max_gradients"):
        paths = paper_job(refiner=ps.PathHMC(max_gradients=budget)).run(10, seed=0)
    assert not paths.converged.any()
    assert (paths.n_gradients <= budget + 4).all()
    assert ps.diagnose(paths).verdict == "unreliable"
    assert "not converged" in str(ps.diagnose(paths))


def test_separate_channels_are_called_unchecked():
    ring = ps.Bridge(ps.MexicanHat(barrier=3), [-1, 0], [1, 0], 2, 0.1, friction=1)
    simulation = ps.Simulation(
        ring, ps.FreeBridge(), dt=0.005, refiner=ps.PathHMC(max_gradients=8000)
    )
    with pytest.warns(ps.SamplingWarning, match="weights of the channels are unchecked"):
        paths = simulation.run(25, seed=0)
    assert not ps.diagnose(paths).reliable


def test_the_checks_catch_each_kind_of_failure():
    noise, chances = np.random.default_rng(0).standard_normal((24, 25, 3)), np.full((24, 25), 0.7)
    assert assess(noise, chances).converged
    assert not assess(noise + np.linspace(0, 2, 24)[:, None, None], chances).converged
    assert not assess(noise.cumsum(axis=0), chances).converged
    assert not assess(noise, chances * (np.arange(25) > 0)).converged
    assert assess(noise + 10 * (np.arange(25) == 0)[:, None], chances).separate_channels
