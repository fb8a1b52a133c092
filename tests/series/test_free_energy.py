"""estimate_free_energy."""

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import series_file
from tests.marks import calibration, quietly
from tests.series.made_up import KT, Line, Plane


def scores(surface, energy, highest=14):
    """Each low cell's miss in kT, and that in its own errors. Both sides are normalised."""
    x = np.stack(np.meshgrid(*surface.axes, indexing="ij"), axis=-1)
    found, truth = surface.values / KT, energy(x)
    found, truth = found + np.log(np.nansum(np.exp(-found))), truth + np.log(np.exp(-truth).sum())
    is_low = truth < truth.min() + highest
    return (found - truth)[is_low], ((found - truth) * KT / surface.error)[is_low]


def of_a_line(truth):
    return lambda x: truth.energy(x[..., 0])


@pytest.mark.parametrize("truth", [Line(12, tilt=1), Line(60), Line(9, 1, is_ring=True)], ids=repr)
def test_umbrella_windows(truth):
    series = truth.windows(
        10_000,
        centres=None if truth.barrier < 20 else np.linspace(-1.2, 1.2, 60),
        spring=None if truth.barrier < 20 else 1000,
    )
    surface = ps.estimate_free_energy(series, KT)
    off, in_errors = scores(
        surface, of_a_line(truth), truth.barrier + 1 if truth.barrier > 20 else 8
    )
    assert np.abs(off).max() < 0.4 and np.abs(in_errors).max() < 4.5
    assert ps.diagnose(surface).reliable and surface.periods == (truth.period,)


@quietly
def test_windows_without_their_biases_are_wrong():
    truth = Line(12)
    series = truth.windows(2000)
    surface = ps.estimate_free_energy(ps.Series(series.runs, series.dt), KT)
    assert np.nanmax(np.abs(scores(surface, of_a_line(truth))[0])) > 5
    assert not ps.diagnose(surface).reliable


@calibration
@pytest.mark.parametrize("kind", ["plain", "windows"])
def test_the_errors_cover_the_truth(kind):
    truth = Line(4, tilt=0.5)
    surfaces = (ps.estimate_free_energy(getattr(truth, kind)(seed=k), KT) for k in range(40))
    in_errors = np.concatenate([scores(surface, of_a_line(truth), 5)[1] for surface in surfaces])
    print(f"{np.mean(np.abs(in_errors) < 2):.1%} within two errors")
    assert 0.9 < np.mean(np.abs(in_errors) < 2) < 0.99


@pytest.mark.slow
def test_windows_on_one_of_two_coordinates():
    truth = Plane(barrier=6)
    surface = ps.estimate_free_energy(truth.windows(10_000), KT, bins=(50, 25))
    assert np.mean(np.abs(scores(surface, truth.potential.energy, 6)[1]) < 2) > 0.85
    along = -np.log(np.nansum(np.exp(-surface.values / KT), axis=1)) - Line(6).energy(
        surface.axes[0]
    )
    assert np.ptp(along[np.abs(surface.axes[0]) < 1.2]) / 2 < 0.3


@pytest.mark.parametrize("kind", ["log_weight", "biases"])
def test_weights_in_three_coordinates(kind):
    x = np.random.default_rng(0).normal(0, 1.5, (400_000, 3))
    logs = np.square(x).sum(axis=1) * (1 / 1.5**2 - 1) / 2
    series = ps.Series([x], 1.0, **{kind: [logs * (KT if kind == "biases" else 1) + 5000]})
    off, in_errors = scores(ps.estimate_free_energy(series, KT), lambda x: (x**2).sum(-1) / 2, 2)
    assert np.abs(off).max() < 0.3 and np.mean(np.abs(in_errors) < 2) > 0.85


def test_weights_that_keep_growing():
    x = np.random.default_rng(0).normal(size=20_000)
    with pytest.warns(ps.SamplingWarning, match="use rbias"):
        ps.estimate_free_energy(ps.Series([x], 1.0, biases=[np.linspace(0, 60, len(x))]), KT)


def test_its_error_and_verdict_reach_the_rate():
    truth = Line(8, contrast=1)
    surface = ps.estimate_free_energy(truth.windows(10_000), KT)
    kinetics = ps.solve_kinetics(ps.Reaction(surface, *truth.ends, KT, diffusion=1))
    error = float(kinetics.rate_surface_error / kinetics.rate)
    assert 0.03 < error < 0.3 and abs(kinetics.rate / truth.rate() - 1) < 3 * error
    assert "series: overlap" in ps.diagnose(kinetics).findings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda k: ps.Umbrella(k.centre, k.springs * 3283), "per rad²"),
        (lambda k: ps.Umbrella(np.degrees(k.centre), k.springs), "centres are in the coordinate's"),
    ],
)
def test_umbrellas_in_another_unit(change, message):
    series = Line().windows(500)
    with pytest.raises(ValueError, match=message):
        ps.estimate_free_energy(series.with_biases(list(map(change, series.umbrellas))), KT)


def test_a_side_chain_in_lysozyme():
    surface = ps.estimate_free_energy(
        ps.read_umbrellas(series_file("umbrella_chi/metadata.dat")), 2.494
    )
    by_pymbar = {175: 0, -125: 12.24, -65: 2.11, 5: 15.20, 65: 5.43, 115: 9.10}
    found = surface.energy(np.array([*by_pymbar], dtype=float)[:, None]) / 2.494
    np.testing.assert_allclose(found - found[0], [*by_pymbar.values()], atol=0.6)
    assert surface.periods == (360,) and surface.space.units == ("degree",)


def test_three_wells_in_the_plane():
    series = ps.read_series(series_file("three_wells_COLVAR"), ["p.x", "p.y", "ene"])
    x, energy = series.frames[:, :2], series.frames[:, 2]
    plane = ps.read_series(series_file("three_wells_COLVAR"), ["p.x", "p.y"])
    is_low = energy < np.quantile(energy, 0.7)
    off = ps.estimate_free_energy(plane, 2.5).energy(x[is_low]) - energy[is_low]
    assert off.std() < 0.4 * 2.5


@pytest.mark.slow
@quietly
def test_the_three_wells_frames_hold_no_diffusion():
    model = ps.fit_langevin(ps.read_series(series_file("three_wells_COLVAR"), ["p.x", "p.y"]), 2.5)
    assert ps.diagnose(model).findings["frames"] == "too far apart to show D"
