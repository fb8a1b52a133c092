"""A context that takes Langevin steps. Only text and numbers describe it, so any process can."""

from typing import Any, NamedTuple

import numpy as np

from pathsampler._support import Array
from pathsampler._support.threads import PerThread
from pathsampler._support.units import BOLTZMANN, plain
from pathsampler.engines.openmm.platforms import REFERENCE, library, new_context, read_into

FARTHEST = 1e6  # nm; a position past it has blown up, and OpenMM may raise or hang on it
#: The numbers of a cell that are not 0. A state that has its own holds them in a fourth row.
CELL = np.tril_indices(3)


class Recipe(NamedTuple):
    """What a context is made from."""

    system: str
    platform: str
    properties: tuple[tuple[str, str], ...]
    #: Of each atom.
    masses: tuple[float, ...]
    collision_rate: float
    #: Of a bias: the coordinate's force as XML, the number of nodes, and whether they close.
    coordinate: str = ""
    n_nodes: int = 0
    closed: bool = False
    #: As XML, if one is at work.
    barostat: str = ""


class Table(NamedTuple):
    """What may change in a bias, as in `Bias`."""

    origin: float
    spacing: float
    wall: float
    padded: tuple[float, ...]


class Stepper:
    def __init__(self, recipe: Recipe) -> None:
        openmm = library()
        system = openmm.XmlSerializer.deserialize(recipe.system)
        for atom, mass in enumerate(recipe.masses):
            system.setParticleMass(atom, mass)
        if recipe.coordinate:
            self._bias = _bias_force(recipe)
            system.addForce(self._bias)
        if recipe.barostat:
            self._barostat = openmm.XmlSerializer.deserialize(recipe.barostat)
            system.addForce(self._barostat)
        self._cell = np.array(plain(system.getDefaultPeriodicBoxVectors()))
        self._is_periodic = system.usesPeriodicBoundaryConditions()
        self._integrator = openmm.LangevinMiddleIntegrator(300, recipe.collision_rate, 1e-3)
        self._context = new_context(
            system, self._integrator, recipe.platform, dict(recipe.properties)
        )
        self.recipe = recipe
        self._table: Table | None = None
        masses = np.array(recipe.masses)[:, None]
        self._inverse_masses = 1 / np.where(masses > 0, masses, np.inf)
        #: What its seed was last drawn from.
        self.seeded_by: object = None

    def seed(self, seed: int) -> None:
        if self.recipe.barostat:
            self._barostat.setRandomNumberSeed(seed)
        if self.recipe.platform != REFERENCE or self.recipe.barostat:
            self._integrator.setRandomNumberSeed(seed)
            self._context.reinitialize()
            self._table = None
            return
        # It has one generator for the whole process, which every new Langevin context seeds.
        system, integrator = library().System(), library().LangevinMiddleIntegrator(1, 1, 1)
        system.addParticle(1)
        integrator.setRandomNumberSeed(seed)
        new_context(system, integrator, REFERENCE, {})

    def run(
        self, table: Table | None, kT: float, state: Array, dt: float, n_strides: int, stride: int
    ) -> tuple[Array, Array]:
        """As `Dynamics.strides`. From where a state blows up, its positions are NaN."""
        self._set_bias(table)
        self._integrator.setStepSize(dt)
        self._integrator.setTemperature(kT / BOLTZMANN["kJ/mol"])
        if self.recipe.barostat:
            self._context.setParameter(self._barostat.Temperature(), kT / BOLTZMANN["kJ/mol"])
        by_atom = np.array(state, order="C").reshape(*state.shape[:2], -1, 3)
        trajectories = np.full((len(state), n_strides, *by_atom.shape[2:]), np.nan)
        for one, trajectory in zip(by_atom, trajectories, strict=True):
            if not (np.abs(one).max() < FARTHEST and self._run(one, trajectory, dt, stride)):
                one[:] = np.nan
        by_time = trajectories.swapaxes(0, 1).reshape(n_strides, len(state), -1)
        return by_atom.reshape(state.shape), by_time

    def _run(self, state: Array, trajectory: Array, dt: float, stride: int) -> bool:
        (x, velocity, lag, *own), context = state, self._context
        if self._is_periodic:
            context.setPeriodicBoxVectors(*(unpacked(own[0].ravel()) if own else self._cell))
        context.setPositions(x)
        if lag[0, 0] != dt / 2:
            context.applyConstraints(self._integrator.getConstraintTolerance())
            context.computeVirtualSites()
            forces = np.empty_like(x)
            read_into(forces, context.getState(getForces=True), "Forces")
            velocity += (lag - dt / 2) * self._inverse_masses * forces
        context.setVelocities(velocity)
        for frame in trajectory:
            try:
                self._integrator.step(stride)
                read_into(frame, context.getState(getPositions=True), "Positions")
            except library().OpenMMException as error:
                if "nan" not in str(error).lower():
                    raise
            if not np.vdot(frame, frame) < FARTHEST**2:
                frame[:] = np.nan
                return False
        read_into(velocity, last := context.getState(getVelocities=True), "Velocities")
        if self.recipe.barostat:
            own[0].flat[:6] = np.array(plain(last.getPeriodicBoxVectors()))[CELL]
        x[:], lag[:] = trajectory[-1], dt / 2
        return True

    def _set_bias(self, table: Table | None) -> None:
        if table and table != self._table:
            for name in ("origin", "spacing", "wall"):
                self._context.setParameter(f"pathsampler_{name}", getattr(table, name))
            self._bias.getTabulatedFunction(0).setFunctionParameters(table.padded)
            self._bias.updateParametersInContext(self._context)
            self._table = table


def unpacked(row: Array) -> Array:
    """The cells, shape (..., 3, 3), in the fourth rows of states."""
    cell = np.zeros((*row.shape[:-1], 3, 3))
    cell[..., *CELL] = row[..., :6]
    return cell


def _bias_force(recipe: Recipe) -> Any:
    openmm, last = library(), recipe.n_nodes - 1
    force = openmm.CustomCVForce(
        "b + (c - a)*t/2 + (a - 2*b + c)*(t^2 + 0.25)/2 + pathsampler_wall*(s - within)^2/2;"
        "a = table(node); b = table(node + 1); c = table(node + 2);"
        f"t = within - node; node = floor(within + 0.5); within = max(0, min({last}, s));"
        f"s = unwrapped - {last * recipe.closed}*floor(unwrapped/{last});"
        "unwrapped = (value - pathsampler_origin)/pathsampler_spacing"
    )
    force.addCollectiveVariable("value", openmm.XmlSerializer.deserialize(recipe.coordinate))
    force.addTabulatedFunction("table", openmm.Discrete1DFunction([0.0] * (last + 3)))
    for name in ("origin", "spacing", "wall"):
        force.addGlobalParameter(f"pathsampler_{name}", 1.0)
    return force


_RECENT = PerThread()


def stepper_for(recipe: Recipe) -> Stepper:
    """Each thread keeps its last two, since a context is slow to make."""
    recent: list[Stepper] = _RECENT.get(list)
    stepper = next((one for one in recent if one.recipe == recipe), None) or Stepper(recipe)
    recent[:] = [*[one for one in recent if one is not stepper][-1:], stepper]
    return stepper


def seeded_run(recipe: Recipe, seed: int, *arguments: Any) -> tuple[Array, Array]:
    stepper = stepper_for(recipe)
    stepper.seed(seed)
    return stepper.run(*arguments)
