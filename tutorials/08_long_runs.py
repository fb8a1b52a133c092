"""
Long runs and Dask
==================

Store a run as it goes, extend it on a cluster, and get the very same paths as from one run.
This tutorial needs the ``dask`` extra.
"""

# %%
# With ``output``, blocks of paths go to disk as they finish, and the result is loaded lazily.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from dask.distributed import Client, LocalCluster

import pathsampler as ps

directory = tempfile.TemporaryDirectory()
output = Path(directory.name, "paths.nc")
bridge = ps.Bridge(ps.DoubleWell(tilt=0.25), start=-1, end=1, duration=2, kT=0.2, friction=1)
simulation = ps.Simulation(bridge, ps.ExactGrid(), dt=0.002)
simulation.run(2000, seed=0, output=output).close()

# %%
# ``resume=True`` does whatever is left: it starts a run, continues one that was killed, or extends
# a finished one. A job script can therefore always pass it. It refuses to mix two set-ups.
try:
    ps.Simulation(bridge, ps.ExactGrid(), dt=0.001).run(4000, output=output, resume=True)
except ValueError as error:
    print(str(error).partition(" holds ")[2])

# %%
# Any Dask client can do the work. This cluster lives inside the process, to keep the script simple;
# :doc:`../clusters` shows worker processes and SLURM.
with (
    LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None
    ) as cluster,
    Client(cluster) as client,
):
    paths = simulation.run(20_000, output=output, resume=True, executor=client)

# %%
# How the work was divided leaves no trace in the result.
print("identical to one run in memory:", paths.identical(simulation.run(20_000, seed=0)))

# %%
# The paths are independent, so the error of an estimate falls as the square root of their number.
counts = np.array([100, 300, 1000, 3000, 10_000, 20_000])
errors = [ps.weighted_statistics(paths.isel(path=slice(n)), "action").mean_error for n in counts]
_, ax = plt.subplots(figsize=(5.5, 3.5), layout="constrained")
ax.loglog(counts, errors, "o-")
ax.set(xlabel="number of paths", ylabel="standard error of the mean action")

paths.close()
directory.cleanup()
plt.show()
