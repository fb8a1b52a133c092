"""How fast a bridge's drift relaxes, which sets the longest step that resolves it."""

from collections.abc import Callable

import numpy as np

from pathsampler._support import Array
from pathsampler.bridges.context import Context
from pathsampler.systems.stiffness import largest_eigenvalue


def fastest_rate(velocity: Callable[[Array], Array], x: Array, context: Context) -> Array:
    """The largest |eigenvalue| of the Jacobian of `velocity` at each point."""
    if (inner := context.isotropic) is not context:
        scale = context.scale
        return fastest_rate(lambda y: velocity(y * scale) / scale, x / scale, inner)
    return largest_eigenvalue(velocity, x, 0.05 * np.sqrt(context.free_variance))


def relaxation_rate(x: Array, context: Context) -> Array:
    """The potential's own fastest rate, |curvature| / γ, at each point."""
    inner = context.isotropic
    return fastest_rate(inner.potential.gradient, x / context.scale, inner) / inner.bridge.friction
