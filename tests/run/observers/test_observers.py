import numpy as np
import pytest
from scipy.integrate import trapezoid

import pathsampler as ps
from tests.cases import well_bridge
from tests.comparisons import LIMIT, deviation, mean_z


def test_each_observer_against_every_step_kept():
    bridge = well_bridge()

    def powers(x):
        return x ** [1, 2, 3]

    observers = [
        ps.Action(),
        ps.MeanPath(),
        ps.Energy(),
        ps.Observable(powers),
        ps.Observable(lambda x: x[..., 0] > 0, "right"),
    ]
    full, sparse = (
        ps.Simulation(bridge, ps.Guided(), dt=2 / 1200, observers=observers, n_frames=n).run(
            300, seed=0
        )
        for n in (1201, 3)
    )
    x = full.position.values
    action = trapezoid(ps.EffectivePotential(bridge.potential, 0.3).value(x), full.time) / 1.2
    np.testing.assert_allclose(sparse.action, action, rtol=1e-10)
    assert sparse.quality_factor == pytest.approx(action.var() / (2 * abs(action.mean())))
    np.testing.assert_allclose(full.mean_path, x.mean(axis=0), atol=1e-13)
    np.testing.assert_allclose(full.path_variance, x.var(axis=0), atol=1e-13)
    np.testing.assert_array_equal(full.energy, bridge.potential.energy(x))
    np.testing.assert_array_equal(sparse.powers, powers(x[:, ::600]))
    np.testing.assert_array_equal(sparse.position, x[:, ::600])
    assert (sparse.right.dims, sparse.right.dtype) == (("path", "time"), bool)


def test_an_observable_must_be_vectorised():
    with pytest.raises(ValueError, match="vectorised"):
        ps.Simulation(well_bridge(), ps.Guided(), dt=0.01, observers=[ps.Observable(np.sum)]).run(2)


@pytest.mark.parametrize(
    "drift", [ps.FreeBridge(), ps.Guided(), ps.BarrierCrossing(), ps.GradientFree(8, pairs=2)]
)
@pytest.mark.slow
def test_weights_turn_any_drift_into_the_true_bridge(drift):
    """The reference multiplies the Fokker–Planck generator out on a grid, and never forms V."""
    from scipy.linalg import expm

    bridge, x = well_bridge(ps.DoubleWell(0.4, tilt=0.25), 1.0), np.linspace(-3, 3, 601)
    half = np.diff(bridge.potential.energy(x[:, None])) / 0.6
    rates = 0.3 / 0.01**2 * (np.diag(np.exp(-half), 1) + np.diag(np.exp(half), -1))
    halfway = expm(0.5 * (rates - np.diag(rates.sum(axis=1))))
    density = halfway[200] * halfway[:, 400]

    paths = ps.Simulation(bridge, drift, dt=0.005, integrator=ps.PinnedEuler()).run(3000, seed=0)
    off = paths.log_transition_density - np.log(density.sum() / 0.01)
    assert abs(off) < LIMIT * paths.log_transition_density_error < 0.2
    middle = ps.weighted_statistics(paths).isel(time=50, dof=0)
    mean = density @ x / density.sum()
    assert mean_z(middle, mean, cap=0.15) < LIMIT
    variance = density @ (x - mean) ** 2 / density.sum()
    assert deviation(middle.variance, variance, middle.variance_error, 0.4 * variance) < LIMIT
