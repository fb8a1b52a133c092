"""Rigid motions of a molecule."""

import numpy as np

from pathsampler._validate import Array


def superpose(mobile: Array, target: Array, moved: Array | None = None) -> Array:
    """Fit `mobile`, shape (..., atom, 3), onto `target`; apply that motion to `moved`, or to it."""
    centre, goal = mobile.mean(axis=-2, keepdims=True), target.mean(axis=0)
    left, _, right = np.linalg.svd((mobile - centre).swapaxes(-1, -2) @ (target - goal))
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]  # never a reflection
    return ((mobile if moved is None else moved) - centre) @ left @ right + goal
