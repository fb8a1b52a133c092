"""With inertia, the rate is the rate constant, which has Kramers' turnover."""

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import Padded
from tests.comparisons import LIMIT, assert_calibrated, z
from tests.kramers import rate_constant
from tests.marks import calibration, quietly
from tests.reactions.dynamics.users import Verlet

pytestmark = pytest.mark.slow


def well(collision_rate, kT=0.2, tilt=0.0):
    ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    return ps.Reaction(ps.DoubleWell(tilt=tilt), *ends, kT, mass=1, collision_rate=collision_rate)


def assert_right(paths, rate, factor=1.4):
    assert z(paths, {"rate": rate}, factor=factor, theirs=0.02 * rate) < LIMIT
    assert ps.diagnose(paths).verdict.startswith("reliable")


def test_the_reference_has_both_of_kramers_limits():
    """At high friction that is the grid's rate. At low friction it grows with the friction."""
    overdamped = ps.Reaction(ps.DoubleWell(), ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 0.1, friction=100)
    expected = float(ps.solve_kinetics(overdamped).rate)
    assert rate_constant(well(100, kT=0.1)) == pytest.approx(expected, rel=0.01)
    assert rate_constant(well(0.02)) / rate_constant(well(0.01)) == pytest.approx(1.9, abs=0.1)


@pytest.mark.parametrize("collision_rate", [0.01, 0.1])
def test_shooting(collision_rate):
    reaction = well(collision_rate, tilt=0.1 * (collision_rate > 0.05))
    paths = ps.Simulation(reaction, ps.Shooting(walkers=500), dt=0.05).run(400, seed=0)
    assert_right(paths, rate := rate_constant(reaction))
    passages = paths.assign(rate=paths.rate / paths.transmission)
    assert z(passages, {"rate": rate}) > LIMIT


def test_splitting():
    paths = ps.Simulation(well(0.1), ps.Splitting(), dt=0.05).run(200, seed=0)
    assert_right(paths, rate_constant(well(0.1)))
    assert paths.transmission < 0.75


@calibration
def test_a_users_dynamics_whose_friction_the_reaction_does_not_give():
    stated = ps.Reaction(ps.DoubleWell(), ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 0.2, friction=1)
    simulation = ps.Simulation(
        stated, ps.Shooting(walkers=500), dt=0.05, dynamics=Verlet(well(0.1))
    )
    assert_right(simulation.run(400, seed=0), rate_constant(well(0.1)))


@calibration
def test_other_coordinates_do_not_hide_the_hot_one():
    start = np.eye(40)[0]
    ends = (ps.Region(lambda x, s=s: abs(x[..., 0] - s) < 0.2, s * start) for s in (-1, 1))
    reaction = ps.Reaction(Padded(ps.DoubleWell(), 1), *ends, 0.2, mass=1, collision_rate=0.1)
    paths = ps.Simulation(reaction, ps.Shooting(), dt=0.05).run(400, seed=0)
    assert_right(paths, rate_constant(well(0.1)))


@quietly
def test_a_barrier_that_is_crossed_again_before_the_energy_relaxes_has_no_rate_constant():
    paths = ps.Simulation(well(0.02, kT=0.6), ps.Shooting(walkers=200), dt=0.05).run(128, seed=0)
    found = ps.diagnose(paths)
    assert found.verdict == "unreliable" and "no rate constant" in str(found.advice)


@calibration
@pytest.mark.parametrize(
    ("method", "collision_rate"), [(ps.Shooting, 0.01), (ps.Shooting, 0.1), (ps.Splitting, 0.1)]
)
def test_over_many_seeds(method, collision_rate):
    simulation = ps.Simulation(well(collision_rate), method(), dt=0.05)
    assert_calibrated(
        lambda seed: simulation.run(200, seed=seed), rate_constant(simulation.problem)
    )
