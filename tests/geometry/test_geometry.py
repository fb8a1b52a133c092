"""Nearest images, and groups of atoms."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import pathsampler as ps

MULTIPLES = np.array(list(itertools.product(range(-6, 7), repeat=3)))


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_the_image_is_the_nearest_in_any_cell(seed, n_periodic):
    rng = np.random.default_rng(seed)
    cell = np.diag(rng.uniform(1, 3, 3)) + rng.uniform(-1.2, 1.2, (3, 3))
    assume(np.linalg.cond(cell) < 8)
    cell[n_periodic:] = 0
    gaps = rng.uniform(-1, 1, (40, 3)) @ cell + rng.normal(0, 0.2, (40, 3))
    expected = np.linalg.norm(gaps[:, None] + MULTIPLES @ cell, axis=-1).min(axis=1)
    x = np.hstack([0 * gaps, gaps + rng.integers(-50, 50, (40, 3)) @ cell])
    assert ps.Distance(0, 1, cell=cell)(x) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "sites"),
    [(ps.Distance, ([0, 1], [2, 3])), (ps.Angle, (0, 2, 3)), (ps.Dihedral, (0, 2, 3, 4))],
)
def test_images_change_neither_the_value_nor_the_gradient(kind, sites):
    rng, cell = np.random.default_rng(0), np.array([[9, 0, 0], [2, 9, 0], [-3, 4, 9]])
    x = rng.uniform(0, 2, (6, 5, 3))
    molecule = [0, 0, 1, 1, 2] if kind is ps.Distance else range(5)
    moved = (x + (rng.integers(-3, 4, x.shape) @ cell)[:, molecule]).reshape(6, 15)
    periodic, free = kind(*sites, cell=cell), kind(*sites)
    assert periodic(moved) == pytest.approx(free(x))
    assert periodic.gradient(moved) == pytest.approx(
        ps.Coordinate.gradient(periodic, moved), abs=1e-5
    )


@pytest.mark.parametrize("masses", [[3, 1, 5], np.repeat([3, 1, 5], 3)])
def test_groups_are_weighed_by_their_masses(masses):
    x = [0, 0, 0, 4, 0, 0, 9, 0, 0]
    r = ps.Distance(range(2), 2, masses=masses)
    assert (r(x), ps.Distance([0, 1], 2)(x)) == (8, 7)
    assert r.gradient(x)[::3] == pytest.approx([-0.75, -0.25, 1])
    assert len({r, ps.Distance((0, 1), 2, masses=masses), ps.Distance([0, 1], 2)}) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"i": []}, "empty group"),
        ({"i": [0, 2]}, "names an atom twice"),
        ({"cell": [1, 1, 1]}, "three independent vectors"),
        ({"cell": np.ones((3, 3))}, "three independent vectors"),
        ({"masses": [1, 1]}, "all 3 atoms"),
    ],
)
def test_bad_distances(options, message):
    with pytest.raises(ValueError, match=message):
        ps.Distance(**{"i": [0, 1], "j": 2} | options)(np.arange(9))
