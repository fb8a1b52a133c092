"""How fast a velocity field relaxes, which sets the longest step that resolves it."""

from collections.abc import Callable

import numpy as np

from pathsampler._support import Array


def largest_eigenvalue(velocity: Callable[[Array], Array], x: Array, h: float) -> Array:
    """By power iteration, with differences of length `h`."""
    x = np.ascontiguousarray(x)
    direction = np.random.default_rng(0).standard_normal(x.shape)
    with np.errstate(all="ignore"):
        here = velocity(x)
        for _ in range(2 + 2 * min(x.shape[1], 5)):
            size = np.linalg.norm(direction, axis=1, keepdims=True)
            direction = velocity(x + h * direction / np.where(size > 0, size, 1.0)) - here
            direction[~np.isfinite(direction)] = 0.0
    return np.linalg.norm(direction, axis=1) / h
