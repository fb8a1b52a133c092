"""The base class of every dynamics."""

from abc import abstractmethod

import numpy as np

from pathsampler._support import Array, Part
from pathsampler.systems.stiffness import largest_eigenvalue


class Dynamics(Part):
    """How the system moves when nothing steers it. A subclass writes `step`.

    It must take all of its random numbers from `rng`, and keep nothing between calls, because
    several threads call it.

    What is stepped is a batch of *states*. By default a state is a position, so the batch has shape
    (n, dof). To add velocities, write `start` and `reverse` too. The batch then has shape
    (n, k, dof), with the positions in ``state[:, 0]``.

    Examples
    --------
    >>> class Brownian(ps.Dynamics):
    ...     def step(self, x, dt, rng):
    ...         force = -4 * x * (x**2 - 1)
    ...         return x + dt * force + np.sqrt(2 * 0.15 * dt) * rng.standard_normal(x.shape)
    """

    #: Whether it obeys detailed balance for the reaction's potential and kT, as `Shooting` needs.
    #: With None, `Shooting` tests that. With False, it refuses the dynamics.
    reversible: bool | None = None

    @abstractmethod
    def step(self, x: Array, dt: float, rng: np.random.Generator) -> Array:
        """The states after the time `dt`, with the shape of `x`."""

    def start(self, x: Array, rng: np.random.Generator) -> Array:
        """States at the positions `x`, shape (n, dof). Any velocities are drawn at equilibrium."""
        return x

    def reverse(self, state: Array) -> Array:
        """The same states with time running backward, so with their velocities turned round."""
        if state.ndim > 2:
            raise ValueError(
                f"{type(self).__name__}'s states hold more than positions, and this method runs "
                "them backward in time. Write reverse(state), which turns the velocities round."
            )
        return state

    def advance(
        self, state: Array, dt: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Take many steps. Override it if that is faster than calling `step` for each.

        Returns the last states, and the positions after each step, shape (n_steps, n, dof).
        `state` may be modified.
        """
        trajectory, shape = np.empty((n_steps, *positions(state).shape)), state.shape
        for row in trajectory:
            state = np.asarray(self.step(state, dt, rng), dtype=float)
            if state.shape != shape:
                raise ValueError(
                    f"{type(self).__name__}.step must return the new states: given x of shape "
                    f"{shape}, it returned shape {state.shape}."
                )
            row[:] = positions(state)
        return state, trajectory

    def strides(
        self, state: Array, dt: float, n_strides: int, stride: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """As `advance`, but with the positions after every `stride` steps: (n_strides, n, dof).

        Override it if that is much faster, as in an outside engine. `Shooting` then checks the
        states only every few steps.
        """
        state, trajectory = self.advance(state, dt, n_strides * stride, rng)
        return state, trajectory[stride - 1 :: stride]

    def stiffness(self, x: Array, dt: float) -> Array:
        """`dt` times the fastest relaxation rate at each of the points `x`, shape (n,).

        The verdict calls a step too long if this is over 1. The default takes steps from nearby
        points with the same random numbers, and gives NaN if steps do not repeat.
        """

        def displacement(y: Array) -> Array:
            rng = np.random.default_rng(0)
            return self.advance(self.start(y.copy(), rng), dt, 1, rng)[1][0] - y

        typical = np.sqrt(np.mean(np.square(shifts := displacement(x))))
        if not np.allclose(shifts, displacement(x), rtol=0, atol=1e-4 * typical):
            return np.full(len(x), np.nan)
        return largest_eigenvalue(displacement, x, 0.05 * typical)


def positions(state: Array) -> Array:
    """Shape (n, dof)."""
    return state if state.ndim == 2 else state[:, 0]
