"""
An ion pair in water: from a system to its lifetime
===================================================

How long do Na⁺ and Cl⁻ stay in contact? This needs the ``openmm`` extra. The box is tiny and the
run is short, so that it takes about two minutes; the end of the page says what to change.
"""

# %%
# The system
# ----------
# It is made as any other, with rigid water in a periodic box.
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openmm
from openmm import Vec3, app, unit

import pathsampler as ps

topology = app.Topology()
for name, element in (("NA", app.element.sodium), ("CL", app.element.chlorine)):
    topology.addAtom(name, element, topology.addResidue(name, topology.addChain()))
model = app.Modeller(topology, [Vec3(0, 0, 0), Vec3(0.27, 0, 0)] * unit.nanometer)
force_field = app.ForceField("amber14/tip3p.xml")
model.addSolvent(force_field, boxSize=Vec3(1.3, 1.3, 1.3))
system = force_field.createSystem(model.topology, app.CutoffPeriodic, 0.64, constraints=app.HBonds)

context = openmm.Context(system, openmm.VerletIntegrator(0.001))
context.setPositions(model.positions)
openmm.LocalEnergyMinimizer.minimize(context, maxIterations=50)
contact = context.getState(getPositions=True).getPositions()

# %%
# The reaction
# ------------
# With ``cell``, the distance is to the nearest image. The product needs no structure, since pushing
# along the distance leads there.
potential = ps.OpenMMPotential(system, model.topology)
r = ps.Distance(0, 1, cell=potential.cell)
reaction = ps.Reaction(
    potential,
    ps.Interval(r, 0, 0.30 * unit.nanometer, contact),
    ps.Interval(r, 0.48 * unit.nanometer, np.inf),
    kT=300 * unit.kelvin,
    mass=potential.masses,
    collision_rate=1 / unit.picosecond,
)


# %%
# Only the two ions are stored. Whatever you want to know of the water, an observer must record
# during the run; this one counts the oxygens round the sodium.
oxygens = [atom.index for atom in model.topology.atoms() if atom.name == "O"]
to_sodium = [ps.Distance(0, oxygen, cell=potential.cell) for oxygen in oxygens]


def hydration(x):
    return sum(distance(x) < 0.32 for distance in to_sodium)


simulation = ps.Simulation(
    reaction,
    ps.Shooting(r, populations=4, walkers=2),
    dt=2 * unit.femtoseconds,
    observers=[ps.Observable(hydration)],
    stored_atoms=[0, 1],
)
with warnings.catch_warnings(action="ignore", category=ps.SamplingWarning):  # the verdict says it
    paths = simulation.run(15, seed=0)

lifetime = 1 / paths.rate
print(f"lifetime {lifetime:.0f} ps, to within {paths.rate_error / paths.rate:.0%}")
print(f"leaving takes {paths.mean_duration:.1f} ps")
print(ps.diagnose(paths))

# %%
# The verdict is right to ask for more. The reverse rate is NaN, because walkers are kept from
# wandering through the whole box.
#
# The mechanism
# -------------
# The sodium takes on a water as the chloride leaves.
_, ax = plt.subplots(layout="constrained")
bins = np.linspace(0.3, 0.48, 10)
paths.hydration.groupby_bins(r(paths.position), bins).mean().plot(ax=ax, marker="o")
ax.set(xlabel="Na–Cl distance (nm)", ylabel="waters round Na⁺, on the paths")

with tempfile.TemporaryDirectory() as directory:
    print(ps.write_trajectory(paths.position[0], Path(directory, "path.pdb")).name)

# %%
# For a result to publish, take a larger box with a barostat, leave out
# ``populations`` and ``walkers``, ask for 100 paths or more, and pass ``output="paths.nc"`` so that
# the run can be resumed.
plt.show()
