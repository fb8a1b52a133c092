"""The equilibrium points of all the populations together."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.methods.context import ReactionContext


@attrs.frozen(eq=False, repr=False)
class Samples:
    #: Shape (point, dof). The next two have shape (point,).
    x: Array
    s: Array
    population: np.ndarray
    #: Which points lie in the reactant, and in the product: shape (2, point).
    inside: np.ndarray
    #: Whether a shot may begin at the point: it lies in neither region, and in any window.
    between: np.ndarray
    #: Whether it lies on the reactant's side of the bias's summit.
    near_side: np.ndarray
    #: Its unbiased weight. A population's add up to 1 on average.
    weight: Array
    #: Each population's bias, shape (population, node), and what its weights were divided by.
    biases: Array
    norms: np.ndarray
    #: The numbers that each population reported of its own run.
    reports: list[dict[str, float]]

    @classmethod
    def of(
        cls,
        populations: Sequence[Mapping[str, np.ndarray]],
        scales: Array,
        context: ReactionContext,
    ) -> "Samples":
        """`scales` put the populations' weights on one scale."""
        grid, reaction = context.stages["reach"].grid, context.reaction
        x, s = (np.concatenate([one[name] for one in populations]) for name in ("position", "s"))
        population = np.repeat(np.arange(len(populations)), [len(one["s"]) for one in populations])
        biases = np.array([one["bias"] for one in populations])
        unbiased = np.exp(-grid.read_rows(biases, population, s)) * grid.covers(s)
        summit = np.where(grid.routes[0], biases.mean(axis=0), -np.inf).argmax()
        near_side = (s - summit) * grid.direction <= 0
        norms = np.mean(np.bincount(population, unbiased) * scales) / scales
        near = np.bincount(population, unbiased * (near_side | grid.windowed))
        inside = np.array([reaction.reactant(x), reaction.product(x)])
        between = grid.covers(s) & ~inside.any(axis=0)
        if not (np.bincount(population, between).all() and near.any()):
            raise ValueError(
                "A population has no walker between the regions, or none is on the reactant's "
                "side. "
                "Make the regions smaller, raise walkers in Shooting, or give another coordinate."
            )
        return cls(
            x,
            s,
            population,
            inside,
            between,
            near_side,
            weight=unbiased / norms[population],
            biases=biases,
            norms=norms,
            reports=[{k: v.item() for k, v in one.items() if not v.ndim} for one in populations],
        )

    @property
    def n_forces(self) -> int:
        return sum(int(report["n_forces"]) for report in self.reports)
