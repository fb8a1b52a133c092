import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from tests.cases import EXACT, bridge_of, paper_job, well_bridge
from tests.comparisons import LIMIT


def made_up(x, log_weight=0.0):
    x = np.asarray(x, dtype=float)
    variables = {
        "position": (("path", "time", "dof"), x[..., None]),
        "log_weight": ("path", log_weight + np.zeros(len(x))),
    }
    return xr.Dataset(variables, {"path": np.arange(len(x)), "time": np.arange(x.shape[1]) / 2})


def tilted(seed, n=400):
    """Standard normal samples, weighted to have mean 0.5."""
    x = np.random.default_rng(seed).standard_normal((n, 1))
    return made_up(x, 0.5 * x[:, 0])


def test_standard_errors_are_the_scatter_of_repeats():
    runs = xr.concat([ps.weighted_statistics(tilted(seed)) for seed in range(300)], "run")
    for name, truth in (("mean", 0.5), ("variance", 1.0)):
        scatter = float(runs[name].std())
        assert abs(runs[name].mean() - truth) < LIMIT * scatter / 300**0.5
        assert np.sqrt((runs[f"{name}_error"] ** 2).mean()) == pytest.approx(
            scatter, rel=LIMIT / 600**0.5
        )


@given(st.integers(0, 10**6), st.integers(1, 900), st.floats(-1e4, 1e4))
def test_resampling_gives_each_path_its_share_to_within_one(seed, n, level):
    paths = tilted(seed)
    drawn = ps.resample(paths.assign(log_weight=paths.log_weight + level), n, seed=seed)
    weights = np.exp(paths.log_weight.values)
    assert (
        abs(np.bincount(drawn.source_path, minlength=400) - n * weights / weights.sum()) < 1 + 1e-6
    ).all()
    np.testing.assert_array_equal(drawn.position, paths.position[drawn.source_path.values])
    assert (drawn.log_weight == 0).all()


@pytest.mark.parametrize(
    "estimate",
    [
        ps.weighted_statistics,
        ps.resample,
        ps.path_density,
        lambda p: ps.channel_fractions(p, p.action > -16),
    ],
)
def test_a_tiny_effective_sample_warns(paper_paths, estimate):
    with pytest.warns(ps.SamplingWarning, match="effective sample size"):
        estimate(paper_paths)


def test_resampling_does_not_launder_a_bad_ensemble(paper_paths):
    with pytest.warns(ps.SamplingWarning):
        drawn = ps.resample(paper_paths, seed=0)
    assert ps.diagnose(drawn).verdict == "unreliable"
    with pytest.warns(ps.SamplingWarning):
        ps.weighted_statistics(drawn)


@pytest.mark.slow
def test_two_thirds_of_the_true_hat_paths_are_direct():
    paths = ps.Simulation(bridge_of(EXACT["hat_10"]), ps.ExactGrid(), dt=0.005).run(1500, seed=0)
    shares = ps.channel_fractions(
        paths, lambda x: "direct" if np.hypot(*x.T).min() < 0.5 else "ring"
    )
    direct = shares.sel(channel="direct")
    assert abs(direct.fraction - 0.67) < LIMIT * direct.fraction_error < 0.06
    assert (int(shares["count"].sum()), float(shares.fraction.sum())) == (1500, pytest.approx(1))


def test_transition_path_times_skip_false_starts():
    paths = made_up([[-1, 0, -1, 0, 0, 1, -1, 1], [-1, 1, 1, 1, 1, 1, 1, 1]])
    left, right = (lambda x: x[..., 0] < -0.5), (lambda x: x[..., 0] > 0.5)
    assert ps.transition_path_times(paths, left, right).values.tolist() == [1.5, 0.5]
    for source, target, message in (
        (right, left, "Path 1 never"),
        (left, left, "overlap"),
        (np.sign, right, "booleans"),
    ):
        with pytest.raises(ValueError, match=message):
            ps.transition_path_times(paths, source, target)


def test_path_density_is_weighted_and_normalised():
    paths = made_up(np.repeat([[0, 0, 0], [1, 1, 1]], 100, axis=0), np.repeat([0, np.log(3)], 100))
    assert ps.path_density(paths, bins=2).values == pytest.approx([0.5, 1.5])
    assert ps.path_density(paths, bins=2, weighted=False).values == pytest.approx([1, 1])


@pytest.mark.slow
def test_verdicts(paper_paths, true_paths):
    assert paper_paths.quality_factor < 0.1
    assert ps.diagnose(paper_paths).verdict == "unreliable"
    assert "ExactGrid" in str(ps.diagnose(paper_paths))
    assert ps.diagnose(true_paths).reliable
    assert not ps.diagnose(true_paths).advice
    assert ps.diagnose(true_paths.isel(path=[0, 1])).verdict == "unchecked"
    assert ps.diagnose(true_paths.drop_vars("log_weight")).verdict == "unchecked"
    weighted = ps.Simulation(well_bridge(duration=0.5), ps.FreeBridge(), dt=0.005).run(2000, seed=0)
    assert ps.diagnose(weighted).verdict == "reliable only with weights"
    with pytest.warns(ps.SamplingWarning, match="too long"):
        coarse = ps.Simulation(well_bridge(), ps.ExactGrid(), dt=0.2).run(100, seed=0)
    assert ps.diagnose(coarse).verdict == "unreliable"


def test_durations_are_judged_and_one_is_suggested():
    simulation = ps.Simulation(well_bridge(ps.DoubleWell(2)), ps.ExactGrid(), dt=0.005)
    for duration, phrase in ((0.1, "ends drive"), (1, "fine"), (10, "mostly waits")):
        paths = ps.Simulation(
            simulation.problem.with_duration(duration), ps.ExactGrid(), dt=0.005
        ).run(50, seed=0)
        assert phrase in ps.diagnose(paths).findings["duration"]
    scan = ps.scan_duration(simulation, [0.05, 0.1, 1, 10], 50, seed=0)
    assert ps.suggest_duration(scan) == 1
    with pytest.warns(ps.SamplingWarning, match="longer"):
        assert ps.suggest_duration(scan.isel(duration=[0, 1])) == 0.1


@pytest.mark.slow
def test_r_peaks_at_intermediate_durations(paper_paths):
    scan = ps.scan_duration(paper_job(), [0.01, 0.06, 0.15], seed=0)
    assert scan.quality_factor[1] > 10 * scan.quality_factor[[0, 2]].max()
    assert scan.quality_factor[2] == paper_paths.quality_factor
