import numpy as np
import pytest

import pathsampler as ps
from tests.cases import ou_bridge
from tests.comparisons import LIMIT, moments_z


@pytest.mark.parametrize(
    ("integrator", "dt", "exact"),
    [
        (ps.PinnedEuler(), 0.2, True),
        (ps.EulerMaruyama(), 0.002, True),
        (ps.EulerMaruyama(), 0.2, False),
    ],
)
def test_free_bridge_has_the_brownian_mean_and_covariance(integrator, dt, exact):
    bridge = ps.Bridge(ps.Harmonic(0), [0, 1], [2, -1], 2, 1, diffusion=0.7)
    paths = ps.Simulation(bridge, ps.FreeBridge(), dt=dt, integrator=integrator, n_frames=6).run(
        6000, seed=0
    )
    t = paths.time.values[1:-1]
    x = paths.position.values[:, 1:-1] - (bridge.start + np.outer(t / 2, bridge.end - bridge.start))
    covariance = np.kron(1.4 * (np.minimum.outer(t, t) - np.outer(t, t) / 2), np.eye(2))
    white = np.linalg.solve(np.linalg.cholesky(covariance), x.reshape(len(x), -1).T).T
    products = white[:, :, None] * white[:, None]
    off = np.abs(products.mean(axis=0) - np.eye(8)) / products.std(axis=0) * np.sqrt(len(x))
    assert (max(off.max(), moments_z(white, 0, 1)) < LIMIT) == exact


def test_pinned_euler_gives_the_free_density_from_every_path():
    bridge = ps.Bridge(ps.Harmonic(0), 0, 2, 1.5, 1, diffusion=0.7)
    paths = ps.Simulation(bridge, ps.FreeBridge(), dt=0.1, integrator=ps.PinnedEuler()).run(
        20, seed=0
    )
    np.testing.assert_allclose(paths.log_weight, ou_bridge(0, 0, 2, 1.5, 0.7, 1)[2], rtol=1e-12)


@pytest.mark.parametrize("integrator", [ps.EulerMaruyama(), ps.PinnedEuler()])
def test_weak_order_is_one(integrator):
    class Continuous(ps.ExactHarmonic):
        def drift(self, x, time_left, context):  # this also sets aside the closed-form step
            return super().drift(x, time_left, context)

    bridge, errors = ps.Bridge(ps.Harmonic(2), 1, 2, 1, 1, friction=1), []
    for n in (40, 80, 160):
        context = ps.Simulation(bridge, Continuous(), dt=1 / n, n_frames=2).context
        x = np.ones((1, 1))
        for i in range(n // 2):  # the drift is linear, so the mean follows the means
            x = integrator.step(x, 1 - i / n, Continuous(), context).mean
        errors.append(abs(x.item() - ou_bridge(2, 1, 2, 1, 1, 0.5)[0]))
    np.testing.assert_allclose(np.diff(np.log2(errors)), -1, atol=0.05)
