import contextlib
import errno
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pathsampler as ps
from pathsampler.run.job import Job
from pathsampler.run.storage import partial, store
from tests.cases import DATA, paper_job
from tests.run.scenario import Well, simulation

ROOT = Path(__file__).parents[3]


@pytest.fixture
def output(tmp_path):
    return tmp_path / "paths.nc"


@pytest.fixture(scope="module")
def expected():
    return simulation(refine=False).run(140, seed=0)


def run(output, n_paths=140, seed=0, resume=True, **changes):
    with simulation(refine=False, **changes).run(
        n_paths, seed=seed, output=output, resume=resume
    ) as paths:
        return paths.load()


@contextlib.contextmanager
def failing(n_blocks, error=KeyboardInterrupt):
    """Raise `error` in place of storing one more than `n_blocks` blocks."""
    add, left = store.Store.add, iter(range(n_blocks))

    def limited(*args):
        if next(left, None) is None:
            raise error
        add(*args)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store.Store, "add", limited)
        yield


def interrupted(output, n_blocks, n_paths=140):
    with failing(n_blocks), pytest.raises(KeyboardInterrupt, match="resume=True"):
        run(output, n_paths)


def test_the_file_is_lazy_plain_netcdf(output, expected):
    with simulation(refine=False).run(140, seed=0, output=output) as paths:
        assert not paths.position.variable._in_memory
        xr.testing.assert_identical(paths, expected)
    assert list(output.parent.iterdir()) == [output]
    xr.testing.assert_identical(xr.load_dataset(output), expected)


@pytest.mark.slow
def test_extending_500_paths_to_1000(output, paper_paths):
    paper_job().run(500, seed=0, output=output).close()
    with paper_job().run(1000, output=output, resume=True) as extended:
        assert extended.identical(paper_job().run(1000, seed=0))
        assert extended.position[:500].equals(paper_paths.position)


@settings(max_examples=12)
@given(attempts=st.lists(st.tuples(st.integers(1, 140), st.integers(0, 4)), max_size=4))
@pytest.mark.slow
def test_any_pattern_of_interruption_and_extension(attempts, tmp_path_factory, expected):
    output = tmp_path_factory.mktemp("run") / "paths.nc"
    for n_paths, n_blocks in sorted(attempts):
        with failing(n_blocks), contextlib.suppress(KeyboardInterrupt):
            run(output, n_paths)
    assert run(output).identical(expected)
    assert list(output.parent.iterdir()) == [output]


def test_finished_blocks_are_not_computed_again(output, monkeypatch):
    interrupted(output, 4)
    computed, original = [], Job.run
    monkeypatch.setattr(
        Job, "run", lambda self, *args: computed.append(len(args[0])) or original(self, *args)
    )
    run(output, seed=None)
    assert sorted(computed) == [15, 25]
    run(output)
    assert len(computed) == 2


class Other(Well):
    pass


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"kT": 0.4}, "kT was 0.3 and is now 0.4"),
        ({"dt": 0.04}, "dt was"),
        ({"potential": Well(0.2)}, r"potential\.tilt was 0\.1"),
        ({"potential": Other()}, "potential was Well and is now Other"),
        ({"method": ps.BarrierCrossing()}, "drift was Guided"),
        ({"observers": []}, "observers"),
        ({"n_paths": 20}, "would discard"),
        ({"resume": False}, "already exists"),
    ],
)
@pytest.mark.slow
def test_another_set_up_is_refused(output, finished, change, message):
    run(output) if finished else interrupted(output, 2)
    before = {file: file.read_bytes() for file in output.parent.rglob("*.n*") if file.is_file()}
    with pytest.raises((ValueError, FileExistsError), match=message):
        run(output, **change)
    assert before == {file: file.read_bytes() for file in before}


@pytest.mark.slow
def test_two_runs_on_one_output(output, expected):
    inside, release = threading.Event(), threading.Event()
    add = store.Store.add
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store.Store, "add", lambda *args: (inside.set(), release.wait(), add(*args)))
        first = threading.Thread(target=run, args=(output,))
        first.start()
        try:
            assert inside.wait(60)
            with pytest.raises(OSError, match="Another run"):
                run(output)
            other = subprocess.run(command(output, 140), cwd=ROOT, capture_output=True, text=True)
            assert "Another run" in other.stderr
        finally:
            release.set()
            first.join()
    assert xr.load_dataset(output).identical(expected)


@pytest.mark.parametrize("suffix", [".npz", ".nc"])
def test_a_failed_write_keeps_what_was_finished(output, expected, monkeypatch, suffix):
    interrupted(output, 3)
    atomic = partial.atomic

    @contextlib.contextmanager
    def full(target, scratch):
        with atomic(target, scratch) as temporary:
            yield temporary
            if target.suffix == suffix:
                raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(partial, "atomic", full)
        with pytest.raises(OSError, match=r"No space left.*paths are kept"):
            run(output)
    assert len(partial.Partial(output).blocks()) >= 3
    assert run(output).identical(expected)


@pytest.mark.slow
def test_a_real_limit_on_file_size(output, expected):
    resource = pytest.importorskip("resource")
    code = (
        "import resource, sys; from tests.run.scenario import simulation\n"
        "job = simulation(refine=False); job.run(1)\n"
        f"resource.setrlimit({resource.RLIMIT_FSIZE}, (40_000, 40_000))\n"
        "job.run(140, seed=0, output=sys.argv[1])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, output], cwd=ROOT, capture_output=True, text=True
    )
    assert "paths are kept" in done.stderr
    assert len(partial.Partial(output).blocks()) == 6
    assert run(output).identical(expected)


def test_a_damaged_block_is_computed_again(output, expected):
    interrupted(output, 3)
    block = next(partial.Partial(output).directory.glob("*.npz"))
    data = bytearray(block.read_bytes())
    data[1000] ^= 1
    block.write_bytes(data)
    with pytest.warns(ps.SamplingWarning, match="damaged"):
        assert run(output).identical(expected)


@pytest.mark.parametrize("name", ["missing/paths.nc", "file/paths.nc", "."])
def test_an_unwritable_output_fails_before_any_work(tmp_path, monkeypatch, name):
    (tmp_path / "file").touch()
    monkeypatch.delattr(Job, "run")
    with pytest.raises(OSError, match="output"):
        run(tmp_path / name)


def newer(path):
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 99


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-500]), "truncated"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: path.write_text("x,y\n1,2\n"), "not a netCDF"),
        (lambda path: xr.Dataset({"a": 1}).to_netcdf(path), "not written by pathsampler"),
        (lambda path: xr.load_dataset(path).isel(path=[3, 5]).to_netcdf(path), "selection"),
        (lambda path: xr.load_dataset(path).isel(time=[0, 1]).to_netcdf(path), "selection"),
        (lambda path: xr.load_dataset(path).drop_vars("energy").to_netcdf(path), "energy"),
        (newer, "version 99.*Upgrade"),
    ],
)
@pytest.mark.slow
def test_a_bad_file_is_left_untouched(output, spoil, message):
    run(output, 30)
    spoil(output)
    before = output.read_bytes()
    with pytest.raises(ValueError, match=message):
        run(output)
    assert output.read_bytes() == before


def version_1():
    bridge = ps.Bridge(ps.DoubleWell(), -1, 1, 0.2, 0.3, friction=1)
    return ps.Simulation(bridge, ps.Guided(), dt=0.01, n_frames=5, block_size=4)


@pytest.mark.parametrize("name", ["format_1.nc", "unfinished_1.nc.partial"])
def test_files_of_format_version_1_open_and_extend(tmp_path, name):
    """The stored numbers also pin the random streams, on which every extended run relies."""
    (shutil.copytree if "partial" in name else shutil.copy)(DATA / name, tmp_path / name)
    with version_1().run(10, output=tmp_path / name.removesuffix(".partial"), resume=True) as paths:
        xr.testing.assert_allclose(paths, version_1().run(10, seed=1), rtol=1e-10)
        assert ps.diagnose(paths).findings


def command(output, n_paths):
    return [sys.executable, "-m", "tests.run.scenario", str(output), str(n_paths)]


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, "the run ended before the moment came"
        time.sleep(0.0005)


@pytest.fixture(scope="module")
def refined():
    return simulation().run(400, seed=0)


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["among the blocks", "in the final write", "in the clean-up"])
def test_killed_at_any_moment(output, refined, moment):
    directory = partial.Partial(output).directory

    def n_stored():
        with contextlib.suppress(FileNotFoundError):
            return len(list(directory.glob("*.npz")))
        return 0

    with subprocess.Popen(command(output, 400), cwd=ROOT) as process:
        wait_for(directory.exists, process)
        wait_for(lambda: n_stored() >= (5 if moment == "among the blocks" else 16), process)
        if moment == "in the final write":
            wait_for(lambda: any(directory.glob("*.tmp")), process)
        elif moment == "in the clean-up":
            wait_for(output.exists, process)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    subprocess.run(command(output, 400), cwd=ROOT, check=True)
    xr.testing.assert_identical(xr.load_dataset(output), refined)
    assert list(output.parent.iterdir()) == [output]


def test_ctrl_c_stops_the_blocks_in_progress_and_says_how_to_resume(output, request):
    class Signal(ps.FreeBridge):
        def drift(self, x, time_left, context):
            calls.append(time_left)
            if len(calls) == 50:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            return np.zeros_like(x)

    # A shell starts background jobs with this signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    calls = []
    with pytest.raises(KeyboardInterrupt, match=r"paths\.nc.*resume=True"):
        run(output, method=Signal(), dt=1e-7)
    assert len(calls) < 1e6  # of the ten million steps of one block
