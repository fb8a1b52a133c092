"""Every kind of potential, after pickling, gives the same paths with every drift and refiner."""

import functools
import pickle

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import well_bridge
from tests.comparisons import LIMIT, z_score

AXIS = np.linspace(-4, 4, 60)


def quartic(x):
    return 0.3 * (x**2 - 1) ** 2 + 0.25 * x


class Plain(ps.Potential):
    def energy(self, x):
        return quartic(x[..., 0])


def with_jax():
    pytest.importorskip("jax", reason="the jax extra is not installed")
    return ps.JaxPotential(lambda x: quartic(x[0]))


KINDS = {
    "numpy": Plain,
    "formula": lambda: ps.SymbolicPotential("h*(x^2 - 1)^2 + x/4", "x", {"h": 0.3}),
    "table": lambda: ps.TabulatedPotential(quartic(AXIS), AXIS),
    "sum": lambda: (
        ps.DoubleWell(0.1) + ps.TabulatedPotential(quartic(AXIS) - (AXIS**2 - 1) ** 2 / 10, AXIS)
    ),
    "jax": with_jax,
}
DRIFTS = [
    ps.FreeBridge(),
    ps.Guided(),
    ps.LowTemperature(),
    ps.BarrierCrossing(),
    ps.GaussianAverage(10, order=6),
    ps.GradientFree(10, order=6),
    ps.ExactGrid(),
]


@functools.cache
def restored(kind):
    return pickle.loads(pickle.dumps(KINDS[kind]())) if kind else ps.DoubleWell(0.3, tilt=0.25)


def run(kind, drift, n_paths=10, **options):
    return ps.Simulation(well_bridge(restored(kind), 1), drift, dt=0.02, **options).run(
        n_paths, seed=0
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("drift", DRIFTS, ids=lambda drift: type(drift).__name__)
@pytest.mark.slow
def test_drifts(kind, drift):
    ours, built_in = run(kind, drift), run(None, drift)
    np.testing.assert_allclose(ours.position, built_in.position, atol=1e-4)
    np.testing.assert_allclose(ours.log_weight, built_in.log_weight, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_refiner(kind):
    with pytest.warns(ps.SamplingWarning, match="not quadratic"):
        paths = run(kind, ps.ExactHarmonic(), 100, refiner=ps.PathHMC())
    assert (
        z_score(paths.action.values, run(None, ps.ExactGrid(), 4000).action.values.mean(), 1, 4000)
        < LIMIT
    )
