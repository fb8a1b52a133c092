"""A user's dynamics or integrator in place of the reaction's own."""

import warnings

import numpy as np
import pytest

import pathsampler as ps
from tests.comparisons import LIMIT, moments_z, z
from tests.marks import quietly
from tests.reactions.dynamics.users import Brownian, Verlet
from tests.reactions.grid.test_kinetics import wavy
from tests.reactions.shooting.test_shooting import well
from tests.reactions.users import Waiting

OVERDAMPED, INERTIAL = well(), well(0.3, mass=2.0, collision_rate=1.0)


def shoot(reaction, n_paths=600, dt=0.004, walkers=200, seed=0, **stepping):
    simulation = ps.Simulation(reaction, ps.Shooting(walkers=walkers), dt=dt, **stepping)
    return simulation.run(n_paths, seed=seed)


@pytest.mark.slow
def test_half_the_mobility_gives_half_the_rate():
    paths, exact = shoot(OVERDAMPED, dynamics=Brownian(OVERDAMPED, 0.5)), ps.solve_kinetics(well())
    for name in ("rate", "reverse_rate"):
        assert z(paths, exact / 2, name) < LIMIT < z(paths, exact, name)
    found = ps.diagnose(paths)
    assert found.reliable and found.findings["detailed balance"].startswith("kept")
    assert paths.attrs["dynamics"].startswith("Brownian")


@pytest.mark.slow
def test_a_subclass_of_euler_maruyama_steps_a_reaction():
    class Doubled(ps.EulerMaruyama):
        def step(self, x, time_left, drift, context):
            step = super().step(x, time_left, drift, context)
            return ps.GaussianStep(2 * step.mean - x, 2 * step.covariance)

    paths, exact = shoot(OVERDAMPED, dt=0.002, integrator=Doubled()), ps.solve_kinetics(well())
    assert z(paths, 2 * exact, "rate") < LIMIT < z(paths, exact, "rate")
    assert ps.diagnose(paths).reliable


@pytest.mark.parametrize("friction", [2.0, (1.0, 4.0)])
def test_an_integrator_is_given_the_plain_force(friction):
    ends = ps.Ball((-1, 0), 0.1), ps.Ball((1, 0), 0.1)
    reaction = ps.Reaction(ps.Harmonic(2), *ends, 0.5, friction=friction)
    simulation = ps.Simulation(reaction, Waiting(), dt=0.1, integrator=ps.PinnedEuler())
    x = simulation.context.dynamics.step(np.full((5000, 2), 3.0), 0.1, np.random.default_rng(0))
    mobility = 0.1 / np.array(friction)
    assert moments_z(x, 3 - 6 * mobility, mobility) < LIMIT < moments_z(x, 3, mobility)


@pytest.mark.slow
def test_states_with_velocities():
    ours = shoot(INERTIAL, dt=0.05)
    theirs = shoot(INERTIAL, dt=0.05, seed=1, dynamics=Verlet(INERTIAL))
    for name in ("rate", "mean_duration"):
        assert z(theirs, ours, name, theirs=ours[f"{name}_error"]) < LIMIT
    assert ps.diagnose(theirs).verdict.startswith("reliable")


@pytest.mark.calibration
def test_a_diffusion_that_varies():
    reaction = well(0.3, diffusion=wavy)
    paths = ps.Simulation(reaction, Waiting(), dt=0.002, block_size=600).run(600, seed=0)
    constant = ps.solve_kinetics(well(0.3, diffusion=0.3))
    assert z(paths, ps.solve_kinetics(reaction), "rate") < LIMIT < z(paths, constant, "rate")


@pytest.mark.parametrize(
    "motion",
    [{"friction": 1}, {"mass": 2, "collision_rate": 2}, {"diffusion": lambda x: wavy(x) / 3}],
    ids=["overdamped", "inertia", "varying D"],
)
def test_the_default_dynamics_keep_the_boltzmann_distribution(motion):
    reaction = ps.Reaction(ps.Harmonic(2), ps.Ball(-1, 0.1), ps.Ball(1, 0.1), 0.5, **motion)
    dynamics = ps.Simulation(reaction, Waiting(), dt=0.005).context.dynamics
    rng = np.random.default_rng(0)
    state = dynamics.step(dynamics.start(rng.normal(0, 0.5, (5000, 1)), rng), 0.005, rng)
    x = dynamics.advance(state, 0.005, 400, rng)[1][-1]
    assert moments_z(x, 0, 0.25) < LIMIT < moments_z(x, 0, 0.3)


PLANE = ps.Reaction(
    ps.SymbolicPotential("(x^2 - 1)^2 + 2*y^2", "x y"),
    *(ps.Ball((side, 0), 0.3) for side in (-1, 1)),
    kT=0.2,
    friction=1,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dynamics", "dt"),
    [
        (Brownian(OVERDAMPED, heat=1.1), 0.004),
        (Brownian(OVERDAMPED, push=lambda x: 0.05), 0.004),
        (Brownian(PLANE, push=lambda x: x[:, ::-1] * [1, -1]), 0.004),
        (Verlet(INERTIAL, heat=1.2), 0.05),
    ],
    ids=["hotter", "tilted", "stirred", "hotter, with inertia"],
)
def test_shooting_with_a_dynamics_out_of_balance_is_not_reliable(dynamics, dt):
    with pytest.warns(ps.SamplingWarning, match="does not keep detailed balance"):
        paths = shoot(dynamics.reaction, 64, dt, dynamics=dynamics)
    assert ps.diagnose(paths).verdict == "unreliable"


@pytest.mark.calibration
@quietly
@pytest.mark.parametrize(("dynamics", "dt"), [(Brownian(PLANE), 0.004), (Verlet(INERTIAL), 0.05)])
def test_a_dynamics_in_balance_raises_no_false_alarm(dynamics, dt):
    for seed in range(10):
        paths = shoot(dynamics.reaction, 8, dt, walkers=100, seed=seed, dynamics=dynamics)
        assert ps.diagnose(paths).findings["detailed balance"].startswith("kept")


@pytest.mark.calibration
@quietly
def test_a_tilt_of_two_thirds_of_a_kT_shows_with_any_seed():
    dynamics = Brownian(OVERDAMPED, push=lambda x: 0.05)
    for seed in range(8):
        assert shoot(OVERDAMPED, 8, seed=seed, dynamics=dynamics).energy_shift > 0.1


@pytest.mark.calibration
def test_a_test_of_balance_that_is_too_weak_says_so():
    """At 40 kT, a kT that is 2 % off doubles the rate."""
    right, dynamics = Brownian(well(0.025)), Brownian(well(0.025), heat=1.02)
    found = ps.diagnose(shoot(right.reaction, 200, dynamics=right))
    assert found.verdict == "unchecked" and "untested" in found.findings["detailed balance"]
    with warnings.catch_warnings(action="ignore", category=ps.SamplingWarning):
        found = ps.diagnose(shoot(dynamics.reaction, 200, dynamics=dynamics))
    assert found.verdict in ("unchecked", "unreliable")  # by whether it happens to show
    with pytest.warns(ps.SamplingWarning, match="does not keep detailed balance"):
        shoot(dynamics.reaction, 200, walkers=8000, dynamics=dynamics)


@pytest.mark.slow
@quietly
def test_an_error_too_small_to_be_sure_of_is_in_the_rates_error():
    """This dynamics is 5 % too hot, which is a third of a kT on the barrier."""
    reaction = well()
    paths = shoot(reaction, 400, dynamics=Brownian(reaction, heat=1.05))
    truth = ps.solve_kinetics(well(1.05 * reaction.kT, friction=1))
    assert paths.rate / truth.rate < 0.85
    assert abs(paths.rate - truth.rate) < 2 * paths.rate_error or not ps.diagnose(paths).reliable
    assert 0.15 < paths.possible_energy_shift < 0.6


def wait(dynamics, dt=0.01):
    return ps.Simulation(dynamics.reaction, Waiting(), dt=dt, dynamics=dynamics).run(16, seed=0)


@quietly
def test_the_step_of_any_dynamics_is_measured():
    reaction = ps.Reaction(ps.Harmonic(2), ps.Ball(-1, 0.3), ps.Ball(1, 0.3), 0.5, friction=1)
    fine, long = (wait(Brownian(reaction, mobility)) for mobility in (10, 60))
    assert [fine.step_stiffness, long.step_stiffness] == pytest.approx([0.2, 1.2])
    assert ps.diagnose(long).findings["time step"].startswith("too long")


def test_a_dynamics_with_random_numbers_of_its_own_is_unchecked():
    own = np.random.default_rng(0)

    class Unseeded(Brownian):
        def step(self, x, dt, rng):
            return super().step(x, dt, own)

    found = ps.diagnose(wait(Unseeded(well(0.25)), dt=0.02))
    assert found.verdict == "unchecked" and "every random number from rng" in " ".join(found.advice)


def altered(base, reaction=OVERDAMPED, **members):
    return {"dynamics": type("Mine", (base,), members)(reaction)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reaction", "options", "message"),
    [
        (OVERDAMPED, altered(Brownian, reversible=False), "Mine, which is not reversible"),
        (INERTIAL, altered(Verlet, INERTIAL, reverse=ps.Dynamics.reverse), "Write reverse"),
        (OVERDAMPED, altered(Brownian, step=lambda self, x, *_: x[:, 0]), "must return the new"),
        (OVERDAMPED, altered(Brownian, step=lambda *_: None), "must return the new"),
        (OVERDAMPED, altered(Brownian, start=lambda self, x, _: x.T), "start must return"),
        (OVERDAMPED, altered(Brownian, advance=lambda self, x, *_: (x, x)), "advance must return"),
        (OVERDAMPED, altered(Brownian, step=lambda self, x, *_: x * np.nan), "non-finite"),
        (OVERDAMPED, {"dynamics": Brownian}, r"write Brownian\(\)"),
        (INERTIAL, {"integrator": ps.PinnedEuler()}, "write a Dynamics"),
        (OVERDAMPED, altered(Brownian) | {"integrator": ps.PinnedEuler()}, "give only one"),
    ],
)
def test_mistakes_are_explained(reaction, options, message):
    with pytest.raises((TypeError, ValueError, ps.NonFinitePathError), match=message):
        shoot(reaction, 1, walkers=10, **options)


def test_what_cannot_use_a_dynamics_says_why():
    dynamics, bridge = Brownian(OVERDAMPED), ps.Bridge(ps.DoubleWell(), -1, 1, 1, 0.3, friction=1)
    with pytest.raises(ValueError, match="ExactGrid solves the reaction's own equations"):
        ps.Simulation(OVERDAMPED, ps.ExactGrid(), dt=0.01, dynamics=dynamics).run(1)
    with pytest.raises(ValueError, match="dynamics is for a Reaction"):
        ps.Simulation(bridge, ps.Guided(), dt=0.01, dynamics=dynamics)
