"""The sizes and the temperatures of an annealing."""

from typing import NamedTuple

import attrs

from pathsampler.reactions.equilibrium.target import Target

_MOST_NUMBERS = 90_000  # in a cheap population's positions, unless its walkers would be too few


class Sizes(NamedTuple):
    populations: int
    #: Walkers in each; and how few may be left, if they are traded for longer moves.
    walkers: int
    fewest_walkers: int
    #: Leapfrog steps in one move.
    leaps: int
    #: Moves: in a round of the hot phase, at each stage of cooling, and at the end.
    hot_moves: int
    stage_moves: int
    cold_moves: int
    #: Walkers that find how far each state reaches.
    explorers: int


@attrs.frozen(eq=False, kw_only=True)
class Setup(Target):
    sizes: Sizes
    #: The temperatures, over the reaction's, at which walkers mix, and to which some are preheated.
    heating: float
    hottest: float
    may_heat_more: bool


def default_sizes(target: Target) -> Sizes:
    """Many walkers with short moves weigh separate channels best.

    Where a force is costly, few walkers with long moves are needed to relax slow motions at all.
    """
    if target.traits.is_costly:
        return Sizes(8, 48, 48, leaps=150, hot_moves=4, stage_moves=1, cold_moves=84, explorers=8)
    n = min(max(round(_MOST_NUMBERS / target.reaction.dof), 180), 1500)
    return Sizes(16, n, 180, leaps=10, hot_moves=6, stage_moves=2, cold_moves=10, explorers=128)
