"""The stage that chooses the time step, from an equilibrium's points."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pathsampler._support import Array
from pathsampler.reactions import timestep
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.equilibrium.bias_grid import BiasGrid
from pathsampler.reactions.equilibrium.target import Target
from pathsampler.reactions.method import Stage
from pathsampler.systems.space import nearest_shift

_NODES_PER_CHECK = 0.8  # so that a direct path has some thirty points

Draw = Callable[[np.random.Generator], Array]


def stage(target: Target, draw: Draw, most: float = np.inf) -> Stage:
    """`draw` gives equilibrium points that are spread over the barrier. Up to `most` are tried."""
    return timestep.stage(partial(_probes, target, draw), most)


def _probes(target: Target, draw: Draw, task: Task, context: ReactionContext) -> timestep.Probes:
    # A step that blows up in the reactant's own well is a mistake, most likely in its unit.
    task.advance(task.start(np.tile(target.starts[0], (8, 1))), 64)
    x, reaction, grid = draw(task.rng), target.reaction, target.grid
    s, inside = grid(x), np.array([reaction.reactant(x), reaction.product(x)])
    between = grid.covers(s) & ~inside.any(axis=0)
    # Far behind a region the landscape may be steep, but paths do not go there.
    on_the_way = between & grid.is_on_the_way(s)
    on_the_way = next(k for k in (on_the_way, between, np.isfinite(s)) if k.any())
    # A structure from a file keeps its constraints only roughly, and its first step is a jump.
    ends = x[:2] if target.traits.is_constrained else target.starts[:2]
    return timestep.Probes(x[on_the_way], [x[k] for k in inside], ends, partial(_longest, grid))


def _longest(grid: BiasGrid, x: Array, y: Array) -> float:
    return _NODES_PER_CHECK / nearest_shift(grid(y) - grid(x), grid.period).std()
