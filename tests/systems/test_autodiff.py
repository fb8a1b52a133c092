import numpy as np
import pytest

import pathsampler as ps

jax = pytest.importorskip("jax", reason="the jax extra is not installed")


def test_float64_in_any_dimension_without_touching_global_settings():
    potential = ps.JaxPotential(lambda x: jax.numpy.sin(x).sum())
    x = np.random.default_rng(0).standard_normal((600, 7))
    expected = -np.sin(2 * x) + 0.6 * np.cos(x)
    np.testing.assert_allclose(
        ps.EffectivePotential(potential, 0.3).gradient(x), expected, atol=1e-14
    )
    ps.check_derivatives(potential, x[:5])
    assert jax.numpy.ones(1).dtype == np.float32


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda x: x**2, "one number"), (lambda x: np.sin(x).sum(), "jax.numpy")],
)
def test_bad_functions(function, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ps.Bridge(ps.JaxPotential(function), [0, 0], [1, 1], 1, 1, friction=1)
