"""Pilot shots: where shooting pays, and how the equilibrium divides between the two states.

Shots begin at points that are drawn from ρφ. φ is the walkers' bias times a ``shape``, which
follows the chance that a pilot shot reacted. Both are given by node.
"""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array
from pathsampler.methods.context import ReactionContext, Task
from pathsampler.methods.shooting.bias_grid import BiasGrid
from pathsampler.methods.shooting.legs import NEITHER, PRODUCT, REACTANT, Legs
from pathsampler.methods.shooting.samples import Samples
from pathsampler.methods.shooting.setup import Setup

_ENOUGH_REACTIVE, _ROUNDS = 25, 4
_FINISHED = 0.9  # of the pilot's legs; the slowest are not waited for
_FLOOR = 0.002  # of the best node's share of the shots, so that no route goes unsampled
_LEGS_PER_SIDE = 12  # and population, to find which state its points belong to
_STEPS_AT_ONCE = 16
_POINTS_PER_PATH = 600  # that observers see, on a typical path, where it has more steps
_THRESHOLD = "patience"  # its name in stored runs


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
    #: Steps between the points that are kept, and between looks at the regions.
    stride: int
    steps_at_once: int
    #: Each population's probability of having last been in the product. NaN with a window.
    product_share: Array
    n_forces: int

    @classmethod
    def of(
        cls, setup: Setup, parts: Sequence[Mapping[str, np.ndarray]], context: ReactionContext
    ) -> "ShootingPoints":
        (pilot,), samples = parts, context.stages["equilibrium"]
        chance = _log_linear(setup.grid, pilot["shape"], samples.s) * samples.between
        chance /= np.bincount(samples.population, chance)[samples.population]
        if not np.isfinite(chance).all():
            raise ValueError(
                "A population has no walker between the regions. Raise walkers in Shooting."
            )
        used, typical = np.flatnonzero(chance), float(pilot["typical_steps"])
        most_at_once = 48 if setup.sizes.shots_at_once > 100 else 16
        return cls(
            samples,
            used,
            chances=chance[used].cumsum() / chance.sum(),
            log_phi=np.log(_phi(setup.grid, samples, pilot["shape"])),
            threshold=float(pilot[_THRESHOLD]),
            stride=max(int(typical // _POINTS_PER_PATH), 1),
            steps_at_once=int(np.clip(typical / 60, 3, most_at_once)),
            product_share=pilot["product_share"],
            n_forces=int(pilot["n_forces"]),
        )

    def draw(self, rng: np.random.Generator, n: int) -> tuple[Array, np.ndarray]:
        """Points, shape (n, dof), and their populations."""
        chosen = self.used[self.chances[:-1].searchsorted(rng.random(n))]
        return self.samples.x[chosen], self.samples.population[chosen]


def shoot(setup: Setup, task: Task, context: ReactionContext) -> dict[str, ArrayLike]:
    samples, grid = context.stages["equilibrium"], setup.grid
    if not samples.between.any():
        raise ValueError(
            "No walker lies between the regions. Make them smaller, or give another coordinate."
        )
    bias = (samples.biases + np.log(samples.norms)[:, None]).mean(axis=0)
    shape = 0.05 + np.exp(np.minimum(bias - grid.barrier(bias), 0) / 2)  # a guess: near the top
    rounds = []
    for _ in range(_ROUNDS):
        weights = grid.read(shape, samples.s) * samples.between
        chosen = _draw(task.rng, weights, setup.sizes.pilot_shots)
        rounds.append((chosen, *_trials(setup, task, samples.x[chosen])))
        chosen, reactive, visits, steps = map(np.concatenate, zip(*rounds, strict=True))
        if reactive.any():
            shape = _shape(grid, samples.s[chosen], reactive, bias)
        if reactive.sum() >= _ENOUGH_REACTIVE:
            break
    phi = _phi(grid, samples, shape)[samples.population[chosen]]
    integrals = context.dt * (visits * phi).sum(axis=1)
    typical = reactive if reactive.any() else np.ones(len(steps), dtype=bool)
    unknown = np.full(len(samples.biases), np.nan)
    return {
        "shape": shape,
        # Below nearly every path's, so that weights are even. A shot that is given up costs little.
        _THRESHOLD: np.quantile(integrals[typical], 0.1) / 2,
        "typical_steps": np.median(steps[typical]),
        "product_share": unknown if grid.windowed else _product_shares(setup, samples, task),
        "n_forces": task.n_forces,
    }


def _phi(grid: BiasGrid, samples: Samples, shape: Array) -> Array:
    """φ / ⟨φ⟩, shape (population, node). Between nodes it is log-linear."""
    totals = np.bincount(samples.population, _log_linear(grid, shape, samples.s) * samples.between)
    return shape * np.exp(samples.biases) * (samples.norms / totals)[:, None]


def _log_linear(grid: BiasGrid, table: Array, s: Array) -> Array:
    return np.exp(grid.read(np.log(table), s))


def _draw(rng: np.random.Generator, weights: Array, n: int) -> np.ndarray:
    return rng.choice(len(weights), n, p=weights / weights.sum())


def _trials(setup: Setup, task: Task, x: Array) -> tuple[np.ndarray, Array, Array]:
    """Whether the shot from each point reacted, its steps at each node, and its steps in all."""
    grid, legs, n = setup.grid, Legs(setup, task), len(x)
    outcome, steps, visits = np.full(2 * n, NEITHER), np.zeros(2 * n), np.zeros(n * grid.n_nodes)
    legs.shoot(x)
    for segment in legs.segments(_STEPS_AT_ONCE):
        outcome[segment.legs] = segment.outcome
        legs.keep(outcome[legs.running] == NEITHER)
        steps[segment.legs] += segment.outside.sum(axis=0)
        node = np.rint(segment.s).clip(0, grid.n_nodes - 1).astype(int)
        cell = segment.legs // 2 * grid.n_nodes + node
        np.add.at(visits, cell[segment.outside & grid.in_window(segment.s)], 1.0)
        reactive = outcome[::2] + outcome[1::2] == REACTANT + PRODUCT
        if reactive.any() and np.mean(outcome != NEITHER) >= _FINISHED:
            break
    # The shooting point is one more step. Spread over the nodes, it keeps every ∫φ dt above 0.
    return reactive, visits.reshape(n, -1) + 1 / grid.n_nodes, steps[::2] + steps[1::2] + 1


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
    return np.maximum(np.sum(shapes, axis=0) * lower, _FLOOR)


def _product_shares(setup: Setup, samples: Samples, task: Task) -> Array:
    """Each population's probability of having last been in the product.

    Points inside a region need no shot. The rest are tried on each side of the barrier apart, so
    that a rare state's share is as accurate as a common one's.
    """
    summit = np.where(setup.grid.routes[0], samples.biases.mean(axis=0), -np.inf).argmax()
    stratum = 2 * samples.population + (samples.s > summit)
    mass = np.bincount(stratum, samples.weight * samples.between, 2 * len(samples.biases))
    present, legs = np.flatnonzero(mass > 0), Legs(setup, task)
    for one in present:
        weights = samples.weight * samples.between * (stratum == one)
        legs.shoot(samples.x[_draw(task.rng, weights, _LEGS_PER_SIDE // 2)])
    region = np.full(len(legs.running), NEITHER)
    for segment in legs.segments(_STEPS_AT_ONCE):
        region[segment.legs] = segment.region
    mass[present] *= (region == PRODUCT).reshape(len(present), -1).mean(axis=1)
    inside = np.bincount(samples.population, samples.weight * samples.in_product)
    return inside + mass.reshape(-1, 2).sum(axis=1)
