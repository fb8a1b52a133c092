"""A fitted coordinate's gradient and period."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.geometry.fitted import Features, FittedCoordinate, Surface, Turning

PARTS = ps.Dihedral(0, 1, 2, 3), ps.Distance(0, 3), ps.Angle(0, 1, 2)


def random_fit(seed, is_turning):
    rng, periods = np.random.default_rng(seed), np.array([2 * np.pi, 0, 0])
    features = Features.of(rng.normal(size=(9, 3)), periods)
    slopes, centres, heights = rng.normal(3, 1, 6), rng.normal(size=(5, 6)), rng.normal(size=5)
    surface = Surface(features, 0.3, slopes, centres, rng.integers(3, size=(5, 6)) / 3, heights)
    if is_turning:
        return FittedCoordinate(PARTS, Turning(surface), (None,) * 3, 2 * np.pi)
    return FittedCoordinate(PARTS, surface, (None,) * 3)


@given(st.integers(0, 1000), st.booleans())
def test_the_gradient_is_that_of_the_value(seed, is_turning):
    coordinate = random_fit(seed, is_turning)
    x, step = np.random.default_rng(seed).normal(size=12), 1e-6 * np.eye(12)
    differences = (coordinate(x + step) - coordinate(x - step)) / 2e-6
    np.testing.assert_allclose(coordinate.gradient(x), differences, rtol=1e-5, atol=1e-6)


@given(st.integers(0, 1000))
def test_a_turn_of_the_leading_angle_adds_a_period(seed):
    values, turn = np.random.default_rng(seed).normal(size=(4, 3)), np.array([2 * np.pi, 0, 0])
    turning = random_fit(seed, True).surface
    np.testing.assert_allclose(turning(values + turn) - turning(values), 2 * np.pi)
    np.testing.assert_allclose(turning.surface(values + turn), turning.surface(values))
