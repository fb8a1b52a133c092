"""An `Integrator`, which is written for bridges, as the dynamics of an overdamped reaction."""

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.context import Context
from pathsampler.drifts.base import GaussianStep
from pathsampler.drifts.draw import draw
from pathsampler.drifts.simple import Guided
from pathsampler.dynamics.base import Dynamics
from pathsampler.effective import EffectivePotential
from pathsampler.integrators import Integrator
from pathsampler.potentials.engine import refuse_constrained
from pathsampler.problems.bridge import Bridge
from pathsampler.problems.reaction import Reaction, anchors


@attrs.frozen(eq=False)
class Integrated(Dynamics):
    """With infinite time left, `Guided` feels no pull from its end: its drift is the force."""

    reaction: Reaction
    integrator: Integrator
    _contexts: dict[float, Context] = attrs.field(factory=dict, init=False)

    def __attrs_post_init__(self) -> None:
        refuse_constrained(self.reaction.potential, "an integrator", "leave out integrator=")
        if self.reaction.friction is None:
            raise ValueError(
                "An integrator steps overdamped dynamics with a constant friction. For inertia, or "
                "a diffusion that varies, write a Dynamics and pass it as dynamics=."
            )

    def step(self, x: Array, dt: float, rng: np.random.Generator) -> Array:
        if dt not in self._contexts:
            self._contexts[dt] = _context_of_step(self.reaction, dt)
        gaussian = self.integrator.step(x, np.inf, Guided(), self._contexts[dt])
        example = "GaussianStep(mean, context.free_variance)"
        validate.instance(gaussian, GaussianStep, "The integrator's step", example)
        points = np.empty((2, *x.shape))
        draw(gaussian, rng.standard_normal((1, *x.shape)), 0, points, np.zeros(len(x)))
        return points[1]


def _context_of_step(reaction: Reaction, dt: float) -> Context:
    """What an integrator needs for one step of an overdamped reaction."""
    potential, (start, end) = reaction.potential, anchors(reaction)
    bridge = Bridge(potential, start, end, dt, reaction.kT, diffusion=reaction.diffusion)
    return Context(bridge, EffectivePotential(potential, reaction.kT), 1)
