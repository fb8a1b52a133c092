import pickle
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pathsampler as ps
from tests.cases import paper_job, well_bridge


def test_the_result_is_labelled_and_survives_netcdf(paper_paths, tmp_path):
    assert paper_paths.position.dims == ("path", "time", "dof")
    assert all({"long_name", "units"} <= set(v.attrs) for v in paper_paths.variables.values())
    assert all(isinstance(value, str | int | float) for value in paper_paths.attrs.values())
    paper_paths.to_netcdf(tmp_path / "paths.nc")
    with xr.open_dataset(tmp_path / "paths.nc") as again:
        xr.testing.assert_identical(again, paper_paths)


@given(st.floats(0.01, 3), st.floats(0.003, 2), st.integers(2, 120))
def test_any_step_ends_exactly_on_the_end(duration, fraction, n_frames):
    bridge, dt = well_bridge(duration=duration), duration * fraction
    paths = ps.Simulation(bridge, ps.FreeBridge(), dt=dt, n_frames=n_frames).run(3, seed=0)
    assert paths.time[-1] == duration
    assert (paths.position[:, 0] == -1).all()
    assert (paths.position[:, -1] == 1).all()
    assert paths.attrs["dt"] <= dt * (1 + 1e-11)
    assert paths.attrs["dt"] * paths.attrs["n_steps"] == pytest.approx(duration)
    assert paths.sizes["time"] == min(n_frames, paths.attrs["n_steps"] + 1)
    assert paths.attrs["n_steps"] % (paths.sizes["time"] - 1) == 0


@pytest.mark.parametrize(
    ("duration", "dt", "n_steps"), [(0.05, 0.05 / 11, 11), (1, 0.03, 34), (0.15, 1e-4, 1500)]
)
def test_number_of_steps(duration, dt, n_steps):
    assert (
        ps.Simulation(well_bridge(duration=duration), ps.FreeBridge(), dt=dt).context.n_steps
        == n_steps
    )


@pytest.mark.slow
def test_bits_depend_on_the_seed_and_the_index_alone(paper_paths):
    for workers in (1, 3):
        assert paper_job().run(500, seed=0, workers=workers).identical(paper_paths)
    for simulation, n in ((paper_job(), 257), (paper_job(block_size=7, n_frames=11), 20)):
        fewer = simulation.run(n, seed=0)
        same = paper_paths.position[:n].sel(time=fewer.time, method="nearest")
        np.testing.assert_array_equal(fewer.position, same)
    assert not np.array_equal(paper_job().run(1, seed=1).position[0], paper_paths.position[0])


@pytest.mark.parametrize("seed", [None, 2**100])
def test_the_seed_is_recorded(seed, tmp_path):
    simulation = ps.Simulation(well_bridge(), ps.FreeBridge(), dt=0.1)
    simulation.run(3, seed=seed).to_netcdf(tmp_path / "paths.nc")
    stored = xr.load_dataset(tmp_path / "paths.nc")
    assert simulation.run(3, seed=int(stored.attrs["seed"])).identical(stored)
    assert not simulation.run(3).position.equals(stored.position)


def test_a_simulation_pickles(paper_paths):
    assert pickle.loads(pickle.dumps(paper_job())).run(500, seed=0).identical(paper_paths)


@pytest.mark.parametrize("n_frames", [2, 101])
@pytest.mark.parametrize("dt", [5e-4, 1e-3])
def test_a_long_step_warns_although_the_paths_are_finite(dt, n_frames):
    with pytest.warns(ps.SamplingWarning, match="step is too long.*Use dt") as caught:
        paths = paper_job(dt=dt, n_frames=n_frames).run(50, seed=0)
    assert np.isfinite(paths.position).all()
    assert caught[0].filename == __file__


def test_the_checks_see_between_sparse_frames(paper_paths):
    sparse = paper_job(n_frames=2).run(50, seed=0)
    for name in ("step_stiffness", "drive_ratio"):
        assert sparse.attrs[name] == pytest.approx(paper_paths.attrs[name], rel=0.3)


def test_a_non_finite_path_raises_with_its_history():
    class Cliff(ps.DriftModel):
        def drift(self, x, time_left, context):
            return np.where((x > 1.8) & (time_left < 1), np.nan, 0.0)

    with pytest.raises(
        ps.NonFinitePathError, match=r"Path \d+ .* time 1\.\d+.*smaller dt"
    ) as caught:
        ps.Simulation(well_bridge(), Cliff(), dt=0.01).run(500, seed=0)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.trajectory[-1] > 1.8
    assert 1 < error.time < 2


def test_a_non_finite_action_raises():
    class HalfLine(ps.Potential):
        def energy(self, x):
            return np.sqrt(x[..., 0] + 1.2)

    with pytest.raises(ps.NonFinitePathError, match="V is NaN"):
        ps.Simulation(well_bridge(HalfLine()), ps.FreeBridge(), dt=0.01).run(100, seed=0)


def test_frames_that_cannot_fit_are_refused():
    with pytest.raises(MemoryError, match=r"1\.62PB.*output="):
        paper_job().run(10**12)


def test_memory_does_not_grow_with_the_steps():
    def peak(dt):
        simulation = ps.Simulation(well_bridge(), ps.FreeBridge(), dt=dt)
        simulation.run(1)
        tracemalloc.start()
        try:
            simulation.run(200, workers=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1e-4) < 1.2 * peak(1e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dt", 0),
        ("dt", np.nan),
        ("dt", 1e-300),
        ("n_frames", 1),
        ("n_frames", 10.5),
        ("method", ps.FreeBridge),
        ("method", None),
        ("integrator", "euler"),
        ("observers", [print]),
        ("refiner", True),
        ("effective_potential", ps.EffectivePotential(ps.DoubleWell(), 0.3)),
        ("effective_potential", ps.EffectivePotential(ps.DoubleWell(tilt=0.25), 1)),
    ],
)
def test_bad_set_up_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        ps.Simulation(well_bridge(), **{"method": ps.FreeBridge(), "dt": 0.1, name: value})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_paths", 0),
        ("n_paths", 2.5),
        ("seed", -1),
        ("workers", 0),
        ("executor", 2),
        ("resume", True),
        ("output", 3),
    ],
)
def test_bad_run_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        paper_job().run(**{"n_paths": 1, name: value})


def test_progress_is_quiet_without_a_terminal(capsys):
    paper_job().run(3)
    assert capsys.readouterr() == ("", "")
    paper_job().run(3, progress=True)
    assert "3/3 paths" in capsys.readouterr().err
