"""An `Integrator`, which is written for bridges, as the dynamics of an overdamped reaction."""

from typing import Any, cast

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.base import DriftModel, GaussianStep
from pathsampler.bridges.drifts.draw import draw
from pathsampler.bridges.integrators import Integrator
from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.base import Potential
from pathsampler.systems.traits import refuse_constrained


@attrs.frozen(eq=False)
class _Step:
    """The context that an integrator is given."""

    reaction: Reaction
    dt: float

    @property
    def potential(self) -> Potential:
        return self.reaction.potential

    @property
    def free_variance(self) -> float | Array:
        return 2 * self.reaction.diffusion * self.dt


class _Force(DriftModel):
    def drift(self, x: Array, time_left: float, context: Any) -> Array:
        return -context.potential.gradient(x) / context.reaction.friction


@attrs.frozen(eq=False)
class Integrated(Dynamics):
    """Its drift is the force over the friction, and it has infinite time left."""

    reaction: Reaction
    integrator: Integrator

    def __attrs_post_init__(self) -> None:
        refuse_constrained(self.reaction.potential, "an integrator", "leave out integrator=")
        if self.reaction.friction is None:
            raise ValueError(
                "An integrator steps overdamped dynamics with a constant friction. For inertia, or "
                "a diffusion that varies, write a Dynamics and pass it as dynamics=."
            )

    def step(self, x: Array, dt: float, rng: np.random.Generator) -> Array:
        context = cast(Context, _Step(self.reaction, dt))
        gaussian = self.integrator.step(x, np.inf, _Force(), context)
        example = "GaussianStep(mean, context.free_variance)"
        validate.instance(gaussian, GaussianStep, "The integrator's step", example)
        points = np.empty((2, *x.shape))
        draw(gaussian, rng.standard_normal((1, *x.shape)), 0, points, np.zeros(len(x)))
        return points[1]
