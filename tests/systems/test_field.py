"""VectorField, and what takes or refuses one."""

import pickle

import attrs
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from tests.cases import driven

ENDS = ps.Ball((-1, 0), 0.2), ps.Ball((1, 0), 0.2)
FIELD = driven("curl").system


@pytest.mark.slow
@given(st.lists(st.floats(-3, 3), min_size=4, max_size=4))
def test_formulas_give_their_values(numbers):
    x, y, z, k = numbers
    formulas = "k*sin(x*y) - abs(z - x)*y", sympy.exp(-(sympy.Symbol("z") ** 2)), "2"
    field = pickle.loads(pickle.dumps(ps.VectorField(formulas, "x y z", {"k": k})))
    expected = k * np.sin(x * y) - abs(z - x) * y, np.exp(-(z**2)), 2
    assert field.drift([[[x, y, z]]]) == pytest.approx(np.array([[expected]]), abs=1e-12)


@pytest.mark.slow
def test_a_subclass_of_formulas_is_stepped_by_its_own_drift():
    class Pushed(ps.VectorField):
        def drift(self, x):
            return super().drift(x) + 100

    reaction = ps.Reaction(Pushed(("0", "0"), "x y"), *ENDS, diffusion=[1e-9, 0])
    dynamics = ps.Simulation(reaction, ps.Splitting(), dt=1).context.dynamics
    x = dynamics.step(np.zeros((3, 2)), 0.01, np.random.default_rng(0))
    assert x == pytest.approx(1, abs=1e-3) and np.ptp(x[:, 1]) == 0 < np.ptp(x[:, 0])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (ps.VectorField, "formulas or a function"),
        (lambda: ps.VectorField(("x",), "x y"), "one formula for each"),
        (lambda: ps.VectorField(("x", "k"), "x y"), "unknown name 'k'"),
        (lambda: ps.VectorField(("x ; y", "y"), "x y"), "holds ';'"),
        (lambda: ps.VectorField(("__import__(x)",), "x"), "unknown function"),
        (lambda: ps.SymbolicPotential("abs(x)", "x"), "kink"),
        (lambda: ps.Reaction(FIELD, *ENDS), "needs diffusion"),
        (lambda: ps.Reaction(FIELD, *ENDS, 0.1, friction=1), "takes only diffusion"),
        (lambda: ps.Reaction(FIELD, *ENDS, diffusion=[0, 0]), "positive"),
        (lambda: ps.Reaction(FIELD, *ENDS, diffusion=[1, -1]), "positive"),
        (lambda: ps.Reaction(FIELD, *ENDS, diffusion=np.abs), "write a Dynamics"),
        (lambda: ps.Reaction(ps.MexicanHat(), *ENDS, diffusion=1), "needs kT"),
        (
            lambda: ps.Reaction(ps.VectorField(lambda x: x[..., 0]), *ENDS, diffusion=1),
            "vectorised",
        ),
        (
            lambda: ps.Reaction(
                ps.VectorField(("-x", "-y"), "x y", periodic={"y": 3}), *ENDS, diffusion=1
            ),
            "drift does not repeat along y",
        ),
        (lambda: ps.Simulation(ps.Reaction(None, *ENDS), ps.Splitting(), dt=1).run(1), "dynamics="),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()


@pytest.mark.parametrize(
    "use",
    [
        lambda r: ps.Bridge(r.system, (-1, 0), (1, 0), 1, 1, friction=1),
        lambda r: ps.Simulation(r, ps.Shooting(), dt=0.01).run(1),
        lambda r: ps.Simulation(r, ps.Splitting(), dt=0.01, observers=ps.Energy()).run(1),
        lambda r: ps.Simulation(r, ps.Splitting(), dt=0.01, integrator=ps.PinnedEuler()).run(1),
        lambda r: ps.minimum_energy_path(r.system, (-1, 0), (1, 0)),
        lambda r: ps.find_minima(r.system, [(-1, 1)] * 2),
        lambda r: ps.plotting.plot_potential(r.system, [(-1, 1)] * 2),
        lambda r: ps.solve_kinetics(attrs.evolve(r, diffusion=[0.1, 0])),
        lambda r: ps.solve_kinetics(ps.Reaction(None, *ENDS)),
        ps.harmonic_rate,
    ],
)
def test_what_needs_a_potential_names_splitting(use):
    with pytest.raises(ValueError, match="Splitting"):
        use(driven("maier_stein_warm"))
