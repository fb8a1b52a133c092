import functools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathsampler._support import vector_math
from pathsampler._support.compiling import OPTIONS
from pathsampler._support.vector_math import exp, prefer_wide_vectors

RANGES = {"exp": (-700, 709.7), "log": (5e-324, 1e308), "tanh": (-50, 50)}


@functools.cache
def compiled(name):
    function = getattr(vector_math, name)
    return numba.njit(**OPTIONS)(lambda x: function(x))


@pytest.mark.parametrize("name", RANGES)
@given(data=st.data())
def test_accurate_to_rounding(name, data):
    x = data.draw(st.floats(*RANGES[name]))
    assert compiled(name)(x) == pytest.approx(getattr(np, name)(x), rel=1e-15, abs=0)


@pytest.mark.parametrize("name", ["exp", "log", "tanh", "sin", "cos"])
def test_dense_sample(name):
    x = np.random.default_rng(0).standard_normal(3000) * np.repeat([0.3, 5, 100], 1000)
    x = np.abs(x) if name == "log" else x
    ours = [compiled(name)(value) for value in x]
    np.testing.assert_allclose(ours, getattr(np, name)(x), rtol=2e-15)


@pytest.mark.parametrize("name", ["exp", "log", "tanh", "sin", "cos"])
@np.errstate(all="ignore")
def test_overflow_and_nan_are_not_hidden(name):
    x = [np.nan, np.inf, -np.inf, 0.0, -1.0, 709.9, 1e4, -1e4]
    ours = [compiled(name)(value) for value in x]
    np.testing.assert_allclose(ours, getattr(np, name)(x), rtol=1e-14)


def test_wide_vectors_are_asked_for_and_change_no_bit():
    @numba.njit(**OPTIONS)
    def plain(x):
        return np.array([exp(value) for value in x])

    @numba.njit(**OPTIONS)
    def wide(x):
        prefer_wide_vectors()
        return np.array([exp(value) for value in x])

    x = np.linspace(-50, 50, 1001)
    np.testing.assert_array_equal(wide(x), plain(x))
    asks = ["prefer-vector-width" in f.inspect_llvm(f.signatures[0]) for f in (plain, wide)]
    assert asks == [False, True]
