"""The share of a rate's error that comes from the surface."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

import pathsampler as ps
from tests.io.surfaces.test_kinds import WELLS, X, text
from tests.io.surfaces.test_reading import read

NOISES = {
    "from bin to bin": lambda rng: 0.4 * rng.normal(size=33),
    "adding up, as in WHAM": lambda rng: 0.15 * rng.normal(size=33).cumsum(),
    "in swells, as from hills": lambda rng: 2 * gaussian_filter(rng.normal(size=33), 3),
}


def solved(surface, **options):
    reaction = ps.Reaction(surface, ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 1, diffusion=1)
    return ps.solve_kinetics(reaction, **options)


TRUE = float(solved(ps.SymbolicPotential("5*(x^2 - 1)^2", "x")).rate)


def trials(tmp_path, noise, n_replicas, n_trials):
    """How far the truth is from each trial's rate: in its errors, and in the grid's alone."""
    for seed in range(n_trials):
        rng, paths = np.random.default_rng(seed), [tmp_path / f"{i}" for i in range(n_replicas)]
        for path in paths:
            path.write_text(text(X, WELLS + noise(rng) + rng.normal(0, 50), heading="x F\n"))
        found = solved(ps.read_surface(paths), replicas=list(map(ps.read_surface, paths)))
        yield abs(found.rate - TRUE).item() / np.array([found.rate_error, found.grid_error * TRUE])


@pytest.mark.calibration
@pytest.mark.parametrize("noise", NOISES)
def test_the_true_rate_lies_within_two_errors_of_the_replicas(tmp_path, noise):
    by_surface, by_grid = np.transpose(list(trials(tmp_path, NOISES[noise], 4, 20)))
    assert (by_surface < 2).sum() >= 17
    assert np.sqrt(np.mean(by_surface**2)) > 0.3  # so the errors are not merely huge
    assert (by_grid < 2).sum() <= 5


def test_the_error_covers_a_reaction_that_is_set_on_one_replica():
    replicas = [ps.TabulatedPotential(scale * WELLS, X) for scale in (1.2, 1, 1, 1, 1.01)]
    found = solved(replicas[0], replicas=replicas)
    assert 0.5 < abs(found.rate - TRUE) / found.rate_surface_error < 2


def test_an_error_in_the_barrier_alone_gives_the_arrhenius_factor():
    found = solved(ps.TabulatedPotential(WELLS, X, error=0.4 * (np.abs(X) < 0.65)))
    for name in ("rate", "reverse_rate", "frequency"):
        assert found[f"{name}_surface_error"] / found[name] == pytest.approx(np.expm1(0.4), 0.03)
    assert "rate_surface_error" not in solved(ps.TabulatedPotential(WELLS, X))


def test_an_error_in_one_well_does_not_touch_the_rate_out_of_the_other():
    found = solved(ps.TabulatedPotential(WELLS, X, error=0.4 * (X > 0.65)))
    assert found.rate_surface_error < 0.01 * found.rate
    assert found.reverse_rate_surface_error > 0.4 * found.reverse_rate


@pytest.mark.parametrize(
    "heading",
    ["#Coor\tFree\t+/-\n", "r F err\n", "#! FIELDS d file.free uncertainty\n", "@TYPE xydy\n"],
)
def test_an_error_column_is_read(tmp_path, heading):
    errors = 0.1 + 0.01 * np.arange(33)
    surface = read(tmp_path, text(X[::-1], WELLS[::-1], errors[::-1], heading=heading))
    assert surface.error == pytest.approx(errors)


def test_a_third_column_is_an_error_only_if_it_is_called_one(tmp_path):
    assert read(tmp_path, text(X, WELLS, X**2)).error is None
    assert read(tmp_path, text(X, WELLS, X**2), error_column=2).error == pytest.approx(X**2)


def test_errors_follow_the_labels_of_the_values():
    values = xr.DataArray(np.add.outer(X, WELLS), {"y": X, "x": X})
    table = ps.TabulatedPotential(values, error=abs(values).T[::-1])
    assert table.error == pytest.approx(np.abs(table.values))


@pytest.mark.parametrize(
    ("replicas", "message"),
    [
        ([ps.TabulatedPotential(WELLS, X)], "two or more"),
        ([ps.TabulatedPotential(WELLS + shift, X) for shift in (0, 3)], "copies"),
        ([ps.TabulatedPotential(WELLS, X, energy_unit=k) for k in ("eV", "kJ/mol")], "one energy"),
        (
            [ps.TabulatedPotential(np.where(k < X, WELLS, np.nan), X) for k in (-2, 0)],
            "In replica 2 of 2",
        ),
    ],
)
def test_bad_replicas(replicas, message):
    with pytest.raises(ValueError, match=message):
        solved(ps.TabulatedPotential(WELLS, X), replicas=replicas)
