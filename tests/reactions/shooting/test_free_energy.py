"""The free energy along Shooting's coordinate, against quadrature."""

import numpy as np
import pytest
import xarray as xr
from scipy.special import logsumexp

import pathsampler as ps
from pathsampler.reactions.equilibrium.annealing import schedule
from pathsampler.simulation import run_stages
from tests.cases import reaction_of
from tests.comparisons import LIMIT, deviation
from tests.marks import quietly
from tests.reactions.shooting.test_shooting import run, well


def along_x(x):
    return x[..., 0]


def by_quadrature(reaction, x, y):
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    return -reaction.kT * logsumexp(-reaction.potential.energy(points) / reaction.kT, axis=1)


def deviations(paths, truth, cap=np.inf):
    """In errors, with both profiles 0 at the same point. `cap` is in kT."""
    found, zero = paths.free_energy.values, paths.free_energy.values == 0
    error = np.minimum(paths.free_energy_error.values, cap * paths.attrs["kT"] / LIMIT)
    scores = (found - (truth - truth[zero])) / error
    return scores[np.isfinite(scores) & ~zero]


def plane_deviations(name, seed, cap, **options):
    reaction, dt = reaction_of(name), 2e-5 if name == "mueller" else 0.004
    paths = run(reaction, 8, along_x, dt, seed, **options)
    y = np.arange(400) * np.pi / 200 if name == "torus" else np.linspace(-3, 4, 1400)
    x = paths.shooting_coordinate.values
    wrong = reaction.potential.energy(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)).min(1)
    return deviations(paths, by_quadrature(reaction, x, y), cap), deviations(paths, wrong, cap)


@pytest.mark.slow
@quietly
@pytest.mark.parametrize("name", ["three_hole_hot", "torus"])
def test_the_profile_in_a_plane(name):
    z, without_entropy = plane_deviations(name, 0, cap=1)
    assert len(z) > 30
    assert np.abs(z).max() < LIMIT < np.abs(without_entropy).max()


@quietly
@pytest.mark.calibration
def test_its_errors_are_calibrated():
    z = np.concatenate(
        [plane_deviations("mueller", seed, np.inf, walkers=300)[0] for seed in range(8)]
    )
    assert np.mean(np.abs(z) < 2) > 0.9
    assert 0.6 < np.sqrt(np.mean(z**2)) < 1.3


@pytest.mark.calibration
@quietly
def test_walkers_that_lag_behind_their_bias(monkeypatch):
    """A narrow well opens on a wide plain, which hot walkers are slow to cross."""
    along, stiffness = "2*(1 - exp(-2*x))^2 + exp(2*(x - 4))", "(1 + 100*exp(-(x/0.6)^2))"
    funnel = ps.SymbolicPotential(f"{along} + {stiffness}*(y^2 + z^2 + u^2 + v^2)", "x y z u v")
    exact = ps.SymbolicPotential(f"{along} + 2*0.2*log{stiffness}", "x")
    points = np.outer([0, 0.7], np.eye(5)[0])
    ends = ps.Interval(along_x, -np.inf, 0.1, points[0]), ps.Interval(along_x, 0.6, 9, points[1])

    def is_right():
        paths = run(ps.Reaction(funnel, *ends, 0.2, friction=1), 128, along_x, 0.002)
        x = paths.shooting_coordinate.values
        worst = np.abs(deviations(paths, exact.energy(x[:, None]), cap=1)).max()
        return ps.diagnose(paths).verdict.startswith("reliable") and worst < LIMIT

    assert is_right()
    monkeypatch.setattr(schedule, "_catch_up", lambda *_: True)
    assert not is_right()


@pytest.mark.slow
@quietly
def test_an_escape_has_a_profile_up_to_the_product():
    cliff = ps.SymbolicPotential("x^2/2 - x^3/3", "x")
    ends = ps.Ball(0, 0.2), ps.Interval(along_x, 2, np.inf, 2.5)
    paths = run(ps.Reaction(cliff, *ends, 0.05, friction=1), 8, along_x, 0.01, walkers=300)
    x = paths.shooting_coordinate.values
    assert np.abs(deviations(paths, cliff.energy(x[:, None]), cap=1)).max() < LIMIT
    assert 1.7 < x[np.isfinite(paths.free_energy)].max() < 2


@pytest.mark.slow
@quietly
def test_runs_with_profiles_can_be_stored_joined_and_drawn(tmp_path):
    simulation = ps.Simulation(well(), ps.Shooting(walkers=100), dt=0.004)
    stored, other = simulation.run(8, seed=0, output=tmp_path / "a.nc"), simulation.run(8, seed=1)
    assert xr.concat([stored, other], "path", data_vars="all", join="exact").sizes["path"] == 16
    (line,) = ps.plotting.plot_free_energy(stored).lines
    np.testing.assert_array_equal(
        line.get_xydata().T, [stored.shooting_coordinate, stored.free_energy]
    )


@pytest.mark.slow
@quietly
def test_an_observer_keeps_the_name_free_energy():
    observer = ps.Observable(along_x, "free_energy")
    simulation = ps.Simulation(well(), ps.Shooting(walkers=100), dt=0.004, observers=[observer])
    assert simulation.run(4, seed=0).free_energy.dims == ("path", "time")


class Unshot(ps.Shooting):
    def stages(self, context):
        return super().stages(context)[:3]


@pytest.mark.slow
def test_cooling_does_not_favour_a_well_that_few_walkers_visit():
    """A bias that is learnt from the walkers' present points makes it 0.2 kT too deep."""
    reaction = reaction_of("three_hole_cold")
    simulation = ps.Simulation(reaction, Unshot(along_x, walkers=375), dt=0.004)
    x = np.linspace(-2, 2, 2001)
    density = np.exp(-by_quadrature(reaction, x, np.linspace(-3, 4, 1400)) / reaction.kT)
    found = []
    for seed in range(3):
        samples = run_stages(simulation, seed, None, None, False)["equilibrium"]
        found.append(np.average(np.abs(samples.x[:, 0]) < 0.2, weights=samples.weight))
    assert abs(np.log(np.mean(found) / np.average(np.abs(x) < 0.2, weights=density))) < 0.12


@quietly
def test_the_zero_lies_in_the_reactants_well_though_few_frames_do():
    """Walkers in a solvent keep few frames, and spend most of them on the barrier."""
    reaction = ps.Reaction(ps.DoubleWell(), ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 0.15, friction=1)
    rng = np.random.default_rng(0)
    x = rng.permutation(np.append(rng.uniform(-1.6, -0.6, 200), rng.uniform(-0.6, 1.4, 4000)))
    log_weight = np.log(np.where(x < -0.6, 10, 1)) - reaction.potential.energy(x[:, None]) / 0.15
    method = ps.Shooting(equilibrium=ps.Ensemble(x[:, None], log_weight))
    paths = ps.Simulation(reaction, method, dt=0.005).run(4, seed=0)
    top = paths.sel(shooting_coordinate=0.5, method="nearest")
    assert deviation(top.free_energy, 1, top.free_energy_error, cap=0.2) < LIMIT
