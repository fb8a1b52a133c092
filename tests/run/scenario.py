"""One run with a user's potential and observer and a refiner, for tests that span processes.

As a program:  python -m tests.run.scenario OUTPUT N_PATHS
"""

import sys

import numpy as np

import pathsampler as ps


class Well(ps.Potential):
    def __init__(self, tilt=0.1):
        self.tilt = tilt

    def energy(self, x):
        return 0.3 * (x[..., 0] ** 2 - 1) ** 2 + self.tilt * x[..., 0]


class Highest(ps.Observer):
    def observe(self, stretch, so_far):
        top = np.maximum(stretch.energy.max(axis=0), so_far.get("highest", -np.inf))
        return {"highest": top, "went_high": top > 0.5}

    def summarize(self, paths):
        return {"typical_highest": paths.highest.median()}


def simulation(potential=None, kT=0.3, refine=True, **options):
    bridge = ps.Bridge(potential or Well(), -1, 1, 1, kT, friction=1)
    observers = [ps.Action(), ps.MeanPath(), ps.PathWeight(), ps.Energy(), Highest()]
    defaults = {"dt": 0.05, "observers": observers, "block_size": 25}
    defaults["refiner"] = ps.PathHMC() if refine else None
    return ps.Simulation(bridge, **{"method": ps.Guided()} | defaults | options)


if __name__ == "__main__":
    simulation().run(int(sys.argv[2]), seed=0, output=sys.argv[1], resume=True)
