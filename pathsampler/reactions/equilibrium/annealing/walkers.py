"""Hamiltonian Monte Carlo on many configurations at once, under exp(−βU + bias(s))."""

import math
from collections.abc import Callable

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler._support.metropolis import acceptance_chance
from pathsampler._support.rigid import superpose
from pathsampler.reactions.context import Task
from pathsampler.reactions.equilibrium.annealing.setup import Setup
from pathsampler.reactions.process import mobility
from pathsampler.reactions.reaction import anchors
from pathsampler.results.weights import systematic

_ACCEPTANCE = 0.75
_WIDEST = 30.0  # the most by which two coordinates' steps may differ, beyond what D or mass implies
# kT per node², past the last node. Without it, a long move towards an open product never returns.
_OPEN_WALL = 1.0


class Walkers:
    """The target is set by `beta`, `bias` (by node) and `wall` (a stiffness past the nodes)."""

    def __init__(self, setup: Setup, x: Array, heating: float, task: Task) -> None:
        self._setup, self._rng, self._tick, reaction = setup, task.rng, task.tick, setup.reaction
        #: Given x and s, which points the walkers may move to.
        self.allows: Callable[[Array, Array], np.ndarray] = setup.allows
        beta = 1 / (heating * reaction.kT)
        self.beta, self.bias = beta, np.zeros(setup.grid.n_nodes)
        self.wall = _OPEN_WALL * setup.is_open
        self.x, self.s, self.n_forces = x, setup.grid(x), len(x)
        self.energy, self._gradient = setup.potential.energy(x), setup.potential.gradient(x)
        #: The logarithm of the factor by which `retarget` has changed the partition function.
        self.log_growth = 0.0
        #: Leapfrog steps in a move, and so far.
        self.leaps, self.age = setup.sizes.leaps, 0
        self._natural = self._widths = np.sqrt(mobility(reaction) / mobility(reaction).max())
        #: The share of the moves that feel no force from the bias, which then acts only in the
        #: Metropolis test. A steep bias needs short steps, and would freeze walkers far from it.
        self.unguided_share = 0.0
        #: The length of a step with that force, and without.
        self._size = np.full(2, 1e-3 * np.linalg.norm(np.diff(anchors(reaction), axis=0)))

    def log_bias(self, s: Array) -> Array:
        grid = self._setup.grid
        return grid.read(self.bias, s) - self.wall / 2 * (s - s.clip(0, grid.n_nodes - 1)) ** 2

    def move(self, leaps: int | None = None, tune: bool = True) -> float:
        """One trajectory and Metropolis test each. Returns the mean chance of acceptance."""
        setup, rng, leaps = self._setup, self._rng, leaps or self.leaps
        momentum = rng.standard_normal(self.x.shape)
        # Each walker has its own step, so that a stiff spot holds none for long.
        jitter = np.exp(rng.uniform(-0.8, 0.2, len(self.x)))
        is_guided = np.ones(len(self.x), dtype=bool)
        if self.unguided_share:
            is_guided = rng.random(len(self.x)) >= self.unguided_share
        steps = (np.where(is_guided, *self._size) * jitter)[:, None] * self._widths
        before = self.beta * self.energy - self.log_bias(self.s) + _kinetic(momentum)
        x, gradient = self.x.copy(), self._gradient
        for leap in range(leaps + 1):
            self._tick()
            s, slope = setup.grid.with_gradient(x)
            gradient = setup.potential.gradient(x) if leap else gradient
            kick, drift = 0.5 if leap in (0, leaps) else 1.0, float(leap < leaps)
            slope = slope * is_guided[:, None] if self.unguided_share else np.atleast_2d(slope)
            given = gradient, slope, s
            arrays = (np.ascontiguousarray(array, dtype=float) for array in given)
            _leap(x, momentum, steps, *arrays, self.bias, self.wall, self.beta, kick, drift)
        self.n_forces, self.age = self.n_forces + leaps * len(x), self.age + leaps

        energy = setup.potential.energy(x)
        change = self.beta * energy - self.log_bias(s) + _kinetic(momentum) - before
        chance = acceptance_chance(change)
        if tune:
            self._tune(chance, change + self.log_bias(s) - self.log_bias(self.s), is_guided)
        taken = rng.random(len(x)) < chance
        taken[taken] = self.allows(x[taken], s[taken]) if taken.any() else True
        if setup.intact:
            taken &= setup.intact(x)
        self.x[taken], self.s[taken] = x[taken], s[taken]
        self.energy[taken], self._gradient[taken] = energy[taken], gradient[taken]
        if setup.is_free:  # so that paths can be averaged and viewed, and neighbour lists shared
            self._upright()
        return float(chance.mean())

    def _tune(self, chance: Array, unbiased_change: Array, is_guided: np.ndarray) -> None:
        kinds = chance[is_guided], acceptance_chance(unbiased_change[~is_guided])
        self._size *= np.exp([k.mean() - _ACCEPTANCE if len(k) else 0.0 for k in kinds])
        self._size[1] = self._size.max() if self.unguided_share else self._size[0]

    def _upright(self) -> None:
        home = self._setup.reaction.reactant.point.reshape(-1, 3)
        x, gradient = (a.reshape(-1, *home.shape) for a in (self.x, self._gradient))
        new, tips = superpose(x, home), superpose(x, home, x + gradient)
        self.x, self._gradient = new.reshape(self.x.shape), (tips - new).reshape(self.x.shape)

    def warm_up(self) -> None:
        """Find the size of a step, from a start that may be a minimum, with cheap moves."""
        for _ in range(30):
            chance = self.move(3)
            self._size *= 2.0 if chance > 0.95 else 0.3 if chance < 0.1 else 1.0
            if 0.5 < chance < 0.95:
                break

    def pull_into_window(self) -> None:
        """Stiffen the walls round a window until the walkers have climbed into it."""
        last = self._setup.grid.n_nodes - 1
        self.wall = 10 / np.square(self.s).max()
        for _ in range(200):
            if np.mean(np.abs(self.s - last / 2) < last / 2 + 1) > 0.8:
                return
            self.settle(1)
            self.wall *= 1.4
        raise ValueError(
            "The walkers cannot reach the window. Choose one that the coordinate passes through "
            "smoothly."
        )

    def settle(self, n_moves: int) -> None:
        for _ in range(n_moves):
            self.move()
            self.fit_widths()

    def visit(self, heating: float) -> None:
        """Stay a while at this multiple of the present temperature, and come back by halves.

        Nothing is weighed, so walkers stay in whatever valleys they found.
        """
        n_halvings = math.ceil(math.log2(heating))
        for beta in self.beta / np.append(heating, np.geomspace(heating, 1, n_halvings + 1)):
            self._size *= np.sqrt(self.beta / beta)
            self.beta = beta
            self.settle(self._setup.sizes.hot_moves // 2)

    @property
    def forces(self) -> Array:
        """The RMS force along each coordinate."""
        return np.sqrt(np.mean(np.square(self._gradient), axis=0))

    @property
    def steepness(self) -> Array:
        """|∇s| at each walker, in the metric of the motion."""
        slope = np.nan_to_num(self._setup.grid.with_gradient(self.x)[1]) * self._natural
        return np.broadcast_to(np.linalg.norm(slope, axis=-1), self.s.shape)

    def fit_widths(self) -> None:
        """Scale each coordinate's step to its thermal width, kT over the RMS force along it."""
        forces = self.forces
        if forces.max() > 0:
            # With few walkers, part of the spread between coordinates is chance.
            trust, relative = len(self.x) / (len(self.x) + 50), forces * self._natural
            widths = self._natural * np.maximum(relative / relative.max(), 1 / _WIDEST) ** -trust
            growth = np.linalg.norm(widths * forces) / np.linalg.norm(self._widths * forces)
            self._widths = widths / growth

    def retarget(self, beta: float, bias: Array) -> np.ndarray:
        """Change the target, and resample by the weights in it. Returns each walker's parent."""
        logs = (self.beta - beta) * self.energy - self.log_bias(self.s)
        self._size *= np.sqrt(self.beta / beta)
        self.beta, self.bias = beta, bias
        logs += self.log_bias(self.s)
        # In order of s, so that neighbours absorb each other's rounding.
        order = np.argsort(self.s)
        weights = np.exp(logs - logs.max())[order]
        self.log_growth += logs.max() + np.log(weights.mean())
        self.keep(parents := order[systematic(weights, len(order), self._rng.random())])
        return parents

    @property
    def may_be_halved(self) -> bool:
        return len(self.x) >= 2 * self._setup.sizes.fewest_walkers

    def halve(self, kept: slice) -> None:
        """Motion is ballistic, so at one cost, half the walkers get twice as far."""
        self.keep(kept)
        self.leaps *= 2

    def keep(self, chosen: np.ndarray | slice) -> None:
        self.x, self.s = self.x[chosen], self.s[chosen]
        self.energy, self._gradient = self.energy[chosen], self._gradient[chosen]


def _kinetic(momentum: Array) -> Array:
    return np.einsum("ni,ni->n", momentum, momentum) / 2


@kernel("f2! f2! f2 f2 f2 f1 f1 f f f f")
def _leap(
    x: Array,
    momentum: Array,
    steps: Array,
    gradient: Array,
    slope: Array,
    s: Array,
    bias: Array,
    wall: float,
    beta: float,
    kick: float,
    drift: float,
) -> None:
    for i in range(len(x)):
        if 0 <= s[i] < len(bias) - 1:
            pull = bias[int(s[i]) + 1] - bias[int(s[i])]
        else:
            pull = wall * (min(max(s[i], 0), len(bias) - 1) - s[i])
        along = slope[min(i, len(slope) - 1)]
        for j in range(x.shape[1]):
            momentum[i, j] += kick * steps[i, j] * (pull * along[j] - beta * gradient[i, j])
            x[i, j] += drift * steps[i, j] * momentum[i, j]
