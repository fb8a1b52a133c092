"""How the equilibrium divides between the two states.

The chance of having last been in the reactant is ∫ρ(1 − q). That is ∫ρ(1 − q)², the chance that
both legs of a shot end there, plus ∫ρq(1 − q), the time spent on reactive paths. The first is found
here, and the paths give the second. Neither feels how deep the product is.
"""

from collections.abc import Iterator, Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.context import Task
from pathsampler.reactions.equilibrium.samples import MOST_AT_THE_EDGE, Samples
from pathsampler.reactions.shooting.legs import FollowedLegs
from pathsampler.reactions.shooting.setup import Setup
from pathsampler.results.checks.base import Finding, Record, fault

_SHOTS = 1 / 40  # of the pilot's, in each population, for a side that has no weight in its region
_MATTERS = 0.05  # of the lighter side: a node with more weight gets a shot of its own
_MOST_CUT_OFF = 0.01  # of the reactant's weight, at the edge of what was sampled
_MOST_TRAPPED = 0.02  # of either state's
_STEPS_AT_ONCE = 16


@attrs.frozen
class Weighed(Record):
    #: The share of the reactant's weight that lies where the equilibrium ends.
    reactant_at_the_edge: float = 0.0
    #: The share of a state that rests on legs which never ended, and the coordinate there.
    trapped_share: float = 0.0
    trap_coordinate: float | None = None

    def findings(self) -> Iterator[Finding]:
        if self.reactant_at_the_edge > _MOST_CUT_OFF:
            advice = (
                f"{self.reactant_at_the_edge:.0%} of the reactant's weight lies where the "
                "equilibrium ends, so the rate is too high. Sample its whole basin, confine it "
                "with a wall, or give a coordinate on which the product's boundary is one value."
            )
            yield fault("reactant", advice, "reaches past the walkers")
        if self.trapped_share > _MOST_TRAPPED:
            advice = (
                f"{self.trapped_share:.0%} of a state's weight lies in a well that shots did not "
                f"leave, where the coordinate is about {self.trap_coordinate:.2g}. The rates count "
                "it to the side that it lies on, which is a guess. Make it a part of the region "
                "that it belongs to, or raise max_steps in Shooting."
            )
            yield fault("third state", advice, "holds shots")


def weigh(
    setup: Setup, samples: Samples, task: Task, pilot_shots: int, patience: float
) -> dict[str, ArrayLike]:
    """``at_rest``, shape (2, population), is each state's ∫ρ(1 − q)² or ∫ρq².

    ``at_the_edge``, shape (2,), is the share of that which lies at an end of what was sampled.
    A leg that reaches neither region in `patience` steps is counted to the side where it began.
    ``trapped`` is the share of each state that rests on such legs, and ``trap`` is their node.
    """
    states = np.array([[SOURCE], [TARGET]])
    weights = (samples.label == states) * samples.weight  # points inside a state need no shot
    chosen, stands_for = _shooting_points(samples, pilot_shots, task.rng)
    ends, s = _ends(FollowedLegs(setup, task, finds_traps=False), chosen, patience)
    is_trapped = ends == NO_STATE
    ends = np.where(is_trapped, np.where(samples.near_side[chosen], SOURCE, TARGET), ends)
    belongs = stands_for * (ends == states[..., None]).all(axis=1)
    for row, found in zip(weights, belongs, strict=True):
        np.add.at(row, chosen, found)
    return {
        "at_rest": np.array([samples.by_population(row) for row in weights]),
        "at_the_edge": np.nan_to_num(weights @ samples.at_the_edge / weights.sum(axis=1)),
        "trapped": np.nan_to_num(belongs @ is_trapped.mean(axis=0) / weights.sum(axis=1)),
        "trap": np.quantile(s[is_trapped], 0.5, method="lower") if is_trapped.any() else np.nan,
    }


def weighed(samples: Samples, found: Mapping[str, Array]) -> tuple[Array, Weighed]:
    """From what `weigh` found: ``at_rest``, with NaN where it is not known, and what to record."""
    if (grid := samples.target.grid).windowed:
        return np.full((2, samples.n_populations), np.nan), Weighed()
    at_rest, trapped = found["at_rest"].copy(), found["trapped"]
    if not samples.covers_the_product or found["at_the_edge"][TARGET] > MOST_AT_THE_EDGE:
        at_rest[TARGET], trapped = np.nan, trapped[:1]
    return at_rest, Weighed(
        reactant_at_the_edge=float(found["at_the_edge"][SOURCE]),
        trapped_share=float(trapped.max()),
        trap_coordinate=float(grid.origin + grid.spacing * found["trap"])
        if trapped.any()
        else None,
    )


def _ends(legs: FollowedLegs, chosen: np.ndarray, patience: float) -> tuple[np.ndarray, Array]:
    """The state and the node where the legs from these samples end: each of shape (2, point)."""
    last = np.zeros(2 * len(chosen))
    if len(chosen):
        legs.shoot_from(chosen)
    for segment, s in legs.segments(_STEPS_AT_ONCE):
        last[segment.walkers] = s[-1]
        # Give up before the propagator would.
        if legs.stride * (segment.age[0] + 2 * len(s)) >= patience:
            break
    return legs.outcomes.T, last.reshape(-1, 2).T


def _shooting_points(
    samples: Samples, pilot_shots: int, rng: np.random.Generator
) -> tuple[np.ndarray, Array]:
    """Which samples are tried, and the weight that each trial stands for.

    Most go where the weight of each side lies. But a well beyond the summit may belong to the
    reactant, and weigh as much as it, yet be nothing beside a deep product. So nodes count too.
    """
    weight, population = samples.weight * (samples.label == NO_STATE), samples.population
    side = 2 * population + samples.near_side
    n_nodes = samples.target.grid.n_nodes
    node = population * n_nodes + np.rint(samples.s).clip(0, n_nodes - 1).astype(int)
    sides = np.bincount(side, samples.weight, 2 * samples.n_populations)
    least = _MATTERS * sides.reshape(-1, 2).min(axis=1)[population]
    shots_per_weight = _SHOTS * pilot_shots / sides[side]
    shots_per_weight += 1 / np.maximum(np.bincount(node, weight)[node], least)
    # In order of s, so that each node gets its due to within one shot.
    order = np.lexsort([samples.s, population])
    due = np.where(weight > 0, weight * shots_per_weight, 0.0)[order].cumsum()
    chosen = order[due.searchsorted(np.arange(1 - rng.random(), due[-1]))]
    return chosen, 1 / shots_per_weight[chosen]
