"""Products whose free energy is unknown."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid

import pathsampler as ps
from tests.comparisons import z_score

pytestmark = pytest.mark.filterwarnings("ignore:The rate changes by")
CUBIC = "x^2/2 - x^3/3"


def past(edge, point):
    return ps.Region(lambda x: x[..., 0] > edge, point)


ESCAPES = {
    "cubic": (CUBIC, 0.03, past(2, 2.5)),
    "a point far down": (CUBIC, 0.03, past(2, 10)),
    "a ball on the slope": (CUBIC, 0.03, ps.Ball(2.2, 0.2)),
    "plateau": ("(1 - exp(-2*x))^2", 0.15, past(2, 3)),
    "valley": (f"{CUBIC} + (y - 0.2*x)^2", 0.03, past(2, (2.5, 0.5))),
    "plain": ("-exp(-2*(x^2 + y^2))", 0.12, ps.Region(lambda x: (x**2).sum(-1) > 4, (2.5, 0))),
}


def escape(name):
    formula, kT, product = ESCAPES[name]
    potential = ps.SymbolicPotential(formula, "x y" if "y" in formula else "x")
    return ps.Reaction(potential, ps.Ball(0 * product.point, 0.2), product, kT, friction=1)


@pytest.mark.parametrize("name", [name for name in ESCAPES if name != "valley"])
@pytest.mark.slow
def test_the_rate_is_that_of_quadrature(name):
    reaction = escape(name)
    x = np.linspace(-1.5 if reaction.dof == 1 else 1e-6, 2, 200_001)
    points = np.outer(x, np.eye(reaction.dof)[0])
    density = np.exp(-reaction.potential.energy(points) / reaction.kT) * x ** (reaction.dof - 1)
    with np.errstate(all="ignore"):
        resistance = np.where(x > 0.2, 1 / density, 0)
    to_go = -cumulative_trapezoid(resistance[::-1], x[::-1], initial=0)[::-1]
    rate = reaction.diffusion / trapezoid(density * to_go, x)
    kinetics = ps.solve_kinetics(reaction)
    assert abs(kinetics.rate - rate) < 2 * kinetics.rate_error < 0.01 * rate
    assert np.isnan([kinetics.reverse_rate, kinetics.frequency, kinetics.frequency_error]).all()
    if reaction.dof == 1:
        assert kinetics.reactive_current.max() == pytest.approx(rate, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cubic", "valley"])
def test_its_paths(name):
    paths = ps.Simulation(escape(name), ps.ExactGrid(), dt=0.01).run(300, seed=0)
    mean = float(paths.mean_duration)
    assert z_score(paths.duration.values, mean, cap=0.2 * mean) < 4.5
    found = ps.diagnose(paths)
    assert found.reliable and "reverse_rate and frequency are NaN" in " ".join(found.advice)


def test_a_boundary_that_is_too_far_down_for_floating_point():
    potential = ps.SymbolicPotential(CUBIC, "x")
    with pytest.raises(ValueError, match="Let the product begin higher up"):
        ps.solve_kinetics(ps.Reaction(potential, ps.Ball(0, 0.2), past(6, 7), 0.03, friction=1))
