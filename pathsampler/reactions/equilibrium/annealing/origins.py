"""Where a population's walkers begin, and whether they have forgotten it.

A motion that is slower than their run would leave every population where it began, and all would
agree. So walkers begin unalike: in either region, and preheated or not. A preheated one has been
much hotter, and may have found another valley. They have mixed when no one can tell who is who.
"""

import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.context import Task
from pathsampler.reactions.equilibrium.annealing.setup import Setup
from pathsampler.reactions.equilibrium.annealing.walkers import Walkers
from pathsampler.reactions.reaction import anchors
from pathsampler.systems.space import periods_of

_MOST_MEMORY = 0.12  # the correlation between where walkers began and where they are


class Origins:
    def __init__(self, setup: Setup, task: Task) -> None:
        # Populations have the kinds in different shares, so what fails to mix makes them disagree.
        number = np.arange(setup.sizes.walkers)
        from_product = (number % 3 == 1) ^ bool(task.index % 2)
        is_preheated = (number // 3 % 3 == 1) ^ bool(task.index // 2 % 2)
        part = from_product.cumsum() % (len(setup.starts) - 1)  # of a product that is a union
        x, n_forces = setup.starts[from_product * (1 + part)], 0
        # In a window, walkers keep to the channel of their starts.
        if is_preheated.any() and not setup.grid.windowed:
            preheated = Walkers(setup, x[is_preheated], setup.heating, task)
            preheated.warm_up()
            preheated.visit(setup.hottest / setup.heating)
            x[is_preheated], n_forces = preheated.x, preheated.n_forces
        self.walkers = Walkers(setup, x.copy(), setup.heating, task)
        self.walkers.n_forces += n_forces
        self._setup = setup
        self._x = x
        self._from_product = from_product
        self._is_preheated = is_preheated
        #: Where the walkers were at the last two tests.
        self._last = self._before_last = x

    def begin_again(self) -> None:
        """Take where the walkers were at the test before the last as their start."""
        self._x = self._before_last

    def are_forgotten(self) -> bool:
        """Ask after every round of moves."""
        walkers, reaction, n = self.walkers, self._setup.reaction, len(self.walkers.x)
        side = reaction.reactant(walkers.x) * 1.0 - reaction.product(walkers.x)
        now = _standardised(np.column_stack([walkers.s, walkers.energy, side]))
        kinds = _standardised(np.column_stack([self._from_product, self._is_preheated])[:n] * 1.0)
        memories = np.append(kinds.T @ now / n, self._longest_memory())
        return is_forgotten(np.abs(memories).max(), n)

    def _longest_memory(self) -> float:
        """The correlation with the start, along the direction where it was most at the last test.

        To choose the direction from the present points would find one in their noise.
        """
        x, last, self._last = self.walkers.x, self._last, self.walkers.x.copy()
        self._before_last, ends = last, anchors(self._setup.reaction)
        here, there = self._setup.potential.energy(np.stack([ends, ends + x.std()]))
        if np.allclose(here, there, rtol=1e-6):
            return 0.0  # a cluster or a molecule drifts and turns, so its coordinates say nothing
        first, before, now = (self._places(points[: len(x)]) for points in (self._x, last, x))
        direction = np.ones((first.shape[1], 1))
        for _ in range(12):  # power iteration
            direction = first.T @ (before @ direction) + before.T @ (first @ direction)
            direction /= np.abs(direction).max(initial=1e-300)
        return float(np.mean(_standardised(first @ direction) * _standardised(now @ direction)))

    def _places(self, x: Array) -> Array:
        """Two functions of each coordinate that feels a force, shape (walker, function)."""
        periods, centred = periods_of(self._setup.reaction.potential, x.shape[1]), x - x.mean(0)
        angle = 2 * np.pi * x / np.where(periods > 0, periods, 1.0)
        pairs = np.where(periods > 0, [np.sin(angle), np.cos(angle)], [centred, np.abs(centred)])
        return _standardised(np.hstack(list(pairs[..., self.walkers.forces > 0])))


def is_forgotten(memory: float, n_walkers: int) -> bool:
    """Whether this correlation is small, or no more than so few walkers have by chance."""
    return bool(memory <= max(_MOST_MEMORY, 1.8 / np.sqrt(n_walkers)))


def memory_of(before: Array, after: Array, period: float) -> float:
    """The correlation of a coordinate; or if it has a period, that of its sine or its cosine."""
    values = np.array([before, after])[..., None]
    values = np.sin(2 * np.pi * values / period + [0, np.pi / 2]) if period else values
    return float(np.mean(_standardised(values[0]) * _standardised(values[1]), axis=0).max())


def _standardised(table: Array) -> Array:
    spread = table.std(axis=0)
    return (table - table.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
