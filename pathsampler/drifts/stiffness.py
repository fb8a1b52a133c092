"""How fast a velocity field relaxes, which sets the longest step that resolves it."""

from collections.abc import Callable

import numpy as np

from pathsampler._support import Array
from pathsampler.context import Context


def fastest_rate(velocity: Callable[[Array], Array], x: Array, context: Context) -> Array:
    """The largest |eigenvalue| of the Jacobian of `velocity` at each point."""
    if (inner := context.isotropic) is not context:
        scale = context.scale
        return fastest_rate(lambda y: velocity(y * scale) / scale, x / scale, inner)
    return largest_eigenvalue(velocity, x, 0.05 * np.sqrt(context.free_variance))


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


def relaxation_rate(x: Array, context: Context) -> Array:
    """The potential's own fastest rate, |curvature| / γ, at each point."""
    inner = context.isotropic
    return fastest_rate(inner.potential.gradient, x / context.scale, inner) / inner.bridge.friction
