"""A force field, evaluated by OpenMM."""

import copy
import hashlib
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.threads import PerThread
from pathsampler._support.units import BOLTZMANN, plain
from pathsampler.engines.openmm import platforms, systems
from pathsampler.engines.openmm.coordinates import ForceCoordinate, as_force
from pathsampler.engines.openmm.dynamics import OpenMMDynamics
from pathsampler.engines.openmm.labels import bonds_of, space_of_system
from pathsampler.engines.openmm.platforms import library
from pathsampler.engines.openmm.stepper import FARTHEST, Recipe, Table
from pathsampler.engines.stereo import Stereo
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.dynamics.choice import SteppingEngine
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.expansion import pointwise
from pathsampler.systems.space import AtomSpace
from pathsampler.systems.traits import Traits

_HIDDEN = {"setting": False}
_MOST_SMALL = 100  # atoms
_OTHER_UNIT = 5.0  # times a bond's length; no structure is so strained


@attrs.frozen(slots=False, eq=False, init=False, repr=False)
class OpenMMPotential(SteppingEngine):
    """An OpenMM system's energy and forces, in nm, kJ/mol and ps. Needs the ``openmm`` extra.

    x has shape (..., 3 · atom). Each thread or process makes its own context. The system is copied,
    so later changes to it have no effect. Use it in a `Reaction` with inertia, and with `Shooting`;
    OpenMM then takes the steps itself.

    Parameters
    ----------
    system : openmm.System
        It may have constraints, virtual sites, fixed atoms and a periodic box. With a barostat,
        equilibrium is at constant pressure, and each shot keeps the box of its frame.
    topology : openmm.app.Topology
        It labels the results. Its bonds tell which chiral centres and peptide bonds must stay.
    platform : str or openmm.Platform, optional
        The default is the one that computes this system's forces fastest.
    properties : mapping of str to str, optional
        The platform's. Where you set none, it uses one thread and mixed precision.

    Attributes
    ----------
    masses : ndarray, shape (dof,)
        In dalton; 0 for a fixed atom or a virtual site.
    cell : ndarray of shape (3, 3), or None
        The box's vectors, in rows, if any force is periodic.
    """

    _digest: str
    platform: str
    properties: Mapping[str, str]
    masses: Array
    _system: str = attrs.field(metadata=_HIDDEN)
    _barostat: str = attrs.field(metadata=_HIDDEN)
    _bonds: np.ndarray = attrs.field(metadata=_HIDDEN)
    _rest_lengths: Array = attrs.field(metadata=_HIDDEN)
    _has_internal_forces: bool = attrs.field(metadata=_HIDDEN)
    _has_constraints: bool = attrs.field(metadata=_HIDDEN)
    _is_virtual: np.ndarray = attrs.field(metadata=_HIDDEN)
    space: AtomSpace = attrs.field(metadata=_HIDDEN)
    _contexts: PerThread = attrs.field(factory=PerThread, init=False)

    def __init__(
        self,
        system: Any,
        topology: Any,
        platform: Any = None,
        properties: Mapping[str, str] | None = None,
    ) -> None:
        systems.check(system, topology)
        atoms, text = range(system.getNumParticles()), library().XmlSerializer.serialize(system)
        masses = plain([system.getParticleMass(i) for i in atoms])
        system, barostat = systems.without_baths(systems.with_fixed_centroids(text, masses))
        properties = {key: str(value) for key, value in (properties or {}).items()}
        self.__attrs_init__(  # type: ignore[attr-defined]
            hashlib.sha256(text.partition("<PeriodicBox")[2].encode()).hexdigest()[:16],
            platforms.chosen(system, platform, properties),
            properties,
            np.repeat(masses, 3),
            library().XmlSerializer.serialize(system),
            barostat,
            bonds_of(topology),
            systems.rest_lengths(system),
            all(map(systems.is_internal, system.getForces())),
            bool(system.getNumConstraints()),
            np.array([system.isVirtualSite(i) for i in atoms]),
            space_of_system(system, topology),
        )

    @property
    def dof(self) -> int:
        return len(self.masses)

    @property
    def cell(self) -> Array | None:
        return self.space.cell

    @cached_property
    def traits(self) -> Traits:  # type: ignore[override]
        virtual = self._is_virtual.repeat(3)
        fixed = (self.masses == 0) & ~virtual
        is_free = not (self._overrides(OpenMMPotential) or fixed.any())
        return Traits(
            force_cost="very high" if self.dof > 3 * _MOST_SMALL else "high",
            hottest=1200 * BOLTZMANN["kJ/mol"],
            fixed=fixed,
            bonds=self._bonds,
            is_internal=self._has_internal_forces and is_free,
            # The other platforms sum in single precision.
            rounding=0.0 if self.platform == platforms.REFERENCE else 1e-6,
            virtual=virtual,
            has_constraints=self._has_constraints,
            how_to_free="make the system with constraints=None, rigidWater=False and no mass of 0",
            guard_for=partial(Stereo.of, self.space.labels["element"][1], self._bonds),
            check_point=self._check_point,
            force_error=_exact,
            in_cell=None if self.cell is None else self._in_cell,
            has_barostat=bool(self._barostat),
        )

    def energy(self, x: Array) -> Array:
        def energies(points: Array) -> Array:
            states = self._states(points, getEnergy=True)
            return np.array([plain(s.getPotentialEnergy()) if s else np.nan for s in states])

        return pointwise(energies, x, self.dof)

    def gradient(self, x: Array) -> Array:
        def gradients(points: Array) -> Array:
            forces = np.full((len(points), self.dof // 3, 3), np.nan)
            for row, state in zip(forces, self._states(points, getForces=True), strict=True):
                if state:
                    platforms.read_into(row, state, "Forces")
            forces[:, self._is_virtual] = 0  # theirs is passed on to the atoms that place them
            return -forces.reshape(points.shape)

        return pointwise(gradients, x, self.dof)

    def coordinate(self, force: Any, period: float = 0.0) -> Coordinate:
        """Return a coordinate of any form that OpenMM can bias: the energy of `force`.

        Parameters
        ----------
        force : openmm.Force
            Such as ``CustomCompoundBondForce(3, "distance(p1, p2) - distance(p2, p3)")`` with one
            bond, or an ``RMSDForce``. It is copied, and is not added to the system.
        period : float
            If it is an angle.
        """
        openmm, topology = library(), library("openmm.app").Topology()
        if not isinstance(force, openmm.Force):
            raise TypeError(f"force must be an openmm.Force; got {force!r}.")
        alone, text = openmm.System(), openmm.XmlSerializer.serialize(force)
        text = systems.with_fixed_centroids(text, self.masses[::3].tolist())
        residue = topology.addResidue("", topology.addChain())
        for mass in self.masses[::3]:
            alone.addParticle(mass)
            topology.addAtom("", None, residue)
        if self.cell is not None:
            alone.setDefaultPeriodicBoxVectors(*self.cell)
        alone.addForce(openmm.XmlSerializer.deserialize(text))
        return ForceCoordinate(text, OpenMMPotential(alone, topology, platforms.REFERENCE), period)

    def dynamics(self, reaction: Reaction, bias: Bias | None = None) -> Dynamics | str:
        if self._overrides(OpenMMPotential):
            return "it cannot see what a subclass adds. Make that a force of the system"
        masses = (reaction.mass * np.ones(self.dof)).reshape(-1, 3)
        if np.ndim(reaction.collision_rate) or np.ptp(masses, axis=1).any():
            return "it takes one collision_rate, and one mass for each atom"
        recipe = Recipe(
            self._system,
            self.platform,
            tuple(self.properties.items()),
            tuple(masses[:, 0].tolist()),
            reaction.collision_rate,
        )
        if bias is None:
            return OpenMMDynamics(reaction, recipe, self._barostat)
        if (force := as_force(bias.coordinate, reaction)) is None:
            return (
                f"it cannot push along {bias.coordinate!r}. Give a Distance, an Angle or a "
                "Dihedral; or write any other coordinate as the energy of an OpenMM force, and "
                "give potential.coordinate(force)"
            )
        recipe = recipe._replace(coordinate=force, n_nodes=len(bias.table), closed=bias.closed)
        table = Table(bias.origin, bias.spacing, bias.wall, tuple(bias.padded.tolist()))
        return OpenMMDynamics(reaction, recipe, self._barostat, table)

    def _in_cell(self, cell: Array) -> "OpenMMPotential":
        """It shares these contexts, and serves for energies and forces alone."""
        moved, labels = copy.copy(self), self.space.labels
        vars(moved)["space"] = AtomSpace(labels, "nm", cell, energy_unit="kJ/mol", time_unit="ps")
        return moved

    def _check_point(self, x: Array, name: str) -> None:
        if not len(self._rest_lengths):
            return
        first, second, rest = self._rest_lengths.T
        bonds = np.subtract(*x.reshape(-1, 3)[np.array([first, second], dtype=int)])
        if (stretch := np.median(np.linalg.norm(bonds, axis=1) / rest)) > _OTHER_UNIT:
            raise ValueError(
                f"At {name}, bonds are {stretch:.2g} times as long as in the force field. OpenMM's "
                "positions are in nm; if these are in Å, divide them by 10."
            )

    def _states(self, x: Array, **wanted: bool) -> Iterator[Any]:
        """OpenMM's state at each point; None where it is not finite, which would raise."""
        context, finite = self._contexts.get(self._new_context), np.abs(x).max(axis=1) < FARTHEST
        frames = np.ascontiguousarray(x).reshape(len(x), self.dof // 3, 3)
        has_sites = self._is_virtual.any()
        if self.cell is not None:
            context.setPeriodicBoxVectors(*self.cell)
        for atoms, usable in zip(frames, list(finite), strict=True):
            if usable:
                context.setPositions(atoms)
            if usable and has_sites:
                context.computeVirtualSites()
            yield context.getState(**wanted) if usable else None

    def _new_context(self) -> Any:
        system = library().XmlSerializer.deserialize(self._system)
        return platforms.resting_context(system, self.platform, self.properties)

    def __repr__(self) -> str:
        return f"OpenMMPotential({self.dof // 3} atoms, on {self.platform})"


def _exact(x: Array) -> float:
    """OpenMM derives its forces from its energy, so they need no test."""
    return 0.0
