"""Who steps the dynamics that a `Reaction` describes: its engine, if that can, or else NumPy."""

from abc import abstractmethod

from pathsampler.reactions.dynamics.base import Dynamics
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.dynamics.driven import Driven
from pathsampler.reactions.dynamics.langevin import langevin
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.base import Potential, System, terms_of
from pathsampler.systems.field import VectorField
from pathsampler.systems.traits import refuse_constrained


class SteppingEngine(Potential):
    """An outside program that takes steps with inertia by itself."""

    @abstractmethod
    def dynamics(self, reaction: Reaction, bias: Bias | None = None) -> Dynamics | str:
        """The reaction's, under any `bias`; or else why it cannot step that, with the remedy."""

    def _overrides(self, base: "type[SteppingEngine]") -> bool:
        """Whether it is of a subclass that has changed the energy or the forces of `base`."""
        return any(getattr(type(self), k) is not vars(base)[k] for k in ("energy", "gradient"))


def engines_own(reaction: Reaction, bias: Bias | None = None) -> Dynamics | str | None:
    """As `SteppingEngine.dynamics`; None if the potential has no engine."""
    if not any(isinstance(term, SteppingEngine) for term in terms_of(reaction.system)):
        return None
    if not isinstance(reaction.system, SteppingEngine):
        return "it cannot step a sum of potentials. Make the other terms forces of its own"
    if reaction.mass is None:
        return "its steps have inertia. Give the Reaction mass= and collision_rate="
    return reaction.system.dynamics(reaction, bias)


def described_by(reaction: Reaction, system: System, bias: Bias | None = None) -> Dynamics:
    """`system` is the reaction's, ready for many calls."""
    if isinstance(system, VectorField):
        return Driven(reaction, system)
    if not isinstance(system, Potential):
        raise ValueError("The reaction has no potential or field, so give Simulation dynamics=.")
    if isinstance(own := engines_own(reaction, bias), Dynamics):
        return own
    instead = f"the engine can, but {own}" if own else "give the Reaction mass= and collision_rate="
    has_inertia = own is None and reaction.mass is not None
    refuse_constrained(reaction.potential, "our own steps", instead, fixed_will_do=has_inertia)
    return langevin(reaction, system if bias is None else system + bias)
