"""A block of reactive paths on a field: where they begin, and how they meet the true regions."""

from collections.abc import Iterator

import numpy as np

from pathsampler._support import Array
from pathsampler.bridges.noise import stream_states
from pathsampler.errors import TrappedPathError
from pathsampler.geometry.regions import boundary
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.grid.field import Field
from pathsampler.reactions.method import ReactivePath
from pathsampler.reactions.reaction import Reaction
from pathsampler.systems.space import space_of

REMEDY = "raise max_steps in ExactGrid"
_POINTS_AT_ONCE = 500_000  # of paths that wait to be trimmed together


def reactive_paths(field: Field, task: Task, max_steps: int) -> Iterator[ReactivePath]:
    """Each path has a random stream of its own, which the compiled walk advances."""
    from pathsampler.reactions.grid.walk import walk  # imports Numba

    context, streams = task.context, stream_states(task.seed, task.paths)
    uniform = stream_states(task.seed, task.paths, purpose=1) / 2.0**64
    starts = _starts(field, context.reaction, uniform)
    waiting: list[tuple[Array, float]] = []
    n_points = 0
    for path, start, stream in zip(task.paths, starts, streams, strict=True):
        task.tick()
        x, duration = walk(
            field.table, field.axes, field.near, start, context.dt, max_steps, stream
        )
        x = x.reshape(-1, len(start))
        if np.isnan(duration):
            yield from _trimmed(field, context, waiting)  # these may be all that are asked for
            what = f"Path {path} has not arrived after {max_steps:,} steps"
            well, trajectory = np.median(x[len(x) // 2 :], axis=0), x[:: 1 + len(x) // 1000].copy()
            raise TrappedPathError(what, well, REMEDY, trajectory)
        waiting.append((x, duration))
        if (n_points := n_points + len(x)) > _POINTS_AT_ONCE:
            yield from _trimmed(field, context, waiting)
            waiting, n_points = [], 0
    yield from _trimmed(field, context, waiting)


def _starts(field: Field, reaction: Reaction, uniform: Array) -> Array:
    """Points on the reactant's boundary, in proportion to the flux through it."""
    reactant, edge = reaction.reactant, field.exit_shares[:-1].searchsorted(uniform[:, 0])
    (outside, on_edge), spacing = field.exits[:, edge], field.axes[:, 1]
    # Spread each over its edge's face, and then back onto the boundary along the edge.
    along = np.eye(len(spacing))[field.exit_axes[edge]]
    moved = on_edge + (1 - along) * (uniform[:, 1 : 1 + len(spacing)] - 0.5) * spacing
    reach = 1.5 * along * np.copysign(spacing, outside - on_edge)
    crosses = reactant(moved - reach) & ~reactant(moved + reach)
    starts = np.where(crosses[:, None], boundary(reactant, moved + reach, moved - reach), on_edge)
    return space_of(reaction.system).nearest_image(starts, reactant.point.ravel())


def _trimmed(
    field: Field, context: ReactionContext, walks: list[tuple[Array, float]]
) -> Iterator[ReactivePath]:
    """Keep what lies between the true regions, which differ from the grid's by a sliver."""
    if not walks:
        return
    reaction, dt, joined = context.reaction, context.dt, np.concatenate([x for x, _ in walks])
    splits = np.cumsum([len(x) for x, _ in walks[:-1]], dtype=int)
    in_a, in_b = (np.split(r(joined), splits) for r in (reaction.reactant, reaction.product))
    pieces, durations = [], []
    for (x, duration), left, arrived in zip(walks, in_a, in_b, strict=True):
        last = int(arrived.argmax()) if arrived.any() else len(x) - 1
        first = int(np.flatnonzero(left[:last]).max(initial=0))
        pieces.append(x[first : last + 1])
        durations.append((duration if last == len(x) - 1 else last * dt) - first * dt)
    ends = _on_the_product(field, reaction, *np.array([x[-2:] for x in pieces]).swapaxes(0, 1))
    for x, end, duration in zip(pieces, ends, durations, strict=True):
        x[-1] = end
        yield ReactivePath(x, time=np.append(dt * np.arange(len(x) - 1), duration))


def _on_the_product(field: Field, reaction: Reaction, before: Array, last: Array) -> Array:
    """Where each path's last step, or the shortest way on from its end, enters the product."""
    landings = space_of(reaction.system).nearest_image(field.landings, last[:, None])
    cells = (landings - last[:, None]) / field.axes[:, 1]
    nearest = landings[np.arange(len(last)), np.square(cells).sum(axis=-1).argmin(axis=1)]
    arrived = reaction.product(last)[:, None]
    outside, inside = np.where(arrived, before, last), np.where(arrived, last, nearest)
    return boundary(reaction.product, outside, inside)
