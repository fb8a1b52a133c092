"""Weighted equilibrium points along the coordinate, wherever they came from."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.geometry.regions import parts_of
from pathsampler.geometry.states import NO_STATE
from pathsampler.reactions.equilibrium.target import Target

MOST_AT_THE_EDGE = 0.005  # of the product's weight, if its free energy is to count as known
GROUPS = 8  # in each population, which count as independent in the test of detailed balance


@attrs.frozen(eq=False, repr=False)
class Samples:
    #: With the range of the coordinate that the points cover.
    target: Target
    #: Shape (point, dof). The arrays below have shape (point,).
    x: Array
    #: The coordinate, in the nodes of the target's grid.
    s: Array
    #: It takes the points to the Boltzmann distribution. A population's add up to 1 on average.
    weight: Array
    population: np.ndarray
    group: np.ndarray
    #: The label of the state that holds the point.
    label: np.ndarray
    #: Whether it lies on the reactant's side of the barrier.
    near_side: np.ndarray
    #: Whether it lies at an end of what was sampled.
    at_the_edge: np.ndarray
    #: In kT by node. With weights of exp(bias) more, the points are spread over the barrier.
    bias: Array
    #: Roughly how many independent points they are worth.
    n_independent: float
    #: What each population's run left, for the equilibrium's own checks.
    reports: Sequence[Mapping[str, np.ndarray]] = ()
    #: Whether walkers began in every part of the product, so that one with no point weighs nothing.
    has_tried_every_part: bool = False
    #: Each point's periodic cell, shape (point, 3, 3), if that is not the system's.
    cell: Array | None = None
    #: Of a user's frames: each one's run, in which they are in time order; and for windows, the
    #: `Blocks.influence` of each, shape (point, population).
    run: np.ndarray | None = None
    influence: Array | None = None

    @classmethod
    def of(
        cls,
        target: Target,
        x: Array,
        s: Array,
        weight: Array,
        population: np.ndarray,
        bias: Array,
        *,
        group: np.ndarray,
        n_independent: float,
    ) -> "Samples":
        grid, label = target.grid, target.reaction.states.label(x)
        summit = np.where(grid.routes[0], bias, -np.inf).argmax()
        near_side = (s - summit) * grid.direction <= 0
        weight = weight * (population.max() + 1) / weight.sum()
        masks = near_side, grid.is_outermost(s)
        samples = cls(target, x, s, weight, population, group, label, *masks, bias, n_independent)
        if not (weight @ samples.between > 0 and weight @ (near_side | grid.windowed) > 0):
            raise ValueError(
                "The equilibrium has no point between the regions, or none on the reactant's side. "
                "Make the regions smaller, raise walkers in Shooting, or give another coordinate."
            )
        return samples

    @classmethod
    def of_walkers(
        cls,
        target: Target,
        runs: Sequence[Mapping[str, np.ndarray]],
        bias: Array,
        scales: Array,
        n_independent: float,
    ) -> "Samples":
        """From each population's points under exp(−βU + bias), and the ``walker`` of each.

        `scales` put the populations' weights on one scale.
        """
        columns = "position", "s", "walker"
        x, s, walker = (np.concatenate([run[name] for run in runs]) for name in columns)
        population = np.repeat(np.arange(len(runs)), [len(run["s"]) for run in runs])
        weight = scales[population] * np.exp(-target.grid.read(bias, s)) * target.grid.covers(s)
        # Copies of a walker lie side by side.
        group = GROUPS * population + GROUPS * walker // (walker.max() + 1)
        samples = cls.of(
            target, x, s, weight, population, bias, group=group, n_independent=n_independent
        )
        reports = [{k: v for k, v in run.items() if k not in (*columns, "cell")} for run in runs]
        cell = np.concatenate([run["cell"] for run in runs]) if "cell" in runs[0] else None
        return attrs.evolve(samples, reports=reports, cell=cell)

    @property
    def n_populations(self) -> int:
        return int(self.population.max()) + 1

    @property
    def covers_the_product(self) -> bool:
        if self.target.is_open:
            return False
        parts = parts_of(self.target.reaction.product)
        return self.has_tried_every_part or len(parts) == 1 or all(k(self.x).any() for k in parts)

    @property
    def between(self) -> np.ndarray:
        """Whether a shot may begin at the point: it lies in no state, and on the grid."""
        return self.target.grid.covers(self.s) & (self.label == NO_STATE)

    def by_population(self, values: np.ndarray) -> Array:
        """The sum of these values, one for each point, in each population."""
        sums = np.bincount(self.population, values, self.n_populations).astype(float)
        return sums if self.influence is None else sums + values @ self.influence

    def spread(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
        """The indices of points that are drawn from exp(−βU + bias)."""
        grid = self.target.grid
        chances = self.weight * np.exp(grid.read(self.bias, self.s)) * grid.covers(self.s)
        return rng.choice(len(chances), shape, p=chances / chances.sum())
