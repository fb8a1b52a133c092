"""Whatever xarray does to a result, an analysis is right or refuses."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from tests.marks import quietly


def run(seed, n=300, kT=0.4, end=1, drift=None, **options):
    bridge = ps.Bridge(ps.DoubleWell(0.5), -1, end, 0.5, kT, friction=1)
    simulation = ps.Simulation(bridge, drift or ps.FreeBridge(), dt=0.01, n_frames=11, **options)
    return simulation.run(n, seed=seed)


def join(*runs):
    return xr.concat(runs, "path", data_vars="all", join="outer")


def as_released(paths):
    """Older files do not have these."""
    return paths.drop_vars(["problem_label", "run_verdict"])


@pytest.fixture(scope="module")
def runs():
    return run(0), run(1)


def mean(paths, values):
    return np.average(values, weights=np.exp(paths.log_weight.values), axis=0)


ANALYSES = [
    ps.weighted_statistics,
    ps.resample,
    ps.path_density,
    ps.diagnose,
    lambda p: ps.classify(p, np.mean),
    lambda p: ps.channel_fractions(p, lambda x: x.mean() > 0),
    lambda p: ps.transition_path_times(p, lambda x: x[..., 0] < -0.5, lambda x: x[..., 0] > 0.5),
    ps.plotting.plot_paths,
    ps.plotting.plot_coordinate,
    lambda p: ps.plotting.plot_histogram(p, "action"),
]
EDITS = {
    "sort": lambda p, rng: p.sortby("action", ascending=bool(rng.integers(2))),
    "shuffle": lambda p, rng: p.isel(path=rng.permutation(p.sizes["path"])),
    "thin": lambda p, rng: p.isel(path=rng.random(p.sizes["path"]) < 0.9),
    "mask": lambda p, rng: p.where(p.action < p.action.quantile(0.9).item(), drop=True),
    "transpose": lambda p, rng: p.transpose("dof", "time", ...),
    "backward": lambda p, rng: p.isel(time=slice(None, None, -1)),
}


@pytest.mark.slow
@given(st.integers(0, 10**6), st.booleans(), st.lists(st.sampled_from(list(EDITS)), max_size=4))
def test_any_selection_order_or_join(runs, seed, joined, edits):
    paths = whole = join(*runs) if joined else runs[0]
    for edit in edits:
        paths = EDITS[edit](paths, np.random.default_rng(seed))
    x = paths.position.transpose("path", "time", "dof").sortby("time").values
    np.testing.assert_allclose(ps.weighted_statistics(paths)["mean"], mean(paths, x), atol=1e-12)
    share = ps.channel_fractions(paths, lambda y: y[3, 0] > -0.4).fraction.sel(channel=True)
    assert share == pytest.approx(mean(paths, x[:, 3, 0] > -0.4))
    assert set(ps.resample(paths, seed=0).action.values) <= set(paths.action.values)
    assert ps.diagnose(paths).verdict == ps.diagnose(runs[0]).verdict
    if joined and not paths.path.equals(whole.path):
        with pytest.raises(ValueError, match="cannot be aligned"):
            ps.weighted_statistics(paths, whole.action)
    else:
        estimate = ps.weighted_statistics(paths, whole.action)["mean"]
        assert estimate == pytest.approx(mean(paths, paths.action.values))


@pytest.fixture(scope="module")
def spoiled(runs):
    paths, refined = runs[0], run(2, 50, refiner=ps.PathHMC())
    return {
        "drop=True": paths.where(paths.action > paths.action.median()),
        "no other dimension": paths.where(paths.position > -5),
        "refiner": join(refined, paths),
        "and without a refiner": join(paths, refined),
        "resampled": join(paths, ps.resample(paths, seed=0)),
        "different ends": join(paths, run(1, end=0.9)),
        "temperature": join(paths, run(1, kT=0.401)),
        "log transition density": join(*map(as_released, (paths, run(1, kT=0.6)))),
        "mean action": join(*map(as_released, (refined, run(3, 50, 0.1, refiner=ps.PathHMC())))),
        "'run'": xr.concat(runs, "run", data_vars="all"),
        "use a list": paths.isel(path=0),
    }


@pytest.mark.slow
@pytest.mark.parametrize("analysis", ANALYSES)
def test_what_is_no_longer_one_ensemble_is_refused(spoiled, analysis):
    for message, paths in spoiled.items():
        with pytest.raises(ValueError, match=message):
            analysis(paths)


def test_values_from_before_a_resampling_or_a_swap_are_refused(runs):
    for paths, values in (
        (ps.resample(runs[0], seed=0), runs[0].action),
        (join(*runs), join(*runs[::-1]).position),
    ):
        with pytest.raises(ValueError, match="other paths"):
            ps.weighted_statistics(paths, values)


@quietly
def test_copies_do_not_shrink_the_errors(runs):
    once, twice, other = (
        ps.weighted_statistics(p, "action").mean_error.item()
        for p in (runs[0], join(runs[0], runs[0]), join(*runs))
    )
    assert twice == pytest.approx(once, rel=0.02)
    assert other < 0.85 * once


def test_refined_runs_join():
    both = join(*(run(seed, 25, refiner=ps.PathHMC()) for seed in (0, 1)))
    assert ps.diagnose(both).reliable
    assert ps.weighted_statistics(both, "action")["mean"] == pytest.approx(
        both.action.mean().item()
    )


def test_an_even_slice_of_a_bad_run_is_not_reliable(paper_paths):
    assert (
        ps.diagnose(paper_paths.sortby("log_weight").isel(path=slice(240, 260))).verdict
        == "unreliable"
    )


def hops(seed, friction=1.0, n=40, **options):
    ends = ps.Ball(-1, 0.2), ps.Ball(1, 0.2)
    reaction = ps.Reaction(ps.DoubleWell(), *ends, 0.1, friction=friction)
    return ps.Simulation(reaction, ps.ExactGrid(**options), dt=0.01).run(n, seed=seed)


@quietly
def test_a_join_is_no_better_than_its_worst_run():
    good, bad = hops(0), hops(1, box=[(-1.3, 1.3)], spacing=0.13)
    assert ps.diagnose(bad).verdict == "unreliable"
    for joined in (join(good, bad), join(bad, good), join(good, bad).isel(path=slice(40, None))):
        assert ps.diagnose(joined).verdict == "unreliable"
    assert ps.diagnose(join(good, as_released(bad))).verdict == "unchecked"
    # Runs that are only too short to be judged make a good one together.
    few = [hops(seed, n=6) for seed in (2, 3)]
    assert ps.diagnose(few[0]).verdict == "unchecked" and ps.diagnose(join(*few)).reliable


def test_a_join_of_two_frictions_is_refused():
    with pytest.raises(ValueError, match="not of one set-up"):
        ps.diagnose(join(hops(0), hops(1, friction=1.01)))
