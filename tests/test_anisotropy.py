"""One diffusion coefficient per coordinate, against the same bridge rescaled by hand."""

import math

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import ou_bridge
from tests.comparisons import LIMIT, moments_z
from tests.systems.test_tabulated import on_grid
from tests.test_extension import Midpoint

D, TEXT = np.array([1e-3, 300]), "2*(({r}/0.05)^2 - 1)^2 + 3*({a}/40 - {r}/0.1)^2"
SCALE, START, END = np.sqrt(D), np.array([-0.05, -20]), np.array([0.05, 20])
FORMULA = ps.SymbolicPotential(TEXT.format(r="r", a="a"), "r a")
BY_HAND = ps.SymbolicPotential(TEXT.format(r=f"(u*{SCALE[0]})", a=f"(v*{SCALE[1]})"), "u v")
AXES = np.linspace(-0.12, 0.12, 60), np.linspace(-150, 150, 60)


class InNumPy(ps.Potential):
    def energy(self, x):
        return FORMULA.energy(x)


def run(potential, drift, n=20, by_hand=False, **options):
    ends = (START / SCALE, END / SCALE) if by_hand else (START, END)
    bridge = ps.Bridge(potential, *ends, 1, 1, diffusion=1 if by_hand else D)
    return ps.Simulation(bridge, drift, dt=0.005, **options).run(n, seed=0)


def assert_same(ours, by_hand, tolerance):
    np.testing.assert_allclose(ours.position / SCALE, by_hand.position, atol=tolerance)
    np.testing.assert_allclose(ours.action, by_hand.action, atol=30 * tolerance)
    jacobian = 0 if "refiner" in ours.attrs else np.log(SCALE).sum()
    np.testing.assert_allclose(ours.log_weight + jacobian, by_hand.log_weight, atol=30 * tolerance)
    for name in ("step_stiffness", "drive_ratio"):
        assert ours.attrs[name] == pytest.approx(by_hand.attrs[name], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("integrator", [ps.EulerMaruyama(), ps.PinnedEuler(), Midpoint()], ids=repr)
@pytest.mark.parametrize(
    "drift",
    [
        ps.FreeBridge(),
        ps.Guided(),
        ps.BarrierCrossing(8),
        ps.LowTemperature(8),
        ps.GaussianAverage(4, order=3),
        ps.GradientFree(4, order=3),
        ps.ExactGrid(),
    ],
    ids=lambda drift: type(drift).__name__,
)
def test_every_drift_and_integrator(drift, integrator):
    ours = run(FORMULA, drift, integrator=integrator)
    assert_same(ours, run(BY_HAND, drift, by_hand=True, integrator=integrator), 1e-4)


@pytest.mark.parametrize(
    "potential",
    [InNumPy(), ps.TabulatedPotential(on_grid(FORMULA, *AXES), AXES), FORMULA + ps.Harmonic(0)],
    ids=["NumPy", "table", "sum"],
)
@pytest.mark.slow
def test_every_kind_of_potential(potential):
    drift = ps.BarrierCrossing(8)
    assert_same(run(potential, drift), run(BY_HAND, drift, by_hand=True), 1e-4)


@pytest.mark.slow
def test_the_refiner_a_given_box_and_a_file(tmp_path):
    options = {"n": 300, "refiner": ps.PathHMC()}
    exact = run(BY_HAND, ps.ExactGrid(), 5000, by_hand=True).position.values[:, 10:-1:20]
    for paths in (
        run(FORMULA, ps.Guided(), **options),
        run(FORMULA, ps.ExactGrid(box=[(-0.15, 0.15), (-120, 120)]), 300),
    ):
        assert (
            moments_z(paths.position.values[:, 10:-1:20] / SCALE, exact.mean(0), exact.var(0), 5000)
            < LIMIT
        )
        assert ps.diagnose(paths).reliable
    job = ps.Simulation(ps.Bridge(FORMULA, START, END, 1, 1, diffusion=D), ps.Guided(), dt=0.01)
    job.run(5, seed=0, output=tmp_path / "paths.nc").close()
    with job.run(9, output=tmp_path / "paths.nc", resume=True) as extended:
        assert extended.identical(job.run(9, seed=0))


def test_the_closed_form():
    bridge = ps.Bridge(ps.Harmonic([2, 1]), (1, 2), (0, -1), 1, 0.5, friction=(1, 0.2))
    paths = ps.Simulation(bridge, ps.ExactHarmonic(), dt=0.001).run(20, seed=0)
    expected = ou_bridge(2, 1, 0, 1, 0.5, 0.5)[2] + ou_bridge(5, 2, -1, 1, 2.5, 0.5)[2]
    assert paths.log_transition_density == pytest.approx(expected, abs=1e-3)


def test_a_part_that_needs_a_single_friction_is_refused():
    class Scalar(ps.DriftModel):
        def drift(self, x, time_left, context):
            return x * math.sqrt(context.bridge.diffusion)

    class Own(ps.EffectivePotential):
        pass

    with pytest.raises(ValueError, match="single friction"):
        run(FORMULA, Scalar())
    with pytest.raises(ValueError, match="single friction"):
        run(FORMULA, ps.Guided(), effective_potential=Own(FORMULA, 1))
    with pytest.raises(ValueError, match="each of the 2 coordinates"):
        ps.Bridge(FORMULA, START, END, 1, 1, friction=(1, 2, 3))
