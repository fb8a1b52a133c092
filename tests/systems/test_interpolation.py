"""Between its nodes, a table has no well or barrier that the data do not show."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.interpolate import make_interp_spline

import pathsampler as ps
from pathsampler.systems.tabulated import limiter
from tests.systems.rough import rough_table, sag

pytestmark = pytest.mark.filterwarnings("ignore:The table has")
X, FINE = np.linspace(-1.6, 1.6, 33), np.linspace(-1.6, 1.6, 3201)[:, None]
WELLS = 5 * (X**2 - 1) ** 2


@settings(max_examples=90)
@given(st.integers(0, 10**6), st.integers(1, 3))
@pytest.mark.slow
def test_no_rough_table_sags_by_a_fifth_of_its_local_variation(seed, dof):
    assert sag(rough_table(seed, dof)) < 0.2


def test_a_plain_spline_does(monkeypatch):
    monkeypatch.setattr(limiter, "_SLIGHT", np.inf)
    assert max(sag(rough_table(seed, 2)) for seed in range(5)) > 1


@pytest.mark.parametrize("dof", [1, 2, 3])
@pytest.mark.parametrize("height", [20, 200, 1e5])
def test_a_cliff_digs_no_well_and_leaves_the_far_side_alone(dof, height):
    axes = [X, *[np.linspace(-1, 1, 11)] * (dof - 1)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    smooth = 5 * (nodes[..., 0] ** 2 - 1) ** 2 + 3 * (nodes[..., 1:] ** 2).sum(axis=-1)
    is_high = nodes[..., 0] + 0.2 * nodes[..., 1:].sum(axis=-1) < -1.25
    table = ps.TabulatedPotential(smooth + height * is_high, axes)
    x = np.random.default_rng(0).uniform(-1, 1, (100_000, dof)) * [a[-1] for a in axes]
    assert table.energy(x).min() > -0.02
    assert table.hessian(np.eye(dof)[0])[0, 0] == pytest.approx(40, rel=0.02)


@pytest.mark.parametrize("width", [1.5, 2, 4])
@pytest.mark.parametrize("offset", [0, 0.25, 0.5])
def test_a_smooth_well_between_nodes_keeps_its_depth_and_curvature(width, offset):
    cells = np.arange(-20.0, 21)
    table = ps.TabulatedPotential(-np.exp(-(((cells - offset) / width) ** 2) / 2), cells)
    assert table.energy([offset]) == pytest.approx(-1, abs=2e-3)
    assert table.hessian([offset]).item() == pytest.approx(width**-2, rel=0.05)


def test_smooth_data_get_the_plain_spline():
    values = WELLS + np.sin(3 * X)
    found = ps.TabulatedPotential(values, X).energy(FINE)
    assert found == pytest.approx(make_interp_spline(X, values, 5)(FINE[:, 0]), abs=1e-9)


def test_the_curvature_is_continuous_at_limited_nodes():
    table = ps.TabulatedPotential(np.random.default_rng(0).normal(size=33), X)
    left, right = (table.hessian(X[1:-1, None] + shift) for shift in (-1e-9, 1e-9))
    assert left == pytest.approx(right, abs=0.01)


def test_blocks_of_lines_do_not_change_the_fit(monkeypatch):
    x = np.random.default_rng(0).uniform(-1, 1, (1000, 3))
    whole = rough_table(1, 3).energy(x)
    monkeypatch.setattr(limiter, "_BLOCK", 50)
    assert rough_table(1, 3).energy(x) == pytest.approx(whole)


@pytest.mark.filterwarnings("ignore:A peak of the route", "ignore:The route crosses")
@settings(max_examples=16)
@given(st.integers(0, 10**6), st.integers(1, 2))
@pytest.mark.slow
def test_only_the_minima_and_saddles_that_the_nodes_show_are_reported(seed, dof):
    table = rough_table(seed, dof)
    values = np.nan_to_num(table.values, nan=np.inf)
    modes = ["wrap" if period else "nearest" for period in table.periods]
    cross = ndimage.generate_binary_structure(dof, 1)
    around = np.pad(values, [(1, 1)] + [(0, 0)] * (dof - 1), modes[0].replace("nearest", "edge"))
    around = ndimage.minimum_filter(around, footprint=cross, mode="nearest")[1:-1]
    n_shown = np.sum((values == around) & np.isfinite(values))
    minima = ps.find_minima(table)
    assert 1 <= minima.sizes["minimum"] <= n_shown
    if minima.sizes["minimum"] > 1 and not np.isnan(table.values).any():
        assert 1 <= ps.minimum_energy_path(table, *minima.position[:2]).sizes["saddle"] <= n_shown


@pytest.mark.slow
def test_a_dip_that_lies_wholly_between_two_nodes_is_not_reported():
    x = np.linspace(-1.85, 1.95, 20)
    cubic = x**3 - 0.004 * x  # which the spline follows exactly
    assert (np.diff(cubic) > 0).all()
    table = ps.TabulatedPotential(cubic, x)
    assert table.gradient([0.0]) < 0
    assert ps.find_minima(table).sizes["minimum"] == 1
    assert ps.minimum_energy_path(table, -0.1, 0.1).sizes["saddle"] == 0
    assert ps.minimum_energy_path(ps.SymbolicPotential("x^3 - 0.004*x", "x"), -0.1, 0.1).sizes[
        "saddle"
    ]
