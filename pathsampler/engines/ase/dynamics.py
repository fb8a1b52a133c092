"""Langevin steps on a calculator's forces."""

import contextlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.engines.ase.calculators import MOST_SQUARES
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.dynamics.impulses import Impulses
from pathsampler.reactions.dynamics.langevin import Inertial, kick_drift_collide
from pathsampler.reactions.process import mobility
from pathsampler.systems.base import Potential


class Forces(Protocol):
    """The forces, shape (1, dof), at whatever was last written to `x`, shape (dof,)."""

    x: Array

    def forces(self) -> Array: ...


@attrs.define(eq=False)
class _OfAPotential:
    potential: Potential
    x: Array

    def forces(self) -> Array:
        return -self.potential.gradient(self.x[None])


def through(potential: Potential) -> AbstractContextManager[Forces]:
    """For a subclass that has changed the energy, so that its calculator does not know all."""
    return contextlib.nullcontext(_OfAPotential(potential, np.empty(potential.dof)))


@attrs.frozen(eq=False)
class CalculatorDynamics(Inertial):
    """BAOAB for one state after another, so that the calculator's neighbour list stays good."""

    lend: Callable[[], AbstractContextManager[Forces]]
    bias: Bias | None = None

    def advance(
        self, state: Array, dt: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        state = self._layers(state).swapaxes(0, 1)
        trajectories = rng.standard_normal((len(state), n_steps, 1, state.shape[-1]))
        coefficients = self._coefficients(dt)
        with self.lend() as calculation:
            for one, trajectory in zip(state, trajectories, strict=True):
                self._run(calculation, one, trajectory, dt, *coefficients)
        return state, trajectories[:, :, 0].swapaxes(0, 1)

    def _run(
        self,
        calculation: Forces,
        state: Array,
        trajectory: Array,
        dt: float,
        kick: Array,
        memory: Array,
        width: Array,
    ) -> None:
        """A force may take mere microseconds, so each step's last kick joins the next one's first.

        `trajectory` holds the noise, which is replaced by the positions.
        """
        point, forces_at_x, joined = calculation.x, calculation.forces, -2 * kick
        point[:], velocity = state[0], state[1] + kick * state[2]
        x, v, forces = point[None], velocity[None], -state[2:]  # as the kernel takes them
        reaction = self.reaction
        impulses = self.bias and Impulses(self.bias, point, mobility(reaction), reaction.kT, dt)
        for i, row in enumerate(trajectory):
            if impulses and i % impulses.every == 0:
                impulses.push(point, velocity, min(impulses.every, len(trajectory) - i))
            if not kick_drift_collide(x, v, forces, row, joined, memory, width, dt) < MOST_SQUARES:
                state[:] = trajectory[i:] = np.nan
                return
            forces = forces_at_x()
        state[0], state[1], state[2] = x, v + kick * forces, -forces
