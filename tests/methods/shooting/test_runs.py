"""Shooting on workers, in files, and when resumed."""

import pytest

import pathsampler as ps
from pathsampler.methods.shooting import equilibrium, pilot
from tests.execution.test_workers import client, executor, pool  # noqa: F401
from tests.methods.shooting.test_shooting import well

pytestmark = pytest.mark.filterwarnings("ignore::pathsampler.SamplingWarning")


def simulation(coordinate=lambda x: x[..., 0]):
    method = ps.Shooting(coordinate, populations=4, walkers=40)
    reaction = well(0.3, mass=1.0, collision_rate=2.0)
    return ps.Simulation(reaction, method, dt=0.05, block_size=16, observers=[ps.Energy()])


@pytest.fixture(scope="module")
def expected():
    return simulation().run(40, seed=0, workers=1)


def test_workers(executor, expected):  # noqa: F811
    assert simulation().run(40, seed=0, workers=2).identical(expected)
    assert simulation().run(40, seed=0, executor=executor).identical(expected)


def test_a_finished_run_is_extended(expected, tmp_path):
    simulation().run(20, seed=0, output=tmp_path / "paths.nc").close()
    with simulation().run(40, output=tmp_path / "paths.nc", resume=True) as paths:
        assert paths.identical(expected)


def test_equilibrium_is_not_repeated(expected, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    options = {"seed": 0, "output": tmp_path / "paths.nc", "resume": True}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pilot, "shoot", interrupt)
        simulation().run(40, **options)
    monkeypatch.setattr(equilibrium, "sample", interrupt)
    with pytest.raises(ValueError, match="changed"):
        simulation(lambda x: x[..., 0] + x[..., 0] ** 3).run(40, **options)
    with simulation().run(40, **options) as paths:
        assert paths.identical(expected)


def test_each_phase_shows_progress(capsys):
    simulation().run(4, seed=0, progress=True)
    shown = capsys.readouterr().err
    assert all(phase in shown for phase in ("4/4 equilibrium", "pilot shots", "4/4 paths"))
