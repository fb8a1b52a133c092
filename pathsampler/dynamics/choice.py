"""Who steps the dynamics that a `Reaction` describes: its engine, if that can, or else NumPy."""

from abc import abstractmethod

from pathsampler.dynamics.base import Dynamics
from pathsampler.dynamics.bias import Bias
from pathsampler.dynamics.langevin import langevin
from pathsampler.potentials.base import Potential
from pathsampler.potentials.engine import Engine, refuse_constrained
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


def described_by(reaction: Reaction, potential: Potential, bias: Bias | None = None) -> Dynamics:
    """`potential` is the reaction's, ready for many calls."""
    if isinstance(own := engines_own(reaction, bias), Dynamics):
        return own
    refuse_constrained(reaction.potential, own)
    return langevin(reaction, potential if bias is None else potential + bias)
