"""Chains of paths from a first one."""

from functools import partial

import attrs
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.cli import main
from pathsampler.reactions.given import transitions
from pathsampler.reactions.path_sampling.moves import Mover
from tests.cases import REACTIONS, flux_share, lifted, reaction_of
from tests.comparisons import LIMIT, assert_calibrated, mean_z, z
from tests.marks import calibration, quietly
from tests.molecules import MOLECULES, alanine, is_intact, openmm_app
from tests.reactions.killing import killed, resumed

WELL = ps.Reaction(ps.DoubleWell(), ps.Ball(-1, 0.2), ps.Ball(1, 0.2), kT=0.25, friction=1)


def from_a_line(reaction, dt, n_frames=20, **options):
    line = np.linspace(reaction.reactant.point, reaction.product.point, n_frames)
    return ps.Simulation(reaction, ps.PathSampling(line, **options), dt=dt)


def ring(bump):
    """Two ways round a summit of 20 kT. The upper has a bump on it, of so many kT."""
    formula = f"2*(x^2 + y^2 - 1)^2 + 0.4*y^2 + {0.1 * bump}*exp(-8*x^2 - 8*(y - 1)^2)"
    ends = ps.Ball((-1, 0), 0.3), ps.Ball((1, 0), 0.3)
    return ps.Reaction(ps.SymbolicPotential(formula, "x y"), *ends, 0.1, friction=1)


def over_the_top(reaction, **options):
    angle = np.linspace(np.pi, 0, 30)
    method = ps.PathSampling(np.column_stack([np.cos(angle), np.sin(angle)]), **options)
    paths = ps.Simulation(reaction, method, dt=0.01).run(256, seed=0)
    return paths, float((paths.position[..., 1].mean("time") > 0).mean())


@pytest.mark.slow
def test_a_straight_line_on_muellers_surface_gives_the_grids_paths():
    case = REACTIONS["mueller"]
    paths = from_a_line(reaction_of("mueller"), 5e-5).run(512, seed=0)
    assert ps.diagnose(paths).reliable and np.isnan(paths.rate)
    assert paths.effective_sample_size > 400
    assert z(paths, case, "mean_duration", 1.2) < LIMIT
    assert z(paths, {"mean_duration": 1.3 * case["mean_duration"]}, "mean_duration") > LIMIT
    assert mean_z(ps.time_average(paths, "position"), case["mean_position"], 0.08) < LIMIT


@pytest.mark.slow
@quietly
def test_only_the_right_acceptance_gives_the_duration(monkeypatch):
    exact, simulation = ps.solve_kinetics(WELL), from_a_line(WELL, 0.01, n_frames=2)
    assert z(simulation.run(3000, seed=0), exact, "mean_duration", 1.06) < LIMIT
    shoot = Mover.shoot
    monkeypatch.setattr(Mover, "shoot", lambda k, x, cell, most, **_: shoot(k, x, cell, most * 1e9))
    assert z(simulation.run(3000, seed=0), exact, "mean_duration", 1.06) > LIMIT


@pytest.mark.slow
@quietly
def test_more_paths_of_few_chains_are_worth_more():
    paths = from_a_line(WELL, 0.01, chains=8).run(8000, seed=0)
    by_chain = paths.duration.groupby(paths.population).mean()
    # Independent paths would give a χ² of 7, and paths that lay next to their chains' ends 150.
    assert 7 * by_chain.var(ddof=1) * 1000 / paths.duration.var() < 50


@calibration
def test_the_errors_cover_the_truth():
    simulation, truth = from_a_line(reaction_of("mueller"), 5e-5), REACTIONS["mueller"]
    assert_calibrated(
        lambda seed: simulation.run(256, seed=seed), truth["mean_duration"], "mean_duration", 0.05
    )


@calibration
def test_two_channels_that_chains_switch_between_in_twenty_dimensions():
    reaction, case = lifted("three_hole_hot"), REACTIONS["three_hole_hot"]
    paths = from_a_line(reaction, 0.005).run(512, seed=0)
    assert ps.diagnose(paths).reliable and paths.moves_per_path > 50  # they switch seldom
    share = flux_share(paths, case, reaction.potential.flat)
    assert mean_z(share, case["flux_share"], 0.12) < LIMIT


@pytest.mark.slow
@quietly
def test_two_channels_that_chains_keep_to_are_not_reliable():
    paths, upper = over_the_top(ring(bump=2))
    assert 0 < upper < 1 and ps.diagnose(paths).verdict == "unreliable"
    assert "different channels" in " ".join(ps.diagnose(paths).advice)
    paths, upper = over_the_top(ring(bump=2), hottest=1, chains=16)
    assert upper == 1 and ps.diagnose(paths).findings["other channels"] == "not searched for"
    assert not ps.diagnose(paths).reliable


@calibration
def test_a_first_path_in_a_channel_that_carries_nothing():
    formula = "4*(x^2 + y^2 - 1)^2 + 0.4*y^2 + 2*exp(-4*x^2)*(1 + tanh(3*y))/2"
    paths, upper = over_the_top(
        attrs.evolve(ring(0), potential=ps.SymbolicPotential(formula, "x y"))
    )
    assert upper == 0 and paths.chains_restarted and ps.diagnose(paths).reliable


@pytest.mark.slow
@quietly
def test_chains_that_had_too_few_moves_are_not_reliable():
    slow = ps.SymbolicPotential("(x^2 - 1)^2 + 0.0005*y^2", "x y")
    left, right = (ps.Interval(lambda x, k=k: k * x[..., 0], 0.8, 9, (k, 90)) for k in (-1, 1))
    reaction = ps.Reaction(slow, left, right, 0.25, friction=1)
    paths = from_a_line(reaction, 0.01, max_moves=240, chains=16).run(64, seed=0)
    assert paths.position[..., 1].mean() > 30 and ps.diagnose(paths).verdict == "unreliable"


@pytest.mark.slow
def test_a_killed_run_resumes_and_loses_nothing(tmp_path, monkeypatch, capsys):
    simulation, output = from_a_line(WELL, 0.01, chains=16), tmp_path / "paths.nc"
    stored = killed(partial(from_a_line, WELL, 0.01, chains=16), 64, output, 3)
    main(["info", str(output)])
    assert "chains: 16 moves each" in capsys.readouterr().out
    paths, computed = resumed(simulation, 64, output, monkeypatch)
    assert not stored & computed
    xr.testing.assert_equal(paths, simulation.run(64, seed=0))


@calibration
@quietly
def test_from_a_hot_run_of_a_molecule_to_its_rate(tmp_path):
    case = MOLECULES["alanine_300_rigid"]
    reaction, phi, _ = alanine(300, constraints=openmm_app().HBonds)
    hot = ps.Simulation(alanine(600)[0], ps.Shooting(phi, walkers=4), dt=0.001).run(4, seed=0)
    first = ps.write_trajectory(hot.position[0], tmp_path / "first.dcd")
    simulation = ps.Simulation(reaction, ps.PathSampling(first, max_moves=240), dt=0.002)
    paths = simulation.run(100, seed=0)
    assert is_intact(paths)
    torsions = ps.list_torsions(reaction.potential)
    mechanism = ps.find_mechanism(simulation, paths, torsions, n_shots=8000, max_chosen=2, seed=0)
    walkers = ps.AdaptiveBias(first_path=first, crossings=24)
    method = ps.Shooting(mechanism.coordinate, equilibrium=walkers)
    rates = ps.Simulation(reaction, method, dt=0.002).run(100, seed=0)
    assert z(rates, case, factor=2, theirs=case["relative_error"] * case["rate"]) < LIMIT


@given(st.lists(st.sampled_from([-1.0, -0.3, 0.4, 1.0]), min_size=2, max_size=30))
def test_every_transition_leads_from_the_reactant_and_touches_no_state_on_the_way(values):
    x = np.array(values)[:, None]
    if {-1, 1} <= set(values):
        found = transitions(WELL, x, "first_path")
        assert len(found) == np.count_nonzero(np.diff(x[np.abs(x) == 1]))
        assert all(x[k[0]] == -1 and x[k[-1]] == 1 and (abs(x[k[1:-1]]) < 1).all() for k in found)


class Stirred(ps.Dynamics):
    reversible = False

    def step(self, x, dt, rng):
        return x


@pytest.mark.parametrize(
    ("first_path", "options", "message"),
    [
        (np.ones((9, 2)), {}, "frames of this system"),
        (np.full((9, 1), -1), {}, "never leaves the region"),
        ([[-1], [np.nan], [1]], {}, "finite"),
        ("path.txt", {}, "no file"),
        (np.linspace([-1], [-0.7], 9), {}, "must cross the barrier"),
        (np.linspace([-1], [1], 9), {"dynamics": Stirred()}, "not reversible"),
    ],
)
def test_bad_input_is_named(first_path, options, message):
    cold = attrs.evolve(WELL, kT=0.03)
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        ps.Simulation(cold, ps.PathSampling(first_path, chains=4), dt=0.01, **options).run(9)
