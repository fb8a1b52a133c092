"""Pilot shots: where shooting pays, what it will cost, and whether it can succeed at all.

Shots begin at points that are drawn from ρφ. φ flattens ρ along the coordinate, and then has a
``shape`` that follows the chance that a pilot shot reacted. Both are given by node.
"""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy
from pathsampler.geometry.states import NO_STATE, SOURCE, TARGET
from pathsampler.reactions.context import ReactionContext, Task
from pathsampler.reactions.dynamics.choice import SteppingEngine
from pathsampler.reactions.equilibrium.bias_grid import BiasGrid
from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.legs import reacts
from pathsampler.reactions.shooting import basins
from pathsampler.reactions.shooting.legs import FollowedLegs
from pathsampler.reactions.shooting.setup import Setup

_FEWEST_SHOTS, _ENOUGH_REACTIVE, _ROUNDS = 100, 25, 4
_FINISHED = 0.9  # of the pilot's legs; the slowest are not waited for
_FLOOR = 0.002  # of the best node's share of the shots, so that no route goes unsampled
_PILOT_REACH = 8  # nodes behind a region, a third of the way between them, where it still looks
_STEPS_AT_ONCE = 16
_POINTS_PER_PATH = 600  # that observers see, on a typical path, where it has more steps
_PATIENCE = 20  # a leg that weighs a state may last so many pilot shots, or this part of max_steps


@attrs.frozen(eq=False, repr=False)
class ShootingPoints:
    """Where shots begin, and how they are weighed."""

    setup: Setup
    samples: Samples
    #: Which of the samples are used, and the running total of their chances.
    used: np.ndarray
    chances: Array
    #: ln(φ / ⟨φ⟩), by node. Between nodes it is linear.
    log_phi: Array
    #: The ∫φ dt that every shot may reach. Past it, a shot plays Russian roulette.
    threshold: float
    #: The checks that a path takes.
    typical_steps: float
    #: Steps between the points that are kept, and that are taken at once.
    stride: int
    steps_at_once: int
    #: As `basins.weigh` gives it, but NaN for a state whose free energy is unknown.
    at_rest: Array
    weighed: basins.Weighed
    seconds_per_path: float
    n_forces: int

    @classmethod
    def of(
        cls, setup: Setup, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext
    ) -> "ShootingPoints":
        (pilot,), samples = parts, context.stages["equilibrium"]
        chance = _chances(samples, pilot["shape"])
        used, typical = np.flatnonzero(chance), float(pilot["typical_steps"])
        is_batched = setup.budget.shots_at_once > 100
        most_at_once = max(48, 256 // context.reaction.dof) if is_batched else 16
        at_once = int(np.clip(typical / 60, 3, most_at_once))
        if isinstance(context.reaction.system, SteppingEngine) or context.stages["step"].stride > 1:
            at_once = most_at_once  # each change of leg costs an engine
        at_rest, weighed = basins.weighed(samples, pilot)
        return cls(
            setup,
            samples,
            used,
            chances=chance[used].cumsum(),
            log_phi=_log_phi(samples, pilot["shape"]),
            threshold=float(pilot["threshold"]),
            typical_steps=typical,
            stride=max(int(typical // _POINTS_PER_PATH), 1),
            steps_at_once=at_once,
            at_rest=at_rest,
            weighed=weighed,
            seconds_per_path=float(pilot["seconds_per_path"]),
            n_forces=int(pilot["n_forces"]),
        )

    @property
    def chance(self) -> np.ndarray:
        """That of each sample, to begin a shot."""
        return np.bincount(self.used, np.diff(self.chances, prepend=0), len(self.samples.s))

    def phi(self, s: Array) -> Array:
        """φ / ⟨φ⟩ at these nodes."""
        grid = self.samples.target.grid
        return np.exp(grid.read(self.log_phi, s)) * grid.covers(s)

    def draw(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """The indices of `n` samples."""
        return self.used[self.chances[:-1].searchsorted(rng.random(n))]


class _Trials(NamedTuple):
    #: For each shot: its sample, and how likely that was to be drawn, over the others in its round.
    chosen: np.ndarray
    chance: Array
    #: Where its legs ended, shape (shot, 2); its steps at each node; and its steps in all.
    outcomes: np.ndarray
    visits: Array
    steps: Array

    @property
    def reactive(self) -> np.ndarray:
        return reacts(self.outcomes)


def shoot(setup: Setup, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
    samples: Samples = context.stages["equilibrium"]
    grid, bias, stride = samples.target.grid, samples.bias, context.stages["step"].stride
    n_shots, rounds, began = setup.budget.pilot_shots, [], time.perf_counter()
    if samples.target.traits.is_costly:  # more shots would only find the same points again
        n_shots = int(np.clip(samples.n_independent, _FEWEST_SHOTS, n_shots))
    shape = 0.05 + np.exp(np.minimum(bias - grid.barrier(bias), 0) / 2)  # a guess: near the top
    shape *= np.exp(-_behind(grid) / _PILOT_REACH)
    for _ in range(_ROUNDS):
        legs = FollowedLegs(setup, task)
        rounds.append(_trials(legs, samples, _chances(samples, shape), n_shots, task))
        trials = _Trials(*map(np.concatenate, zip(*rounds, strict=True)))
        if (reactive := trials.reactive).any():
            shape = _shape(grid, samples.s[trials.chosen], reactive, bias)
        if reactive.sum() >= _ENOUGH_REACTIVE:
            break
    if not reactive.any():
        raise _fruitless(grid, samples, trials)
    integrals = context.dt * stride * trials.visits @ np.exp(_log_phi(samples, shape))
    # Below nearly every path's, so that weights are even. A shot that is given up costs little.
    threshold = np.quantile(integrals[reactive], 0.1) / 2
    likelier = _chances(samples, shape)[trials.chosen] / trials.chance
    steps = _steps_per_path(trials, likelier, np.minimum(threshold / integrals, 1))
    found = {
        "shape": shape,
        "threshold": threshold,
        "typical_steps": np.median(trials.steps[reactive]),
        "seconds_per_path": steps * (time.perf_counter() - began) / trials.steps.sum(),
    }
    if not grid.windowed:
        most = setup.target.max_steps
        patience = min(max(most / _PATIENCE, _PATIENCE * stride * trials.steps.max()), most)
        found |= basins.weigh(setup, samples, task, n_shots, patience)
    return found | {"n_forces": task.n_forces}


def _steps_per_path(trials: _Trials, likelier: Array, survival: Array) -> float:
    """Shots will be so much `likelier` than they were, and this share will survive the roulette."""
    spent = trials.steps * survival * (1 - np.log(survival))
    return float(likelier @ spent / (likelier @ (survival * trials.reactive)))


def _fruitless(grid: BiasGrid, samples: Samples, trials: _Trials) -> ValueError:
    back, on = (np.mean((trials.outcomes == k).all(axis=1)) for k in (SOURCE, TARGET))
    seen = (
        f"None of {len(trials.chosen):,} pilot shots joined the regions: {back:.0%} fell to the "
        f"reactant both ways, and {on:.0%} to the product."
    )
    if (inside := samples.label == [[SOURCE], [TARGET]]).any(axis=1).all():
        values = (grid.origin + grid.spacing * samples.s[among] for among in inside)
        (a, b), (c, d) = (np.quantile(value, [0.05, 0.95]) for value in values)
        if max(a, c) < min(b, d):
            return ValueError(
                f"{seen} The coordinate does not tell the regions apart: it runs from {a:.3g} to "
                f"{b:.3g} in the reactant, and from {c:.3g} to {d:.3g} in the product. Give one "
                "that does."
            )
    return ValueError(
        f"{seen} So the coordinate does not find the barrier, or that is too thin for its nodes. "
        "Give a coordinate that crosses the barrier, and changes fast there; or raise walkers."
    )


def _density(samples: Samples, shape: Array) -> Array:
    """ρφ at each point, up to a factor."""
    logs = samples.target.grid.read(np.log(shape) + samples.bias, samples.s)
    return samples.weight * np.exp(logs) * samples.between


def _chances(samples: Samples, shape: Array) -> Array:
    return (density := _density(samples, shape)) / density.sum()


def _log_phi(samples: Samples, shape: Array) -> Array:
    """ln(φ / ⟨φ⟩) by node."""
    mean = _density(samples, shape).sum() / samples.n_populations
    return np.log(shape) + samples.bias - np.log(mean)


def _trials(legs: FollowedLegs, samples: Samples, chances: Array, n: int, task: Task) -> _Trials:
    grid, chosen = samples.target.grid, task.rng.choice(len(chances), n, p=chances)
    steps, visits = np.zeros(2 * n), np.zeros(n * grid.n_nodes)
    legs.shoot_from(chosen)
    for segment, s in legs.segments(_STEPS_AT_ONCE):
        legs.keep(legs.outcomes.flat[legs.running] == NO_STATE)
        steps[segment.walkers] += segment.n_outside
        node = np.rint(s).clip(0, grid.n_nodes - 1).astype(int)
        cell = segment.walkers // 2 * grid.n_nodes + node
        np.add.at(visits, cell[segment.outside & grid.covers(s)], 1.0)
        if reacts(legs.outcomes).any() and np.mean(legs.outcomes != NO_STATE) >= _FINISHED:
            break
    # The shooting point is one more step. Spread over the nodes, it keeps every ∫φ dt above 0.
    visits, steps = visits.reshape(n, -1) + 1 / grid.n_nodes, steps[::2] + steps[1::2] + 1
    return _Trials(chosen, chances[chosen], legs.outcomes, visits, steps)


def _shape(grid: BiasGrid, s: Array, reactive: np.ndarray, bias: Array) -> Array:
    """The square of the chance that a shot reacts, relative to its peak."""
    tried, reacted = (grid.smoothed(grid.tally(s, weights), 1.5) for weights in (1.0, reactive))
    chance = reacted / (tried + 3)  # so that one lucky shot makes no peak
    # Each way round a circle has its own peak. The higher carries less, and gets fewer shots.
    ways = grid.routes if grid.closed else [np.ones(grid.n_nodes, dtype=bool)]
    ways = [way for way in ways if chance[way].max() > 0.05 * chance.max()]
    peaks = [int(np.where(way, chance, 0).argmax()) for way in ways]
    lower = np.exp(np.minimum(bias[peaks].min() + 1 - bias, 0))
    shapes = [way * (chance / chance[peak]) ** 2 for way, peak in zip(ways, peaks, strict=True)]
    return np.maximum(np.sum(shapes, axis=0) * lower, _FLOOR * np.exp(-_behind(grid)))


def _behind(grid: BiasGrid) -> Array:
    """How many nodes each lies behind a region's point.

    A shot from there seldom reacts, and may fall into a well that it never leaves.
    """
    return scipy.ndimage.distance_transform_edt(~grid.between)
