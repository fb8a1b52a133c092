import numpy as np
import pytest

import pathsampler as ps
from tests.cases import REFERENCE, potential_of

CASES = pytest.mark.parametrize("case", REFERENCE["drifts"].values(), ids=REFERENCE["drifts"])
OFFERS = [
    (),
    ("gradient",),
    ("laplacian",),
    ("hessian",),
    ("gradient", "hessian"),
    ("gradient", "hessian_product"),
    ("gradient", "laplacian"),
    ("gradient", "laplacian_gradient"),
]


def offering(potential, names, scale=1.0, offset=0.0):
    """`potential` as a user would write it, in other units of length."""
    orders = {"gradient": 1, "laplacian_gradient": 3}

    def method(name):
        inner = getattr(potential, name)
        return lambda self, x, *v: inner(x / scale, *v) / scale ** orders.get(name, 2)

    methods = {name: method(name) for name in names}
    methods["energy"] = lambda self, x: potential.energy(x / scale) + offset
    return type("Users", (ps.Potential,), methods)()


@CASES
def test_analytic_values_match_the_reference(case):
    potential = potential_of(case)
    effective = ps.EffectivePotential(potential, case["kT"], "analytic")
    assert potential.energy(case["x"]) == pytest.approx(case["U"], rel=1e-12)
    assert effective.value(case["x"]) == pytest.approx(case["V"], rel=1e-12)
    np.testing.assert_allclose(effective.gradient(case["x"]), case["grad_V"], rtol=1e-12)


@pytest.mark.slow
@CASES
@pytest.mark.parametrize("names", OFFERS, ids="+".join)
@pytest.mark.parametrize("scale", [1e-10, 1e-3, 1, 1e3])
def test_differences_work_at_any_length_scale(case, names, scale):
    effective = ps.EffectivePotential(offering(potential_of(case), names, scale), case["kT"])
    x = np.array(case["x"]) * scale
    assert effective.value(x) * scale**2 == pytest.approx(case["V"], rel=1e-4)
    np.testing.assert_allclose(effective.gradient(x) * scale**3, case["grad_V"], rtol=1e-4)


def test_each_axis_gets_its_own_step():
    class Stretched(ps.Potential):
        def energy(self, x):
            return np.cos(1e3 * x[..., 0]) + np.cos(1e-3 * x[..., 1])

    x, scales = [1e-3, 1e3], np.array([1e3, 1e-3])
    np.testing.assert_allclose(Stretched().gradient(x), -np.sin(1) * scales, rtol=1e-6)
    np.testing.assert_allclose(np.diag(Stretched().hessian(x)), -np.cos(1) * scales**2, rtol=1e-5)


@pytest.mark.parametrize(
    ("energy", "x", "expected"),
    [
        (np.sin, 0.0, 2.0),  # every even difference vanishes here
        (lambda x: x**2, 0.0, 0.0),
        (lambda x: x**2 + x**3, 0.0, -12.0),
        (lambda x: x**4, 0.0, 0.0),
        (lambda x: 3 * x, 1.0, 0.0),
        (lambda x: 0 * x, 1.0, 0.0),
        (lambda x: (x - 1e4) ** 2 + np.cos(x - 1e4), 1e4 + np.pi / 2, 4 * np.pi - 6),
        (lambda x: 1e5 + np.sin(x), 0.0, 2.0),
        (lambda x: -np.log(x), 0.5, 16.0),  # not defined a little way off
    ],
)
def test_differences_at_awkward_points(energy, x, expected):
    potential = type("Users", (ps.Potential,), {"energy": lambda self, y: energy(y[..., 0])})()
    gradient = ps.EffectivePotential(potential, 1.0).gradient(x)
    assert gradient == pytest.approx([expected], rel=2e-4, abs=1e-5)


def test_finite_difference_method_ignores_the_derivatives():
    class WrongGradient(ps.Potential):
        def energy(self, x):
            return x[..., 0] ** 2

        def gradient(self, x):
            return 7 * x

    assert ps.EffectivePotential(WrongGradient(), 1, "finite_difference").value(2) == pytest.approx(
        12
    )
    assert ps.EffectivePotential(WrongGradient(), 1).value(2) == pytest.approx(14**2 - 14)
    with pytest.raises(ValueError, match="laplacian_gradient"):
        ps.EffectivePotential(WrongGradient(), 1, "analytic")
    with pytest.raises(ValueError, match="method"):
        ps.EffectivePotential(WrongGradient(), 1, "exact")


@pytest.mark.parametrize("potential", [ps.MexicanHat(), ps.Harmonic([[2, 1], [1, 3]], [1, 0])])
@pytest.mark.parametrize("method", ["auto", "finite_difference"])
def test_gradient_sum_is_the_sum_of_gradients(potential, method):
    rng, effective = np.random.default_rng(0), ps.EffectivePotential(potential, 0.1, method)
    x, scales, shifts, weights = (rng.random(s) for s in [(37, 2), 70, (70, 2), 70])
    exact = ps.EffectivePotential(potential, 0.1).gradient(
        scales[:, None, None] * x + shifts[:, None]
    )
    total = effective.gradient_sum(x, scales, shifts, weights)
    np.testing.assert_allclose(total, np.tensordot(weights, exact, 1), rtol=1e-5, atol=1e-4)
    with pytest.raises(ValueError, match="shapes"):
        effective.gradient_sum(x, scales, shifts[1:], weights)
