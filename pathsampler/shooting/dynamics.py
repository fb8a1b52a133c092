"""Plain dynamics for many legs at once. Both schemes cost one force a step."""

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.shooting.plan import Plan


class Dynamics:
    """A leg's state has shape (3, dof): its position, its last gradient, and its velocity."""

    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self._plan, self._rng, self.n_forces = plan, rng, 0

    def start(self, x: Array) -> Array:
        """Two legs from each point, with opposite velocities: shape (n, dof) to (3, 2n, dof)."""
        reaction = self._plan.reaction
        velocity = np.zeros(x.shape)
        if reaction.mass is not None:
            velocity = np.sqrt(reaction.kT / reaction.mass) * self._rng.standard_normal(x.shape)
        self.n_forces += len(x)
        state = np.stack([x, self._plan.potential.gradient(x), velocity]).repeat(2, axis=1)
        state[2, 1::2] *= -1
        return state

    def advance(self, state: Array, n_steps: int) -> Array:
        """Step in place. Returns the positions after each step, shape (n_steps, leg, dof)."""
        reaction = self._plan.reaction
        dt = self._plan.dt
        gradient_at = self._plan.potential.gradient
        x, gradient, velocity = state
        trail, ones = self._rng.standard_normal((n_steps, *x.shape)), np.ones(x.shape[1])
        self.n_forces += n_steps * len(x)
        if reaction.mass is None:
            mobility = dt * reaction.diffusion / reaction.kT * ones
            width = np.sqrt(2 * dt * reaction.diffusion) * ones
            for row in trail:
                _predict(x, gradient, row, mobility, width)
                _correct(
                    x, gradient, np.ascontiguousarray(gradient_at(x), dtype=float), row, mobility
                )
        else:
            kick = dt / (2 * reaction.mass) * ones
            memory = np.exp(-reaction.collision_rate * dt) * ones
            width = np.sqrt((1 - memory**2) * reaction.kT / reaction.mass)
            for row in trail:
                _kick_drift_collide(x, velocity, gradient, row, kick, memory, width, dt)
                gradient[:] = gradient_at(x)
                velocity -= kick * gradient
        return trail


@kernel("f2! f2 f2 f1 f1", nogil=False)
def _predict(x: Array, gradient: Array, noise: Array, mobility: Array, width: Array) -> None:
    for i in range(len(x)):
        for j in range(x.shape[1]):
            x[i, j] += width[j] * noise[i, j] - mobility[j] * gradient[i, j]


@kernel("f2! f2! f2 f2! f1", nogil=False)
def _correct(x: Array, gradient: Array, new: Array, out: Array, mobility: Array) -> None:
    """Heun's correction. The predictor's force serves the next step too, at no loss of order."""
    for i in range(len(x)):
        for j in range(x.shape[1]):
            out[i, j] = x[i, j] = x[i, j] - mobility[j] * (new[i, j] - gradient[i, j]) / 2
            gradient[i, j] = new[i, j]


@kernel("f2! f2! f2 f2! f1 f1 f1 f", nogil=False)
def _kick_drift_collide(
    x: Array,
    velocity: Array,
    gradient: Array,
    noise: Array,
    kick: Array,
    memory: Array,
    width: Array,
    dt: float,
) -> None:
    """BAOA of BAOAB (Leimkuhler and Matthews). `noise` is replaced by the new positions."""
    for i in range(len(x)):
        for j in range(x.shape[1]):
            before = velocity[i, j] - kick[j] * gradient[i, j]
            velocity[i, j] = memory[j] * before + width[j] * noise[i, j]
            noise[i, j] = x[i, j] = x[i, j] + dt / 2 * (before + velocity[i, j])
