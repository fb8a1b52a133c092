"""What the walkers have done so far, in words, for someone who waits."""

import numpy as np

from pathsampler.reactions.equilibrium.adaptive.profile import Profile
from pathsampler.reactions.equilibrium.adaptive.walk import STRIDE, Round, Setup
from pathsampler.results.frames import unit_suffix
from pathsampler.systems.space import space_of

_MOST_ROWS = 30


def simulated(round_: Round, dt: float) -> str:
    """The time that all the walkers have run for before this round."""
    time = round_.age * STRIDE * dt * round_.last_state.size
    unit = unit_suffix(space_of(round_.setup.reaction.system).time_unit)
    return (f"{time:,.0f}" if time > 100 else f"{time:.3g}") + unit


def table(profile: Profile, setup: Setup) -> str:
    """The free energy where walkers have been."""
    grid = profile.grid
    if not len(nodes := np.flatnonzero(profile.visits[: grid.n_nodes - grid.closed] >= 1)):
        return ""
    energy = setup.reaction.kT * (profile.free_energy - profile.free_energy[nodes].min())
    unit = space_of(setup.reaction.system).energy_unit
    rows = [
        f"  {grid.origin + grid.spacing * node:10.4g}{energy[node]:10.3g}"
        for node in nodes[:: -(-len(nodes) // _MOST_ROWS)]
    ]
    title = f"The coordinate, and a rough free energy{f' in {unit}' * (unit != '1')} so far:"
    return "\n".join([title, *rows])
