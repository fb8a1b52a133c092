"""Rigid motions of a molecule."""

import numpy as np

from pathsampler._support.validate import Array


def superpose(mobile: Array, target: Array, moved: Array | None = None) -> Array:
    """Fit `mobile`, shape (..., atom, axis), onto `target`; move it, or `moved`, that way."""
    centre, goal = mobile.mean(axis=-2, keepdims=True), target.mean(axis=0)
    left, _, right = np.linalg.svd((mobile - centre).swapaxes(-1, -2) @ (target - goal))
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]  # never a reflection
    return ((mobile if moved is None else moved) - centre) @ left @ right + goal


def own_axes(x: Array) -> Array:
    """A frame that turns with the molecule `x`, shape (atom, 3). Its rows are the axes."""
    phase = np.pi * (np.arange(len(x)) + 0.5) / len(x)
    axes, triangle = np.linalg.qr(x.T @ np.cos(np.outer(phase, [1, 2])), mode="complete")
    first, second = (axes[:, :2] * np.copysign(1, np.diag(triangle))).T
    return np.array([first, second, np.cross(first, second)])
