"""What observers are given for a reaction."""

from functools import cached_property
from typing import Any

from pathsampler.context import Context
from pathsampler.effective import EffectivePotential
from pathsampler.potentials.base import offered
from pathsampler.potentials.prepare import evaluator_for, prepared
from pathsampler.problems.bridge import Bridge
from pathsampler.problems.reaction import Reaction, anchors

_OF_THE_DYNAMICS = ("effective", "action_factor", "free_variance", "scale")


class NotForReactionsError(ValueError):
    """An observer asked for something that only a bridge has."""


class ReactionContext:
    """``reaction``, ``potential`` and ``dt``; and, for a constant D, what a `Context` has of V."""

    def __init__(self, reaction: Reaction, dt: float) -> None:
        self.reaction, self.dt, self.potential = reaction, dt, reaction.potential
        if "gradient" not in offered(self.potential):  # fix the finite-difference steps
            evaluator = evaluator_for(self.potential, anchors(reaction), reaction.kT)
            self.potential = prepared(self.potential, evaluator, reaction.dof)

    def with_step(self, dt: float) -> "ReactionContext":
        """The same, for points that are `dt` apart."""
        other = object.__new__(ReactionContext)
        other.reaction, other.potential, other.dt = self.reaction, self.potential, dt
        return other

    @cached_property
    def _as_bridge(self) -> Context:
        reaction, (start, end) = self.reaction, anchors(self.reaction)
        bridge = Bridge(
            reaction.potential, start, end, self.dt, reaction.kT, diffusion=reaction.diffusion
        )
        return Context(bridge, EffectivePotential(reaction.potential, reaction.kT), 1)

    def __getattr__(self, name: str) -> Any:
        if name in _OF_THE_DYNAMICS:
            if self.reaction.friction is None:
                raise NotForReactionsError(
                    f"An observer needs context.{name}, as the action does, but that exists only "
                    "for overdamped dynamics with a constant friction. Leave the observer out."
                )
            return getattr(self._as_bridge, name)
        if name in ("bridge", "n_steps"):
            raise NotForReactionsError(
                f"An observer reads context.{name}, but a reaction's paths have no fixed ends or "
                "length. Use context.reaction, and stretch.time for each path's own times."
            )
        raise AttributeError(name)

    def __repr__(self) -> str:
        return f"ReactionContext({self.reaction!r}, dt={self.dt:g})"
