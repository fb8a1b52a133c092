"""
Observers in a research script
==============================

A result keeps about a hundred frames of each path. An observer sees every step, so it can measure
what the frames miss. The question here: how high does a path climb, and when does it first cross?
"""

# %%
# An observer is handed a :class:`~pathsampler.Stretch` of steps for a block of paths, together with
# whatever it returned last time. Its last return becomes variables of the result.
import matplotlib.pyplot as plt
import numpy as np

import pathsampler as ps


class Highest(ps.Observer):
    def observe(self, stretch, so_far):
        top = stretch.energy.max(axis=0)
        return {"highest": np.maximum(top, so_far.get("highest", -np.inf))}


# %%
# ``summarize`` adds values of the whole ensemble, and ``describe`` labels the variables.
class FirstCrossing(ps.Observer):
    def observe(self, stretch, so_far):
        times = np.where(stretch.x[..., 0] > 0, stretch.time[:, None], np.inf)
        return {"crossing": np.minimum(times.min(axis=0), so_far.get("crossing", np.inf))}

    def summarize(self, paths):
        return {"median_crossing": paths.crossing.median()}

    def describe(self, context):
        return {"crossing": ("time of the first crossing", "1")}


# %%
# For a function of the position at each frame, :class:`~pathsampler.Observable` is enough.
# ``observers`` replaces the default list, so keep :class:`~pathsampler.PathWeight` in it.
def radius(x):
    return np.linalg.norm(x, axis=-1)


observers = [ps.PathWeight(), ps.Energy(), ps.Observable(radius), Highest(), FirstCrossing()]
_, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
for kT in (0.02, 0.05, 0.1):
    bridge = ps.Bridge(ps.MexicanHat(), (-1, 0), (1, 0), duration=10, kT=kT, friction=1)
    paths = ps.Simulation(bridge, ps.ExactGrid(), dt=0.005, observers=observers).run(1000, seed=0)
    ps.plotting.plot_profile(paths, "radius", ax=axes[0], label=f"kT = {kT}")
    ps.plotting.plot_histogram(paths, "highest", weighted=True, ax=axes[1])
    ps.plotting.plot_histogram(paths, "crossing", weighted=True, ax=axes[2])
    missed = ps.weighted_statistics(paths, paths.highest - paths.energy.max("time"))
    print(f"kT = {kT}: median crossing at {float(paths.median_crossing):.2f}; ", end="")
    print(f"the frames miss the top by {float(missed['mean']) / kT:.2f} kT")
axes[0].legend()
axes[1].set_xlabel("highest energy")

plt.show()
