"""HILLS files, as runs leave them."""

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import surface_file

HEADER = "#! FIELDS time d sigma_d height biasf\n#! SET multivariate false\n"
CENTRES = np.random.default_rng(0).normal(1, 0.2, 60).round(6)
POINTS = np.linspace(0.7, 1.3, 25)[:, None]


def lines(which, centres=CENTRES):
    return "".join(f"{i + 1} {centres[i]} 0.1 0.5 10\n" for i in which)


def summed(centres, x=POINTS):
    return -0.5 * np.exp(-(((x - centres) / 0.1) ** 2) / 2).sum(axis=1)


def energies(tmp_path, *texts):
    paths = [tmp_path / f"HILLS.{i}" for i in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return pytest.approx(ps.read_surface(paths).energy(POINTS), abs=1e-3)


def test_a_restart_may_change_the_columns(tmp_path):
    later = "".join(f"{i + 1} 0.5 {CENTRES[i]} 0.1 10 1700000000\n" for i in range(30, 60))
    later = "#! FIELDS time height d sigma_d biasf clock\n" + later
    assert summed(CENTRES) == energies(tmp_path, HEADER + lines(range(30)) + later)


def test_hills_that_a_restart_wrote_again_count_once(tmp_path):
    text = HEADER + lines(range(40)) + HEADER + lines(range(25, 60))
    assert summed(CENTRES) == energies(tmp_path, text)


def test_a_restart_that_went_back_and_took_another_way_is_pointed_out(tmp_path):
    text = HEADER + lines(range(40)) + HEADER + lines(range(25, 60), CENTRES + 0.01)
    with pytest.warns(ps.SamplingWarning, match="went back from time 40 to 26"):
        assert summed(np.append(CENTRES[:40], CENTRES[25:] + 0.01)) == energies(tmp_path, text)


@pytest.mark.parametrize("cut", range(5, 20, 3))
@pytest.mark.parametrize("restarted", [False, True])
def test_an_unfinished_hill_is_left_out(tmp_path, cut, restarted):
    text = HEADER + lines(range(30))[:-cut] + (HEADER + lines(range(29, 60))) * restarted
    with pytest.warns(ps.SamplingWarning, match="line 32: this hill is unfinished"):
        assert summed(CENTRES[: 60 if restarted else 29]) == energies(tmp_path, text)


def test_walkers_are_summed_and_copies_count_once(tmp_path):
    first, second = HEADER + lines(range(60)), HEADER + lines(range(60), CENTRES + 0.05)
    both = summed(np.append(CENTRES, CENTRES + 0.05))
    assert both == energies(tmp_path, first, second)
    assert both == energies(tmp_path, HEADER + lines(range(50)), second, first, first)


@pytest.mark.filterwarnings("ignore:The table has a plateau")
@pytest.mark.parametrize("suffix", ["", "_d"])
def test_the_bias_is_level_outside_an_interval(tmp_path, suffix):
    bounds = f"#! SET lower_int{suffix} 0.83\n#! SET upper_int{suffix} 1.17\n"
    (tmp_path / "HILLS").write_text(HEADER + bounds + lines(range(60)))
    with pytest.warns(ps.SamplingWarning, match="INTERVAL=0.83,1.17"):
        surface = ps.read_surface(tmp_path / "HILLS")
    expected = summed(CENTRES, POINTS.clip(0.83, 1.17))
    assert surface.energy(POINTS) == pytest.approx(expected, abs=0.1)


def test_a_few_narrow_hills_among_wide_ones_are_resolved(tmp_path):
    narrow = "".join(f"{i} 1.013 0.004 0.5 10\n" for i in range(61, 71))
    (tmp_path / "HILLS").write_text(HEADER + lines(range(60)) + narrow)
    expected = summed(CENTRES, np.array([[1.013]])).item() - 5
    assert ps.read_surface(tmp_path / "HILLS").energy([1.013]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (HEADER.replace("d ", "r ") + lines(range(9)), "hills in r"),
        ("".join(f"{x} {x * x}\n" for x in np.arange(9) / 9), "a grid"),
        (HEADER, "no hills yet"),
    ],
)
def test_files_that_do_not_belong_together(tmp_path, other, message):
    with pytest.raises(ValueError, match=message):
        energies(tmp_path, HEADER + lines(range(60)), other)


@pytest.mark.parametrize(
    ("name", "warning"),
    [("new_columns", None), ("restart", None), ("running", "unfinished"), ("interval", "INTERVAL")],
)
def test_the_shared_faults(name, warning, recwarn):
    surface = ps.read_surface(surface_file(f"faults/HILLS_{name}"))
    assert ps.find_minima(surface).energy[0] == pytest.approx(-25.27, abs=0.01)
    assert [warning in str(one.message) for one in recwarn.list[:1]] == [True] * bool(warning)


@pytest.mark.slow
def test_hills_too_narrow_for_any_grid_are_pointed_out():
    with pytest.warns(ps.SamplingWarning, match="too narrow.*sum_hills"):
        ps.read_surface(surface_file("faults/HILLS_narrow"))
