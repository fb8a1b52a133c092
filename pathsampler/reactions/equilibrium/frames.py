"""What a user's frames cover, and the bias that would flatten them."""

import math

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.states import SOURCE, TARGET
from pathsampler.reactions.equilibrium.bias_grid import OVER_THE_BARRIER, BiasGrid
from pathsampler.reactions.equilibrium.blocks import Blocks, stretches
from pathsampler.reactions.equilibrium.samples import GROUPS, Samples
from pathsampler.reactions.equilibrium.target import FARTHEST, Target
from pathsampler.results.weights import effective_size

_UNSEEN = 3.0  # frames added to each node's, so that a few cannot draw all the shots
_OUTERMOST = 0.004  # of a side's frames. Unbiased ones then pass for covering their basin.
_WIDEST_GAP = 2.0  # nodes; a narrower one leaves no node without frames


def samples_of(target: Target, x: Array, cell: Array | None, blocks: Blocks) -> Samples:
    weight, population = blocks.weight, np.unique(blocks.population, return_inverse=True)[1]
    x = target.turned(x)
    labels = target.reaction.states.label(x)
    grid = _opened(target.grid, target.grid(x))
    grid = _covered(grid, grid(x))
    grid = attrs.evolve(grid, windowed=grid.windowed or SOURCE not in labels)
    s, target = grid(x), attrs.evolve(target, grid=grid, is_open=TARGET not in labels)
    bias = _flattening(grid, s, weight)
    samples = Samples.of(
        target,
        x,
        s,
        weight,
        population,
        bias,
        group=GROUPS * population + stretches(population, GROUPS),
        n_independent=effective_size(weight * np.exp(grid.read(bias, s))),
    )
    influence = None if blocks.influence is None else blocks.influence[blocks.bin]
    samples = attrs.evolve(samples, cell=cell, run=blocks.run, influence=influence)
    return attrs.evolve(samples, at_the_edge=_outermost(samples))


def _opened(grid: BiasGrid, s: Array) -> BiasGrid:
    """A circle that the frames do not go round is cut in their gap, so that they have two ends."""
    s = np.sort(s)
    gaps = np.diff(s, append=s[0] + grid.period)
    if not grid.closed or gaps.max() < _WIDEST_GAP:
        return grid
    cut = round(s[gaps.argmax()] + gaps.max() / 2)
    origin = grid.origin + cut * grid.spacing
    (start, end) = np.subtract(grid.ends, cut) % grid.period
    around = grid.period * grid.spacing, origin
    return attrs.evolve(grid, origin=origin, closed=False, ends=(start, end), around=around)


def _covered(grid: BiasGrid, s: Array) -> BiasGrid:
    """Only the nodes that lie among the frames, since a path is weighed by its time on those."""
    if grid.closed or grid.windowed:
        return grid
    reach = FARTHEST * np.ptp(grid.ends)
    first = math.ceil(max(s.min(), min(grid.ends) - reach))
    last = math.floor(min(s.max(), max(grid.ends) + reach))
    if last - first < 2 or last <= min(grid.ends) or first >= max(grid.ends):
        raise _no_barrier(grid, sum(grid.ends) / 2)
    return grid.within(first, last)


def _flattening(grid: BiasGrid, s: Array, weight: Array) -> Array:
    """The free energy in kT by node, as far as the frames can tell it."""
    is_covered = grid.covers(s) & (weight > 0)
    counts, totals = (grid.tally(s[is_covered], k) for k in (1.0, weight[is_covered]))
    if all((counts[route] == 0).any() for route in grid.routes):
        raise _no_barrier(grid, np.median(np.flatnonzero(grid.routes[0] & (counts == 0))))
    nodes, is_seen = np.arange(grid.n_nodes), totals > 0
    energy = -np.log(totals[is_seen] * (1 + _UNSEEN / counts[is_seen]))
    bias = grid.smoothed(np.interp(nodes, nodes[is_seen], energy), 0.7)
    bias = np.minimum(bias, grid.barrier(bias) + OVER_THE_BARRIER)
    return bias - bias.min()


def _outermost(samples: Samples) -> np.ndarray:
    """The frames at the far end of each side. If those weigh much, the basin was cut off there."""
    grid, at_the_edge = samples.target.grid, np.zeros(len(samples.s), dtype=bool)
    for side, outward in ((samples.near_side, -1), (~samples.near_side, 1)):
        if side.any() and not grid.closed:
            away = outward * grid.direction * samples.s[side]
            at_the_edge[side] = away > np.quantile(away, 1 - _OUTERMOST, method="higher")
    return at_the_edge


def _no_barrier(grid: BiasGrid, node: float) -> ValueError:
    return ValueError(
        "The frames do not lead over the barrier: none lies where the coordinate is about "
        f"{grid.origin + grid.spacing * node:.3g}. Add frames from a biased run there, with their "
        "weights; and check that they are in the reaction's units."
    )
