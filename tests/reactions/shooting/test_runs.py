"""Shooting's stages, as they are shown and stored."""

import shutil

import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.reactions.shooting import pilot
from tests.cases import DATA
from tests.marks import quietly
from tests.reactions.shooting.test_shooting import run, well

pytestmark = quietly


def simulation(coordinate=None):
    ends = ps.Ball(-1, 0.3), ps.Ball(1, 0.3)
    reaction = ps.Reaction(ps.DoubleWell(tilt=0.1), *ends, 0.3, mass=1.0, collision_rate=2.0)
    method = ps.Shooting(coordinate, populations=4, walkers=20)
    return ps.Simulation(reaction, method, dt=0.05, block_size=4, n_frames=5)


def interrupt(*_):
    raise KeyboardInterrupt


def test_equilibrium_is_not_resumed_with_another_coordinate(tmp_path, monkeypatch):
    options = {"seed": 0, "output": tmp_path / "paths.nc", "resume": True}
    monkeypatch.setattr(pilot, "shoot", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simulation(lambda x: x[..., 0]).run(8, **options)
    with pytest.raises(ValueError, match="changed"):
        simulation(lambda x: x[..., 0] + x[..., 0] ** 3).run(8, **options)


@pytest.mark.parametrize("file", ["shooting_2.nc", "shooting_2.nc.partial"])
def test_a_run_from_before_a_correction_is_not_extended_and_loses_nothing(file, tmp_path):
    """The unfinished one holds that release's stages and one block."""
    (shutil.copy if file.endswith(".nc") else shutil.copytree)(DATA / file, tmp_path / file)

    def contents():
        return {one: one.read_bytes() for one in tmp_path.rglob("*.*") if one.is_file()}

    before = contents()
    with pytest.raises(ValueError, match=f"another revision.*still in .*{file}. Run again with"):
        simulation().run(200, output=tmp_path / "shooting_2.nc", resume=True)
    assert contents() == before


def test_if_it_is_finished_it_opens_with_a_warning(tmp_path):
    output = shutil.copy(DATA / "shooting_2.nc", tmp_path)
    with pytest.warns(ps.SamplingWarning, match="another revision.*new output"):
        paths = simulation().run(16, output=output, resume=True)
    with paths:
        assert paths.identical(xr.load_dataset(DATA / "shooting_2.nc"))


@pytest.mark.slow
def test_an_earlier_release_that_stored_no_path_leaves_no_trace(tmp_path):
    shutil.copytree(DATA / "shooting_2.nc.partial", tmp_path / "paths.nc.partial")
    (tmp_path / "paths.nc.partial" / "0-4.npz").unlink()
    with simulation().run(8, output=tmp_path / "paths.nc", resume=True) as paths:
        assert paths.identical(simulation().run(8, seed=paths.seed))


def test_the_expected_time_is_shown_before_any_path(capsys, monkeypatch):
    monkeypatch.setattr(ps.Shooting, "seconds_per_path", lambda *_: 90.0)
    simulation().run(8, seed=0, progress=True)
    assert "0/8 paths, expected to take about 12:00 on one core" in capsys.readouterr().err


@pytest.mark.slow
def test_the_pilot_foresees_the_steps_that_a_path_takes(monkeypatch):
    steps_per_path, foreseen = pilot._steps_per_path, []
    monkeypatch.setattr(
        pilot, "_steps_per_path", lambda *a: foreseen.append(steps_per_path(*a)) or foreseen[-1]
    )
    paths = run(well(), 512, walkers=100)
    assert 1 / 3 < foreseen[0] / paths.shot_forces.mean() < 3


def test_each_stage_shows_progress(capsys):
    simulation().run(4, seed=0, progress=True)
    shown = capsys.readouterr().err
    assert all(stage in shown for stage in ("4/4 equilibrium", "pilot shots", "4/4 paths"))
