"""The cost of storing a run."""

import tempfile
import time

from tests.benchmarks.timing import peak_megabytes, race, timed
from tests.cases import paper_job


def storage():
    """10,000 paths of the paper's job."""

    def stored():
        with tempfile.TemporaryDirectory() as scratch:
            paper_job().run(10_000, seed=0, output=f"{scratch}/paths.nc", progress=False).close()

    in_memory = timed(lambda: paper_job().run(10_000, seed=0, progress=False))
    race({"in memory": in_memory, "stored": timed(stored)})


def memory():
    """Stored runs of 101 frames in two dimensions, with the default observers."""
    for n_paths in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            began = time.perf_counter()
            peak = peak_megabytes(
                "import pathsampler as ps\n"
                "bridge = ps.Bridge(ps.MexicanHat(), (-1, 0), (1, 0), 2, 0.1, friction=1)\n"
                "simulation = ps.Simulation(bridge, ps.Guided(), dt=0.02)\n"
                f"simulation.run({n_paths}, output={scratch + '/paths.nc'!r}, progress=False)"
            )
        print(f"  {n_paths:>9,} paths: peak {peak:.0f} MB, {time.perf_counter() - began:.0f} s")


BENCHMARKS = (storage, memory)
