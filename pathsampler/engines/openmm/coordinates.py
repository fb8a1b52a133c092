"""Coordinates as OpenMM forces, whose energy is their value, so that OpenMM can bias them."""

import itertools

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler._support.lattice import Lattice
from pathsampler.engines.openmm import images
from pathsampler.engines.openmm.platforms import library
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.geometry.fitted import FittedCoordinate
from pathsampler.geometry.molecular import Angle, Dihedral, Distance
from pathsampler.reactions.reaction import Reaction, anchors
from pathsampler.systems.base import Potential
from pathsampler.systems.traits import traits_of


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


def as_force(coordinate: Coordinate, reaction: Reaction) -> str | None:
    """As XML; None if OpenMM cannot know it. A subclass may have changed what it measures."""
    if isinstance(coordinate, ForceCoordinate):
        return coordinate.force
    if isinstance(coordinate, FittedCoordinate):
        parts = [as_force(part, reaction) for part in coordinate.parts]
        known = {f"part{i}": part for i, part in enumerate(parts) if part}
        return _of(coordinate.surface.formula(list(known)), known) if all(parts) else None
    if not (isinstance(coordinate, Distance | Angle | Dihedral) and type(coordinate) in _FORMULAS):
        return None
    points = anchors(reaction).reshape(2, -1, 3)
    sites, own = coordinate.sites(points.shape[1]), _FORMULAS[type(coordinate)]
    if coordinate.cell is None or _follows_bonds(coordinate, reaction.potential):
        return _of_sites(own, sites, wraps=coordinate.cell is not None)
    # In a slanted box, OpenMM's own image is the nearest only within half of the box's width.
    lattice = Lattice(coordinate.cell)
    if isinstance(coordinate, Distance):
        first, second = (_offset(coordinate, points[:, k], shares, lattice) for k, shares in sites)
        return _of_sites(images.distance(lattice, second - first), sites)
    # One formula for all the arms would take OpenMM minutes to differentiate.
    arms = {
        f"{arm}{axis}": _of_sites(images.component(lattice, i), list(ends))
        for arm, ends in zip("abc", itertools.pairwise(sites), strict=False)
        for i, axis in enumerate("xyz")
    }
    return _of(_OF_ARMS[type(coordinate)], arms)


def _follows_bonds(coordinate: Distance | Angle | Dihedral, potential: Potential) -> bool:
    """Whether its arms stay so short that OpenMM's own images serve."""
    given, cell = coordinate.cell, getattr(potential.space, "cell", None)
    if given is None or cell is None or not np.allclose(given, cell):
        return False
    bonds = set(map(frozenset, np.asarray(traits_of(potential).bonds).tolist()))
    arms = map(frozenset, itertools.pairwise(coordinate.atoms))
    return not isinstance(coordinate, Distance) and bonds.issuperset(arms)


def _offset(coordinate: Distance, group: Array, shares: Array, lattice: Lattice) -> Array:
    """From OpenMM's centre of a group to that of the whole one. Steps never wrap, so it stays."""
    at_first, at_last = shares @ (coordinate.whole(group) - group)
    if np.abs(lattice.nearest(at_last - at_first)).max() > 1e-6:
        raise ValueError(
            f"The box splits a group of {coordinate!r} in another way in the product's point than "
            "in the reactant's. Make its molecules whole in both."
        )
    return at_first


def _of_sites(formula: str, sites: list[tuple[np.ndarray, Array]], wraps: bool = False) -> str:
    force = library().CustomCentroidBondForce(len(sites), formula)
    force.addBond([force.addGroup(atoms.tolist(), shares.tolist()) for atoms, shares in sites])
    force.setUsesPeriodicBoundaryConditions(wraps)
    return library().XmlSerializer.serialize(force)


def _of(formula: str, parts: dict[str, str]) -> str:
    """A function of other forces' energies."""
    openmm = library()
    force = openmm.CustomCVForce(formula)
    for name, part in parts.items():
        force.addCollectiveVariable(name, openmm.XmlSerializer.deserialize(part))
    return openmm.XmlSerializer.serialize(force)


_FORMULAS: dict[type, str] = {
    Distance: "distance(g1, g2)",
    Angle: "angle(g1, g2, g3)",
    Dihedral: "dihedral(g1, g2, g3, g4)",
}
_A_CROSS_B = "nx = ay*bz - az*by; ny = az*bx - ax*bz; nz = ax*by - ay*bx"
#: The same, in the arms a, b and c that lead from each atom to the next.
_OF_ARMS: dict[type, str] = {
    Angle: f"atan2(sqrt(nx^2 + ny^2 + nz^2 + 1e-30), -(ax*bx + ay*by + az*bz)); {_A_CROSS_B}",
    Dihedral: "atan2(sqrt(bx^2 + by^2 + bz^2)*(nx*cx + ny*cy + nz*cz), "
    f"nx*(by*cz - bz*cy) + ny*(bz*cx - bx*cz) + nz*(bx*cy - by*cx)); {_A_CROSS_B}",
}
