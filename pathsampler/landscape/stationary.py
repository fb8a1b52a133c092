"""Converging on a stationary point with gradients alone, and leaving rigid motions out."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array, scipy
from pathsampler.landscape.rigid import Rigid
from pathsampler.systems.base import Potential
from pathsampler.systems.prepare import evaluator_for, prepared

_NEWTON_STEPS = 60
_STRIDE, _MOST_STRIDES = 5.0, 100  # of a descent, in its units; together they cross a box
_DENSE = 120  # degrees of freedom up to which the whole Hessian is formed


@attrs.frozen(eq=False)
class Landscape:
    """A potential in units of `scale`, in which the features of interest are about 1 apart."""

    potential: Potential
    scale: Array
    rigid: Rigid
    #: Over which gradients are differenced.
    step: float = 1e-5

    @classmethod
    def near(cls, potential: Potential, x: Array, scale: Array, rigid: Rigid) -> "Landscape":
        """With any finite-difference steps fixed for points like `x`."""
        return cls(prepared(potential, evaluator_for(potential, x, 0.0), len(scale)), scale, rigid)

    def allowing_for(self, rounding: float) -> "Landscape":
        """With a step that suits forces whose relative error is `rounding`."""
        return attrs.evolve(self, step=max(self.step, np.cbrt(rounding) / 10))

    def energy(self, y: Array) -> Array:
        return self.potential.energy(y * self.scale)

    def gradient(self, y: Array) -> Array:
        return self.potential.gradient(y * self.scale) * self.scale

    def curvature(self, y: Array, v: Array) -> Array:
        """H v at one point, for vectors of shape (n, dof)."""
        size = np.maximum(np.linalg.norm(v, axis=-1, keepdims=True), 1e-300) / self.step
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
        basis = self.rigid.motions(y)
        basis /= np.linalg.norm(basis, axis=0)
        return lambda v: v - (v @ basis) @ basis.T


@np.errstate(all="ignore")
def descent(land: Landscape, y: Array, unit: float, bounded: bool) -> Array | None:
    """The minimum below `y`; None if there is none.

    A first step of length 1 would leap over a basin, so it is only `unit`. So can a later step,
    unless they are `bounded`.
    """
    height = np.linalg.norm(land.gradient(y)) * unit or 1.0

    def objective(z: Array, origin: Array, level: float) -> tuple[float, Array]:
        there = origin + unit * z
        return float(land.energy(there) - level) / height, land.gradient(there) * unit / height

    reach = _STRIDE if bounded else np.inf
    settings = {"jac": True, "method": "L-BFGS-B", "bounds": [(-reach, reach)] * len(y)}
    options = {"ftol": 1e-15, "gtol": 1e-12, "maxiter": 5000}
    for _ in range(_MOST_STRIDES):
        start = y, land.energy(y)
        z = scipy.optimize.minimize(objective, 0 * y, start, options=options, **settings).x
        y = y + unit * z
        if not np.abs(z).max() >= reach:
            break
    bottom = newton(land, y, unit) if np.isfinite(y).all() else None
    if bottom is None and np.linalg.norm(land.gradient(y)) * unit < 1e-6 * height:
        bottom = y  # as flat as x⁴, where Newton's method crawls
    return None if bottom is None or count_unstable(land, bottom) else bottom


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
        if length < land.step / 100:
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
