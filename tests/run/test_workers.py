import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info

import pathsampler as ps
from tests.run.scenario import simulation


@pytest.fixture(scope="module")
def expected():
    return simulation().run(140, seed=0, workers=1)


@pytest.mark.slow
def test_threads(expected):
    assert simulation().run(140, seed=0, workers=2).identical(expected)
    with ThreadPoolExecutor(3) as threads:
        assert simulation().run(140, seed=0, executor=threads).identical(expected)


@pytest.mark.slow
def test_processes(executor, expected, tmp_path):
    assert simulation().run(140, seed=0, executor=executor).identical(expected)
    with simulation().run(140, seed=0, executor=executor, output=tmp_path / "paths.nc") as stored:
        assert stored.identical(expected)


@pytest.mark.slow
def test_the_table_is_made_here_and_unpacked_once_per_worker(executor):
    class Counted(ps.ExactGrid):
        def prepare(self, context):
            assert os.getpid() == here
            return super().prepare(context)

    class Where(ps.Observer):
        def observe(self, stretch, so_far):
            n, threads = stretch.x.shape[1], max(pool["num_threads"] for pool in threadpool_info())
            return {
                "copy": np.full(n, id(stretch.context) + os.getpid()),
                "threads": np.full(n, threads),
            }

    here = os.getpid()
    remote = simulation(refine=False, method=Counted(), observers=[Where()])
    paths = remote.run(1000, seed=0, executor=executor)
    assert len(set(paths["copy"].values)) <= 2
    assert (paths.threads == 1).all()
    assert paths.position.equals(remote.run(1000, seed=0).position)


@pytest.mark.slow
def test_a_worker_that_lacks_the_job_is_sent_it(pool, expected):
    """Told of one worker, the run sends one copy; the other has to ask."""
    assert simulation().run(140, seed=0, executor=pool, workers=1).identical(expected)


@pytest.mark.slow
def test_a_users_exception_keeps_its_message(executor):
    class Broken(ps.Observer):
        def observe(self, stretch, so_far):
            raise KeyError("my own words")

    with pytest.raises(KeyError, match="my own words"):
        simulation(refine=False, observers=[Broken()]).run(100, executor=executor)


def test_what_cannot_travel_is_explained(pool):
    observer = ps.Observer()
    observer.lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be sent"):
        simulation(observers=[observer]).run(5, executor=pool)


@pytest.mark.slow
def test_killed_dask_workers_cost_only_time(client, expected, tmp_path):
    class Fatal(ps.Observer):
        """Kills two workers, once each, so that even the job's own copies are lost."""

        def observe(self, stretch, so_far):
            for name in "ab":
                try:
                    (tmp_path / name).touch(exist_ok=False)
                except FileExistsError:
                    continue
                os.kill(os.getpid(), signal.SIGKILL)
            return {}

    paths = simulation(observers=[*simulation().observers, Fatal()]).run(
        140, seed=0, executor=client
    )
    assert (tmp_path / "b").exists()
    assert paths.equals(expected)


@pytest.mark.slow
def test_library_threads_are_limited_in_every_worker_and_restored(tmp_path):
    code = """
import ctypes, ctypes.util, numpy as np, scipy.linalg, pathsampler as ps
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import ThreadpoolController
from tests.run.scenario import simulation
if name := ctypes.util.find_library("gomp"):
    ctypes.CDLL(name)
libraries = ThreadpoolController().lib_controllers
def threads(*_):
    return [library.num_threads for library in libraries]
before, most = threads(), ps.Observable(lambda x: 0 * x[..., 0] + max(threads()), "most")
def run(seed):
    return simulation(refine=False, observers=[most]).run(500, seed=seed, workers=2).most.max()
assert run(0) == 1 and threads() == before
with ThreadPoolExecutor(3) as callers:
    assert max(callers.map(run, range(6))) == 1
assert threads() == before
"""
    env = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], env=env, check=True)


@pytest.mark.slow
def test_jax_is_refused_on_a_forking_pool():
    jax = pytest.importorskip("jax", reason="the jax extra is not installed")
    potential = ps.JaxPotential(lambda x: jax.numpy.cos(x[0])) + ps.Harmonic()
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as forking,
        pytest.raises(ValueError, match="spawn"),
    ):
        simulation(potential, refine=False).run(5, executor=forking)


@pytest.mark.slow
def test_a_lost_scheduler_is_named():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    options = {"n_workers": 0, "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(**options, protocol="tcp://", host="127.0.0.1") as cluster,
        distributed.Client(cluster.scheduler_address, set_as_default=False, timeout=2) as lost,
    ):
        threading.Timer(1, cluster.close).start()
        with pytest.raises(ConnectionError, match="scheduler is lost"):
            simulation(refine=False).run(100, executor=lost)
