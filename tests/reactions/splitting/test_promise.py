"""Attempts to make Splitting call a wrong result reliable."""

import attrs
import numpy as np
import pytest
import sympy

import pathsampler as ps
from tests.cases import DRIVEN, driven
from tests.comparisons import LIMIT, z
from tests.marks import quietly
from tests.molecules import alanine, openmm_app
from tests.reactions.splitting.test_splitting import first

pytestmark = quietly


def downhill(energy):
    return ps.VectorField([-sympy.sympify(energy).diff(name) for name in "xy"], "x y")


def half_planes(edge, y=0):
    reactant = ps.Interval(first, -np.inf, -edge, (-edge - 0.2, y))
    return reactant, ps.Interval(first, edge, np.inf, (edge + 0.2, y))


@pytest.mark.slow
def test_a_coordinate_that_misleads():
    method = ps.Splitting(lambda x: x[..., 0] - 2 * x[..., 1], walkers=4000)
    paths = ps.Simulation(driven("curl"), method, dt=0.005).run(100, seed=0)
    assert paths.attrs["n_ancestors"] < 8 and ps.diagnose(paths).verdict == "unreliable"


@pytest.mark.calibration
def test_a_route_that_every_population_misses():
    """The lower valley goes far along x before its barrier, which is the higher one."""
    valleys = "y^2 + 4*exp(-(x/2.4)^8 - 8*y^2) + (x/3.4)^8 + 0.1*exp(-x^2/4)"
    early, late = "exp(-3*(x + 1.3)^2)*(1 + tanh(4*y))", "exp(-3*(x - 1.3)^2)*(1 - tanh(4*y))"
    field = downhill(f"{valleys} + 0.7*{early} + 0.8*{late}")
    reaction = ps.Reaction(field, *half_planes(2.7), diffusion=0.1)
    paths = ps.Simulation(reaction, ps.Splitting(first, walkers=1500), dt=0.005).run(100, seed=0)
    assert z(paths, ps.solve_kinetics(reaction)) > LIMIT
    found = ps.diagnose(paths)
    assert found.verdict == "unreliable" and found.findings["routes"] == "one is missing"


@pytest.mark.slow
def test_a_second_valley_in_the_reactant():
    field = downhill("(x^2 - 1)^2*(1 + 0.4*tanh(2*y)) + 3*(y^2 - 1)^2")
    reaction = ps.Reaction(field, *half_planes(0.8, y=1), diffusion=0.15)
    paths = ps.Simulation(reaction, ps.Splitting(first, walkers=500), dt=0.003).run(100, seed=0)
    assert z(paths, {"rate": 5.01e-3}) > LIMIT
    assert "reactant" in (found := ps.diagnose(paths)).findings and not found.reliable


@pytest.mark.slow
def test_a_walker_that_falls_into_it():
    reaction = ps.Reaction(
        downhill("2*(x^2 - 1)^2 + (y^2 - 1)^2"), *half_planes(0.8, 1), diffusion=0.07
    )
    with pytest.raises(ValueError, match="holds a second valley"):
        ps.Simulation(reaction, ps.Splitting(max_steps=20_000), dt=0.005).run(100, seed=0)


@pytest.mark.slow
def test_a_ridge_thinner_than_a_step():
    field = ps.VectorField("4*x - 4*x^3 + 1000*x*exp(-(x/0.03)^2)", "x")
    reaction = ps.Reaction(field, ps.Ball(-1, 0.2), ps.Ball(1, 0.2), diffusion=0.2)
    paths = ps.Simulation(reaction, ps.Splitting(walkers=1500), dt=0.005).run(100, seed=0)
    assert paths.step_divisor > 3 and z(paths, ps.solve_kinetics(reaction)) < LIMIT


@attrs.frozen
class Euler(ps.Dynamics):
    field: ps.VectorField

    def step(self, x, dt, rng):
        return x + dt * self.field.drift(x) + np.sqrt(0.05 * dt) * rng.standard_normal(x.shape)


@pytest.mark.slow
def test_a_first_order_step_shows_in_the_error_or_the_verdict():
    reaction = driven("curl")
    options = {"dt": 0.03, "dynamics": Euler(reaction.system)}
    paths = ps.Simulation(reaction, ps.Splitting(walkers=3000), **options).run(200, seed=0)
    assert paths.rate > 1.2 * DRIVEN["curl"]["rate"] and z(paths, DRIVEN["curl"], factor=np.inf) < 3
    assert "Use dt = 0.0075" in " ".join(ps.diagnose(paths).advice)


@pytest.mark.slow
def test_low_friction():
    ends = ps.Interval(first, -np.inf, -0.99, -1), ps.Interval(first, 1, np.inf, 1.01)
    reaction = ps.Reaction(ps.DoubleWell(), *ends, 0.1, mass=1, collision_rate=0.3)
    paths = ps.Simulation(reaction, ps.Splitting(first, walkers=2000), dt=0.025).run(100, seed=0)
    found = ps.diagnose(paths)
    assert found.verdict == "unreliable" and "Shooting" in " ".join(found.advice)


@pytest.mark.slow
def test_a_molecule_at_low_friction():
    reaction, phi, _ = alanine(300, constraints=openmm_app().HBonds)
    with pytest.raises(ValueError, match="Give Splitting a coordinate"):
        ps.Simulation(reaction, ps.Splitting(), dt=0.002).run(100)
    with pytest.raises(ValueError, match=r"unreliable.*Shooting"):
        ps.Simulation(reaction, ps.Splitting(phi, walkers=40), dt=0.002).run(100, seed=0)


@pytest.mark.slow
def test_too_few_populations_are_unchecked():
    paths = ps.Simulation(driven("curl"), ps.Splitting(walkers=2500), dt=0.005).run(25, seed=0)
    assert ps.diagnose(paths).verdict == "unchecked" and 0.05 < paths.rate_error / paths.rate < 1


@pytest.mark.parametrize(
    ("change", "method", "dt", "words"),
    [
        ({}, ps.Splitting(lambda x: x[..., 1]), 0.005, "cannot tell them apart"),
        ({}, ps.Splitting(lambda x: x), 0.005, "n finite numbers"),
        ({}, ps.Splitting(lambda x: x[..., 1] + x[..., 0] / 100), 0.005, "does not lead"),
        ({}, ps.Splitting(), 50, "times too long"),
        ({"reactant": ps.Ball((-2, 0), 0.2)}, ps.Splitting(), 0.005, "leave it, and stay near"),
        ({"product": ps.Ball((2, 0), 0.2)}, ps.Splitting(max_steps=9000), 0.005, "trapped"),
    ],
)
@pytest.mark.slow
def test_a_run_that_cannot_succeed_says_why(change, method, dt, words):
    reaction = attrs.evolve(driven("maier_stein_cold"), **change)
    with pytest.raises(ValueError, match=words):
        ps.Simulation(reaction, method, dt=dt).run(100, seed=0)
