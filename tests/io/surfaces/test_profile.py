import pickle

import numpy as np
import pytest

import pathsampler as ps
from tests.io.surfaces.test_kinds import WELLS, X, text

WINDOWS = np.array([-1.4, -1.1, -0.9, -0.6, -0.35, -0.1, 0.1, 0.3, 0.6, 0.85, 1.1, 1.4])


def profile(tmp_path, *columns, heading="", **options):
    (tmp_path / "D").write_text(text(*columns, heading=heading))
    return ps.read_profile(tmp_path / "D", **options)


def reaction(diffusion, **options):
    surface = ps.TabulatedPotential(WELLS, X, **options)
    return ps.Reaction(surface, ps.Ball(-1, 0.2), ps.Ball(1, 0.2), 1, diffusion=diffusion)


def test_a_profile_is_a_function_that_keeps_its_end_values(tmp_path):
    found = profile(tmp_path, WINDOWS, 0.1 * WINDOWS**2, np.exp(WINDOWS), heading="z err D\n")
    x = np.linspace(-3, 3, 24).reshape(4, 6, 1)
    assert pickle.loads(pickle.dumps(found))(x) == pytest.approx(np.exp(x.clip(-1.4, 1.4)))


@pytest.mark.parametrize("n_points", [2, 4, 12])
def test_a_noisy_profile_stays_near_its_neighbours(tmp_path, n_points):
    points = np.linspace(-1, 1, n_points)
    values = 10 ** np.random.default_rng(0).uniform(-3, 0, n_points)
    found = profile(tmp_path, points, values)
    assert found(points) == pytest.approx(values)
    between = found(np.linspace(-1, 1, 999))
    assert 0.7 * values.min() < between.min() < between.max() < 1.4 * values.max()


def test_a_profile_takes_the_period_of_the_surface(tmp_path):
    angles = np.arange(-180, 180, 10)
    ring = ps.TabulatedPotential(3 * np.cos(np.radians(2 * angles)), angles, periodic={"x": 360})
    windows = np.arange(0, 361, 15)

    def true(x):
        return 100 * (1.5 + np.cos(np.radians(x - 40)))

    problems = (
        ps.Reaction(ring, ps.Ball(-90, 15), ps.Ball(90, 15), 1, diffusion=diffusion)
        for diffusion in (profile(tmp_path, windows, true(windows)), true)
    )
    found, expected = (float(ps.solve_kinetics(problem).rate) for problem in problems)
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("columns", "heading", "message"),
    [
        ((WINDOWS, WINDOWS), "", "must be positive"),
        ((WINDOWS, WINDOWS**2), "x\tF (kJ/mol)\n", "not D"),
        ((WINDOWS, WINDOWS**2), "z (nm)\tD (cm^2/s)\n", "Nothing is converted"),
        ((WINDOWS, WINDOWS**2), "z (Å)\tD\n", "in Å, and the surface in nm"),
        ((WINDOWS + 2, WINDOWS**2), "", "covers it"),
        ((WINDOWS / 10, WINDOWS**2), "", "covers it"),
    ],
)
def test_bad_profiles(tmp_path, columns, heading, message):
    with pytest.raises(ValueError, match=message):
        reaction(profile(tmp_path, *columns, heading=heading), units="nm")


def test_the_entropy_of_a_distance_is_put_back():
    r = np.linspace(0, 3, 301)
    flat = ps.TabulatedPotential(0 * r, r).with_jacobian(2.5)
    assert np.isnan(flat.values[0])
    assert np.exp(-flat.values[1:] / 2.5) == pytest.approx(r[1:] ** 2)
    with pytest.raises(ValueError, match="no distance"):
        ps.TabulatedPotential(WELLS, X).with_jacobian(1)
