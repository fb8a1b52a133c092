"""Pilot shots: where shooting pays, and how the equilibrium divides between the two states."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from pathsampler._support import Array
from pathsampler.shooting.plan import Plan
from pathsampler.shooting.volley import FLYING, PRODUCT, REACTANT, Volley

Arrays = Mapping[str, np.ndarray]

_ENOUGH_REACTIVE, _ROUNDS = 25, 4
_FINISHED = 0.9  # of the pilot's legs; the slowest are not waited for
_FLOOR = 0.002  # of the best node's share of the shots, so that no route goes unsampled
_LEGS_PER_SIDE = 12  # and population, to find which state its points belong to
_STEPS_AT_ONCE = 16


class Samples:
    """All populations' points together."""

    def __init__(self, plan: Plan, populations: Sequence[Arrays]) -> None:
        ruler, reaction = plan.ruler, plan.reaction
        self.x = np.concatenate([one["position"] for one in populations])
        self.s = np.concatenate([one["s"] for one in populations])
        sizes = [len(one["s"]) for one in populations]
        self.population = np.repeat(np.arange(len(populations)), sizes)
        self.biases = np.array([one["bias"] for one in populations])
        self.region = REACTANT * reaction.reactant(self.x) + PRODUCT * reaction.product(self.x)
        self.free = ruler.counts(self.s) & (self.region == FLYING)
        own_bias = np.concatenate([ruler.read(one["bias"], one["s"]) for one in populations])
        unbiased = np.exp(-own_bias) * ruler.counts(self.s)
        #: Each point's share of its population's equilibrium, and the total that was divided by.
        self.norms = np.bincount(self.population, unbiased)
        self.weight = unbiased / self.norms[self.population]


@np.errstate(all="ignore")
def take_aim(
    plan: Plan, populations: Sequence[Arrays], seed: int, tick: Callable[[], None]
) -> dict[str, np.ndarray]:
    """``shape``, by node, multiplies the bias in φ. Every shot may reach ∫φ dt = ``patience``."""
    samples, rng, ruler = Samples(plan, populations), plan.generator(seed, 1, 0), plan.ruler
    if not samples.free.any():
        raise ValueError(
            "No walker lies between the regions. Make them smaller, or give another coordinate."
        )
    bias = (samples.biases + np.log(samples.norms)[:, None]).mean(axis=0)
    top = ruler.barrier(bias)
    shape = 0.05 + np.exp(np.minimum(bias - top, 0) / 2)
    pilots, n_forces = [], 0
    for _ in range(_ROUNDS):
        chosen = _draw(rng, ruler.read(shape, samples.s) * samples.free, plan.effort.pilot_shots)
        volley = Volley(plan, rng, tick)
        pilots.append((chosen, *_fly_pilots(plan, volley, samples.x[chosen])))
        n_forces += volley.dynamics.n_forces
        chosen, reactive, dwell, steps = map(np.concatenate, zip(*pilots, strict=True))
        if reactive.any():
            shape = _shape(plan, samples.s[chosen], reactive, bias)
        if reactive.sum() >= _ENOUGH_REACTIVE:
            break

    tables = phi_tables(plan, samples, shape)
    exposure = plan.dt * (dwell * tables[samples.population[chosen]]).sum(axis=1)
    typical = reactive if reactive.any() else np.ones(len(steps), dtype=bool)
    # Below nearly every path's, so that weights are even. A shot that is given up costs little.
    patience = np.quantile(exposure[typical], 0.1) / 2
    shares, more_forces = np.full(len(populations), np.nan), 0
    if not ruler.windowed:
        shares, more_forces = _product_shares(plan, samples, rng, tick)
    return {
        "shape": shape,
        "patience": np.array(patience),
        "typical_steps": np.array(np.median(steps[typical])),
        "product_share": shares,
        "n_forces": np.array(n_forces + more_forces),
    }


def phi_tables(plan: Plan, samples: Samples, shape: Array) -> Array:
    """φ / ⟨φ⟩ at the nodes, for each population. Between nodes it is log-linear."""
    totals = np.bincount(samples.population, log_read(plan, shape, samples.s) * samples.free)
    return shape * np.exp(samples.biases) * (samples.norms / totals)[:, None]


def log_read(plan: Plan, table: Array, s: Array) -> Array:
    return np.exp(plan.ruler.read(np.log(table), s))


def _draw(rng: np.random.Generator, weights: Array, n: int) -> np.ndarray:
    return rng.choice(len(weights), n, p=weights / weights.sum())


def _fly_pilots(plan: Plan, volley: Volley, x: Array) -> tuple[np.ndarray, Array, np.ndarray]:
    """Whether each shot reacted, its steps at each node, and its steps in all."""
    ruler, n = plan.ruler, len(x)
    region, steps, dwell = np.zeros(2 * n, dtype=int), np.zeros(2 * n), np.zeros(n * ruler.n_nodes)
    volley.fire(x)
    for arrival in volley.flights(_STEPS_AT_ONCE):
        region[arrival.legs] = arrival.fate
        volley.keep(region[volley.legs] == FLYING)
        steps[arrival.legs] += arrival.outside.sum(axis=0)
        node = np.rint(arrival.s).clip(0, ruler.n_nodes - 1).astype(int)
        cell = arrival.legs // 2 * ruler.n_nodes + node
        np.add.at(dwell, cell[arrival.outside & ruler.counts(arrival.s)], 1.0)
        reactive = region[::2] + region[1::2] == REACTANT + PRODUCT
        if reactive.any() and np.mean(region != FLYING) >= _FINISHED:
            break
    return reactive, dwell.reshape(n, -1) + 1 / ruler.n_nodes, steps[::2] + steps[1::2] + 1


def _shape(plan: Plan, s: Array, reactive: np.ndarray, bias: Array) -> Array:
    ruler = plan.ruler
    tried, reacted = (ruler.smoothed(ruler.tally(s, weights), 1.5) for weights in (1.0, reactive))
    chance = reacted / (tried + 3)
    # Each way round a circle has its own peak. The higher carries less, and gets fewer shots.
    ways = ruler.routes if ruler.closed else [np.ones(ruler.n_nodes, dtype=bool)]
    ways = [way for way in ways if chance[way].max() > 0.05 * chance.max()]
    peaks = [int(np.where(way, chance, 0).argmax()) for way in ways]
    lower = np.exp(np.minimum(bias[peaks].min() + 1 - bias, 0))
    shape = np.sum(
        [way * (chance / chance[peak]) ** 2 for way, peak in zip(ways, peaks, strict=True)], axis=0
    )
    return np.maximum(shape * lower, _FLOOR)


def _product_shares(
    plan: Plan, samples: Samples, rng: np.random.Generator, tick: Callable[[], None]
) -> tuple[Array, int]:
    """Each population's probability of having last been in the product, and the forces used.

    Points inside a region need no shot. The rest are tried on each side of the barrier apart, so
    that a rare state's share is as accurate as a common one's.
    """
    ruler, n_populations = plan.ruler, len(samples.biases)
    summit = np.where(ruler.routes[0], samples.biases.mean(axis=0), -np.inf).argmax()
    stratum = 2 * samples.population + (samples.s > summit)
    mass = np.bincount(stratum, samples.weight * samples.free, 2 * n_populations)
    present = np.flatnonzero(mass > 0)
    volley = Volley(plan, rng, tick)
    for one in present:
        weights = samples.weight * samples.free * (stratum == one)
        volley.fire(samples.x[_draw(rng, weights, _LEGS_PER_SIDE // 2)])
    region = np.zeros(len(volley.legs), dtype=int)
    for arrival in volley.flights(_STEPS_AT_ONCE):
        region[arrival.legs] = arrival.region
    mass[present] *= (region == PRODUCT).reshape(len(present), -1).mean(axis=1)
    inside = np.bincount(samples.population, samples.weight * (samples.region == PRODUCT))
    return inside + mass.reshape(-1, 2).sum(axis=1), volley.dynamics.n_forces
