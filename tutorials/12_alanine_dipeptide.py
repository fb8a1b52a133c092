"""
Alanine dipeptide: from a force field to a mechanism
====================================================

True reactive paths of an all-atom molecule, their rate, their two channels, and the torsions that
decide the reaction. This needs the ``openmm`` extra. It takes about two minutes.
"""

# %%
# The molecule
# ------------
# Yours will come from ``openmm.app.PDBFile``. This one is built from internal coordinates: each
# atom has a bond to the first of three earlier atoms, an angle to the second, and a torsion.

import numpy as np
import openmm
from openmm import app, unit

import pathsampler as ps


def internal_coordinates(phi, psi):
    return [  # residue, name, three earlier atoms, nm, degrees, degrees
        ("ACE", "H1", None, 0, 0, 0),
        ("ACE", "CH3", (0, -1, -2), 0.109, 90, 0),
        ("ACE", "H2", (1, 0, -1), 0.109, 109, 0),
        ("ACE", "H3", (1, 0, 2), 0.109, 109, 120),
        ("ACE", "C", (1, 0, 2), 0.152, 109, -120),
        ("ACE", "O", (4, 1, 0), 0.123, 121, 0),
        ("ALA", "N", (4, 1, 0), 0.133, 116, 180),
        ("ALA", "H", (6, 4, 1), 0.101, 119, 0),
        ("ALA", "CA", (6, 4, 1), 0.146, 122, 180),
        ("ALA", "HA", (8, 6, 4), 0.109, 109, phi + 118),
        ("ALA", "CB", (8, 6, 4), 0.153, 110, phi - 122),
        *[("ALA", f"HB{i}", (10, 8, 6), 0.109, 109, 120 * i - 60) for i in (1, 2, 3)],
        ("ALA", "C", (8, 6, 4), 0.152, 111, phi),
        ("ALA", "O", (14, 8, 6), 0.123, 121, psi + 180),
        ("NME", "N", (14, 8, 6), 0.133, 116, psi),
        ("NME", "H", (16, 14, 8), 0.101, 119, 0),
        ("NME", "C", (16, 14, 8), 0.146, 122, 180),
        *[("NME", f"H{i}", (18, 16, 14), 0.109, 109, 120 * i - 60) for i in (1, 2, 3)],
    ]


def cartesian(rows):
    x = np.vstack([np.zeros((len(rows), 3)), [[0, 1, 0], [1, 0, 0]]])  # two points to start from
    for i, (_, _, (a, b, c), length, *angles) in enumerate(rows[1:], start=1):
        angle, torsion = np.radians(angles)
        along = (x[a] - x[b]) / np.linalg.norm(x[a] - x[b])
        normal = np.cross(x[b] - x[c], along)
        normal /= np.linalg.norm(normal)
        across = np.cos(torsion) * np.cross(normal, along) + np.sin(torsion) * normal
        x[i] = x[a] + length * (np.sin(angle) * across - np.cos(angle) * along)
    return x[:-2]


topology = app.Topology()
chain = topology.addChain("A")
residues = {name: topology.addResidue(name, chain) for name in ("ACE", "ALA", "NME")}
for residue, name, *_ in internal_coordinates(0, 0):
    topology.addAtom(name, app.Element.getBySymbol(name[0]), residues[residue])
topology.createStandardBonds()
system = app.ForceField("amber14/protein.ff14SB.xml").createSystem(topology, constraints=app.HBonds)


def minimised(phi, psi):
    platform = openmm.Platform.getPlatformByName("Reference")
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    context.setPositions(cartesian(internal_coordinates(phi, psi)))
    openmm.LocalEnergyMinimizer.minimize(context)
    return context.getState(getPositions=True).getPositions()


# %%
# The reaction
# ------------
# The two states are ranges of φ, and each needs one structure inside it. OpenMM's Quantities may
# stand for any position, mass or temperature.

potential = ps.OpenMMPotential(system, topology)
phi, psi = ps.Dihedral(4, 6, 8, 14), ps.Dihedral(6, 8, 14, 16)
reaction = ps.Reaction(
    potential,
    ps.Interval(phi, -170 * unit.degree, -60 * unit.degree, minimised(-150, 160)),
    ps.Interval(phi, 50 * unit.degree, 80 * unit.degree, minimised(60, -45)),
    kT=300 * unit.kelvin,
    mass=potential.masses,
    collision_rate=1 / unit.picosecond,
)

# %%
# `~pathsampler.Shooting` needs a coordinate that tells the states apart. It finds the barrier and
# the channels by itself. OpenMM takes the steps, and keeps the constraints.

simulation = ps.Simulation(reaction, ps.Shooting(phi), dt=2 * unit.femtoseconds)
paths = simulation.run(200, seed=0)
print(f"rate {paths.rate:.1e} +- {paths.rate_error:.0e} per ps, from {paths.n_forces:,} forces")
print(f"paths last {paths.mean_duration:.3f} +- {paths.mean_duration_error:.3f} ps")
print(ps.diagnose(paths))
ps.plotting.plot_free_energy(paths)

# %%
# The two channels
# ----------------
# Paths cross φ = 0 with ψ either negative or positive. A few go the other way round, through
# φ = 180°, and are counted here by the frame that is nearest to φ = 0.

nearest = abs(phi(paths.position)).argmin("time")
negative = psi(paths.position).isel(time=nearest) < 0
share = ps.weighted_statistics(paths, negative)
print(f"{share['mean']:.0%} +- {share.mean_error:.0%} cross at negative ψ")

colors = np.where(negative, "#d9480f", "#1864ab")
ps.plotting.plot_projection(paths, phi, psi, names=("φ (rad)", "ψ (rad)"), colors=colors)

# %%
# ``ps.write_trajectory(paths.position[0], "path.pdb")`` writes one path for a viewer.
#
# The mechanism
# -------------
# φ tells the states apart, but does it alone decide which way a molecule on the barrier will go?
# `~pathsampler.find_mechanism` answers that with *shots*: plain runs from the paths' frames. The
# share of them that reaches the product is the *committor*. Here it may choose among all torsions
# of the heavy atoms.

torsions = ps.list_torsions(potential)
mechanism = ps.find_mechanism(simulation, paths, torsions, seed=0)
print(mechanism)

# %%
# The first is φ. The second is θ, the torsion O-C-N-Cα, which Bolhuis, Dellago and Chandler (PNAS
# 97, 5877, 2000) found to be needed beside it. ψ, the torsion N-Cα-C-N, adds less. The black line
# is where the fitted committor is ½: it lies aslant, so φ alone cannot place the transition state.

ps.plotting.plot_mechanism(mechanism, paths)

# %%
# Even so, the torsions are not the whole story, and the run says so. Where the fit gives ½, the
# committors that new shots measure are spread more widely than their own noise explains.

ps.plotting.plot_committor_test(mechanism)

# %%
# ``ps.write_trajectory(mechanism.transition_states.position, "states.pdb")`` writes the transition
# states.
