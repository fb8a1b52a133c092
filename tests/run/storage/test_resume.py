"""Resuming loses nothing that is stored, and says early what it cannot store."""

import errno
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from tests.cases import helix
from tests.run.scenario import simulation


class Channel(ps.Potential):
    def energy(self, x):
        return (x**2).sum(axis=-1)


class Pushed(ps.Guided):
    def drift(self, x, time_left, context):
        return super().drift(x, time_left, context) + 0.1


def run(output, n_paths, **options):
    bridge = ps.Bridge(Channel(), (-1, 0), (1, 0), 0.5, 0.3, friction=1)
    options.setdefault("observers", [ps.Observable(lambda x: x[..., 0])])
    job = ps.Simulation(bridge, Pushed(), dt=0.05, block_size=25, **options)
    with job.run(n_paths, seed=0, output=output, resume=True) as paths:
        return paths.load()


@pytest.fixture
def output(tmp_path):
    return tmp_path / "paths.nc"


def test_extending_keeps_the_stored_paths_of_a_run_that_does_not_repeat(output, monkeypatch):
    """As on another processor, or in an engine whose sums vary. The last block is incomplete."""
    first, drift = run(output, 30), ps.Guided.drift
    monkeypatch.setattr(ps.Guided, "drift", lambda *arguments: drift(*arguments) + 1e-3)
    extended, fresh = run(output, 60), run(output.with_name("fresh.nc"), 60)
    for name in ("position", "observable"):
        xr.testing.assert_equal(extended[name][:30], first[name])
        xr.testing.assert_equal(extended[name][30:], fresh[name][30:])
    assert not fresh.position[25:30].equals(first.position[25:])


def test_extending_keeps_what_the_user_added(output):
    paths = run(output, 20)
    paths = paths.assign(channel=("path", ["north"] * 20), score=paths.observable[:, 3], note=3.5)
    paths = paths.assign_coords(step=("time", np.arange(11))).assign_attrs(project="mine")
    paths.position.attrs["comment"] = "checked"
    paths.to_netcdf(output)
    xr.Dataset({"extra": ("k", [1, 2])}).to_netcdf(output, mode="a", group="analysis")
    extended = run(output, 40)
    assert (extended.note, extended.project, extended.position.comment) == (3.5, "mine", "checked")
    np.testing.assert_array_equal(extended.score, [*paths.score.values, *[np.nan] * 20])
    assert extended.channel.values.tolist() == ["north"] * 20 + [""] * 20
    assert extended.step.values.tolist() == list(range(11))
    assert xr.load_dataset(output, group="analysis").extra.values.tolist() == [1, 2]


def test_a_result_opened_before_an_extension_stays_what_it_was(output):
    job = simulation(refine=False)
    first = job.run(20, seed=0, output=output)
    first.close()
    job.run(40, output=output, resume=True).close()
    assert first.position.values.shape[0] == 20
    assert first.load().identical(job.run(20, seed=0))


def store_from_threads(directory):
    def one(i):
        with simulation(refine=False).run(60, seed=i, output=Path(directory, f"{i}.nc")) as paths:
            return paths.load().identical(simulation(refine=False).run(60, seed=i))

    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(one, range(24)))


@pytest.mark.slow
def test_threads_store_different_files_at_once(tmp_path):
    code = f"import sys, {__name__} as t; t.store_from_threads(sys.argv[1])"
    subprocess.run(
        [sys.executable, "-c", code, tmp_path], cwd=Path(__file__).parents[3], check=True
    )


def observer(**methods):
    return type("Users", (ps.Observer,), methods)()


def summarizing(value):
    return observer(summarize=lambda self, paths: {"bad": value})


@pytest.mark.parametrize(
    "bad",
    [
        summarizing(xr.DataArray(1.0, attrs={"flag": True})),
        summarizing(xr.DataArray(1.0, attrs={"flag": None})),
        summarizing(np.float16(1)),
        summarizing(1j),
        summarizing({"a": 1}),
        ps.Observable(lambda x: x[..., 0].astype(np.float16), "bad"),
        ps.Observable(lambda x: 1j * x[..., 0], "bad"),
        ps.Observable(lambda x: x[..., 0], "bad", "nm since start"),
        ps.Observable(lambda x: x[..., 0], "bad", "days since 2000-01-01"),
    ],
)
def test_what_netcdf_cannot_hold_is_found_before_the_run(output, bad, monkeypatch):
    monkeypatch.delattr(Pushed, "drift")
    monkeypatch.setattr(Pushed, "prepare", lambda *_: pytest.fail("the run began"))
    with pytest.raises(ValueError, match="'bad'"):
        run(output, 30, observers=[bad])
    assert not list(output.parent.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("stored", [False, True])
def test_a_name_that_labels_a_protein_is_refused(output, stored):
    pair = ps.pair_structures(ps.Structure(helix(12)), ps.Structure(helix(12, 0.5)))
    job = ps.protein_simulation(pair, ps.Guided(), observers=[ps.Observable(np.cos, "chain")])
    with pytest.raises(ValueError, match="'chain', which the result already has"):
        job.run(2, output=output if stored else None)


def test_a_file_that_another_process_holds_is_not_called_damaged(output):
    run(output, 10)
    code = "import netCDF4, sys; f = netCDF4.Dataset(sys.argv[1], 'a'); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, output], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(OSError, match=r"another process.*lock"):
            run(output, 20)
        holder.communicate(b"\n")


def test_a_file_system_without_locks(output, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.raises(OSError, match="HDF5_USE_FILE_LOCKING=FALSE"):
        run(output, 10)
    monkeypatch.setenv("HDF5_USE_FILE_LOCKING", "FALSE")
    assert run(output, 10).sizes["path"] == 10
