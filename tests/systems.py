"""Molecules for Shooting.

The numbers in data/molecules.json come from code independent of this package: umbrella sampling
with shots, and counting transitions in plain dynamics. The tutorial builds data/alanine.pdb.
"""

import json

import numpy as np
import pytest

import pathsampler as ps
from tests.cases import DATA

MOLECULES = json.loads((DATA / "molecules.json").read_text())


def alanine(kelvin):
    """Alanine dipeptide in vacuum, and its φ and ψ."""
    app = pytest.importorskip("openmm.app", reason="the openmm extra is not installed")
    file = app.PDBFile(str(DATA / "alanine.pdb"))
    system = app.ForceField("amber14/protein.ff14SB.xml").createSystem(file.topology)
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

    def _parts(self, x):
        atoms = x.reshape(-1, 14).T.reshape(7, -1)
        gaps = (self.pairs @ atoms).reshape(21, 2, -1)
        out = (atoms - atoms.mean(axis=0)).reshape(7, 2, -1)
        return gaps, gaps[:, 0] ** 2 + gaps[:, 1] ** 2, out, np.hypot(out[:, 0], out[:, 1])

    def energy(self, x):
        _, squares, _, radii = self._parts(x)
        sixth = 1 / (squares * squares * squares)
        total = 4 * (sixth * (sixth - 1)).sum(axis=0) + 50 * ((radii - 2).clip(0) ** 2).sum(axis=0)
        return total.reshape(x.shape[:-1])

    def gradient(self, x):
        gaps, squares, out, radii = self._parts(x)
        sixth = 1 / (squares * squares * squares)
        pull = gaps * (sixth * (24 - 48 * sixth) / squares)[:, None]
        wall = out * (100 - 200 / radii.clip(2))[:, None]
        total = (self.pairs.T @ pull.reshape(21, -1)).reshape(wall.shape) + wall - wall.mean(axis=0)
        return total.reshape(14, -1).T.reshape(x.shape)

    def distance(self, x, minimum):
        """The RMS difference between the sorted distances."""
        ours, its = (np.sort(np.sqrt(self._parts(y)[1].T), axis=1) for y in (x, minimum))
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
