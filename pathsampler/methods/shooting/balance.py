"""Whether a dynamics obeys detailed balance, without which a leg cannot stand for the past.

If it does, a pair of points x → y that is a few steps apart at equilibrium is as likely as y → x.
So for any two functions, f(x)g(y) − g(x)f(y) has a mean of 0. Another temperature, another force,
a drive, or a step that is too long gives it one.
"""

import numpy as np

from pathsampler._support import Array
from pathsampler.methods.context import ReactionContext, Task
from pathsampler.methods.shooting.samples import Samples
from pathsampler.methods.shooting.setup import Setup

_POINTS_PER_WALKER = 8
_MOST_STEPS = 64  # between x and y; fewer, once the energy has changed by about kT
_DIRECTIONS = 3  # in space, along which circulation is looked for
_GROUPS = 8  # of neighbouring walkers in each population, which count as independent
_STANDARD_ERRORS = 4.5


def refuse_irreversible(context: ReactionContext) -> None:
    dynamics = context.dynamics
    if dynamics.reversible is False:
        raise ValueError(
            f"Shooting cannot use {type(dynamics).__name__}, which is not reversible: it starts "
            "from the Boltzmann distribution, and takes one leg of each shot for the path's past. "
            "Use a method that only steps forward in time."
        )
    point = context.reaction.reactant.point.reshape(1, -1).copy()
    dynamics.reverse(np.asarray(dynamics.start(point, np.random.default_rng(0))))  # may refuse


def test(setup: Setup, task: Task, context: ReactionContext) -> dict[str, float]:
    """``irreversibility`` is the largest such mean, less what chance can give.

    It is scaled so that a temperature which is off by 10 % gives about 0.1.
    """
    samples, grid, kT = context.stages["equilibrium"], setup.grid, context.reaction.kT
    size = min(len(samples.s), _POINTS_PER_WALKER * setup.sizes.walkers * setup.sizes.populations)
    chosen = task.rng.choice(len(samples.s), size, replace=False)
    x, population = samples.x[chosen], samples.population[chosen]
    state, before = task.start(x), context.potential.energy(x) / kT
    for _ in range(_MOST_STEPS):
        state, (y,) = task.advance(state, 1)
        after = context.potential.energy(y) / kT
        if (spread := np.std(after - before)) > 1:
            break
    # The points were drawn under a bias. Metropolis's factor makes the pairs symmetric again.
    s, t = samples.s[chosen], grid(y)
    rise = np.zeros(size)
    for index, bias in enumerate(samples.biases):
        own = population == index
        rise[own] = grid.read(bias, t[own]) - grid.read(bias, s[own])
    weights = np.exp(np.minimum(rise, 0)) * (grid.in_window(s) & grid.in_window(t))
    axes = task.rng.standard_normal((x.shape[1], min(x.shape[1], _DIRECTIONS)))
    here, there = np.column_stack([before, s, x @ axes]), np.column_stack([after, t, y @ axes])
    asymmetry = _asymmetry(here, there, weights, _groups(samples)[chosen])
    return {"irreversibility": float(2 * asymmetry / spread), "n_forces": task.n_forces}


def _groups(samples: Samples) -> np.ndarray:
    """Each population's points are stored as rounds of its walkers, with copies side by side."""
    n_walkers = np.array([report["n_walkers"] for report in samples.reports])[samples.population]
    first = samples.population.searchsorted(samples.population)
    walker = (np.arange(len(first)) - first) % n_walkers
    return _GROUPS * samples.population + _GROUPS * walker // n_walkers


def _asymmetry(here: Array, there: Array, weights: Array, groups: np.ndarray) -> float:
    """The largest |mean| / standard deviation, over all pairs of the columns and a constant."""
    centre, ones = here.mean(axis=0), np.ones((len(here), 1))
    here, there = np.hstack([ones, here - centre]), np.hstack([ones, there - centre])
    largest = 0.0
    for f, g in zip(*np.triu_indices(here.shape[1], 1), strict=True):
        forward = here[:, f] * there[:, g]
        odd = weights * (forward - here[:, g] * there[:, f])
        if odd.std() > 1e-9 * forward.std():  # or else f and g are one function
            error = np.linalg.norm(np.bincount(groups, odd - odd.mean())) / len(odd)
            largest = max(largest, (abs(odd.mean()) - _STANDARD_ERRORS * error) / odd.std())
    return largest
