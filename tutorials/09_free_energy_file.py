"""
From a free-energy file to a rate
=================================

Read noisy PLUMED surfaces, find the states, and get the rate and the channels between two of them.
``pathsampler surface`` does all of this in one command; see :doc:`../surfaces`.
"""

# %%
# Yours will come from ``plumed sum_hills``. These are made up: four runs, two torsions, kJ/mol.
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pathsampler as ps

phi, psi = np.meshgrid(*[np.linspace(-np.pi, np.pi, 60, endpoint=False)] * 2)
energy = 9 * np.cos(2 * phi) + 2 * np.sin(phi) + np.cos(phi) + 6 * np.cos(psi - 1.2 * np.sin(phi))
header = ["FIELDS phi psi file.free"]
for name in ("phi", "psi"):
    header += [
        f"SET min_{name} -pi",
        f"SET max_{name} pi",
        f"SET nbins_{name} 60",
        f"SET periodic_{name} true",
    ]

with tempfile.TemporaryDirectory() as directory:
    files = [Path(directory, f"fes_{run}.dat") for run in range(4)]
    for run, file in enumerate(files):
        rng = np.random.default_rng(run)
        noise = rng.normal(0, 0.1, energy.shape) + rng.normal(0, 0.4) * np.cos(2 * phi)
        table = np.column_stack([phi.ravel(), psi.ravel(), (energy + noise).ravel()])
        np.savetxt(file, table, "%.6f", header="\n".join(header), comments="#! ")
    surface = ps.read_surface(files, smoothing=0.08)  # their mean
    replicas = [ps.read_surface(file, smoothing=0.08) for file in files]
print(surface)

# %%
# Landmarks
# ---------
# The file gave the names and the periods. ``min_depth`` leaves out the dents that noise makes.
kT = 2.494
minima = ps.find_minima(surface, min_depth=kT)
route = ps.minimum_energy_path(surface, minima.position[0], minima.position[1])
print(f"{minima.sizes['minimum']} minima; the barrier is {route.barrier / kT:.1f} kT")
ps.plotting.plot_potential(surface, minima=minima, route=route)

# %%
# The rate
# --------
# A free energy says nothing of speed, so you supply the diffusion coefficients, here in rad²/ps.
states = [ps.Ball(minima.position[i], 0.4) for i in (0, 1)]
reaction = ps.Reaction(surface, *states, kT=kT, diffusion=(0.15, 0.4))
kinetics = ps.solve_kinetics(reaction, replicas=replicas)
print(f"rate {kinetics.rate:.3g} ± {kinetics.rate_error:.1g} per ps")
print(f"the surface's own error gives {kinetics.rate_surface_error:.1g} of that")

# %%
# The error that matters is the surface's own: 1 kJ/mol in the barrier changes the rate by half. It
# comes from solving each run by itself. With one run and no error column, only the grid's is known.
#
# The mechanism
# -------------
# There are two ways round, and the lower one does not take all the paths.
paths = ps.Simulation(reaction, ps.ExactGrid(), dt=0.01).run(500, seed=0)
channels = ps.committor_channels(paths, kinetics)
print(ps.diagnose(paths))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
colors = [f"C{i + 1}" for i in np.unique(channels, return_inverse=True)[1]]
ps.plotting.plot_paths(paths, surface, colors=colors, max_paths=40, mean=False, ax=left)
ps.plotting.plot_channels(ps.channel_fractions(paths, channels), ax=right)

plt.show()
