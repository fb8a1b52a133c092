import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pathsampler._support.rigid import is_within
from tests.cases import helix


@given(st.integers(0, 2**32 - 1), st.integers(4, 40), st.sampled_from([1, -1]))
def test_the_radius_falls_where_scipys_fit_puts_it(seed, n_atoms, handedness):
    rng = np.random.default_rng(seed)
    target = helix(n_atoms) + rng.normal(0, 100, 3)
    shaken = handedness * target + rng.normal(0, 1, target.shape)
    mobile = Rotation.random(random_state=rng).apply(shaken) + rng.normal(0, 100, 3)
    distance = Rotation.align_vectors(*(x - x.mean(axis=0) for x in (target, mobile)))[1]
    rmsd = distance / np.sqrt(n_atoms)
    assert is_within(mobile[None], target, rmsd + 1e-6)
    assert not is_within(mobile[None], target, rmsd - 1e-6)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e200, 1e307])
def test_a_point_that_has_blown_up_is_not_within(value):
    mobile = np.array([helix(8), helix(8)])
    mobile[1, 3] = value
    assert is_within(mobile, helix(8), 1.0).tolist() == [True, False]
