"""The free energy along the coordinate, from histograms under several biases; and the next bias.

Only the rise from each node to the next is estimated (Berg, J. Stat. Phys. 82, 323, 1996). That
needs equilibrium between neighbours alone, so it serves while walkers are still far from mixed.
"""

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.reactions.equilibrium.bias_grid import BEYOND_THE_ENDS, OVER_THE_BARRIER, BiasGrid

_UNSEEN = 0.3  # counts added to every node, so that the edge of the visited ones has a rise
_ON_THE_TOP = 2.5  # time per node there, against the slopes
_MOST_BEYOND = 16.0  # that time behind the ends in all, however many nodes there are


@attrs.frozen(eq=False)
class Profile:
    grid: BiasGrid
    #: For each pair of neighbours: the sum of its rises in kT, each times its weight; and of those.
    rises: Array
    weights: Array
    #: All the counts so far, by node.
    visits: Array

    @classmethod
    def unknown(cls, grid: BiasGrid) -> "Profile":
        return cls(grid, np.zeros(n := grid.n_nodes - 1), np.zeros(n), np.zeros(n + 1))

    def with_counts(self, counts: Array, bias: Array) -> "Profile":
        """`counts` were found under exp(−βU + bias)."""
        padded = counts + _UNSEEN
        weights = 1 / (1 / padded[1:] + 1 / padded[:-1]) - _UNSEEN / 2
        rises = weights * np.diff(bias - np.log(padded))
        return Profile(self.grid, self.rises + rises, self.weights + weights, self.visits + counts)

    def within(self, first: int, last: int) -> "Profile":
        pairs, grid = slice(first, last), self.grid.within(first, last)
        return Profile(grid, self.rises[pairs], self.weights[pairs], self.visits[first : last + 1])

    @property
    def free_energy(self) -> Array:
        """In kT. It is level where no walker has been."""
        doubt = 1 / (self.weights + 1e-3)
        rises = self.rises * doubt
        if self.grid.closed:
            rises -= rises.sum() * doubt / doubt.sum()
        return np.append(0, rises.cumsum())

    @property
    def route(self) -> np.ndarray:
        """The nodes between the ends; on a circle, the lower of the ways that have been walked."""
        energy = self.free_energy
        return min(self.grid.routes, key=lambda k: ((self.visits[k] < 1).any(), energy[k].max()))

    @property
    def bias(self) -> Array:
        """It flattens the free energy, and then holds walkers on the barrier a little."""
        grid, energy = self.grid, self.free_energy
        top = energy[self.route].max()
        ceiling = top + OVER_THE_BARRIER
        n_beyond = np.sum((energy < ceiling) & ~grid.between & (self.visits > 0))
        beyond = min(BEYOND_THE_ENDS, _MOST_BEYOND / max(n_beyond, 1))
        height = np.exp(np.minimum(grid.smoothed(energy, 1.5) - top, 0) / 2)
        wanted = np.where(grid.between, np.log(1 + (_ON_THE_TOP - 1) * height), np.log(beyond))
        bias = grid.smoothed(np.minimum(energy, ceiling), 1.0) + grid.smoothed(wanted, 2.0)
        return bias - bias.min()

    def share_at_the_edge(self, side: int) -> float:
        """Of the weight on the reactant's side of the barrier (0), or on the product's (1)."""
        grid, energy = self.grid, self.free_energy
        summit = np.where(self.route, energy, -np.inf).argmax()
        outward = grid.direction * (1 if side else -1)
        nodes = np.flatnonzero(
            ((np.arange(grid.n_nodes) - summit) * outward >= 0) & (self.visits > 0)
        )
        weights = np.exp(energy[nodes].min(initial=np.inf) - energy[nodes])
        return float(weights @ grid.is_outermost(nodes) / weights.sum()) if len(nodes) else 0.0
