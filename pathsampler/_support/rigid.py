"""Rigid motions of a molecule."""

import numpy as np

from pathsampler._support.validate import Array


def superpose(mobile: Array, target: Array, moved: Array | None = None) -> Array:
    """Fit `mobile`, shape (..., atom, axis), onto `target`; move it, or `moved`, that way."""
    centre, goal = mobile.mean(axis=-2, keepdims=True), target.mean(axis=0)
    left, _, right = np.linalg.svd((mobile - centre).swapaxes(-1, -2) @ (target - goal))
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]  # never a reflection
    return ((mobile if moved is None else moved) - centre) @ left @ right + goal


def is_within(mobile: Array, target: Array, radius: float) -> np.ndarray:
    """Whether each of `mobile`, shape (n, atom, axis), fits `target` to an RMSD under `radius`.

    The fit's singular values give the RMSD with no atom moved, seven times as fast as `superpose`.
    It loses half its digits near 0, so it serves only to compare.
    """
    goal, n_atoms = target - target.mean(axis=0), len(target)
    with np.errstate(all="ignore"):  # a point that has blown up is not within
        moments = np.vstack([goal.T, np.ones(n_atoms)]) @ mobile
        covariance, total = np.nan_to_num(moments[:, :-1], posinf=0, neginf=0), moments[:, -1]
        overlaps = np.linalg.svd(covariance, compute_uv=False)
        overlaps[:, -1] *= np.sign(np.linalg.det(covariance))  # never a reflection
        spread = np.einsum("nij,nij->n", mobile, mobile) - (total**2).sum(axis=-1) / n_atoms
        return spread + (goal**2).sum() - 2 * overlaps.sum(axis=-1) < n_atoms * radius**2


def own_axes(x: Array) -> Array:
    """A frame that turns with the molecule `x`, shape (atom, 3). Its rows are the axes."""
    phase = np.pi * (np.arange(len(x)) + 0.5) / len(x)
    axes, triangle = np.linalg.qr(x.T @ np.cos(np.outer(phase, [1, 2])), mode="complete")
    first, second = (axes[:, :2] * np.copysign(1, np.diag(triangle))).T
    return np.array([first, second, np.cross(first, second)])
