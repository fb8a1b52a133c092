"""Resuming judges a user's code by what it does, and loses nothing that a user added."""

import errno
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pathsampler as ps
from tests.cases import helix
from tests.execution.scenario import simulation
from tests.storage.test_store import failing

HIDDEN = {"potential": 1.0, "drift": 1.0, "observer": 1.0}


class Channel(ps.Potential):
    def energy(self, x):
        return x[..., 0] ** 2 + sum(HIDDEN["potential"] * y**2 for y in [x[..., 1]])


class Pushed(ps.Guided):
    def drift(self, x, time_left, context):
        return super().drift(x, time_left, context) + 0.1 * HIDDEN["drift"]


def run(output, n_paths, potential=None, **options):
    bridge = ps.Bridge(potential or Channel(), (-1, 0), (1, 0), 0.5, 0.3, friction=1)
    options.setdefault("observers", [ps.Observable(lambda x: HIDDEN["observer"] * x[..., 0])])
    job = ps.Simulation(bridge, Pushed(), dt=0.05, block_size=25, **options)
    with job.run(n_paths, seed=0, output=output, resume=True) as paths:
        return paths.load()


@pytest.fixture
def output(tmp_path):
    return tmp_path / "paths.nc"


@pytest.mark.parametrize("refiner", [None, ps.PathHMC()])
@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize("part", HIDDEN)
@pytest.mark.slow
def test_a_constant_that_no_setting_shows(output, monkeypatch, part, finished, refiner):
    if finished:
        run(output, 30, refiner=refiner)
    else:
        with failing(1), pytest.raises(KeyboardInterrupt):
            run(output, 50, refiner=refiner)
    with monkeypatch.context() as patch:
        patch.setitem(HIDDEN, part, 1.01)
        with pytest.raises(
            ValueError, match="where the stored" if part == "potential" else "again"
        ):
            run(output, 50, refiner=refiner)
    assert run(output, 50, refiner=refiner).sizes["path"] == 50


def test_a_class_moved_from_a_notebook_to_a_script(output):
    """Beside its import, np.cos compiles to other bytecode."""
    source = "class Wave(ps.Potential):\n  def energy(self, x): return np.cos(x).sum(axis=-1)"
    for n_paths, text in ((10, source), (20, f"import numpy as np\n{source}")):
        namespace = {"__name__": "__main__", "np": np, "ps": ps}
        exec(text, namespace)
        assert run(output, n_paths, namespace["Wave"]()).sizes["path"] == n_paths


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
        [sys.executable, "-c", code, tmp_path], cwd=Path(__file__).parents[2], check=True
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


def test_a_script_that_is_run_by_its_path_has_its_code_compared(tmp_path):
    """Under `runpy`, its module's ``__file__`` is a Path."""
    script = tmp_path / "script.py"
    source = """
import pathsampler as ps
bridge = ps.Bridge(ps.DoubleWell(), -1, 1, 1, 0.3, friction=1)
observers = [ps.Observable(lambda x: x[..., 0] ** POWER, "moment")]
simulation = ps.Simulation(bridge, ps.ExactGrid(), dt=0.005, observers=observers)
simulation.run(100, seed=0, output=__file__.with_suffix(".nc"), resume=True).close()
"""
    script.write_text(source.replace("POWER", "2"))
    runpy.run_path(script)
    script.write_text(source.replace("POWER", "4"))
    with pytest.raises(ValueError, match="observers"):
        runpy.run_path(script)
