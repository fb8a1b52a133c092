"""Checking a user's OpenMM system, and reading what its forces say."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np

from pathsampler._support import Array
from pathsampler._support.lattice import Lattice
from pathsampler._support.units import plain
from pathsampler.engines.openmm.platforms import library

_SAME_BOX = 2e-3  # nm; a PDB file rounds the box's angles
# Forces that see only distances and angles. Any other may hold a wall, a field or a restraint.
_INTERNAL = re.compile(
    r"(Harmonic|Custom)(Bond|Angle)Force|(Periodic|RB|CMAP|Custom)TorsionForce|CMMotionRemover"
    r"|(Custom)?NonbondedForce|GBSAOBCForce|Custom(GB|Hbond)Force"
)


def is_internal(force: Any) -> bool:
    is_known = _INTERNAL.fullmatch(type(force).__name__)
    # A generalised Born force may be given the atoms' own x, y and z.
    text = library().XmlSerializer.serialize(force)
    is_placed = re.search(r'expression="[^"]*\b[xyz][12]?\b', text)
    return bool(is_known) and not is_placed and not force.usesPeriodicBoundaryConditions()


def check(system: Any, topology: Any) -> None:
    openmm, app = library(), library("openmm.app")
    if not (isinstance(system, openmm.System) and isinstance(topology, app.Topology)):
        raise TypeError("OpenMMPotential takes an openmm.System, and then its openmm.app.Topology.")
    if topology.getNumAtoms() != system.getNumParticles():
        raise ValueError(
            f"The system has {system.getNumParticles()} particles and the topology "
            f"{topology.getNumAtoms()} atoms; give the topology that the system was made from."
        )
    forces = " ".join(type(force).__name__ for force in system.getForces())
    if "Drude" in forces:
        raise ValueError(
            "The system has Drude particles, which need a second thermostat; use fixed charges."
        )
    if system.usesPeriodicBoundaryConditions() and topology.getPeriodicBoxVectors() is not None:
        boxes = system.getDefaultPeriodicBoxVectors(), topology.getPeriodicBoxVectors()
        _check_alike(*(np.array(plain(box)) for box in boxes))


def _check_alike(of_system: Array, of_topology: Array) -> None:
    """One lattice has many sets of vectors."""
    pairs = (of_system, of_topology), (of_topology, of_system)
    if max(np.abs(Lattice(a).nearest(b)).max() for a, b in pairs) > _SAME_BOX:
        sizes = [np.linalg.norm(box, axis=1).round(3).tolist() for box in pairs[0]]
        raise ValueError(
            f"The system's box, with edges of {sizes[0]} nm, is not the topology's, with "
            f"{sizes[1]}. Give the one that your positions belong to both to "
            "system.setDefaultPeriodicBoxVectors and to topology.setPeriodicBoxVectors."
        )


def without_baths(text: str) -> tuple[Any, str]:
    """The system in this XML at constant energy and volume; and any barostat's XML.

    The reaction says how atoms collide. An Andersen thermostat would also reseed the Reference
    platform with each new context.
    """
    openmm, barostat = library(), ""
    system = openmm.XmlSerializer.deserialize(text)
    for i in reversed(range(system.getNumForces())):
        is_barostat = "Barostat" in type(force := system.getForce(i)).__name__
        if is_barostat and force.getFrequency():
            barostat = openmm.XmlSerializer.serialize(force)
        if is_barostat or isinstance(force, openmm.CMMotionRemover | openmm.AndersenThermostat):
            system.removeForce(i)
    return system, barostat


def rest_lengths(system: Any) -> Array:
    """A row for each harmonic bond and constraint: its two atoms, and its length."""
    rows = list(map(system.getConstraintParameters, range(system.getNumConstraints())))
    for force in system.getForces():
        if isinstance(force, library().HarmonicBondForce):
            rows += map(force.getBondParameters, range(force.getNumBonds()))
    table = np.array([(i, j, plain(length)) for i, j, length, *_ in rows]).reshape(-1, 3)
    return table[table[:, 2] > 0]


def with_fixed_centroids(text: str, masses: list[float]) -> str:
    """The XML of a system or a force, whose groups are weighted by `masses` for good.

    By default they follow the particles' masses, so that new masses would change the energy.
    """
    if "CustomCentroidBondForce" not in text:
        return text
    root = ElementTree.fromstring(text)
    for force in root.iter():
        if force.get("type") == "CustomCentroidBondForce":
            for atom in force.findall("Groups/Group/Particle"):
                atom.attrib.setdefault("weight", repr(masses[int(atom.attrib["p"])]))
    return ElementTree.tostring(root, encoding="unicode")
