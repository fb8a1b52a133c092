"""The usual candidates of a molecule."""

import numpy as np
import pytest

import pathsampler as ps
from tests.molecules import alanine, ion_pair, solvated_ions

PHI, THETA = "ACE1:C-ALA2:N-CA-C", "ACE1:O-C-ALA2:N-CA"


def test_the_torsions_of_alanine():
    reaction, phi, _ = alanine(300)
    torsions, x = ps.list_torsions(reaction.potential), reaction.reactant.point
    assert len(torsions) == 10 and THETA in torsions
    assert torsions[PHI](x) == phi(x)
    assert len(ps.list_torsions(reaction.potential, np.arange(22))) == 41  # as in Amber's topology


def test_distances_are_to_the_nearest_image():
    reaction, r = ion_pair(*solvated_ions(1.6))
    distances = ps.list_distances(reaction.potential, [0, 1, 2, 5])
    x = reaction.reactant.point.copy()
    x[:3] += reaction.potential.cell[0]
    assert len(distances) == 6
    assert next(iter(distances.values()))(x) == pytest.approx(r(x))
    with pytest.raises(ValueError, match="select from 2"):
        ps.list_distances(reaction.potential, np.arange(200))


def test_ase_atoms_are_bonded_by_their_radii():
    build, emt = pytest.importorskip("ase.build"), pytest.importorskip("ase.calculators.emt")
    butane = build.molecule("trans-butane", calculator=emt.EMT())
    ((name, torsion),) = ps.list_torsions(ps.ASEPotential(butane)).items()
    assert name == "C0-C1-C2-C3"
    assert abs(torsion(butane.positions.ravel())) == pytest.approx(np.pi)


def test_a_formula_has_no_atoms():
    with pytest.raises(TypeError, match="must have atoms"):
        ps.list_torsions(ps.MuellerBrown())
