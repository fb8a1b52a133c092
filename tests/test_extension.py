"""A potential, a drift, an integrator and an observer, from the public API alone."""

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import ou_bridge
from tests.comparisons import LIMIT, density_z, moments_z, z_score


class Spring(ps.Potential):
    def energy(self, x):
        return x[..., 0] ** 2


class SpringBridge(ps.DriftModel):
    def drift(self, x, time_left, context):
        rate = 2 / context.bridge.friction
        return (
            rate * (context.bridge.end - x * np.cosh(rate * time_left)) / np.sinh(rate * time_left)
        )


class Midpoint(ps.Integrator):
    def step(self, x, time_left, drift, context):
        dt = context.dt
        halfway = x + dt / 2 * drift.drift(x, time_left, context)
        mean = x + dt * drift.drift(halfway, time_left - dt / 2, context)
        return ps.GaussianStep(mean, context.free_variance * (1 - dt / time_left))


class Area(ps.Observer):
    def observe(self, stretch, so_far):
        return {"area": so_far.get("area", 0) + stretch.integral(stretch.x[..., 0])}

    def summarize(self, paths):
        return {"mean_area": paths.area.mean()}


BRIDGE = ps.Bridge(Spring(), 1, -0.5, 1, 0.5, friction=1)


def test_all_four_give_the_ornstein_uhlenbeck_bridge_on_two_workers():
    observers = [Area(), ps.PathWeight()]
    simulation = ps.Simulation(
        BRIDGE, SpringBridge(), dt=1e-3, integrator=Midpoint(), observers=observers
    )
    paths = simulation.run(3000, seed=0, workers=2)
    mean, variance, log_density = ou_bridge(2, 1, -0.5, 1, 0.5, paths.time.values)
    x = paths.position.values[:, 10:-1:10, 0]
    assert moments_z(x, mean[10:-1:10], variance[10:-1:10]) < LIMIT
    assert z_score(paths.area.values, 0.5 * np.tanh(1) / 2, cap=0.03) < LIMIT
    assert z_score(paths.area.values, 0.25, cap=0.03) > LIMIT  # the free bridge's area
    assert paths.mean_area == paths.area.mean()
    assert density_z(paths, log_density, cap=0.02) < LIMIT
    assert paths.identical(simulation.run(3000, seed=0, workers=1))


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(), (1, 2), (None, 2), (None, 1), (1, 2, 2), (None, 2, 2)])
def test_weights_are_right_for_every_form_of_covariance(shape):
    class Wide(ps.FreeBridge):
        def step(self, x, time_left, context):
            variance = 1.1 * context.free_variance * (1 - context.dt / time_left)
            form = np.array([[1, 0.2], [0.2, 1]]) if len(shape) == 3 else 1
            covariance = np.ones([n or len(x) for n in shape]) * variance * form
            return ps.GaussianStep(super().step(x, time_left, context).mean, covariance)

    bridge = ps.Bridge(ps.Harmonic(0), [0, 0], [1, 0], 1, 1, friction=1)
    paths = ps.Simulation(bridge, Wide(), dt=0.1).run(3000, seed=0)
    off = paths.log_transition_density + 0.25 + np.log(4 * np.pi)
    assert abs(off) < LIMIT * paths.log_transition_density_error < 0.1


def test_a_drift_that_wraps_another_shares_its_preparation():
    prepared = []

    class Counted(ps.BarrierCrossing):
        def prepare(self, context):
            prepared.append(self)
            return super().prepare(context)

    class Wrapper(ps.DriftModel):
        def drift(self, x, time_left, context):
            return Counted().drift(x, time_left, context)

    wrapped, plain = (
        ps.Simulation(BRIDGE, d, dt=0.1).run(300, seed=0) for d in (Wrapper(), ps.BarrierCrossing())
    )
    np.testing.assert_allclose(wrapped.position, plain.position, atol=1e-6)
    assert len(prepared) == 1


def test_an_effective_potential_of_the_users_own_steers_the_drift():
    class Flat(ps.EffectivePotential):
        def gradient(self, x):
            return np.zeros_like(x)

    flat = ps.Simulation(
        BRIDGE, ps.BarrierCrossing(), dt=0.1, effective_potential=Flat(Spring(), 0.5)
    )
    assert flat.drift_at(1, 0.5) == pytest.approx([-3])


@pytest.mark.parametrize(
    ("base", "name", "method", "message"),
    [
        (ps.DriftModel, "drift", lambda self, x, *_: x[0], "one velocity per path"),
        (ps.DriftModel, "drift", lambda self, x, *_: x.__iadd__(1), "read-only"),
        (ps.Integrator, "step", lambda self, x, *_: x, "GaussianStep"),
        (ps.Integrator, "step", lambda self, x, *_: ps.GaussianStep(x), "free_variance"),
        (ps.Integrator, "step", lambda self, x, *_: ps.GaussianStep(x[:1], 1.0), "mean of a step"),
        (ps.Observer, "observe", lambda *_: None, "dict of arrays"),
        (ps.Observer, "observe", lambda *_: {"total": 1.0}, "summarize"),
        (ps.Observer, "observe", lambda self, s, _: {"position": s.action}, "another name"),
        (ps.Observer, "observe", lambda self, s, _: {"a/b": s.action}, "letters"),
    ],
)
def test_mistakes_in_a_subclass_are_explained(base, name, method, message):
    argument = {"drift": "method", "step": "integrator", "observe": "observers"}[name]
    parts = {"method": ps.FreeBridge(), argument: type("Users", (base,), {name: method})()}
    with pytest.raises((ValueError, TypeError), match=message):
        ps.Simulation(BRIDGE, dt=0.1, **parts).run(5)
