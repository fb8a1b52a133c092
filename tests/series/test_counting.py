"""count_transitions."""

import itertools

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pathsampler as ps
from tests.cases import series_file
from tests.comparisons import LIMIT, assert_calibrated, z
from tests.marks import calibration, quietly
from tests.series.made_up import Line

LINE = Line(tilt=0.3)
STATES = dict(zip("ab", LINE.ends, strict=True))


def forward(counted):
    return counted.sel(source="a", target="b")


@pytest.fixture(scope="module")
def counted():
    return ps.count_transitions(LINE.plain(400), STATES)


@pytest.mark.slow
def test_the_rate_and_not_the_crossings_of_a_line(counted):
    assert z(forward(counted), {"rate": LINE.rate()}) < LIMIT and ps.diagnose(counted).reliable
    sides = {"a": ps.Region(lambda x: x[..., 0] < 0), "b": ps.Region(lambda x: x[..., 0] >= 0)}
    with pytest.warns(ps.SamplingWarning):
        crossings = ps.count_transitions(LINE.plain(400), sides)
    assert z(forward(crossings), {"rate": LINE.rate()}) > LIMIT
    assert "memory" in ps.diagnose(crossings).findings


@calibration
@pytest.mark.parametrize("n", [20, 100])
def test_the_errors_cover_the_truth(n):
    def result_of(seed):
        return forward(ps.count_transitions(LINE.plain(n, seed), STATES))

    assert_calibrated(result_of, LINE.rate(), n_seeds=40, cap=0.25)


@quietly
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(-1, 2), min_size=1, max_size=25), min_size=1, max_size=4))
def test_it_agrees_with_a_plain_loop(runs):
    runs, counts, time = [*runs, [0]], np.zeros((3, 3), dtype=int), np.zeros(3)
    for run in runs:
        last_in = itertools.accumulate(run, lambda last, here: last if here < 0 else here)
        for before, after in itertools.pairwise(k for k in last_in if k >= 0):
            time[before] += 0.5
            counts[before, after] += before != after
    states = {name: ps.Ball(k, 0.1) for k, name in enumerate("abc")}
    found = ps.count_transitions(ps.Series(runs, 0.5), states)
    np.testing.assert_array_equal(found.n_transitions, counts)
    np.testing.assert_array_equal(found.time_in_state, time)
    assert found.sizes["path"] == counts.sum() and ps.diagnose(found).verdict


def test_the_passages_are_paths(counted, tmp_path):
    paths = counted.isel(path=counted.path_source == "a")
    assert LINE.ends[0](paths.position[:, 0]).all() and LINE.ends[1](paths.position[:, -1]).all()
    mean = ps.weighted_statistics(paths, "duration")["mean"]
    assert float(mean) == pytest.approx(float(forward(counted).mean_duration))
    assert ps.time_average(paths)["mean"].size == 1 and ps.path_density(paths).ndim == 1
    ps.plotting.plot_paths(paths), ps.plotting.plot_network(counted)
    assert float(ps.overall_rate(counted, "a", "b").rate) == pytest.approx(
        float(forward(counted).rate)
    )
    counted.to_netcdf(tmp_path / "counted.nc")
    page = ps.write_report(xr.load_dataset(tmp_path / "counted.nc"), tmp_path / "page.html")
    assert f"We counted {counted.sizes['path']} passages" in page.read_text("utf-8")


def test_no_passage_gives_an_upper_bound():
    found = ps.count_transitions(ps.Series([np.full(101, -1.0)], 0.1), STATES)
    assert forward(found).rate == 0 and float(forward(found).rate_error) == pytest.approx(0.3, 0.01)
    assert np.isnan(found.rate_error[1, 0]) and ps.diagnose(found).verdict == "unchecked"


@quietly
def test_a_state_across_the_seam():
    x = np.tile([170.0, -175, 178, 90, 0, 5, -90], 20)
    for trans in ps.Ball(180, 20), ps.Interval(lambda x: x[..., 0], 160, 200):
        found = ps.count_transitions(
            ps.Series([x], 1, 360), {"a": trans, "b": ps.Ball(0, 20)}, n_frames=3
        )
        assert found.n_transitions.values.tolist() == [[0, 20], [19, 0]]
        assert found.position[1, :, 0].values.tolist() == [5, -90, -190]


@quietly
def test_frames_that_miss_short_visits():
    with pytest.warns(ps.SamplingWarning, match="Write frames more often"):
        ps.count_transitions(LINE.plain(600, dt=8.0), STATES)


def test_what_cannot_be_counted():
    with pytest.raises(ValueError, match="only plain runs"):
        ps.count_transitions(LINE.windows(100), STATES)
    with pytest.raises(ValueError, match="No frame lies in any state"):
        ps.count_transitions(ps.Series([np.linspace(50, 60, 9)], 1), STATES)
    with pytest.raises(ValueError, match="'a' has 1 coordinates, and the series 2"):
        ps.count_transitions(ps.Series([np.eye(2)], 1), STATES)


@quietly
def test_alanine_dipeptide_in_water():
    known = {"reactant": (-0.87, 0.17), "product": (2.27, 3.05), "rate": 0.008}
    series = ps.read_series(str(series_file("alanine_water") / "COLVAR.*"), "psi")
    ends = [ps.Interval(lambda x: x[..., 0], *known[k]) for k in ("reactant", "product")]
    found = ps.count_transitions(series, dict(zip("ab", ends, strict=True)))
    assert found.n_transitions.values[[0, 1], [1, 0]].tolist() == [7, 7]
    np.testing.assert_allclose(found.time_in_state, [879.4, 2614.5], atol=0.5)
    assert float(forward(found).rate) == pytest.approx(known["rate"], rel=0.01)
    assert float(forward(found).rate_error) == pytest.approx(0.38 * known["rate"], rel=0.1)
    kinetics = ps.solve_kinetics(ps.fit_langevin(series, 2.494).reaction(*ends))
    apart = abs(kinetics.rate - known["rate"]) / np.hypot(
        kinetics.rate_error, forward(found).rate_error
    )
    assert apart < 2 or ps.diagnose(kinetics).verdict == "unreliable"
