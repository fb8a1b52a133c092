"""Who steps the dynamics that a `Reaction` describes: its engine, if that can, or else NumPy."""

from abc import abstractmethod

from pathsampler.dynamics.base import Dynamics
from pathsampler.dynamics.bias import Bias
from pathsampler.dynamics.driven import Driven
from pathsampler.dynamics.langevin import langevin
from pathsampler.potentials.base import Potential, System
from pathsampler.potentials.engine import Engine, refuse_constrained
from pathsampler.potentials.field import VectorField
from pathsampler.problems.reaction import Reaction


class SteppingEngine(Engine):
    """One that takes steps with inertia by itself."""

    @abstractmethod
    def dynamics(self, reaction: Reaction, bias: Bias | None = None) -> Dynamics | str:
        """The reaction's, under any `bias`; or else why it cannot step that, with the remedy."""


def engines_own(reaction: Reaction, bias: Bias | None = None) -> Dynamics | str:
    """As `SteppingEngine.dynamics`, for any potential."""
    if not isinstance(reaction.potential, SteppingEngine):
        return "it cannot step a sum of potentials. Make the other terms forces of its own"
    if reaction.mass is None:
        return "its steps have inertia. Give the Reaction mass= and collision_rate="
    return reaction.potential.dynamics(reaction, bias)


def described_by(reaction: Reaction, system: System, bias: Bias | None = None) -> Dynamics:
    """`system` is the reaction's, ready for many calls."""
    if isinstance(system, VectorField):
        return Driven(reaction, system)
    if not isinstance(system, Potential):
        raise ValueError("The reaction has no potential or field, so give Simulation dynamics=.")
    if isinstance(own := engines_own(reaction, bias), Dynamics):
        return own
    refuse_constrained(reaction.potential, "our own steps", f"the engine's steps can, but {own}")
    return langevin(reaction, system if bias is None else system + bias)
