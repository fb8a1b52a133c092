"""How the populations' points are weighed together."""

import numpy as np

from pathsampler.reactions.equilibrium.samples import Samples
from pathsampler.reactions.equilibrium.target import target_of
from tests.comparisons import z_score
from tests.reactions.shooting.test_shooting import well


def test_short_walks_under_one_bias_give_a_ratio_of_sums():
    """Each walk spends a random time in the reactant, on average as long as on the barrier."""
    reaction, rng = well(), np.random.default_rng(0)
    target = target_of(reaction, reaction.potential, None, None, 1)
    grid = target.grid
    bias = 8.0 * (abs(np.arange(grid.n_nodes) - np.mean(grid.ends)) < 4)

    def walk():
        x = np.repeat([-1.0, 0.0], [round(rng.gamma(6, 100 / 6)), 100])[:, None]
        return {"position": x, "s": grid(x), "walker": np.zeros(len(x), dtype=int)}

    pooled, mean_of_ratios = [], []
    for _ in range(200):
        samples = Samples.of_walkers(target, [walk() for _ in range(8)], bias, np.ones(8), 8)
        top, bottom = (
            np.bincount(samples.population, samples.weight * among)
            for among in (np.exp(8) * samples.between, samples.label == 0)
        )
        pooled.append(bottom.sum() / top.sum())
        mean_of_ratios.append(1 / np.mean(top / bottom))
    assert z_score(np.array(pooled), 1, 0.06) < 4.5 < z_score(np.array(mean_of_ratios), 1, 0.06)
