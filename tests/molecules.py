"""Molecules for Shooting.

The numbers in data/molecules.json come from code independent of this package: umbrella sampling
with shots, and counting transitions in plain dynamics. The tutorial builds data/alanine.pdb.
"""

import json

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import DATA, public_file

MOLECULES = json.loads((DATA / "molecules.json").read_text())


def openmm_app():
    return pytest.importorskip("openmm.app", reason="the openmm extra is not installed")


def alanine(kelvin, forces=("amber14/protein.ff14SB.xml",), **options):
    """Alanine dipeptide, by default in vacuum with no constraints; and its φ and ψ."""
    app = openmm_app()
    file = app.PDBFile(str(DATA / "alanine.pdb"))
    system = app.ForceField(*forces).createSystem(file.topology, **options)
    potential, case = ps.OpenMMPotential(system, file.topology), MOLECULES[f"alanine_{kelvin}"]
    phi, psi = ps.Dihedral(4, 6, 8, 14), ps.Dihedral(6, 8, 14, 16)
    regions = (
        ps.Region(
            lambda x, r=case[name]: (r[0] < phi(x)) & (phi(x) < r[1]), file.getPositions(frame=i)
        )
        for i, name in enumerate(("reactant", "product"))
    )
    kT = 0.00831446 * kelvin
    return ps.Reaction(potential, *regions, kT, mass=potential.masses, collision_rate=1), phi, psi


def water_script(barostat=False):
    """What an ordinary script has made of alanine dipeptide in water: its file and its system."""
    app, path = openmm_app(), public_file("structures", "alanine/water.pdb")
    import openmm

    file = app.PDBFile(str(path))
    system = app.ForceField("amber14/protein.ff14SB.xml", "amber14/tip3p.xml").createSystem(
        file.topology, app.PME, 0.8, app.HBonds, hydrogenMass=1.5 * openmm.unit.amu
    )
    if barostat:
        system.addForce(openmm.MonteCarloBarostat(1, 300))
    return file, system


def alanine_in_water(barostat=False):
    """From the sheet, where the file's structure lies, to the helix; and ψ."""
    (file, system), case = water_script(barostat), MOLECULES["alanine_water"]
    potential, psi = ps.OpenMMPotential(system, file.topology), ps.Dihedral(6, 8, 14, 16)
    ends = ps.Interval(psi, *case["sheet"], file.positions), ps.Interval(psi, *case["helix"])
    return ps.Reaction(potential, *ends, 2.4943, mass=potential.masses, collision_rate=1), psi


def ion_pair(topology, positions, cutoff=0.75, water="tip3p", method="CutoffPeriodic"):
    """Na and Cl, the first two atoms, come apart in water; and their distance."""
    app = openmm_app()
    system = app.ForceField(f"amber14/{water}.xml").createSystem(
        topology, getattr(app, method), cutoff, constraints=app.HBonds
    )
    potential = ps.OpenMMPotential(system, topology)
    r = ps.Distance(0, 1, cell=potential.cell)
    ends = ps.Interval(r, 0, 0.3, positions), ps.Interval(r, 0.48, np.inf)
    return ps.Reaction(potential, *ends, 2.4943, mass=potential.masses, collision_rate=1), r


def solvated_ions(width, water="tip3p", shape=None):
    """The topology and the positions of a contact pair in a box."""
    app, topology = openmm_app(), openmm_app().Topology()
    from openmm import Vec3, unit

    for name, element in {"NA": app.element.sodium, "CL": app.element.chlorine}.items():
        topology.addAtom(name, element, topology.addResidue(name, topology.addChain()))
    model = app.Modeller(topology, [Vec3(0, 0, 0), Vec3(0.27, 0, 0)] * unit.nanometer)
    box = [Vec3(*row) for row in width * (np.eye(3) if shape is None else np.array(shape))]
    model.addSolvent(app.ForceField(f"amber14/{water}.xml"), water, boxVectors=box)
    return model.topology, model.positions


def argon(formula, n_atoms=2, cell=None, masses=None, others=()):
    """Atoms, of which the first two have a bond of this formula."""
    app = openmm_app()
    import openmm

    system, topology, bond = openmm.System(), app.Topology(), openmm.CustomBondForce(formula)
    for mass in masses or [40] * n_atoms:
        system.addParticle(mass)
        topology.addAtom("AR", app.element.argon, topology.addResidue("AR", topology.addChain()))
    bond.addBond(0, 1)
    if cell is not None:
        system.setDefaultPeriodicBoxVectors(*np.array(cell, dtype=float))
        bond.setUsesPeriodicBoundaryConditions(True)
    for force in (bond, *others):
        system.addForce(force)
    return ps.OpenMMPotential(system, topology, "Reference")


def negative_psi(paths, phi, psi):
    """The share of the paths through φ = 0 that have a negative ψ there."""
    nearest = abs(phi(paths.position)).argmin("time")
    direct = abs(phi(paths.position)).min("time") < 0.5
    return ps.weighted_statistics(
        paths.isel(path=direct), psi(paths.position).isel(time=nearest) < 0
    )


def is_intact(paths):
    """Whether every frame is L-alanine with two trans peptide bonds."""
    peptides = [
        np.cos(ps.Dihedral(*atoms)(paths.position)) for atoms in ((1, 4, 6, 8), (8, 14, 16, 18))
    ]
    return bool((ps.Dihedral(6, 14, 8, 10)(paths.position) > 0).all() and np.max(peptides) < 0.5)


class Cluster(ps.Potential):
    """Seven Lennard-Jones atoms in a plane, held near their centroid."""

    dof = 14
    pairs = np.array([np.eye(7)[i] - np.eye(7)[j] for i in range(7) for j in range(i)])

    def _gaps(self, x):
        """Between the atoms, shape (21, 2, n); and their squared lengths."""
        gaps = (self.pairs @ x.reshape(-1, 14).T.reshape(7, -1)).reshape(21, 2, -1)
        return gaps, np.einsum("pin,pin->pn", gaps, gaps)

    def _outward(self, x):
        """From the centroid to each atom, shape (7, 2, n); and their lengths."""
        atoms = x.reshape(-1, 14).T.reshape(7, 2, -1)
        out = atoms - atoms.mean(axis=0)
        return out, np.sqrt(np.einsum("ain,ain->an", out, out))

    def energy(self, x):
        squares, radii = self._gaps(x)[1], self._outward(x)[1]
        sixth = 1 / (squares * squares * squares)
        total = 4 * (sixth * (sixth - 1)).sum(axis=0) + 50 * ((radii - 2).clip(0) ** 2).sum(axis=0)
        return total.reshape(x.shape[:-1])

    def gradient(self, x):
        (gaps, squares), (out, radii) = self._gaps(x), self._outward(x)
        sixth = 1 / (squares * squares * squares)
        pull = gaps * (sixth * (24 - 48 * sixth) / squares)[:, None]
        wall = out * (100 - 200 / radii.clip(2))[:, None]
        total = (self.pairs.T @ pull.reshape(21, -1)).reshape(wall.shape) + wall - wall.mean(axis=0)
        return total.reshape(14, -1).T.reshape(x.shape)

    def distance(self, x, minimum):
        """The RMS difference between the sorted distances."""
        ours, its = (np.sort(np.sqrt(self._gaps(y)[1].T), axis=1) for y in (x, minimum))
        return np.sqrt(np.square(ours - its).mean(axis=1)).reshape(x.shape[:-1])


def cluster(beta):
    """From the hexagon to the trapezoid, and a coordinate: the cluster's radius of gyration."""
    potential, case = Cluster(), MOLECULES["lennard_jones_7"]
    ends = np.array([case["hexagon"], case["trapezoid"]])
    regions = (ps.Region(lambda x, end=end: potential.distance(x, end) < 0.07, end) for end in ends)

    centring = np.kron(np.eye(7) - 1 / 7, np.eye(2))

    def size(x):
        centred = x @ centring
        return np.sqrt(np.einsum("...i,...i", centred, centred) / 7)

    return ps.Reaction(potential, *regions, 1 / beta, friction=1), size


def ase_units():
    return pytest.importorskip("ase.units")


def slab(calculator, metal="Cu", size=(3, 3, 3), free_layers=1):
    """An adatom in a hollow of fcc(100), as it is built; it is the last atom."""
    ase_units()
    from ase.build import add_adsorbate, fcc100
    from ase.constraints import FixAtoms

    atoms = fcc100(metal, size)
    add_adsorbate(atoms, metal, 0.65 * atoms.cell[0, 0] / size[0], "hollow")
    atoms.center(vacuum=4, axis=2)
    atoms.set_constraint(FixAtoms(mask=atoms.get_tags() > free_layers))
    atoms.calc = calculator
    return atoms


def hop(potential, atoms, kelvin=300, has_point=True):
    """The adatom's hop to any neighbouring hollow, at 2 collisions per ps; and its coordinate."""
    units, (x0, y0, _), there = ase_units(), atoms.positions[-1], atoms.copy()
    spacing = atoms.info["adsorbate_info"]["cell"][0, 0]
    there.positions[-1, 0] += spacing

    def r(x):
        return np.hypot(x[..., -3] - x0, x[..., -2] - y0)

    product = ps.Interval(r, 2.2 * spacing / 2.5527, np.inf, there if has_point else None)
    inertia = {"mass": potential.masses, "collision_rate": 2 / (1000 * units.fs)}
    regions = ps.Interval(r, 0, 0.4, atoms), product
    return ps.Reaction(potential, *regions, kelvin * units.kB, **inertia), r


def pyretis_well():
    """The double well of PyRETIS's examples, with inertia."""
    reactant = ps.Interval(lambda x: x[..., 0], -np.inf, -0.99, point=-1)
    product = ps.Interval(lambda x: x[..., 0], 1, np.inf, point=1.01)
    potential = ps.SymbolicPotential("x^4 - 2*x^2", "x")
    return ps.Reaction(potential, reactant, product, 0.07, mass=1, collision_rate=0.3)


def alanine_network():
    """The three states of rigid alanine dipeptide at 300 K, by φ and ψ; and φ."""
    reaction, phi, psi = alanine(300, constraints=openmm_app().HBonds)
    x = plain_dynamics(reaction, 2000, stride=10)
    boxes = {"C5": ((-3.0, -2.2), (2.3, 3.3)), "C7eq": ((-1.7, -1.0), (0.4, 1.5))}
    states = {}
    for name, (across, up) in boxes.items():
        box = ps.Interval(phi, *across) & ps.Interval(psi, *up)
        middle = np.hypot(phi(x) - np.mean(across), psi(x) - np.mean(up)).argmin()
        states[name] = ps.Region(box, x[middle])
    inertia = {"mass": reaction.mass, "collision_rate": 1}
    return ps.Network(
        reaction.potential, states | {"C7ax": reaction.product}, reaction.kT, **inertia
    ), phi


def plain_dynamics(reaction, n_frames, stride, seed=1):
    """Frames of OpenMM's own run from the reactant, with steps of 2 fs: shape (frame, dof)."""
    import openmm

    integrator = openmm.LangevinMiddleIntegrator(reaction.kT / 0.00831446, 1, 0.002)
    integrator.setRandomNumberSeed(seed)
    system = openmm.XmlSerializer.deserialize(reaction.potential._system)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(next(iter(reaction.states.regions.values())).point.reshape(-1, 3))
    frames = []
    for _ in range(n_frames):
        integrator.step(stride)
        frames.append(context.getState(positions=True).getPositions(asNumpy=True)._value.ravel())
    return np.array(frames)


def counted_rates(labels, interval):
    """Passages over the time last in each state, and their numbers: shape (source, target)."""
    seen = np.flatnonzero(labels >= 0)
    counts = np.zeros((labels.max() + 1,) * 2)
    np.add.at(counts, (labels[seen[:-1]], labels[seen[1:]]), 1)
    np.fill_diagonal(counts, 0)
    return counts / (interval * np.bincount(labels[seen[:-1]], np.diff(seen)))[:, None], counts


def restrain_phi(system, centre, spring):
    """Add an umbrella on alanine's φ, whose ``centre`` is a parameter of the context."""
    import openmm

    energy = f"{spring / 2:g}*min(d, {2 * np.pi} - d)^2; d = abs(theta - centre)"
    bias = openmm.CustomTorsionForce(energy)
    bias.addGlobalParameter("centre", centre)
    bias.addTorsion(4, 6, 8, 14)
    system.addForce(bias)
