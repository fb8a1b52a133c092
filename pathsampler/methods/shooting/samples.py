"""The equilibrium points of all the populations together."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.methods.context import ReactionContext
from pathsampler.methods.shooting.setup import Setup


@attrs.frozen(eq=False, repr=False)
class Samples:
    #: Shape (point, dof). The next five have shape (point,).
    x: Array
    s: Array
    population: np.ndarray
    in_product: np.ndarray
    #: Whether a shot may begin at the point: it lies in neither region, and in any window.
    between: np.ndarray
    #: The point's share of its population's unbiased equilibrium.
    weight: Array
    #: Each population's bias, shape (population, node), and the total that its weights were
    #: divided by.
    biases: Array
    norms: np.ndarray
    #: The numbers that each population reported of its own run.
    reports: list[dict[str, float]]

    @classmethod
    def of(
        cls, setup: Setup, populations: Sequence[Mapping[str, np.ndarray]], context: ReactionContext
    ) -> "Samples":
        grid, reaction = setup.grid, context.reaction
        x, s = (np.concatenate([one[name] for one in populations]) for name in ("position", "s"))
        population = np.repeat(np.arange(len(populations)), [len(one["s"]) for one in populations])
        own_bias = np.concatenate([grid.read(one["bias"], one["s"]) for one in populations])
        unbiased = np.exp(-own_bias) * grid.in_window(s)
        norms, in_product = np.bincount(population, unbiased), reaction.product(x)
        return cls(
            x,
            s,
            population,
            in_product,
            between=grid.in_window(s) & ~reaction.reactant(x) & ~in_product,
            weight=unbiased / norms[population],
            biases=np.array([one["bias"] for one in populations]),
            norms=norms,
            reports=[{k: v.item() for k, v in one.items() if not v.ndim} for one in populations],
        )

    @property
    def n_forces(self) -> int:
        return sum(int(report["n_forces"]) for report in self.reports)
