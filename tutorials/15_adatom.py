"""
An adatom on Cu(100): the harmonic rate, and the true one
=========================================================

How often does a copper atom hop from one hollow to the next? This needs the ``ase`` extra, and
``asap3`` for its quick EMT calculator. Any other calculator serves in its place.
"""

# %%
# The atoms
# ---------
# The top layer and the adatom are free. Neither structure need be relaxed.
import tempfile
from pathlib import Path

import ase.io
import matplotlib.pyplot as plt
import numpy as np
from asap3 import EMT
from ase import units
from ase.build import add_adsorbate, fcc100
from ase.constraints import FixAtoms

import pathsampler as ps

atoms = fcc100("Cu", (3, 3, 3))
add_adsorbate(atoms, "Cu", 1.7, "hollow")
atoms.center(vacuum=4, axis=2)
atoms.set_constraint(FixAtoms(mask=atoms.get_tags() > 1))

hopped = atoms.copy()
hopped.positions[-1] += atoms.cell[0] / 3

potential = ps.ASEPotential(atoms, calculator=EMT)  # the class, so that each worker makes its own

# %%
# The reaction
# ------------
# The coordinate is the adatom's distance from its hollow, in the plane. So the product holds all
# four neighbouring hollows, though its point is in only one. Units are ASE's, time included.
site = atoms.positions[-1]
picosecond = 1000 * units.fs


def distance(x):  # x has shape (..., 3 * atom), and the adatom is the last
    return np.hypot(x[..., -3] - site[0], x[..., -2] - site[1])


reaction = ps.Reaction(
    potential,
    ps.Interval(distance, 0, 0.4, atoms),
    ps.Interval(distance, 2.2, np.inf, hopped),
    kT=300 * units.kB,
    mass=potential.masses,
    collision_rate=2 / picosecond,
)

# %%
# The harmonic rate
# -----------------
# It finds the saddle between the two points. That is one of four, so we multiply.
harmonic = ps.harmonic_rate(reaction)
print(f"barrier {harmonic.barrier:.3f} eV, prefactor {harmonic.prefactor * picosecond:.2f} per ps")
print(f"friction multiplies the rate by {harmonic.transmission:.2f}")
print(f"harmonic rate {4 * harmonic.rate * picosecond:.2e} per ps")

# %%
# The true rate
# -------------
# ``walkers=16`` makes the run a third as long as the default, and its error larger.
simulation = ps.Simulation(reaction, ps.Shooting(distance, walkers=16), dt=5 * units.fs)
paths = simulation.run(100, seed=0)

print(f"true rate {paths.rate * picosecond:.2e} +- {paths.rate_error * picosecond:.1e} per ps")
print(f"a hop takes {paths.mean_duration / picosecond:.2f} ps")
print(f"that took {paths.n_forces:,.0f} forces")
print(ps.diagnose(paths))

# %%
# At 300 K the barrier is 16 kT, and the two rates are close. The paths leave by all four exits.
_, ax = plt.subplots(layout="constrained")
x, y = (paths.position[:, :, -1, :2].values - site[:2]).T
ax.plot(x, y, color="C0", linewidth=0.5, alpha=0.6)
top_layer = atoms.positions[atoms.get_tags() == 1] - site
ax.scatter(*top_layer[np.abs(top_layer[:, :2]).max(axis=1) < 2, :2].T, s=900, color="peru")
ax.set(xlabel="x (Å)", ylabel="y (Å)", aspect="equal", title="the adatom, seen from above")

# %%
# Back to ASE
# -----------
# A frame becomes an ``Atoms``, and a path a file for ``ase gui``.
print(ps.to_atoms(paths.position[0, 50]))
with tempfile.TemporaryDirectory() as directory:
    file = ps.write_trajectory(paths.position[0], Path(directory, "hop.traj"))
    print(len(ase.io.read(file, ":")), "frames")

plt.show()
