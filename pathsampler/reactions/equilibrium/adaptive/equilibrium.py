"""AdaptiveBias."""

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler._support.machine import TooLargeError, available_bytes, readable
from pathsampler.geometry.coordinates import Coordinate
from pathsampler.io.frames import Frames, frames_of
from pathsampler.reactions.cells import refuse_what_feels_images, rescaled
from pathsampler.reactions.context import ReactionContext
from pathsampler.reactions.dynamics.bias import Bias
from pathsampler.reactions.dynamics.choice import described_by
from pathsampler.reactions.equilibrium.adaptive import rounds
from pathsampler.reactions.equilibrium.adaptive.checks import Crossed
from pathsampler.reactions.equilibrium.adaptive.walk import Setup
from pathsampler.reactions.equilibrium.base import Equilibrium
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.equilibrium.target import Target
from pathsampler.reactions.given import for_shots, transitions
from pathsampler.reactions.method import Stage
from pathsampler.reactions.reaction import Reaction

#: By the cost of a force: the walkers in a population, and the crossings of each.
_DEFAULTS = {"low": (96, 8), "high": (1, 144), "very high": (1, 12)}
_COPIES = 120  # of each walker's position, in the steps of one call


@attrs.frozen(kw_only=True)
class AdaptiveBias(Equilibrium):
    r"""The reaction's own dynamics at its own temperature, under a bias that it learns.

    Walkers take rounds of steps under :math:`U - kT\,b(s)`. After each, b is set to the free
    energy along the coordinate s so far, as in adaptive umbrella sampling. Once it has settled it
    is kept fixed, and each frame has the weight

    .. math:: w = e^{-b(s)}

    It keeps constraints and suits a solvent. It finds only valleys that the coordinate leads to.

    Parameters
    ----------
    crossings : int, optional
        How many times each walker must cross between the states, on average. The default is 144
        if a force is costly, 12 in a solvent, and otherwise 8.
    walkers, populations : int, optional
        The defaults are 8 populations; of one walker if a force is costly, and otherwise of 96.
        Half of the populations begin in each state.
    hottest : float, optional
        Over the reaction's temperature. Half of a small, free molecule's walkers are preheated so
        far, to find other valleys. The default is the limit in the system's `Traits`; 1 is off.
    first_path : array_like, path or mdtraj.Trajectory, optional
        A transition, as `PathSampling` takes one. The walkers begin along it, and not at the
        regions' points. That helps where the coordinate alone would not find the way.
    """

    crossings: int | None = attrs.field(default=None, converter=validate.COUNT_OR_NONE)
    walkers: int | None = attrs.field(default=None, converter=validate.COUNT_OR_NONE)
    populations: int | None = attrs.field(
        default=None, converter=validate.field_or_none(validate.count, 4)
    )
    hottest: float | None = attrs.field(default=None, converter=validate.POSITIVE_OR_NONE)
    first_path: Frames | None = attrs.field(
        default=None, converter=validate.field_or_none(frames_of)
    )

    is_exact = True
    remedy = "raise crossings in AdaptiveBias"

    def known_points(self, reaction: Reaction) -> Array:
        if self.first_path is None:
            return super().known_points(reaction)
        return rescaled(reaction.system, *for_shots(self.first_path, reaction, "first_path"))

    def check(self, target: Target) -> None:
        if target.grid.windowed or target.grid.wrapping:
            raise ValueError(
                "AdaptiveBias needs the whole range of a coordinate, which must repeat if the "
                "potential does. Use PopulationAnnealing."
            )
        described_by(target.reaction, target.potential, level_bias(target.grid.coordinate))
        setup = self._setup(target)
        if target.traits.has_barostat:
            refuse_what_feels_images(target.reaction)
        needed = 8 * setup.populations * setup.walkers * _COPIES * target.reaction.dof
        if needed > (room := available_bytes()):
            raise TooLargeError(
                f"{setup.populations:,} populations of {setup.walkers:,} walkers need "
                f"{readable(needed)}, and {readable(room)} is free. Lower populations or walkers."
            )

    def stages(self, target: Target, context: ReactionContext) -> Iterable[Stage]:
        return rounds.stages(self._setup(target), context)

    def measure(self, samples: Samples, estimates: Sequence[Array]) -> Crossed:
        return Crossed.of(samples, estimates, self._setup(samples.target).preheats)

    def _setup(self, target: Target) -> Setup:
        walkers, crossings = _DEFAULTS[target.traits.force_cost]
        path = None
        if len(given := self.known_points(target.reaction)):
            path = given[transitions(target.reaction, given, "first_path")[0]]
        return Setup(
            **{field.name: getattr(target, field.name) for field in attrs.fields(Target)},
            populations=self.populations or 8,
            walkers=self.walkers or walkers,
            crossings=self.crossings or crossings,
            hottest=self.hottest or target.hottest_allowed,
            path=path,
        )


def level_bias(coordinate: Coordinate) -> Bias:
    """One that does nothing, with which to ask whether a dynamics can be biased at all."""
    return Bias(coordinate, 0, 1, np.zeros(2))
