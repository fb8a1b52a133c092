"""Dynamics as a user would write them, from public names alone."""

import numpy as np

import pathsampler as ps


class Brownian(ps.Dynamics):
    """Euler's step for the reaction, with any of its mobility, heat and force changed."""

    def __init__(self, reaction, mobility=1.0, heat=1.0, push=lambda x: 0.0):
        self.reaction, self.mobility, self.heat, self.push = reaction, mobility, heat, push

    def step(self, x, dt, rng):
        reaction = self.reaction
        spread = self.mobility * reaction.diffusion * dt
        force = self.push(x) - reaction.potential.gradient(x)
        noise = np.sqrt(2 * spread * self.heat) * rng.standard_normal(x.shape)
        return x + spread * force / reaction.kT + noise


class Verlet(ps.Dynamics):
    """Velocity Verlet between two half collisions. A state is a position and a velocity."""

    def __init__(self, reaction, heat=1.0):
        self.reaction, self.speed = reaction, np.sqrt(heat * reaction.kT / reaction.mass)

    def start(self, x, rng):
        return np.stack([x, self.speed * rng.standard_normal(x.shape)], axis=1)

    def reverse(self, state):
        return state * [[1], [-1]]

    def step(self, state, dt, rng):
        reaction, (x, v) = self.reaction, state.swapaxes(0, 1)
        memory = np.exp(-reaction.collision_rate * dt / 2)
        noise = np.sqrt(1 - memory**2) * self.speed * rng.standard_normal((2, *x.shape))
        v = memory * v + noise[0] - dt / 2 * reaction.potential.gradient(x) / reaction.mass
        x = x + dt * v
        v = v - dt / 2 * reaction.potential.gradient(x) / reaction.mass
        return np.stack([x, memory * v + noise[1]], axis=1)
