import numpy as np
import pytest
from scipy.stats import ortho_group

import pathsampler as ps
from tests.cases import ou_bridge
from tests.comparisons import LIMIT, moments_z, z_score


@pytest.mark.slow
@pytest.mark.parametrize("reverse", [False, True])
def test_fifty_dimensions_with_every_sign_of_curvature(reverse):
    rng, axes = np.random.default_rng(0), ortho_group.rvs(50, random_state=0)
    rates, (centre, a, b) = np.r_[-1, -0.3, 0, np.linspace(0.1, 4, 47)], rng.normal(size=(3, 50))
    potential = ps.Harmonic(axes * (2 * rates) @ axes.T, centre)
    bridge = ps.Bridge(potential, centre + axes @ a, centre + axes @ b, 1, 0.6, friction=2)
    simulation = ps.Simulation(
        bridge.reversed() if reverse else bridge, ps.ExactHarmonic(), dt=0.002, n_frames=5
    )
    paths = simulation.run(1500, seed=0)
    y = (paths.position.values[:, :: -1 if reverse else 1] - centre) @ axes
    truth = [
        ou_bridge(*mode, 1, 0.3, np.array([0.25, 0.5, 0.75]))
        for mode in zip(rates, a, b, strict=True)
    ]
    mean, variance, log_density = (np.array(part).T for part in zip(*truth, strict=True))
    assert moments_z(y[:, 1:-1], mean, variance) < LIMIT

    # Between times within a mode, and between neighbouring modes.
    shift = y[:, 1:-1] - mean
    later = np.array([ou_bridge(r, 1, 0, 0.75, 0.3, 0.25)[0] for r in rates])
    for products, expected in (
        (shift[:, 0] * shift[:, 1], variance[0] * later),
        (shift[:, 1, 1:] * shift[:, 1, :-1], 0),
    ):
        assert z_score(products, expected, cap=0.2 * variance.max()) < LIMIT

    balance = (
        (potential.energy(bridge.end) - potential.energy(bridge.start)) / 0.6 if reverse else 0
    )
    assert paths.log_transition_density == pytest.approx(log_density.sum() + balance, abs=0.005)
    assert paths.effective_sample_size > 0.999 * 1500


@pytest.mark.parametrize("rate", [3, 1e5])
def test_exact_with_a_step_of_any_length(rate):
    bridge = ps.Bridge(ps.Harmonic(rate), 1, -2, 1, 1, friction=1)
    x = ps.Simulation(bridge, ps.ExactHarmonic(), dt=0.25).run(5000, seed=0).position.values
    assert (
        moments_z(x[:, 1:-1, 0], *ou_bridge(rate, 1, -2, 1, 1, np.array([0.25, 0.5, 0.75]))[:2])
        < LIMIT
    )


def test_a_constant_force_leaves_the_free_bridge():
    class Slope(ps.Potential):
        def energy(self, x):
            return 3 * x[..., 0]

    simulation = ps.Simulation(
        ps.Bridge(Slope(), 0, 1, 1, 1, friction=1), ps.ExactHarmonic(), dt=0.1
    )
    assert simulation.drift_at(0.2, 0.5) == pytest.approx([1.6], rel=1e-5)
