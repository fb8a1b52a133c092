import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

import pathsampler as ps
from tests.cases import EXACT, bridge_of
from tests.comparisons import LIMIT, ensemble_z
from tests.marks import quietly

X, Y = np.linspace(-2, 2, 41), np.linspace(-1.8, 1.8, 31)
POINTS = np.random.default_rng(0).uniform(-1.2, 1.2, (30, 3))


def on_grid(potential, *axes):
    return potential.energy(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))


class Quintic(ps.Potential):
    def energy(self, x):
        return (x.sum(axis=-1) ** 2 - x[..., 0]) ** 2 + x[..., -1] ** 5


@pytest.mark.parametrize("dof", [1, 2, 3])
def test_polynomials_are_reproduced_on_uneven_axes(dof):
    axes = [np.sinh(np.linspace(-1.3, 1.3, 9 + i)) for i in range(dof)]
    table, x = ps.TabulatedPotential(on_grid(Quintic(), *axes), axes), POINTS[:, :dof]
    np.testing.assert_allclose(table.energy(x), Quintic().energy(x), atol=1e-10)
    ps.check_derivatives(table, x)
    ps.check_derivatives(table, x + 3)  # in the wall


def test_order_and_direction_of_the_axes():
    values = on_grid(Quintic(), X, Y)
    array = xr.DataArray(values, {"x": X, "y": Y}, ("x", "y"))
    for table in (
        ps.TabulatedPotential(array),
        ps.TabulatedPotential(array.T[::-1]),
        ps.TabulatedPotential(array.rename(x="b", y="a").T, variables=("b", "a")),
        ps.TabulatedPotential(values[::-1], (X[::-1], Y)),
        ps.TabulatedPotential(values.T.tolist(), (X, Y), indexing="xy"),
    ):
        np.testing.assert_allclose(
            table.energy(POINTS[:, :2]), Quintic().energy(POINTS[:, :2]), atol=1e-9
        )


@pytest.mark.slow
def test_mueller_on_a_grid_gives_the_true_ensemble():
    case, axes = EXACT["mueller_AB"], (np.linspace(-1.8, 1.2, 200), np.linspace(-0.5, 2.2, 200))
    table = ps.TabulatedPotential(on_grid(ps.MuellerBrown(), *axes), axes)
    paths = ps.Simulation(bridge_of(case, table), ps.ExactGrid(), dt=case["dt"]).run(2000, seed=0)
    assert ensemble_z(paths, case) < LIMIT
    assert paths.effective_sample_size > 0.9 * 2000
    assert paths.log_transition_density == pytest.approx(case["log_transition_density"], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("repeat", [False, True])
def test_a_bridge_crosses_the_seam_of_a_periodic_surface(repeat):
    exact = ps.SymbolicPotential("cos(2*a) + 0.4*sin(a - b) - cos(b)", "a b")
    axis = np.linspace(-np.pi, np.pi, 48, endpoint=repeat)
    periodic = {"x": 2 * np.pi, "y": 2 * np.pi}
    table = ps.TabulatedPotential(on_grid(exact, axis, axis), (axis, axis), periodic=periodic)
    start = [np.pi / 2, 0]
    end = table.nearest_image([-2, 0], start)
    assert end == pytest.approx([2 * np.pi - 2, 0])
    ours, truth = (
        ps.Simulation(
            ps.Bridge(u, start, end, 2, 0.3, friction=1, images="given"), ps.ExactGrid(), dt=0.01
        ).run(300, seed=0)
        for u in (table, exact)
    )
    np.testing.assert_allclose(ours.position, truth.position, atol=0.05)
    assert ours.log_transition_density == pytest.approx(
        truth.log_transition_density.item(), abs=0.005
    )


@pytest.mark.parametrize("mark", [np.nan, np.inf, -np.inf, np.ma.masked])
def test_unsampled_cells_are_a_wall_and_leave_the_rest_alone(mark):
    values = np.ma.array(on_grid(ps.MexicanHat(), X, Y))
    values[values > 0.8] = mark
    table = ps.TabulatedPotential(values if mark is np.ma.masked else values.data, (X, Y))
    inside = POINTS[:, :2] * 0.7
    np.testing.assert_allclose(table.energy(inside), ps.MexicanHat().energy(inside), atol=3e-3)
    assert np.diff(table.energy(np.outer([1, 1.5, 2, 3, 30], [1, 0.9])), prepend=0).min() > 0
    with pytest.raises(ValueError, match="end lies outside the table or in an unsampled"):
        ps.Bridge(table, [-1, 0], [1.9, 1.7], 1, 0.1, friction=1)


def test_leaving_the_table_is_reported():
    axis = np.linspace(-1.1, 1.1, 30)
    table = ps.TabulatedPotential(on_grid(ps.DoubleWell(), axis), axis)
    with pytest.warns(ps.SamplingWarning, match="leave the table"):
        paths = ps.Simulation(
            ps.Bridge(table, -1, 1, 2, 0.3, friction=1), ps.Guided(), dt=1e-3
        ).run(50, seed=0)
    assert (
        paths.attrs["unsupported_fraction"]
        == (abs(paths.position) > 1.1).any(("time", "dof")).mean()
    )
    assert not ps.diagnose(paths).reliable


def test_smoothing_is_a_gaussian_filter_in_the_axis_units():
    axis = np.linspace(0, 360, 120, endpoint=False)
    table = ps.TabulatedPotential(np.cos(np.radians(axis)), axis, periodic={"x": 360}, smoothing=15)
    assert table.energy(0) == pytest.approx(np.exp(-(np.radians(15) ** 2) / 2), rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"axes": (Y, X)}, "indexing='xy'"),
        ({"axes": None}, "needs axes"),
        ({"axes": (X.clip(0), Y)}, "all different"),
        ({"values": np.full((41, 31), np.nan)}, "finite cells"),
        ({"values": np.zeros((6,) * 4)}, "1 to 3"),
        ({"periodic": True}, "periods"),
        ({"periodic": {"x": 360}}, "not one period"),
        ({"smoothing": -1}, "smoothing"),
        ({"values": xr.DataArray(np.zeros(9)), "axes": None}, "assign_coords"),
    ],
)
def test_bad_tables(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.TabulatedPotential(**{"values": np.zeros((41, 31)), "axes": (X, Y)} | arguments)


def histogram(seed, smoothing, counts=100_000, bins=40):
    x, y = (np.linspace(-a, a, 2 * bins + 1)[1::2] for a in (1.7, 1.3))
    p = np.exp(-(8 * (x[:, None] ** 2 - 1) ** 2 + 12 * y**2) / 2.494).ravel()
    seen = np.random.default_rng(seed).multinomial(counts, p / p.sum()).reshape(bins, bins)
    energy = -2.494 * np.log(np.where(seen > 0, seen, np.nan))
    return ps.TabulatedPotential(energy - np.nanmin(energy), (x, y), smoothing=smoothing)


def across(table, n_paths=200, seed=0):
    bridge = ps.Bridge(table, (-1, 0), (1, 0), 1, 2.494, diffusion=1)
    return ps.Simulation(bridge, ps.ExactGrid(), dt=0.001).run(n_paths, seed=seed)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*leave the table")
@pytest.mark.parametrize("seed", range(3))
def test_the_wall_round_a_histogram_is_no_pit(seed):
    table, wide = histogram(seed, 0.1), np.linspace(-6, 6, 300)
    assert on_grid(table, wide, wide).min() > np.nanmin(table.values) - 0.1
    exact = across(ps.SymbolicPotential("8*(x^2 - 1)^2 + 12*y^2", "x y"))
    assert abs(across(table).log_transition_density - exact.log_transition_density) < 0.4


@given(st.integers(0, 10**6), st.integers(1, 3), st.floats(0, 0.4), st.sampled_from([0, 1.2]))
def test_no_noisy_table_falls_below_its_nearby_data(seed, dof, holes, cells):
    rng = np.random.default_rng(seed)
    axes = [np.linspace(-1, 1, n) for n in rng.integers(8, 24, dof)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    noisy = (nodes**2) @ rng.normal(0, 3, dof) + rng.normal(0, 0.3, nodes.shape[:-1])
    noisy[rng.random(noisy.shape) < holes] = np.nan
    table = ps.TabulatedPotential(noisy, axes, smoothing=[cells * (a[1] - a[0]) for a in axes])
    x = rng.normal(size=(4000, dof)) * 10 ** rng.uniform(-0.2, 1, (4000, 1))
    x = x[(np.abs(x) > 1).any(axis=1)]
    known = ~np.isnan(table.values)
    nearby = table.values[known][KDTree(nodes[known]).query(x, 2**dof)[1]].min(axis=1)
    # Between its own nodes, a spline through raw noise overshoots by a few times that noise.
    assert (table.energy(x) > nearby - (0.3 if cells else 3.0)).all()
    edge = np.where(np.arange(dof) == 0, 1.0, rng.uniform(-2, 2, (50, dof)))
    inside, outside = (table.gradient(edge + h * np.eye(dof)[0]) for h in (-1e-9, 1e-9))
    np.testing.assert_allclose(inside, outside, atol=1e-4 * (1 + np.abs(inside).max()))


@pytest.mark.slow
def test_a_few_strays_do_not_spoil_the_verdict():
    paths = across(histogram(0, 0.1, counts=10**7), 2000)
    assert 0 < paths.attrs["unsupported_weight"] < 0.05
    assert ps.diagnose(paths).reliable


@pytest.mark.slow
@quietly
def test_the_advice_for_a_noisy_table_is_smoothing():
    diagnosis = ps.diagnose(across(histogram(0, 0)))
    assert not diagnosis.reliable
    assert "smoothing=(0.1, 0.078)" in " ".join(diagnosis.advice)
    assert "PathHMC" not in " ".join(diagnosis.advice)
