"""Converging on a stationary point with gradients alone, and leaving rigid motions out."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.potentials.base import Potential
from pathsampler.potentials.prepare import evaluator_for, prepared

_NEWTON_STEPS = 60
_DENSE = 120  # degrees of freedom up to which the whole Hessian is formed


@attrs.frozen(eq=False)
class Landscape:
    """A potential in units of `scale`, in which the features of interest are about 1 apart."""

    potential: Potential
    scale: Array
    #: 2 or 3 if the energy is that of particles, and ignores their rigid motions; else 0.
    rigid: int = 0

    @classmethod
    def near(cls, potential: Potential, x: Array, scale: Array, rigid: int = 0) -> "Landscape":
        """With any finite-difference steps fixed for points like `x`."""
        return cls(prepared(potential, evaluator_for(potential, x, 0.0), len(scale)), scale, rigid)

    def energy(self, y: Array) -> Array:
        return self.potential.energy(y * self.scale)

    def gradient(self, y: Array) -> Array:
        return self.potential.gradient(y * self.scale) * self.scale

    def curvature(self, y: Array, v: Array) -> Array:
        """H v at one point, for vectors of shape (n, dof)."""
        size = np.maximum(np.linalg.norm(v, axis=-1, keepdims=True), 1e-300) / 1e-5
        up, down = self.gradient(np.stack([y + v / size, y - v / size]))
        return (up - down) * size / 2

    def hessian(self, y: Array) -> Any:
        """Without rigid motions: a matrix, or in many dimensions a LinearOperator."""
        internal = self.internal(y)
        if len(y) <= _DENSE:
            matrix = internal(self.curvature(y, internal(np.eye(len(y)))))
            return (matrix + matrix.T) / 2
        return scipy.sparse.linalg.LinearOperator(
            (len(y),) * 2, lambda v: internal(self.curvature(y, internal(np.ravel(v)))), dtype=float
        )

    def internal(self, y: Array) -> Callable[[Array], Array]:
        """The projection that removes rigid motions at `y` from vectors of shape (..., dof)."""
        if not self.rigid:
            return lambda v: v
        basis = rigid_motions(y, self.rigid)
        return lambda v: v - (v @ basis) @ basis.T


def rigid_motions(x: Array, dimensions: int) -> Array:
    """An orthonormal basis of the translations and rotations of particles at `x`: (dof, k)."""
    centred = x.reshape(-1, dimensions) - x.reshape(-1, dimensions).mean(axis=0)
    units = np.eye(dimensions)
    motions = [np.tile(unit, len(centred)) for unit in units]
    for i, j in zip(*np.triu_indices(dimensions, 1), strict=True):
        turn = np.outer(centred[:, i], units[j]) - np.outer(centred[:, j], units[i])
        motions.append(turn.ravel())
    return scipy.linalg.orth(np.transpose(motions), 1e-8)


def rigid_dimensions(potential: Potential, points: Array) -> int:
    """3 or 2 if moving `points`, as particles in that many dimensions, keeps their energy; or 0."""
    rng = np.random.default_rng(0)
    x = points + 0.02 * points.std() * rng.standard_normal(points.shape)
    for dimensions in (3, 2):
        if x.shape[1] % dimensions or x.shape[1] < 2 * dimensions:
            continue
        turn = scipy.stats.special_ortho_group.rvs(dimensions, random_state=rng)
        moved = x.reshape(len(x), -1, dimensions) @ turn + points.std() * rng.random(dimensions)
        with np.errstate(all="ignore"):
            at_rest, before, after = map(potential.energy, (points, x, moved.reshape(x.shape)))
        if (np.abs(after - before) < 1e-4 * np.abs(before - at_rest)).all():
            return dimensions
    return 0


def newton(land: Landscape, y: Array, longest: float) -> Array | None:
    """The stationary point near `y`, by steps of at most `longest`; None if it is not reached."""
    for _ in range(_NEWTON_STEPS):
        gradient, hessian = land.internal(y)(land.gradient(y)), land.hessian(y)
        if len(y) <= _DENSE:
            step = np.linalg.lstsq(hessian, -gradient, rcond=1e-7)[0]
        else:
            step = scipy.sparse.linalg.minres(hessian, -gradient, rtol=1e-5, maxiter=400)[0]
        length = float(np.linalg.norm(step))
        if not np.isfinite(length):
            return None
        y = y + step * min(1.0, longest / max(length, 1e-300))
        if length < 1e-7:
            return y
    return None


def count_unstable(land: Landscape, y: Array) -> int:
    """How many directions lead downhill from a stationary point; beyond two, at least two."""
    hessian = land.hessian(y)
    if len(y) <= _DENSE:
        curvatures = np.linalg.eigvalsh(hessian)
        return int((curvatures < -1e-6 * np.abs(curvatures).max()).sum())
    # The lowest curvatures are the largest of the Hessian turned over, and those converge quickly.
    shift = abs(largest_eigenvalues(hessian.matvec, len(y), 1, 1e-2)[0])
    lowest = shift - largest_eigenvalues(lambda v: shift * v - hessian @ v, len(y), 2, 1e-5)
    return int((lowest < -1e-4 * max(np.abs(lowest).max(), shift)).sum())


def largest_eigenvalues(product: Callable[[Array], Array], dof: int, n: int, tol: float) -> Array:
    """Of the symmetric matrix that `product` multiplies a vector by."""
    matrix = scipy.sparse.linalg.LinearOperator((dof, dof), product, dtype=float)
    guess = np.random.default_rng(0).standard_normal(dof)
    return scipy.sparse.linalg.eigsh(matrix, n, v0=guess, tol=tol, return_eigenvectors=False)
