"""Tables as sampling leaves them: noisy, with cliffs, spikes and holes."""

import numpy as np
from scipy import ndimage

import pathsampler as ps


def rough_table(seed, dof):
    rng = np.random.default_rng(seed)
    axes = [np.linspace(-1, 1, n) for n in rng.integers(8, {1: 40, 2: 24, 3: 12}[dof], dof)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = np.sin(nodes @ rng.normal(0, 2, (dof, 3)) + rng.normal(size=3)) @ rng.normal(0, 3, 3)
    values += rng.normal(size=values.shape) * rng.choice([0, 0.01, 0.3, 3])
    if rng.random() < 0.6:
        values += (nodes @ rng.normal(size=dof) > rng.uniform(0, 0.7)) * 10 ** rng.uniform(1, 5)
    if rng.random() < 0.3:
        values += (rng.random(values.shape) < 0.03) * 10 ** rng.uniform(1, 3)
    if rng.random() < 0.4:
        values[rng.random(values.shape) < rng.uniform(0, 0.2)] = np.nan
    periodic = {"x": 2 + axes[0][1] - axes[0][0]} if rng.random() < 0.3 else None
    return ps.TabulatedPotential(values, axes, periodic=periodic)


def sag(table, n_points=20_000):
    """The most that the surface falls below a sampled cell's corners, over the local variation."""
    rng, values = np.random.default_rng(0), table.values
    modes = ["wrap" if period else "nearest" for period in table.periods]
    at = rng.uniform(0, np.array(values.shape) - 1, (n_points, table.dof))
    x = np.column_stack(
        [np.interp(k, range(len(a)), a) for k, a in zip(at.T, table.axes, strict=True)]
    )
    cell = tuple(at.astype(int).T)

    def lowest(of, size, missing):
        known = np.nan_to_num(of, nan=missing)
        return ndimage.minimum_filter(known, size, mode=modes, origin=-1)[cell]

    corners = lowest(values, 2, -np.inf)
    size = 6 if np.isnan(values).any() else 4  # a hole is filled from the nodes round it
    variation = -lowest(-values, size, np.inf) - lowest(values, size, np.inf)
    is_sampled = np.isfinite(corners)
    return ((corners - table.energy(x))[is_sampled] / variation[is_sampled]).max(initial=0)
