import os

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
