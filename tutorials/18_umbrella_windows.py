"""
Rates from umbrella windows
===========================

Umbrella windows are run for a free energy. But their frames also show how fast the coordinate
moves, and so they hold the rate too, over a barrier that no plain run would cross.

Some windows
------------
These stand in for your own files. A torsion has three wells, and diffuses more slowly on one side
of the circle than on the other. Each window's file has the time in ps, and the angle in degrees.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pathsampler as ps

kT, spring, dt = 2.494, 0.1, 0.001  # kJ/mol, kJ/mol per degree², ps
torsion = ps.SymbolicPotential(
    "12*cos(3*chi*pi/180) + 2*cos(chi*pi/180)", "chi", periodic={"chi": 360}
)


def diffusion(chi):
    return 300 + 150 * np.sin(np.radians(chi))  # degrees² per ps


centres = np.arange(-180.0, 180, 10)
rng, chi, frames = np.random.default_rng(0), centres.copy(), []
for _ in range(100_000):
    force = -torsion.gradient(chi[:, None])[:, 0] - spring * (chi - centres)
    drift = diffusion(chi) * force / kT + diffusion(chi + 0.5) - diffusion(chi - 0.5)
    chi = chi + drift * dt + np.sqrt(2 * diffusion(chi) * dt) * rng.standard_normal(len(chi))
    frames.append(chi)

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
for i, angles in enumerate(np.transpose(frames[::10])):
    rows = np.column_stack([10 * dt * np.arange(len(angles)), angles])
    np.savetxt(folder / f"window{i}.dat", rows, "%.3f", header="time (ps)  chi (degrees)")
lines = [f"window{i}.dat {centre} {spring}" for i, centre in enumerate(centres)]
(folder / "metadata.dat").write_text("\n".join(lines))

# %%
# The free energy
# ---------------
# ``metadata.dat`` is the list that WHAM takes. The first picosecond of each window is left out.
windows = ps.read_umbrellas(folder / "metadata.dat", skip=1, energy_unit="kJ/mol")
scratch.cleanup()
surface = ps.estimate_free_energy(windows, kT)
print(windows)
print(ps.diagnose(surface))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
ps.plotting.plot_free_energy(surface, ax=left)
ps.plotting.plot_overlap(surface, ax=right)

# %%
# The diffusion coefficient
# -------------------------
# The fit is repeated at longer and longer lags. A coordinate with no memory gives the same time
# scale at each, as this one does. The dashed curve is the true D.
model = ps.fit_langevin(windows, kT)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
ps.plotting.plot_diffusion(model, ax=left).plot(centres, diffusion(centres), "k--")
ps.plotting.plot_time_scales(model, ax=right)

# %%
# The rates
# ---------
# The errors are those of the fit. Since this system is made up, the true rates can be had too.
states = ps.find_states(model.potential, kT)
kinetics = ps.solve_kinetics(model.network(states))
truth = ps.solve_kinetics(ps.Network(torsion, states, kT, diffusion=diffusion))

table = kinetics[["rate", "rate_error"]].assign(true_rate=truth.rate).to_dataframe()
print(table[table.rate > 0])
print(ps.diagnose(kinetics))
plt.show()
