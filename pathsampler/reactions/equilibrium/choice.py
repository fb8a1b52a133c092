"""The equilibrium that `Shooting` takes if it is given none."""

from pathsampler.reactions.dynamics.choice import engines_own
from pathsampler.reactions.equilibrium.adaptive.equilibrium import AdaptiveBias, level_bias
from pathsampler.reactions.equilibrium.annealing.equilibrium import PopulationAnnealing
from pathsampler.reactions.equilibrium.base import Equilibrium
from pathsampler.reactions.equilibrium.target import Target
from pathsampler.systems.traits import refuse_constrained

_CROSSINGS_PER_WALKER = 3  # in a long walk, which are worth as much as one annealed walker


def default_equilibrium(
    target: Target,
    walkers: int | None,
    populations: int | None,
    heating: float | None,
    hottest: float | None,
) -> Equilibrium:
    """Annealing weighs hidden valleys best. A costly system takes its own steps, if it can."""
    if target.traits.is_costly:
        if not (obstacle := _obstacle_to_a_bias(target, heating)):
            crossings = walkers and _CROSSINGS_PER_WALKER * walkers
            return AdaptiveBias(crossings=crossings, populations=populations, hottest=hottest)
        instead = f"AdaptiveBias can, but {obstacle}"
        refuse_constrained(target.reaction.potential, "PopulationAnnealing", instead)
    return PopulationAnnealing(
        walkers=walkers, populations=populations, heating=heating, hottest=hottest
    )


def _obstacle_to_a_bias(target: Target, heating: float | None) -> str | None:
    if target.grid.windowed or (heating or 1) > 1:
        return "a window or heating needs other moves. Leave them out"
    if target.grid.is_default or target.grid.wrapping:
        return "it needs a coordinate to push along. Give Shooting one"
    if target.reaction.mass is None:
        return "overdamped steps are too slow. Give the Reaction mass= and collision_rate="
    own = engines_own(target.reaction, level_bias(target.grid.coordinate))
    return own if isinstance(own, str) else None
