"""OpenMM's own Langevin steps, as a `Dynamics`."""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.helpers import HELPERS
from pathsampler.engines.openmm.platforms import REFERENCE
from pathsampler.engines.openmm.stepper import (
    CELL,
    Recipe,
    Table,
    seeded_run,
    stepper_for,
    unpacked,
)
from pathsampler.reactions.dynamics.cells import CellDynamics
from pathsampler.reactions.dynamics.langevin import curvature
from pathsampler.reactions.process import mobility
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.traits import in_cell


@attrs.frozen(eq=False, repr=False)
class OpenMMDynamics(CellDynamics):
    """``LangevinMiddleIntegrator``, which holds velocities half a step behind the positions.

    So a state has three parts: positions, velocities, and the time by which those lag. That is 0
    after `start` and `reverse`, and the next step then takes the velocities back by (dt/2) F/m.
    A fourth part holds the state's own cell, if it has one.
    """

    _reaction: Reaction
    _recipe: Recipe
    #: The system's, as XML.
    _barostat: str
    _table: Table | None = None

    reversible = True

    def start(self, x: Array, rng: np.random.Generator) -> Array:
        """The first step removes any velocity along a constraint."""
        widths = np.sqrt(self._reaction.kT * mobility(self._reaction))
        return np.stack([x, widths * rng.standard_normal(x.shape), np.zeros(x.shape)], axis=1)

    def start_in(self, x: Array, cell: Array, rng: np.random.Generator) -> Array:
        state = np.concatenate([self.start(x, rng), np.zeros(x.shape)[:, None]], axis=1)
        state[:, 3, :6] = cell[:, *CELL]
        return state

    def cells(self, state: Array) -> Array | None:
        return unpacked(state[:, 3]) if state.shape[1] > 3 else None

    def at_constant_pressure(self) -> "OpenMMDynamics":
        return attrs.evolve(self, recipe=self._recipe._replace(barostat=self._barostat))

    def reverse(self, state: Array) -> Array:
        state = state.copy()
        x, velocity, lag = state.swapaxes(0, 1)[:3]
        if lag.any():
            velocity -= lag * mobility(self._reaction) * self._gradient(x, self.cells(state))
        velocity[:], lag[:] = -velocity, 0
        return state

    def _gradient(self, x: Array, cell: Array | None) -> Array:
        potential = self._reaction.potential
        if cell is None:
            return potential.gradient(x)
        return np.array([in_cell(potential, k).gradient(y) for y, k in zip(x, cell, strict=True)])

    def step(self, x: Array, dt: float, rng: np.random.Generator) -> Array:
        return self.strides(x, dt, 1, 1, rng)[0]

    def advance(
        self, state: Array, dt: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        return self.strides(state, dt, n_steps, 1, rng)

    def strides(
        self, state: Array, dt: float, n_strides: int, stride: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        if state.ndim != 3:
            raise ValueError("These dynamics need velocities too; make their states with start(x).")
        work = self._table, self._reaction.kT, state, dt, n_strides, stride
        seed = int(rng.integers(1, 2**31))
        if self._recipe.platform == REFERENCE:  # threads would share its random numbers
            return HELPERS.call(seeded_run, self._recipe, seed, *work)
        stepper = stepper_for(self._recipe)
        if stepper.seeded_by is not rng:  # once for a task, since it rebuilds the context
            stepper.seed(seed)
            stepper.seeded_by = rng
        return stepper.run(*work)

    def stiffness(self, x: Array, dt: float) -> Array:
        """The fastest motion is a bond's, a spectator that the scheme samples well.

        So the limit of 1 is near where it blows up. The scheme's γ dt counts as in BAOAB.
        """
        reaction = self._reaction
        frequency = np.sqrt(curvature(reaction, reaction.potential, x, mobility(reaction), dt**2))
        return np.maximum(0.45 * frequency, reaction.collision_rate) * dt
