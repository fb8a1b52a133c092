"""Shooting's stages, as they are shown and stored."""

import shutil

import pytest
import xarray as xr

import pathsampler as ps
from pathsampler.methods.shooting import equilibrium, pilot
from tests.cases import DATA

pytestmark = pytest.mark.filterwarnings("ignore::pathsampler.SamplingWarning")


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


def test_an_unfinished_run_of_format_version_2_resumes(tmp_path, monkeypatch):
    """It holds both stages and one block. The finished run is that release's too."""
    shutil.copytree(DATA / "shooting_2.nc.partial", tmp_path / "paths.nc.partial")
    monkeypatch.setattr(equilibrium, "sample", interrupt)
    monkeypatch.setattr(pilot, "shoot", interrupt)
    released = xr.load_dataset(DATA / "shooting_2.nc")
    with simulation().run(16, output=tmp_path / "paths.nc", resume=True) as paths:
        xr.testing.assert_allclose(paths, released, rtol=1e-6)
        assert ps.diagnose(paths).findings == ps.diagnose(released).findings


def test_each_stage_shows_progress(capsys):
    simulation().run(4, seed=0, progress=True)
    shown = capsys.readouterr().err
    assert all(stage in shown for stage in ("4/4 equilibrium", "pilot shots", "4/4 paths"))
