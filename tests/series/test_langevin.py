"""fit_langevin, against the made-up dynamics that gave the series."""

import pickle

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.series.cells import Cells
from pathsampler.series.langevin.moments import Lattice
from pathsampler.series.langevin.splines import Splines
from tests.comparisons import LIMIT, assert_calibrated, z
from tests.marks import calibration, first_in_ci, quietly
from tests.series.made_up import KT, Line, Plane

LINE, HIGH, RING = Line(tilt=0.3), Line(barrier=12), Line(is_ring=True, tilt=0.3)
CASES = {
    "plain": (LINE, LINE.plain),
    "windows": (HIGH, HIGH.windows),
    "ring": (RING, RING.plain),
    "windows on a ring": (Line(8, is_ring=True), Line(8, is_ring=True).windows),
    "short runs": (Line(8), Line(8).short_runs),
}


def kinetics_of(truth, series):
    return ps.solve_kinetics(ps.fit_langevin(series, KT).reaction(*truth.ends))


def misses(model, x, energy, diffusion):
    """The largest: in F, in kT and up to a constant; and in D, as a share."""
    off = model.potential.energy(x) / KT - energy
    return np.ptp(off) / 2, np.abs(model.diffusion(x) / diffusion - 1).max()


@pytest.fixture(scope="module")
def model():
    return ps.fit_langevin(HIGH.windows(), KT)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_free_energy_diffusion_and_rate(name):
    truth, make = CASES[name]
    model = ps.fit_langevin(make(), KT)
    x = np.linspace(-1, 1, 41)[:, None] * (np.pi if truth.is_ring else 1.1)
    in_energy, in_diffusion = misses(model, x, truth.energy(x[:, 0]), truth.diffusion(x))
    assert in_energy < 0.3 and in_diffusion < 0.15
    kinetics = ps.solve_kinetics(model.reaction(*truth.ends))
    assert z(kinetics, {"rate": truth.rate()}, factor=1.5) < LIMIT
    assert z(kinetics, {"rate": 2 * truth.rate()}, factor=1.5) > LIMIT
    assert ps.diagnose(model).reliable and ps.diagnose(kinetics).reliable


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", pytest.param("windows", marks=calibration)])
def test_two_coordinates(kind):
    truth = Plane()
    model = ps.fit_langevin(getattr(truth, kind)(), KT)
    along = np.linspace(-1.1, 1.1, 23)
    x = np.vstack([np.column_stack([along, truth.bend * along**2 + y]) for y in (-0.2, 0, 0.2)])
    in_energy, in_diffusion = misses(model, x, truth.potential.energy(x), truth.diffusion(x))
    assert in_energy < 0.3 and in_diffusion < 0.15
    kinetics = ps.solve_kinetics(model.reaction(*truth.ends))
    assert z(kinetics, {"rate": truth.rate()}) < LIMIT and ps.diagnose(kinetics).reliable


@calibration
@quietly
@pytest.mark.parametrize("name", CASES)
def test_the_errors_cover_the_truth(name):
    truth, make = CASES[name]
    assert_calibrated(lambda seed: kinetics_of(truth, make(seed=seed)), truth.rate(), n_seeds=40)


@pytest.mark.parametrize("time", [0.001, 0.02, 0.1])
def test_the_moments_are_those_of_a_harmonic_well_at_any_lag(time):
    cells = Cells(np.array([-2.0]), np.array([2.0]), np.zeros(1), [200])
    splines = Splines.over(cells)
    lattice, flat = Lattice(splines, cells, ps.Umbrella(0, 20), 1.0), np.zeros(splines.size)
    moments, kept = lattice.moments(flat, time, with_slopes=True), np.exp(-20 * time)
    inner = slice(70, 130)
    np.testing.assert_allclose(moments.mean[inner], cells.centres[inner] * (kept - 1), rtol=1e-3)
    np.testing.assert_allclose(moments.variance[inner], (1 - kept**2) / 20, rtol=0.01)
    nudge = 1e-7 * np.random.default_rng(0).standard_normal(splines.size)
    nudged = lattice.moments(flat + nudge, time)
    for value, after, slopes in zip(moments[:2], nudged[:2], moments[2:], strict=True):
        np.testing.assert_allclose(after - value, slopes @ nudge[lattice.used], atol=1e-10)


@pytest.mark.slow
def test_a_stiff_window_does_not_lower_d():
    """Here the mean square of a move gives two thirds of it."""
    truth = Line(barrier=6, contrast=1)
    series = truth.windows(n_frames=5000, dt=0.008)
    plain = np.mean([np.diff(run, axis=0).var() for run in series.runs]) / (2 * series.dt)
    found = ps.fit_langevin(series, KT).diffusion(np.linspace(-1, 1, 21)[:, None])
    assert plain < 0.75 and np.abs(found - 1).max() < 0.1


def test_the_units_do_not_matter():
    series = LINE.plain(30)
    scaled = ps.Series([1e-9 * x + 5e-8 for x in series.runs], series.dt * 1e-12)
    one, other = ps.fit_langevin(series, KT), ps.fit_langevin(scaled, 4e-21)
    times = [k.data.relaxation_time.sel(lag=k.lag) for k in (one, other)]
    assert float(times[1]) == pytest.approx(float(times[0]) * 1e-12, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("method", first_in_ci([ps.ExactGrid(), ps.Splitting()]), ids=repr)
@quietly
def test_the_fits_error_reaches_paths(model, method):
    gentle = Line(5)
    model = ps.fit_langevin(gentle.windows(2000), KT)
    reaction = model.reaction(*gentle.ends)
    kinetics = ps.solve_kinetics(reaction)
    assert kinetics.rate_fit_error > 0.1 * kinetics.rate
    paths = ps.Simulation(reaction, method, dt=0.002).run(200, seed=0)
    assert float(paths.rate_error / paths.rate) == pytest.approx(
        float(kinetics.rate_error / kinetics.rate), rel=0.2
    )
    network = model.network(dict(zip("ab", gentle.ends, strict=True)))
    table = ps.Simulation(network, method, dt=0.002).run(200, seed=0)
    assert float(table.rate_error[0, 1] / table.rate[0, 1]) == pytest.approx(
        float(kinetics.rate_error / kinetics.rate), rel=0.2
    )


@pytest.mark.slow
def test_a_network_has_the_reactions_errors(model):
    one = ps.solve_kinetics(model.reaction(*HIGH.ends))
    table = ps.solve_kinetics(model.network(dict(zip("ab", HIGH.ends, strict=True))))
    expected = [[0, one.rate_error], [one.reverse_rate_error, 0]]
    np.testing.assert_allclose(table.rate_error, expected, rtol=0.02)


def test_regions_need_no_point(model):
    ends = (ps.Interval(lambda x: x[..., 0], *limits) for limits in ((-9, -0.8), (0.8, np.inf)))
    rates = [ps.solve_kinetics(model.reaction(*k)).rate for k in (ends, HIGH.ends)]
    assert float(rates[0] / rates[1]) == pytest.approx(1, abs=0.01)


def test_a_model_is_stored_whole(model, tmp_path):
    model.data.to_netcdf(tmp_path / "model.nc")
    expected = ps.solve_kinetics(model.reaction(*HIGH.ends))
    for other in (
        ps.LangevinModel(xr.load_dataset(tmp_path / "model.nc")),
        pickle.loads(pickle.dumps(model)),
    ):
        xr.testing.assert_identical(ps.solve_kinetics(other.reaction(*HIGH.ends)), expected)
        assert repr(ps.diagnose(other)) == repr(ps.diagnose(model))


def test_a_lag_can_be_given():
    series = LINE.plain(30)
    assert ps.fit_langevin(series, KT, lag=3 * series.dt).lag == pytest.approx(3 * series.dt)
    with pytest.raises(ValueError, match="lag is a time"):
        ps.fit_langevin(series, KT, lag=1e9)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (ps.Series(np.random.default_rng(0).normal(size=(900, 3)), 1), "up to 2 coordinates"),
        (ps.Series([np.arange(20.0)], 1), "has 19 moves"),
        (ps.Series([np.ones(900)], 1), "do not move"),
        (ps.Series([np.arange(900.0)], 1, log_weight=[np.zeros(900)]), "only the free energy"),
    ],
)
def test_what_cannot_be_fitted(series, message):
    with pytest.raises(ValueError, match=message):
        ps.fit_langevin(series, KT)
