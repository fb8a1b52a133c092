import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import pathsampler as ps
from tests.geometry.test_regions import Turn

GEOMETRIC = ps.Distance(4, 2), ps.Angle(1, 4, 0), ps.Dihedral(3, 0, 4, 1)


@given(st.integers(0, 10**6), st.sampled_from(GEOMETRIC))
def test_they_ignore_rigid_motion_and_know_their_gradient(seed, coordinate):
    x, steps = np.random.default_rng(seed).standard_normal((5, 3)), 1e-6 * np.eye(15)
    moved = Rotation.random(random_state=seed).apply(x) + 3
    assert coordinate(moved) == pytest.approx(coordinate(x.ravel()))
    differences = (coordinate(x.ravel() + steps) - coordinate(x.ravel() - steps)) / 2e-6
    np.testing.assert_allclose(coordinate.gradient(x.ravel()), differences, rtol=1e-4, atol=1e-6)


@given(st.floats(0, np.pi))
def test_an_angle_is_at_its_middle_atom(angle):
    x = np.array([[2, 0, 0], [0, 0, 0], [3 * np.cos(angle), 3 * np.sin(angle), 0]])
    assert ps.Angle(0, 1, 2)(x) == pytest.approx(angle, abs=1e-12)
    assert np.isfinite(ps.Angle(0, 1, 2).gradient(x)).all()


@pytest.mark.parametrize("length", [1e-9, 1, 1e4])
def test_the_default_gradient_in_any_unit_and_on_a_seam(length):
    gradient = Turn().gradient(length * np.array([[-2.0, 0.0], [0.0, 1.0]]))
    np.testing.assert_allclose(length * gradient, [[0, -0.5], [-1, 0]], atol=1e-8)


def test_labels_are_kept():
    x = np.random.default_rng(0).standard_normal((2, 4, 2))
    position = xr.DataArray(x, {"path": [7, 9]}, ("path", "time", "dof"))
    turn = Turn()(position.transpose("dof", "path", "time"))
    assert turn.dims == ("path", "time") and turn.path.values.tolist() == [7, 9]
    np.testing.assert_array_equal(turn, Turn()(x))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ps.Angle(0, 1, 0), "names an atom twice"),
        (lambda: ps.Angle(0, 1, -1), "k must be 0 or more"),
        (lambda: ps.Angle(0, 1, 2)(np.zeros(6)), "more than the 2 atoms"),
        (lambda: ps.Shooting(Turn), r"write Turn\(\)"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
