"""How far each state reaches along the coordinate, and whether the product has an end at all.

The walkers stay on the nodes of their bias, so those must cover all that holds probability. An
*open* product falls without end, or stretches too far. The rate needs only the reactant's basin and
the barrier, so the walkers then stay out of it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.equilibrium.annealing.setup import Setup
from pathsampler.reactions.equilibrium.annealing.walkers import Walkers
from pathsampler.reactions.equilibrium.target import FARTHEST, running_off
from pathsampler.reactions.method import unpacked
from pathsampler.reactions.reaction import anchors

_MOVES = 40  # enough for steps on a plain to grow ten-thousandfold
_LOWEST = 4
_DEEPEST = 150.0  # kT below the reactant; the bias cannot learn much more
_NO_RETURN = 60.0  # kT below the reactant, where the way to an open product is no longer sampled
_POPULATED = 3.0  # kT above most of a state's walkers, up to which another valley counts


class _State(NamedTuple):
    #: Nodes past its end.
    reach: float
    typical_energy: float
    lowest_energy: float
    n_forces: int


def explore(setup: Setup, task: Task, context: ReactionContext) -> dict[str, float]:
    grid, kT = setup.grid, setup.reaction.kT
    if grid.windowed or grid.closed:
        return {}
    reactant, product = (_explored(setup, task, side) for side in (0, 1))
    farthest, floor = FARTHEST * np.ptp(grid.ends), reactant.typical_energy - _DEEPEST * kT
    if reactant.reach > farthest or reactant.lowest_energy < floor:
        raise running_off()
    return {
        "behind": reactant.reach,
        "beyond": product.reach,
        "is_open": product.reach > farthest or product.lowest_energy < floor,
        "n_forces": reactant.n_forces + product.n_forces,
    }


def _explored(setup: Setup, task: Task, side: int) -> _State:
    """Unbiased walkers spread from one end, and are then heated to find any valleys behind it."""
    grid, reaction = setup.grid, setup.reaction
    outward, other = (-grid.direction, reaction.product) if side == 0 else (grid.direction, None)

    def past_the_end(s: Array) -> Array:
        return outward * (s - grid.ends[side])

    def allows(x: Array, s: Array) -> np.ndarray:
        on_its_side = past_the_end(s) > -np.ptp(grid.ends) / 4
        return on_its_side & ~other(x) if other else on_its_side

    starts = setup.starts[1:] if side else setup.starts[:1]
    walkers = Walkers(setup, np.resize(starts, (setup.sizes.explorers, reaction.dof)), 1.0, task)
    walkers.allows = allows
    walkers.warm_up()
    walkers.settle(_MOVES)
    reach, (typical, high) = past_the_end(walkers.s).max(), np.quantile(walkers.energy, [0.5, 0.9])
    walkers.visit(setup.heating)
    populated = walkers.energy < high + _POPULATED * reaction.kT
    reach = past_the_end(walkers.s[populated]).max(initial=reach)
    # On a steepening slope, only steps that are tuned to the lowest walkers go on down.
    walkers.keep(walkers.energy.argsort()[:_LOWEST])
    walkers.settle(_MOVES)
    return _State(reach, typical, walkers.energy.min(), walkers.n_forces)


def widened(
    setup: Setup, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext
) -> Setup:
    """`setup`, with the nodes that the states need."""
    if not (found := unpacked(parts[0])):
        return setup
    grid, starts, is_open = setup.grid, setup.starts, bool(found["is_open"])
    # The tails go farther than so few walkers do.
    behind, beyond = (1.4 * found[name] + 3 for name in ("behind", "beyond"))
    if is_open:
        starts = np.array([starts[0], _short_of_the_product(setup)])
        grid = grid.redrawn(grid(starts)[1], behind, None)
        # Rounding must not leave the start off the nodes.
        starts[1] += 1e-6 * (starts[0] - starts[1])
    else:
        grid = grid.redrawn(grid.ends[1], behind, beyond)
    return attrs.evolve(
        setup,
        grid=grid,
        starts=starts,
        is_open=is_open,
        n_forces=setup.n_forces + found["n_forces"],
    )


def _short_of_the_product(setup: Setup) -> Array:
    """The last point on the straight way there that is neither in it, nor far down."""
    reaction, line = setup.reaction, anchors(setup.reaction, 400)
    energy = setup.potential.energy(line)
    too_far = reaction.product(line) | (energy < energy[0] - _NO_RETURN * reaction.kT)
    return line[max(int(too_far.argmax()) - 1, 1)]
