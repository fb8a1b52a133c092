"""Annealing, and the search for channels that other methods miss."""

import attrs
import numpy as np
import pytest

import pathsampler as ps
from pathsampler.bridges.refiners.annealing.reduction import reduced
from tests import planes
from tests.cases import EXACT, Rotated, bridge_of, ou_bridge
from tests.channels import CASES, RING, simulation, springs, truth, upper_share
from tests.comparisons import LIMIT, assert_calibrated, density_z, ensemble_z, mean_z, moments_z
from tests.marks import first_in_ci, quietly


def scores(name, n_paths, size, seed=0, lift=None, expected=None, caps=(0.25, 1)):
    """How far the upper channel's share and the log density are off, in their errors."""
    share, error, density = expected or truth(name, lift)
    annealed = simulation(name, ps.FreeBridge(), ps.Annealing(size=size), lift)
    paths = annealed.run(n_paths, seed=seed)
    ours = upper_share(paths, name, annealed.problem.potential)
    return (
        mean_z(ours, share, caps[0], error),
        density_z(paths, density, caps[1]),
    )


@pytest.mark.slow
@quietly
@pytest.mark.parametrize("name", first_in_ci(CASES))
def test_channels_and_the_density(name):
    assert np.abs(scores(name, 300, 96)).max() < LIMIT


class Coupled(Rotated):
    """Its added directions are anharmonic in name only, so that none of them is set aside."""

    def energy(self, x):
        return super().energy(x) + 1e-3 * np.cos(x @ self.axes[:, 2:]).sum(axis=-1)

    def gradient(self, x):
        return super().gradient(x) - 1e-3 * np.sin(x @ self.axes[:, 2:]) @ self.axes[:, 2:].T


@pytest.mark.slow
@quietly
@pytest.mark.parametrize("lift", first_in_ci([lambda plane: Coupled(plane, [1.0, 3.0]), springs]))
def test_more_dimensions(lift):
    assert np.abs(scores("ring_4", 200, 48, lift=lift)).max() < LIMIT


@pytest.mark.calibration
@pytest.mark.parametrize("name", list(planes.CASES)[3:0:-1])
def test_twelve_anharmonic_coupled_directions(name):
    six, duration, kT = planes.CASES[name]
    annealed = planes.annealed(six, duration, kT, size=200)
    assert reduced(annealed.context).active.shape == (12, 12)
    paths = annealed.run(200, seed=0)
    assert ps.diagnose(paths).verdict.startswith("reliable")
    assert np.abs(planes.deviations(paths, six, duration, kT)).max() < LIMIT
    assert np.abs(planes.deviations(paths, six, duration, 1.5 * kT)).max() > LIMIT


@pytest.mark.calibration
@quietly
def test_populations_too_small_for_them_are_right_or_not_reliable():
    case = planes.CASES["ten ways off a summit"]
    runs = [planes.annealed(*case, size=32).run(200, seed=seed) for seed in range(12)]
    trusted = [paths for paths in runs if ps.diagnose(paths).verdict.startswith("reliable")]
    assert 0 < len(trusted) < len(runs)
    assert np.abs([planes.deviations(paths, *case) for paths in trusted]).max() < LIMIT


@pytest.mark.calibration
@quietly
def test_the_errors_are_calibrated():
    expected = truth("ring_4")
    options = {"expected": expected, "caps": (np.inf, np.inf)}
    found = np.array([scores("ring_4", 250, 64, seed, **options) for seed in range(20)])
    assert ((found < 2).sum(axis=0) >= 17).all()
    assert (np.mean(found**2, axis=0) > 0.25).all()  # nor are they much too large


@pytest.mark.slow
def test_the_whole_ensemble_on_the_hat():
    case = EXACT["hat_7"]
    paths = ps.Simulation(
        bridge_of(case), ps.FreeBridge(), dt=0.02, refiner=ps.Annealing(size=200)
    ).run(400, seed=0)
    assert ensemble_z(paths, case) < LIMIT
    error = paths.log_transition_density_error
    assert abs(paths.log_transition_density - case["log_transition_density"]) < LIMIT * error < 0.3
    assert ps.diagnose(paths).reliable


@pytest.mark.parametrize("friction", [1.0, [1.0, 4.0, 0.5]])
def test_a_quadratic_potential_is_exact(friction):
    stiffness = np.array([2.0, 3.0, -0.5])
    start = np.array([0.3, -1, 0])
    end = np.array([1, 0.5, 0.2])
    bridge = ps.Bridge(ps.Harmonic(stiffness), start, end, 1, 0.5, friction=friction)
    paths = ps.Simulation(bridge, ps.FreeBridge(), dt=0.002, refiner=ps.Annealing()).run(
        500, seed=0
    )
    rows = zip(stiffness / friction, start, end, 0.5 / np.broadcast_to(friction, 3), strict=True)
    mean, variance, density = np.transpose([ou_bridge(k, a, b, 1, d, 0.5) for k, a, b, d in rows])
    assert moments_z(paths.position.values[:, 50], mean, variance) < LIMIT
    assert float(paths.log_transition_density) == pytest.approx(density.sum(), abs=1e-3)


@pytest.mark.slow
def test_every_periodic_copy():
    ring = ps.SymbolicPotential("cos(x)", "x", periodic={"x": 2 * np.pi})
    bridge = ps.Bridge(ring, 0, 2.9, 2, 1, friction=1, images="all")
    exact = ps.Simulation(bridge, ps.ExactGrid(), dt=0.02).run(2000, seed=0)
    paths = ps.Simulation(bridge, ps.FreeBridge(), dt=0.02, refiner=ps.Annealing(size=64)).run(
        300, seed=0
    )
    assert density_z(paths, exact.log_transition_density, cap=0.3) < LIMIT


@pytest.mark.slow
def test_populations_that_disagree_warn_and_few_are_unchecked():
    with pytest.warns(ps.SamplingWarning, match="disagree.*Raise size in Annealing"):
        paths = simulation("bumps", ps.FreeBridge(), ps.Annealing(size=8)).run(200, seed=0)
    assert ps.diagnose(paths).verdict == "unreliable"
    assert paths.effective_sample_size < 50
    few = simulation("bumps", ps.FreeBridge(), ps.Annealing(size=32)).run(25, seed=0)
    assert ps.diagnose(few).verdict == "unchecked"


@pytest.mark.slow
@quietly
def test_workers_and_resuming(executor, tmp_path):
    bridge = ps.Bridge(ps.DoubleWell(), -1, 1, 1, 0.3, friction=1)
    annealed = ps.Simulation(bridge, ps.FreeBridge(), dt=0.02, refiner=ps.Annealing(size=16))
    expected = annealed.run(60, seed=0, workers=1)
    annealed.run(30, seed=0, executor=executor, output=tmp_path / "paths.nc").close()
    with annealed.run(60, output=tmp_path / "paths.nc", resume=True) as paths:
        assert paths.identical(expected)


@pytest.mark.slow
def test_chains_that_miss_a_channel_are_not_called_reliable():
    with pytest.warns(ps.SamplingWarning, match="another channel.*Annealing"):
        paths = simulation("ring_4", ps.Guided(), ps.PathHMC()).run(25, seed=0)
    assert paths.converged.all()
    assert ps.diagnose(paths).verdict == "unreliable"


@pytest.mark.slow
def test_even_weights_that_miss_a_channel_are_not_called_reliable():
    ring = simulation("ring_4", ps.ExactGrid())
    blocked = ps.SymbolicPotential(f"{RING} + 3*exp(-8*x^2 - 8*(y + 1)^2)", "x y")
    upper = attrs.evolve(ring, problem=attrs.evolve(ring.problem, potential=blocked))

    class Blinkered(ps.DriftModel):
        """Exact for the upper channel alone."""

        def drift(self, x, time_left, context):
            return upper.method.drift(x, time_left, upper.context)

        def step(self, x, time_left, context):
            return upper.method.step(x, time_left, upper.context)

    with pytest.warns(ps.SamplingWarning, match="another channel"):
        paths = simulation("ring_4", Blinkered()).run(200, seed=0)
    assert paths.effective_sample_size > 160


@pytest.mark.slow
def test_without_a_search_channels_are_unchecked():
    names = [f"x{i}" for i in range(4)]
    potential = ps.SymbolicPotential(" + ".join(f"0.01*cos({x})" for x in names), names)
    bridge = ps.Bridge(potential, np.zeros(4), np.ones(4), 1, 1, friction=1)
    found = ps.diagnose(
        ps.Simulation(bridge, ps.FreeBridge(), dt=0.01, integrator=ps.PinnedEuler()).run(50, seed=0)
    )
    assert (found.verdict, found.findings["channels"]) == ("unchecked", "unchecked")
    assert "Annealing" in found.advice[0]


@pytest.mark.calibration
@quietly
def test_a_rare_channel_and_the_density_over_many_seeds():
    """Populations that tuned themselves made the density too high, by 17 / size."""
    share, _, density = truth("ring_6")
    annealed = simulation("ring_6", ps.FreeBridge(), ps.Annealing())
    runs = [annealed.run(300, seed=seed) for seed in range(12)]
    assert_calibrated(lambda seed: upper_share(runs[seed], "ring_6"), share, "mean", cap=0.3)
    small = attrs.evolve(annealed, refiner=ps.Annealing(size=48)).run(5000, seed=0)
    assert density_z(small, density, cap=0.25) < LIMIT
