"""The effective potential V, which weights paths."""

import copy

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler import _validate
from pathsampler._validate import Array
from pathsampler.potentials.base import Potential
from pathsampler.potentials.expansion import node_sum
from pathsampler.potentials.fitted import Fitted, is_analytic

_METHODS = ("auto", "analytic", "finite_difference")


@attrs.frozen(slots=False, eq=False)
class EffectivePotential:
    r"""V and its gradient, from whichever derivatives a potential offers.

    .. math:: V = |\nabla U|^2 - 2kT\,\Delta U, \qquad
              \nabla V = 2 H \nabla U - 2kT\,\nabla\Delta U

    Parameters
    ----------
    potential : Potential
    kT : float
    method : {"auto", "analytic", "finite_difference"}
        "auto" uses the potential's derivatives, and central differences for the rest.
        "analytic" refuses a potential that would need differences. "finite_difference" uses the
        energy alone. Steps are measured from the energy, so any unit of length works.
    """

    potential: Potential
    kT: float = attrs.field(converter=_validate.field(_validate.positive))
    method: str = "auto"
    _ready: Potential | None = attrs.field(default=None, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        _validate.instance(self.potential, Potential, "potential", "MuellerBrown()")
        if self.method not in _METHODS:
            raise ValueError(f"method must be one of {_METHODS}; got {self.method!r}.")
        if self.method == "analytic" and not is_analytic(self.potential._offered()):
            raise ValueError(
                f"method='analytic' needs gradient, hessian (or hessian_product) and "
                f"laplacian_gradient, but {type(self.potential).__name__} offers "
                f"{sorted(self.potential._offered())}. Add the rest, or use method='auto'."
            )

    def value(self, x: ArrayLike) -> Array:
        """V(x): shape (..., dof) to (...)."""
        return self.potential._pointwise(lambda y: self._at(y)._effective_value(y, self.kT), x)

    def gradient(self, x: ArrayLike) -> Array:
        """∇V(x): shape (..., dof) to (..., dof)."""
        return self.potential._pointwise(lambda y: self._at(y)._effective_gradient(y, self.kT), x)

    def gradient_sum(self, x: Array, scales: Array, shifts: Array, weights: Array) -> Array:
        r"""A quadrature of ∇V, in one compiled pass where the potential has kernels.

        .. math:: \sum_k w_k \nabla V(a_k x + b_k)

        Parameters
        ----------
        x : ndarray, shape (n, dof)
        scales, shifts, weights : ndarray, shapes (k,), (k, dof) and (k,)
            a, b and w. Along the line to the end point, a = 1 − u and b = u · end.

        Returns
        -------
        ndarray, shape (n, dof)
        """
        x, scales, shifts, weights = (
            np.ascontiguousarray(a, dtype=float) for a in (x, scales, shifts, weights)
        )
        fits = x.ndim == 2 and self.potential.dof in (None, x.shape[1])
        if not fits or shifts.shape != (*scales.shape, x.shape[1]) or weights.shape != scales.shape:
            raise ValueError(
                "x, scales, shifts and weights must have shapes (n, dof), (k,), (k, dof) and (k,); "
                f"got {x.shape}, {scales.shape}, {shifts.shape} and {weights.shape}."
            )
        return self._gradient_sum(x, scales, shifts, weights)

    def _gradient_sum(self, x: Array, scales: Array, shifts: Array, weights: Array) -> Array:
        if type(self).gradient is not EffectivePotential.gradient:  # a subclass's own ∇V
            return node_sum(self.gradient, x, scales, shifts, weights[:, None])
        return self._at(x)._effective_gradient_sum(x, self.kT, scales, shifts, weights)

    def _at(self, x: Array) -> Potential:
        """The potential, ready for points like `x`."""
        if self._ready is not None:
            return self._ready
        if self.method == "finite_difference":
            return Fitted(self.potential, frozenset(), x, self.kT)
        return self.potential._fitted(x, self.kT)

    def _fitted(self, x: Array) -> "EffectivePotential":
        """A copy whose steps are fixed, once, for points like `x`."""
        fitted = copy.copy(self)
        object.__setattr__(fitted, "_ready", self._at(x))
        return fitted
