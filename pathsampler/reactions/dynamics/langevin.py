"""The Langevin dynamics that a `Reaction` describes. Each scheme costs one force a step."""

from abc import abstractmethod

import attrs
import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.process import diffusion_at, drift_at, inertia
from pathsampler.reactions.reaction import Reaction, anchors
from pathsampler.systems.base import Potential
from pathsampler.systems.stiffness import largest_eigenvalue


def langevin(reaction: Reaction, potential: Potential) -> Dynamics:
    """`potential` is the reaction's, ready for many calls."""
    if callable(reaction.diffusion):
        return VaryingDiffusion(reaction, potential)
    return (Overdamped if reaction.mass is None else Inertial)(reaction, potential)


class _Batched(Dynamics):
    """One that writes `advance`, on states of several layers."""

    def step(self, x: Array, dt: float, rng: np.random.Generator) -> Array:
        return self.advance(x.copy(), dt, 1, rng)[0]

    def _layers(self, state: Array) -> Array:
        """Shape (k, n, dof), so that the kernels get each of a state's parts in one piece."""
        if state.ndim != 3:
            raise ValueError("These dynamics need velocities too; make their states with start(x).")
        return np.ascontiguousarray(state.swapaxes(0, 1))


@attrs.frozen(eq=False)
class _Langevin(_Batched):
    reaction: Reaction
    potential: Potential

    reversible = True


def curvature(
    reaction: Reaction, potential: Potential, x: Array, weights: Array | float, spread: float
) -> Array:
    """The largest eigenvalue of the Hessian, with each axis weighted. Shape (n,)."""
    scale = np.sqrt(weights) * np.ones(x.shape[1])

    def restoring(shift: Array) -> Array:
        return scale * potential.gradient(x + scale * shift)

    return largest_eigenvalue(restoring, np.zeros(x.shape), 0.05 * np.sqrt(reaction.kT * spread))


class Heun(_Batched):
    """Heun's scheme for dx = −mobility · slope dt + √(2D) dW. A state is x and the last slope."""

    reaction: Reaction

    @abstractmethod
    def _slope(self, x: Array) -> Array: ...

    @abstractmethod
    def _mobility(self, dt: float) -> Array | float:
        """Times dt."""

    def start(self, x: Array, rng: np.random.Generator) -> Array:
        return np.stack([x, self._slope(x)], axis=1)

    def reverse(self, state: Array) -> Array:
        return state

    def step(self, x: Array, dt: float, rng: np.random.Generator) -> Array:
        """Bare positions will do, at the cost of a second force."""
        if x.ndim == 2:
            return super().step(self.start(x, rng), dt, rng)[:, 0]
        return super().step(x, dt, rng)

    def advance(
        self, state: Array, dt: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        x, slope = layers = self._layers(state)
        trajectory, ones = rng.standard_normal((n_steps, *x.shape)), np.ones(x.shape[1])
        mobility = self._mobility(dt) * ones
        width = np.sqrt(2 * dt * self.reaction.diffusion) * ones
        for row in trajectory:
            _predict(x, slope, row, mobility, width)
            _correct(x, slope, np.ascontiguousarray(self._slope(x), dtype=float), row, mobility)
        return layers.swapaxes(0, 1), trajectory


class Overdamped(Heun, _Langevin):
    def _slope(self, x: Array) -> Array:
        return self.potential.gradient(x)

    def _mobility(self, dt: float) -> Array | float:
        return dt * self.reaction.diffusion / self.reaction.kT

    def stiffness(self, x: Array, dt: float) -> Array:
        # At the limit of 1, Heun's step loses a fifth of a well's variance.
        weights = self.reaction.diffusion / self.reaction.kT
        return 1.25 * curvature(self.reaction, self.potential, x, weights, 2 * dt) * dt


class Inertial(_Langevin):
    """BAOAB (Leimkuhler and Matthews). A state is a position, a velocity and the gradient."""

    def start(self, x: Array, rng: np.random.Generator) -> Array:
        velocity = np.sqrt(self.reaction.kT / inertia(self.reaction)) * rng.standard_normal(x.shape)
        return np.stack([x, velocity, self.potential.gradient(x)], axis=1)

    def reverse(self, state: Array) -> Array:
        return state * np.array([[1], [-1], [1]])

    def advance(
        self, state: Array, dt: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        x, velocity, gradient = layers = self._layers(state)
        trajectory = rng.standard_normal((n_steps, *x.shape))
        kick, memory, width = self._coefficients(dt)
        for row in trajectory:
            kick_drift_collide(x, velocity, gradient, row, kick, memory, width, dt)
            gradient[:] = self.potential.gradient(x)
            velocity -= kick * gradient
        return layers.swapaxes(0, 1), trajectory

    def _coefficients(self, dt: float) -> tuple[Array, Array, Array]:
        """Half a step over the mass; the share of a velocity that stays; and the noise's width."""
        reaction, mass = self.reaction, inertia(self.reaction)
        memory = np.exp(-reaction.collision_rate * dt) * np.ones(reaction.dof)
        return dt / (2 * mass), memory, np.sqrt((1 - memory**2) * reaction.kT / mass)

    def stiffness(self, x: Array, dt: float) -> Array:
        # At the limit of 1, ω dt is 1.3; or γ dt is 1, and BAOAB diffuses 8 % too fast.
        weights = 1 / inertia(self.reaction)
        frequency = np.sqrt(curvature(self.reaction, self.potential, x, weights, dt**2))
        return np.maximum(0.75 * frequency, np.max(self.reaction.collision_rate)) * dt


class VaryingDiffusion(_Langevin):
    """Euler's scheme, with the term ∇·D. A state is a position."""

    def step(self, x: Array, dt: float, rng: np.random.Generator) -> Array:
        reaction = self.reaction
        diffusion = diffusion_at(reaction, x)
        steps = 1e-3 * np.sqrt(dt * diffusion_at(reaction, anchors(reaction)).mean(axis=0))
        drift = drift_at(reaction, x, steps)
        return x + dt * drift + np.sqrt(2 * dt * diffusion) * rng.standard_normal(x.shape)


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
def kick_drift_collide(
    x: Array,
    velocity: Array,
    gradient: Array,
    noise: Array,
    kick: Array,
    memory: Array,
    width: Array,
    dt: float,
) -> float:
    """All of BAOAB but its last kick. `noise` is replaced by the new positions. Returns Σx²."""
    squares = 0.0
    for i in range(len(x)):
        for j in range(x.shape[1]):
            before = velocity[i, j] - kick[j] * gradient[i, j]
            velocity[i, j] = memory[j] * before + width[j] * noise[i, j]
            noise[i, j] = x[i, j] = x[i, j] + dt / 2 * (before + velocity[i, j])
            squares += x[i, j] ** 2
    return squares
