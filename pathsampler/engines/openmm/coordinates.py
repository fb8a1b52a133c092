"""Coordinates as OpenMM forces, whose energy is their value, so that OpenMM can bias them."""

from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler._support.lattice import Lattice
from pathsampler.engines.openmm.platforms import library
from pathsampler.potentials.base import Potential
from pathsampler.problems.coordinates import Coordinate
from pathsampler.problems.fitted import FittedCoordinate
from pathsampler.problems.geometry import Angle, Dihedral, Distance


@attrs.frozen(slots=False, eq=False, repr=False)
class ForceCoordinate(Coordinate):
    """Made by `OpenMMPotential.coordinate`."""

    #: The force, as XML; and a potential that has no other.
    force: str
    _alone: Potential
    period: float = attrs.field(converter=validate.FINITE)

    def value(self, x: Array) -> Array:
        return self._alone.energy(x)

    def gradient(self, x: Array) -> Array:
        return self._alone.gradient(x)

    def __repr__(self) -> str:
        return "OpenMMPotential.coordinate(force)"


def as_force(coordinate: Coordinate, n_atoms: int, cell: Array | None) -> str | None:
    """As XML; None if OpenMM cannot know it. A subclass may have changed what it measures."""
    if isinstance(coordinate, ForceCoordinate):
        return coordinate.force
    if isinstance(coordinate, FittedCoordinate):
        return _fitted(coordinate, [as_force(part, n_atoms, cell) for part in coordinate.parts])
    if not (isinstance(coordinate, Distance | Angle | Dihedral) and type(coordinate) in _FORMULAS):
        return None
    formula, wraps = _FORMULAS[type(coordinate)], coordinate.cell is not None
    if isinstance(coordinate, Distance) and coordinate.cell is not None:
        formula, wraps = _nearest_distance(Lattice(coordinate.cell)), False
    elif coordinate.cell is not None and (cell is None or not np.allclose(coordinate.cell, cell)):
        return None
    sites = coordinate.sites(n_atoms)
    force = library().CustomCentroidBondForce(len(sites), formula)
    force.addBond([force.addGroup(atoms.tolist(), shares.tolist()) for atoms, shares in sites])
    force.setUsesPeriodicBoundaryConditions(wraps)
    return library().XmlSerializer.serialize(force)


def _fitted(coordinate: FittedCoordinate, parts: list[str | None]) -> str | None:
    if None in parts:
        return None
    openmm, names = library(), [f"part{i}" for i in range(len(parts))]
    force = openmm.CustomCVForce(coordinate.surface.formula(names))
    for name, part in zip(names, parts, strict=True):
        force.addCollectiveVariable(name, openmm.XmlSerializer.deserialize(part))
    return openmm.XmlSerializer.serialize(force)


_FORMULAS: dict[type, str] = {
    Distance: "distance(g1, g2)",
    Angle: "angle(g1, g2, g3)",
    Dihedral: "dihedral(g1, g2, g3, g4)",
}


def _nearest_distance(lattice: Lattice) -> str:
    """In a slanted box, OpenMM's own image is the nearest only within half of the box's width."""

    def dot(vector: Array, names: Any) -> str:
        terms = (f"({float(k)!r})*{name}" for k, name in zip(vector, names, strict=True) if k)
        return "+".join(terms) or "0"

    def least(terms: list[str]) -> str:
        half = len(terms) // 2
        return f"min({least(terms[:half])}, {least(terms[half:])})" if half else terms[0]

    gains = [f"{float(v @ v)!r}-2*abs({dot(v, ('dx', 'dy', 'dz'))})" for v in lattice.images]
    shift, turns = ("(x2-x1)", "(y2-y1)", "(z2-z1)"), [f"n{i}" for i in range(len(lattice.vectors))]
    rounded = zip("xyz", shift, lattice.vectors.T, strict=True)
    return "; ".join(
        [f"sqrt(dx^2+dy^2+dz^2+{least(['0', *gains])})"]
        + [f"d{axis}={along}-({dot(lengths, turns)})" for axis, along, lengths in rounded]
        + [f"n{i}=floor({dot(column, shift)}+0.5)" for i, column in enumerate(lattice.inverse.T)]
    )
