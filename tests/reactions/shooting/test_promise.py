"""Ways in which Shooting could be wrong and yet "reliable". All populations share each of them."""

import pickle

import attrs
import numpy as np
import pytest
from scipy.stats import norm

import pathsampler as ps
from pathsampler.reactions import legs, state_checks
from pathsampler.reactions import timestep as step
from tests.comparisons import LIMIT, z
from tests.marks import calibration, quietly
from tests.molecules import pyretis_well
from tests.reactions.dynamics.users import Brownian, Verlet
from tests.reactions.grid.test_escape import ESCAPES, escape
from tests.reactions.grid.test_kinetics import NUMBERS
from tests.reactions.shooting.test_shooting import run, well
from tests.reactions.users import Waiting

W = "(x^2 - 1)^2"
FORWARD = "rate", "mean_duration"
slow = pytest.mark.slow


def between_balls(formula, kT, radius=0.2, **motion):
    ends = ps.Ball(-1, radius), ps.Ball(1, radius)
    return ps.Reaction(ps.SymbolicPotential(formula, "x"), *ends, kT, **motion or {"friction": 1})


def bumpy(kT, radius=0.2, tilt=0.0, height=0.0, centre=0.0, width=1.0, **motion):
    """A double well with a tilt and a bump. They are parameters, so one kernel serves all."""
    parameters = {"tilt": tilt, "height": height, "centre": centre, "width": width}
    formula = f"{W} + tilt*x + height*exp(-((x - centre)/width)^2)"
    potential = ps.SymbolicPotential(formula, "x", parameters=parameters)
    ends = ps.Ball(-1, radius), ps.Ball(1, radius)
    return ps.Reaction(potential, *ends, kT, **motion or {"friction": 1})


def worst(paths, reaction, names=FORWARD):
    exact = ps.solve_kinetics(reaction)
    return max(z(paths, exact, name) for name in names)


def assert_right(paths, reaction, names=FORWARD):
    assert worst(paths, reaction, names) < LIMIT
    assert paths.rate_error < 0.2 * paths.rate
    assert ps.diagnose(paths).verdict.startswith("reliable")


@pytest.fixture
def undivided(monkeypatch):
    """The control: the step is taken as it is given, and is said to do no harm."""
    return lambda: monkeypatch.setattr(step._Trials, "error", lambda *_: 0.0)


@pytest.mark.slow
def test_a_product_that_is_40_kT_deeper():
    reaction = bumpy(0.024, tilt=-0.5)
    assert_right(run(reaction, 256, dt=0.003, walkers=300), reaction, NUMBERS)


@slow
def test_a_well_beyond_the_summit_that_weighs_as_much_as_the_reactant():
    """Half of it belongs to the reactant, though it is nothing beside the product."""
    reaction = bumpy(0.17, radius=0.15, tilt=-0.4, height=-1.25, centre=0.05, width=0.2)
    assert_right(run(reaction, 256, dt=0.002, walkers=500), reaction, NUMBERS)


@slow
def test_a_ridge_that_is_thinner_than_a_step(undivided):
    reaction = bumpy(0.15, height=0.45, width=0.02)
    paths = run(reaction, 256, dt=0.005)
    assert_right(paths, reaction)
    assert paths.attrs["dt"] == 0.005 / paths.step_divisor < 0.0003
    undivided()
    assert worst(run(reaction, 2000, dt=0.005), reaction) > LIMIT  # its rate is 60 % too high


@slow
@quietly
@pytest.mark.parametrize(
    "kind", [lambda _: None, pytest.param(Verlet, marks=calibration)], ids=["ours", "a user's"]
)
def test_a_step_that_spans_five_collisions(kind, undivided):
    inertial = bumpy(0.15, mass=1, collision_rate=50)
    limit = bumpy(0.15, friction=50)
    simulation = ps.Simulation(inertial, ps.Shooting(walkers=500), dt=0.1, dynamics=kind(inertial))
    assert_right(simulation.run(256, seed=0), limit)
    undivided()
    assert worst(simulation.run(256, seed=0), limit) > LIMIT


@pytest.mark.slow
def test_any_method_is_told_of_such_a_step():
    reaction = bumpy(0.3, mass=1, collision_rate=30)
    with pytest.warns(ps.SamplingWarning, match="time step is too long"):
        ps.Simulation(reaction, Waiting(), dt=0.1).run(16, seed=0)


@pytest.mark.parametrize(
    "kind", [lambda _: None, pytest.param(Brownian, marks=calibration)], ids=["ours", "a user's"]
)
@pytest.mark.slow
def test_visits_to_a_region_within_a_step(kind, undivided, monkeypatch):
    reaction = bumpy(1, radius=0.6)
    simulation = ps.Simulation(reaction, ps.Shooting(walkers=200), dt=0.01, dynamics=kind(reaction))
    with pytest.warns(ps.SamplingWarning, match="regions' size"):
        exact = ps.solve_kinetics(reaction)
    paths = simulation.run(1500, seed=0)
    assert max(z(paths, exact, name) for name in NUMBERS) < LIMIT
    np.testing.assert_allclose(paths.position[:, [0, -1], 0] - [-0.4, 0.4], 0, atol=1e-6)
    undivided()
    assert z(simulation.run(1500, seed=0), exact, "rate") < LIMIT
    monkeypatch.setattr(legs, "SCATTER", 0.0)
    if simulation.dynamics:  # or the doubt about its balance would widen the error
        simulation.dynamics.reversible = True
    precise = attrs.evolve(simulation, method=ps.Shooting())
    assert z(precise.run(10_000, seed=0), exact, "rate") > LIMIT


@pytest.mark.parametrize(("scatter", "is_exact"), [(state_checks.SCATTER, True), (0.5, False)])
def test_the_two_constants_make_free_diffusion_exact(scatter, is_exact):
    """Across a slab of width L, with unit steps, ν = 1 / 2L and the mean duration is L² / 3."""
    width, h = 12, 0.01
    x = np.arange(h / 2, width, h)
    middle, moves = (x[:, None] + x) / 2, h * norm.pdf(x - x[:, None])
    moves, onward = moves * norm.cdf(middle / scatter), norm.cdf((middle - width) / scatter)
    arrives = norm.sf(width - x) + (moves * onward).sum(axis=1)
    q = np.linalg.solve(np.eye(len(x)) - moves * (1 - onward), arrives)
    frequency = h * arrives @ (1 - q)
    duration = h * q @ (1 - q) / frequency - 1 + 2 * state_checks.LAST_STEP
    assert (abs(2 * width * frequency - 1) < 1e-4) == is_exact
    assert (abs(duration - width**2 / 3) < 0.05) == is_exact


@pytest.mark.slow
def test_a_long_step_is_divided_and_what_is_left_is_in_the_error():
    reaction = bumpy(0.15)
    paths = run(reaction, 500, dt=0.08, walkers=200)
    assert_right(paths, reaction)
    assert paths.step_divisor > 1 and 0 < paths.step_error <= step.TOLERANCE
    assert paths.mean_duration_error > paths.step_error * paths.mean_duration
    assert f"divided by {paths.step_divisor}" in str(ps.diagnose(paths))


@slow
@pytest.mark.filterwarnings("ignore:The time step is too long")
def test_the_remedy_for_a_step_that_is_too_long_to_divide(monkeypatch):
    monkeypatch.setattr(step, "_MOST_DIVISOR", 4)
    reaction = bumpy(0.15, height=0.3, width=0.04)
    with pytest.warns(ps.SamplingWarning, match="far too long") as caught:
        assert ps.diagnose(run(reaction, 64, dt=0.01, walkers=300)).verdict == "unreliable"
    advised = float(str(caught[0].message).split("Use dt = ")[1].split(";")[0])
    assert_right(run(reaction, 256, dt=advised, walkers=300), reaction)


@pytest.mark.slow
def test_a_dynamics_that_ignores_dt_keeps_its_steps():
    class Fixed(Brownian):
        def step(self, x, dt, rng):
            return super().step(x, 0.01, rng)

    reaction = bumpy(1, radius=0.6)
    simulation = ps.Simulation(reaction, ps.Shooting(walkers=50), dt=0.01, dynamics=Fixed(reaction))
    paths = simulation.run(64, seed=0)
    assert (paths.step_divisor, paths.step_error) == (1, 0)


@pytest.mark.slow
def test_a_return_from_past_committed_is_seen_at_any_step():
    class Jumping(Brownian):
        """Once in the life of a leg that is far out, it is in the window for one step."""

        reversible = True

        def advance(self, state, dt, n_steps, rng):
            state, x = super().advance(state, dt, n_steps, rng)
            if n_steps > 8:
                x[5, (np.abs(x[:5]) > 0.45).all(axis=0) & (np.abs(x[:5]) < 0.7).all(axis=0)] = 0
            return state, x

    method = ps.Shooting(lambda x: x[..., 0], (-0.05, 0.1), committed=(-0.4, 0.4), walkers=40)
    with pytest.raises(ValueError, match="came back") as caught:
        ps.Simulation(well(0.01), method, dt=0.001, dynamics=Jumping(well(0.01))).run(1, seed=0)
    assert (pickle.loads(pickle.dumps(caught.value)).trajectory == 0).any()


def hidden(wall, y=1):
    """The barrier in x differs between two valleys in y, and both points lie in one of them."""
    formula = f"{W}*(1 + 0.4*tanh(2*y)) + wall*(y^2 - 1)^2"
    potential = ps.SymbolicPotential(formula, "x y", parameters={"wall": wall})
    ends = (ps.Region(lambda x, s=s: s * x[..., 0] > 0.8, (s, y)) for s in (-1, 1))
    return ps.Reaction(potential, *ends, 0.15, friction=1)


@slow
@pytest.mark.parametrize(("wall", "y"), [(3, 1), pytest.param(3, -1, marks=calibration), (24, 1)])
def test_a_slow_motion_that_the_coordinate_does_not_show(wall, y):
    assert_right(run(hidden(wall, y), 600, dt=0.003), hidden(wall, y))


@slow
@quietly
def test_without_scouts_it_would_be_missed():
    assert worst(run(hidden(24), 256, dt=0.003, hottest=6, walkers=300), hidden(24)) > LIMIT


@slow
def test_too_little_heat_for_it_is_noticed_and_more_heat_cures_it():
    with pytest.warns(ps.SamplingWarning, match="did not mix.*Raise heating"):
        run(hidden(3), 64, dt=0.003, heating=2, walkers=300)
    assert_right(run(hidden(3), 256, dt=0.003, heating=20, walkers=500), hidden(3))


@quietly
@pytest.mark.parametrize(
    "name", ["cubic", *(pytest.param(k, marks=slow) for k in ESCAPES if k != "cubic")]
)
@pytest.mark.slow
def test_an_escape(name):
    reaction = escape(name)
    radius = (lambda x: np.hypot(x[..., 0], x[..., 1])) if name == "plain" else None
    paths = run(reaction, 256, radius, dt=0.01, walkers=300)
    assert_right(paths, reaction)
    assert np.isnan([paths.reverse_rate, paths.frequency, paths.frequency_error]).all()
    assert "free energy is unknown" in ps.diagnose(paths).findings["product"]


@slow
@quietly
def test_a_product_that_is_wide_but_walled():
    potential = ps.SymbolicPotential("(1 - exp(-2*x))^2 + exp(2*(x - 25))", "x")
    product = ps.Region(lambda x: x[..., 0] > 2.5, 3)
    reaction = ps.Reaction(potential, ps.Ball(0, 0.2), product, 0.15, friction=1)
    assert_right(run(reaction, 256, dt=0.01), reaction, NUMBERS)


@pytest.mark.calibration
def test_a_deep_well_far_behind_the_reactant():
    """Only shots that leave it could show whose it is."""
    reaction = between_balls("0.5*cos(pi*x) + 1e-5*(x + 3)^6 - 0.3*exp(-(x + 5)^2)", 0.15)
    with pytest.warns(ps.SamplingWarning, match="a well that shots did not leave.*Make it a part"):
        paths = run(reaction, 256, dt=0.01)
    assert worst(paths, reaction, NUMBERS) < LIMIT
    wider = ps.Interval(lambda x: x[..., 0], -np.inf, -0.8, point=-1)
    reaction = ps.Reaction(reaction.potential, wider, reaction.product, 0.15, friction=1)
    assert_right(run(reaction, 256, dt=0.01), reaction, NUMBERS)


@slow
def test_the_double_well_that_pyretis_publishes():
    """Its published rate is 2.58e-7."""
    paths = run(pyretis_well(), 3000, dt=0.025)
    assert abs(paths.rate - 2.58e-7) < LIMIT * paths.rate_error < 0.2 * paths.rate
    assert ps.diagnose(paths).reliable
