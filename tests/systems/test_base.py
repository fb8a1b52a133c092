import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes

import pathsampler as ps
from pathsampler.bridges.context import evaluator_of
from tests.benchmarks.rivals.by_hand import Analytic, EnergyOnly

POINTS = np.random.default_rng(0).uniform(-0.8, 1.0, (20, 2))
MODELS = [
    ps.MuellerBrown(),
    ps.MexicanHat(2, 0.7),
    ps.Harmonic([[2, -1], [-1, 0]], [1, 2]),
    ps.MexicanHat() + ps.Harmonic([1, 3]),
    Analytic(),
]


@pytest.mark.parametrize("potential", MODELS, ids=repr)
@pytest.mark.slow
def test_derivatives_match_differences_and_survive_pickling(potential):
    errors = ps.check_derivatives(pickle.loads(pickle.dumps(potential)), POINTS)
    assert {"gradient", "hessian", "laplacian_gradient"} <= set(errors)
    assert max(errors.values()) < 1e-4


def test_mueller_minima_are_minima():
    potential = ps.MuellerBrown()
    for x in potential.minima.values():
        assert np.abs(np.linalg.solve(potential.hessian(x), potential.gradient(x))).max() < 1e-6
        assert np.linalg.eigvalsh(potential.hessian(x)).min() > 0


def test_parameters_mean_what_they_say():
    assert ps.DoubleWell(3, 2, 0.5).energy([[0], [2], [-2]]).tolist() == [3, 1, -1]
    assert ps.MexicanHat(3, 2).energy([[0, 0], [0, 2]]).tolist() == [3, 0]
    assert ps.Harmonic([2, 4], 1).energy([2, 3]) == 9


@given(
    array_shapes(min_dims=0, max_dims=3, min_side=0, max_side=3),
    st.sampled_from([*MODELS[1:4], EnergyOnly()]),
)
def test_any_leading_shape(shape, potential):
    x = np.resize(POINTS, (*shape, 2))
    assert np.shape(potential.energy(x)) == np.shape(potential.laplacian(x)) == shape
    assert potential.gradient(x).shape == potential.hessian_product(x, x).shape == x.shape
    assert potential.hessian(x).shape == (*shape, 2, 2)


@pytest.mark.parametrize("name", ["gradient", "hessian", "laplacian_gradient"])
def test_check_names_the_wrong_derivative(name):
    method = getattr(Analytic, name)
    wrong = type("Wrong", (Analytic,), {name: lambda self, x: 1.01 * method(self, x)})()
    with pytest.raises(ValueError, match=rf"disagree with {name} \(by 0.0[0-9]+\)\."):
        ps.check_derivatives(wrong, POINTS)


@pytest.mark.parametrize("parent", [ps.MuellerBrown, ps.Harmonic, Analytic])
@pytest.mark.parametrize("with_gradient", [False, True])
@pytest.mark.slow
def test_a_new_energy_does_not_inherit_old_derivatives(parent, with_gradient):
    class Tilted(parent):
        def energy(self, x):
            return super().energy(x) + 30 * x[..., 0] ** 3

    class WithGradient(Tilted):
        def gradient(self, x):
            return parent.gradient(self, x) + 90 * x**2 * [1, 0]

    cubic = ps.SymbolicPotential("30*x^3", ("x", "y"))
    expected = ps.EffectivePotential(
        Analytic() + cubic if parent is not ps.Harmonic else parent() + cubic, 5
    )
    ours = ps.EffectivePotential((WithGradient if with_gradient else Tilted)() + ps.Harmonic(0), 5)
    truth = expected.gradient(POINTS)
    np.testing.assert_allclose(ours.gradient(POINTS), truth, atol=1e-4 * np.abs(truth).max())


def test_a_sum_of_formulas_is_one_kernel_with_the_cross_terms():
    total = sum([ps.MexicanHat(), ps.Harmonic([[1, 0.5], [0.5, 2]], [0.3, 0])])
    bridge = ps.Bridge(total, [-1, 0], [1, 0], 1, 0.1, friction=1)
    context = ps.Simulation(bridge, ps.FreeBridge(), dt=0.1).context
    assert evaluator_of(context).as_formula(2) is not None
    expected = (total.gradient(POINTS) ** 2).sum(axis=1) - 0.2 * total.laplacian(POINTS)
    np.testing.assert_allclose(context.effective.value(POINTS), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.DoubleWell() + ps.MexicanHat(), "1 and 2 degrees"),
        (lambda: ps.DoubleWell() + 1, "unsupported operand"),
        (lambda: ps.DoubleWell(barrier=-1), "barrier"),
        (lambda: ps.Harmonic([1, 2], [0, 0, 0]), "center"),
        (lambda: ps.Harmonic([[1, 2], [0, 1]]), "symmetric"),
        (lambda: ps.MuellerBrown().energy([1, 2, 3]), r"\(\.\.\., 2\)"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


@pytest.mark.parametrize("shape", [(), (2,), (20, 1, 1), (20, 3, 3)])
def test_a_hessian_of_another_shape_is_not_broadcast(shape):
    class Misshapen(EnergyOnly):
        def hessian(self, x):
            return np.full(shape, 2.0)

    with pytest.raises(ValueError, match=r"hessian.*\(20, 2, 2\)"):
        Misshapen().hessian_product(POINTS, POINTS)
