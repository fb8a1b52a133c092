import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

import pathsampler as ps
from tests.cases import EXACT, bridge_of, paper_job

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    # Keep the tests' formulas out of the user's own cache.
    if hasattr(config, "cache"):
        os.environ.setdefault("PATHSAMPLER_CACHE_DIR", str(config.cache.mkdir("kernels")))
    # The test processes fill the cores, so each has one thread unless a test asks for more.
    for name in ("LOKY_MAX_CPU_COUNT", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[name] = "1"
    os.environ["OPENMM_CPU_THREADS"] = "1"


def pytest_addoption(parser):
    about = "fail a test that would be skipped, as for a missing library or file"
    parser.addoption("--no-skips", action="store_true", help=about)


def pytest_collection_modifyitems(items):
    """The tutorials take longest. If they came last, the other cores would wait for them."""
    items.sort(key=lambda item: item.path.name != "test_tutorials.py")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return failed_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return failed_if_skipped((yield), collector.config)


def failed_if_skipped(report, config):
    if report.skipped and config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"{report.longrepr[2]}, but --no-skips is set"
    return report


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def paper_paths():
    return paper_job().run(500, seed=0)


@pytest.fixture(scope="session")
def true_paths():
    return ps.Simulation(bridge_of(EXACT["mueller_AB"]), ps.ExactGrid(), dt=1e-4).run(500, seed=0)


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as connection,
    ):
        yield connection


@pytest.fixture(params=["pool", "client"])
def executor(request):
    return request.getfixturevalue(request.param)
