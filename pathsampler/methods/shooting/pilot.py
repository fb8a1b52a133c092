"""Pilot shots: where shooting pays, what it will cost, and whether it can succeed at all.

Shots begin at points that are drawn from ρφ. φ is the walkers' bias times a ``shape``, which
follows the chance that a pilot shot reacted. Both are given by node.
"""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, scipy
from pathsampler.methods.context import ReactionContext, Task
from pathsampler.methods.looks import NEITHER, PRODUCT, REACTANT
from pathsampler.methods.shooting import states
from pathsampler.methods.shooting.bias_grid import BiasGrid
from pathsampler.methods.shooting.legs import Legs
from pathsampler.methods.shooting.samples import Samples
from pathsampler.methods.shooting.setup import Setup

_ENOUGH_REACTIVE, _ROUNDS = 25, 4
_FINISHED = 0.9  # of the pilot's legs; the slowest are not waited for
_FLOOR = 0.002  # of the best node's share of the shots, so that no route goes unsampled
_PILOT_REACH = 8  # nodes behind a region, a third of the way between them, where it still looks
_STEPS_AT_ONCE = 16
_POINTS_PER_PATH = 600  # that observers see, on a typical path, where it has more steps
_PATIENCE = 20  # a leg that weighs a state may last so many pilot shots, or this part of max_steps


@attrs.frozen(eq=False, repr=False)
class ShootingPoints:
    """Where shots begin, and how they are weighed."""

    samples: Samples
    #: Which of the samples are used, and the running total of their chances. Each population has
    #: an equal share.
    used: np.ndarray
    chances: Array
    #: ln(φ / ⟨φ⟩), shape (population, node).
    log_phi: Array
    #: The ∫φ dt that every shot may reach. Past it, a shot plays Russian roulette.
    threshold: float
    #: The looks that a path takes.
    typical_steps: float
    #: Steps between the points that are kept, and between looks at the regions.
    stride: int
    steps_at_once: int
    #: As `states.weigh` gives it, but NaN for a state that cannot be weighed.
    at_rest: Array
    #: What the verdict needs to know of that weighing.
    doubts: dict[str, float]
    seconds_per_path: float
    n_forces: int

    @classmethod
    def of(
        cls, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext
    ) -> "ShootingPoints":
        (pilot,), setup, samples = parts, context.stages["reach"], context.stages["equilibrium"]
        chance = _log_linear(setup.grid, pilot["shape"], samples.s) * samples.between
        chance /= np.bincount(samples.population, chance)[samples.population]
        used, typical = np.flatnonzero(chance), float(pilot["typical_steps"])
        most_at_once = max(48, 256 // setup.reaction.dof) if setup.sizes.shots_at_once > 100 else 16
        at_once = int(np.clip(typical / 60, 3, most_at_once))
        if setup.is_biased_by_engine or context.stages["step"].stride > 1:
            at_once = most_at_once  # each change of leg costs an engine
        at_rest, doubts = states.weighed(setup, pilot)
        return cls(
            samples,
            used,
            chances=chance[used].cumsum() / chance.sum(),
            log_phi=np.log(_phi(setup.grid, samples, pilot["shape"])),
            threshold=float(pilot["threshold"]),
            typical_steps=typical,
            stride=max(int(typical // _POINTS_PER_PATH), 1),
            steps_at_once=at_once,
            at_rest=at_rest,
            doubts=doubts,
            seconds_per_path=float(pilot["seconds_per_path"]),
            n_forces=int(pilot["n_forces"]),
        )

    def draw(self, rng: np.random.Generator, n: int) -> tuple[Array, np.ndarray]:
        """Points, shape (n, dof), and their populations."""
        chosen = self.used[self.chances[:-1].searchsorted(rng.random(n))]
        return self.samples.x[chosen], self.samples.population[chosen]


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
        return self.outcomes.sum(axis=1) == REACTANT + PRODUCT


def shoot(task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
    setup, samples = context.stages["reach"], context.stages["equilibrium"]
    grid, stride, rounds, began = setup.grid, context.stages["step"].stride, [], time.perf_counter()
    bias = (samples.biases + np.log(samples.norms)[:, None]).mean(axis=0)
    shape = 0.05 + np.exp(np.minimum(bias - grid.barrier(bias), 0) / 2)  # a guess: near the top
    shape *= np.exp(-_behind(grid) / _PILOT_REACH)
    for _ in range(_ROUNDS):
        rounds.append(_trials(setup, task, _chances(grid, samples, shape)))
        trials = _Trials(*map(np.concatenate, zip(*rounds, strict=True)))
        if (reactive := trials.reactive).any():
            shape = _shape(grid, samples.s[trials.chosen], reactive, bias)
        if reactive.sum() >= _ENOUGH_REACTIVE:
            break
    if not reactive.any():
        raise _fruitless(grid, samples, trials)
    phi = _phi(grid, samples, shape)[samples.population[trials.chosen]]
    integrals = context.dt * stride * (trials.visits * phi).sum(axis=1)
    # Below nearly every path's, so that weights are even. A shot that is given up costs little.
    threshold = np.quantile(integrals[reactive], 0.1) / 2
    likelier = _chances(grid, samples, shape)[trials.chosen] / trials.chance
    steps = _steps_per_path(trials, likelier, np.minimum(threshold / integrals, 1))
    found = {
        "shape": shape,
        "threshold": threshold,
        "typical_steps": np.median(trials.steps[reactive]),
        "seconds_per_path": steps * (time.perf_counter() - began) / trials.steps.sum(),
    }
    if not grid.windowed:
        patience = max(setup.max_steps / _PATIENCE, _PATIENCE * stride * trials.steps.max())
        found |= states.weigh(setup, samples, task, min(patience, setup.max_steps))
    return found | {"n_forces": task.n_forces}


def _steps_per_path(trials: _Trials, likelier: Array, survival: Array) -> float:
    """Shots will be so much `likelier` than they were, and this share will survive the roulette."""
    spent = trials.steps * survival * (1 - np.log(survival))
    return float(likelier @ spent / (likelier @ (survival * trials.reactive)))


def _fruitless(grid: BiasGrid, samples: Samples, trials: _Trials) -> ValueError:
    back, on = (np.mean((trials.outcomes == k).all(axis=1)) for k in (REACTANT, PRODUCT))
    seen = (
        f"None of {len(trials.chosen):,} pilot shots joined the regions: {back:.0%} fell to the "
        f"reactant both ways, and {on:.0%} to the product."
    )
    if samples.inside.any(axis=1).all():
        values = (grid.origin + grid.spacing * samples.s[among] for among in samples.inside)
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


def _chances(grid: BiasGrid, samples: Samples, shape: Array) -> Array:
    weights = _log_linear(grid, shape, samples.s) * samples.between
    return weights / weights.sum()


def _phi(grid: BiasGrid, samples: Samples, shape: Array) -> Array:
    """φ / ⟨φ⟩, shape (population, node). Between nodes it is log-linear."""
    totals = np.bincount(samples.population, _log_linear(grid, shape, samples.s) * samples.between)
    return shape * np.exp(samples.biases) * (samples.norms / totals)[:, None]


def _log_linear(grid: BiasGrid, table: Array, s: Array) -> Array:
    return np.exp(grid.read(np.log(table), s))


def _trials(setup: Setup, task: Task, chances: Array) -> _Trials:
    grid, legs, n = setup.grid, Legs(task), setup.sizes.pilot_shots
    chosen = task.rng.choice(len(chances), n, p=chances)
    outcome, steps, visits = np.full(2 * n, NEITHER), np.zeros(2 * n), np.zeros(n * grid.n_nodes)
    legs.shoot(task.context.stages["equilibrium"].x[chosen])
    for segment in legs.segments(_STEPS_AT_ONCE):
        outcome[segment.legs] = segment.outcome
        legs.keep(outcome[legs.running] == NEITHER)
        steps[segment.legs] += segment.n_outside
        node = np.rint(segment.s).clip(0, grid.n_nodes - 1).astype(int)
        cell = segment.legs // 2 * grid.n_nodes + node
        np.add.at(visits, cell[segment.outside & grid.covers(segment.s)], 1.0)
        reactive = outcome[::2] + outcome[1::2] == REACTANT + PRODUCT
        if reactive.any() and np.mean(outcome != NEITHER) >= _FINISHED:
            break
    # The shooting point is one more step. Spread over the nodes, it keeps every ∫φ dt above 0.
    visits, steps = visits.reshape(n, -1) + 1 / grid.n_nodes, steps[::2] + steps[1::2] + 1
    return _Trials(chosen, chances[chosen], outcome.reshape(n, 2), visits, steps)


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
