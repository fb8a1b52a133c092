"""How the equilibrium divides between the two states.

The chance of having last been in the reactant is ∫ρ(1 − q). That is ∫ρ(1 − q)², the chance that
both legs of a shot end there, plus ∫ρq(1 − q), the time spent on reactive paths. The first is found
here, and the paths give the second. Neither feels how deep the product is.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.methods.context import Task
from pathsampler.methods.looks import NEITHER, PRODUCT, REACTANT
from pathsampler.methods.shooting.legs import Legs
from pathsampler.methods.shooting.samples import Samples
from pathsampler.methods.shooting.setup import Setup

_SHOTS = 1 / 40  # of the pilot's, in each population, for a side that has no weight in its region
_MATTERS = 0.05  # of the lighter side: a node with more weight gets a shot of its own
MOST_AT_THE_EDGE = 0.005  # of the product's weight, if it is to count as weighed
_STEPS_AT_ONCE = 16


def weigh(setup: Setup, samples: Samples, task: Task, patience: float) -> dict[str, ArrayLike]:
    """``at_rest``, shape (2, population), is each state's ∫ρ(1 − q)² or ∫ρq².

    ``at_the_edge``, shape (2,), is the share of that which lies beside the first or the last node.
    A leg that reaches neither region in `patience` steps is counted to the side where it began.
    ``trapped`` is the share of each state that rests on such legs, and ``trap`` is their node.
    """
    weights = samples.inside * samples.weight  # points inside a region need no shot
    chosen, stands_for = _shooting_points(setup, samples, task.rng)
    region, s = _ends(samples.x[chosen], task, patience)
    is_trapped = region == NEITHER
    region = np.where(is_trapped, np.where(samples.near_side[chosen], REACTANT, PRODUCT), region)
    belongs = stands_for * np.array([(region == k).all(axis=0) for k in (REACTANT, PRODUCT)])
    for row, found in zip(weights, belongs, strict=True):
        np.add.at(row, chosen, found)
    is_outermost = setup.grid.is_outermost(samples.s)
    return {
        "at_rest": np.array([np.bincount(samples.population, row) for row in weights]),
        "at_the_edge": np.nan_to_num(weights @ is_outermost / weights.sum(axis=1)),
        "trapped": np.nan_to_num(belongs @ is_trapped.mean(axis=0) / weights.sum(axis=1)),
        "trap": np.quantile(s[is_trapped], 0.5, method="lower") if is_trapped.any() else np.nan,
    }


def weighed(setup: Setup, found: Mapping[str, Array]) -> tuple[Array, dict[str, float]]:
    """From what `weigh` found: ``at_rest``, with NaN where it is not known, and what to record."""
    if (grid := setup.grid).windowed:
        return np.full((2, setup.sizes.populations), np.nan), {}
    at_rest, trapped = found["at_rest"].copy(), found["trapped"]
    doubts = {"reactant_at_the_edge": float(found["at_the_edge"][0])}
    if setup.is_open or found["at_the_edge"][1] > MOST_AT_THE_EDGE:
        at_rest[1], trapped, doubts["unweighed_product"] = np.nan, trapped[:1], 1
    if trapped.any():
        doubts["trapped_share"] = float(trapped.max())
        doubts["trap_coordinate"] = float(grid.origin + grid.spacing * found["trap"])
    return at_rest, doubts


def _ends(x: Array, task: Task, patience: float) -> tuple[np.ndarray, Array]:
    """The region and the node where the legs from these points end: each of shape (2, point)."""
    legs = Legs(task, gives_up=True)
    region, s = np.full(2 * len(x), NEITHER), np.zeros(2 * len(x))
    if len(x):
        legs.shoot(x)
    for segment in legs.segments(_STEPS_AT_ONCE):
        region[segment.legs], s[segment.legs] = segment.region, segment.s[-1]
        if legs.stride * (segment.age[0] + len(segment.x)) >= patience:
            break
    return region.reshape(-1, 2).T, s.reshape(-1, 2).T


def _shooting_points(
    setup: Setup, samples: Samples, rng: np.random.Generator
) -> tuple[np.ndarray, Array]:
    """Which samples are tried, and the weight that each trial stands for.

    Most go where the weight of each side lies. But a well beyond the summit may belong to the
    reactant, and weigh as much as it, yet be nothing beside a deep product. So nodes count too.
    """
    weight, population = samples.weight * samples.between, samples.population
    side = 2 * population + samples.near_side
    node = population * setup.grid.n_nodes + np.rint(samples.s).astype(int)
    sides = np.bincount(side, samples.weight, 2 * len(samples.norms))
    least = _MATTERS * sides.reshape(-1, 2).min(axis=1)[population]
    shots_per_weight = _SHOTS * setup.sizes.pilot_shots / sides[side]
    shots_per_weight += 1 / np.maximum(np.bincount(node, weight)[node], least)
    # In order of s, so that each node gets its due to within one shot.
    order = np.lexsort([samples.s, population])
    due = np.where(weight > 0, weight * shots_per_weight, 0.0)[order].cumsum()
    chosen = order[due.searchsorted(np.arange(1 - rng.random(), due[-1]))]
    return chosen, 1 / shots_per_weight[chosen]
