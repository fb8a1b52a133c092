"""The quadratic potential."""

import attrs
import numpy as np

from pathsampler._support import Array, validate
from pathsampler.systems.builtin import BuiltIn
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.expansion import Deferred, Expansion
from pathsampler.systems.formula import Formula

_LARGEST_FORMULA = 8  # degrees of freedom; a matrix product is faster past this


def _brief(array: Array) -> str:
    return repr(array.tolist()) if array.size <= 9 else f"<array of shape {array.shape}>"


@attrs.frozen(slots=False, eq=False)
class Harmonic(BuiltIn):
    r"""A quadratic well, ridge or saddle in any dimension.

    .. math:: U = \tfrac12 (x - c)^\mathsf{T} K (x - c)

    Parameters
    ----------
    stiffness : float or array_like, shape (dof,) or (dof, dof)
        K: a multiple of the identity, its diagonal, or a symmetric matrix. Zero and negative
        curvatures are allowed.
    center : float or array_like, shape (dof,)
        The stationary point c.
    """

    stiffness: Array = attrs.field(default=1.0, converter=validate.ARRAY, repr=_brief)
    center: Array = attrs.field(default=0.0, converter=validate.ARRAY, repr=_brief)

    def __attrs_post_init__(self) -> None:
        k, sizes = self.stiffness, {*self.stiffness.shape, *self.center.shape}
        if k.ndim > 2 or self.center.ndim > 1 or len(sizes) > 1 or 0 in sizes:
            raise ValueError(
                f"stiffness has shape {k.shape} and center {self.center.shape}; use (), (dof,) or "
                "(dof, dof) for stiffness, and () or (dof,) for center."
            )
        if np.abs(k - k.T).max() > 1e-10 * np.abs(k).max():
            raise ValueError("stiffness must be symmetric; pass (K + K.T) / 2.")

    @property
    def dof(self) -> int | None:
        return next(iter(self.stiffness.shape + self.center.shape), None)

    def _build(self) -> Evaluator:
        return _Quadratic(self.stiffness, self.center)


@attrs.frozen(eq=False)
class _Quadratic(Evaluator):
    stiffness: Array
    center: Array

    def energy(self, x: Array) -> Array:
        shift = x - self.center
        return 0.5 * np.einsum("...i,...i->...", shift, self._times(shift))

    def _times(self, v: Array) -> Array:
        return v @ self.stiffness if self.stiffness.ndim == 2 else v * self.stiffness

    def _matrix(self, dof: int) -> Array:
        return self._times(np.eye(dof))

    def expand(self, x: Array) -> Expansion:
        def compute(name: str) -> Array:
            if name == "laplacian":
                k = self.stiffness
                return np.full(
                    len(x), np.trace(k) if k.ndim == 2 else (k * np.ones(x.shape[1])).sum()
                )
            return self._times(x - self.center) if name == "gradient" else np.zeros_like(x)

        return Deferred(compute, self._times)

    def effective_gradient_sum(
        self, x: Array, kT: float, scales: Array, shifts: Array, weights: Array
    ) -> Array:
        # ∇V = 2K²(x − c) is linear, so the nodes can be summed first.
        shift = (weights @ scales) * x + weights @ (shifts - self.center)
        return 2 * self._times(self._times(shift))

    def scaled(self, scale: Array) -> "_Quadratic":
        factor = np.outer(scale, scale) if self.stiffness.ndim == 2 else scale**2
        return _Quadratic(self.stiffness * factor, self.center / scale)

    def as_formula(self, dof: int) -> tuple[Formula, Array] | None:
        if dof > _LARGEST_FORMULA:
            return None
        rows, columns = np.triu_indices(dof) if self.stiffness.ndim == 2 else np.diag_indices(dof)
        text = " + ".join(
            f"{0.5 if i == j else 1}*k{n}*(x{i} - c{i})*(x{j} - c{j})"
            for n, (i, j) in enumerate(zip(rows, columns, strict=True))
        )
        names = (*(f"k{n}" for n in range(len(rows))), *(f"c{i}" for i in range(dof)))
        values = np.concatenate([self._matrix(dof)[rows, columns], self.center * np.ones(dof)])
        return Formula.parse(text, tuple(f"x{i}" for i in range(dof)), names), values
