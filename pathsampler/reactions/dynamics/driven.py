"""The dynamics of a `VectorField`."""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler._support.compiling import LANES
from pathsampler.reactions.dynamics.langevin import Heun
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.field import VectorField, compiled
from pathsampler.systems.stiffness import largest_eigenvalue
from pathsampler.systems.symbolic.cache import load_kernel


@attrs.frozen(eq=False)
class Driven(Heun):
    """dx = b dt + √(2D) dW. The slope in a state is b. Formulas get a kernel for whole strides."""

    reaction: Reaction
    field: VectorField

    reversible = False

    def _slope(self, x: Array) -> Array:
        return self.field.drift(x)

    def _mobility(self, dt: float) -> float:
        return -dt

    def advance(
        self, state: Array, dt: float, n_steps: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        return self.strides(state, dt, n_steps, 1, rng)

    def strides(
        self, state: Array, dt: float, n_strides: int, stride: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        if (formulas := compiled(self.field)) is None or state.ndim != 3:
            state, trajectory = super().advance(state, dt, n_strides * stride, rng)
            return state, trajectory[stride - 1 :: stride]
        state, lanes = np.ascontiguousarray(state), rng.bit_generator.random_raw(4 * LANES)
        widths = np.sqrt(2 * dt * self.reaction.diffusion) * np.ones(state.shape[-1])
        steps = load_kernel(formulas.formula, "steps")
        return state, steps(state, formulas.values, dt, widths, n_strides, stride, lanes)

    def stiffness(self, x: Array, dt: float) -> Array:
        # The axes may have different units, so each is measured in its own noise, if it has any.
        widths = np.sqrt(2 * dt * self.reaction.diffusion) * np.ones(x.shape[1])
        widths = np.where(widths > 0, widths, widths[widths > 0].min())
        rate = largest_eigenvalue(lambda y: self.field.drift(y * widths) / widths, x / widths, 0.05)
        return 1.25 * rate * dt  # as for a potential
