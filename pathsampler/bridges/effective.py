"""The effective potential V, which weights paths."""

import copy

import attrs
import numpy as np
from numpy.typing import ArrayLike

from pathsampler._support import Array, validate
from pathsampler.systems.base import Potential, is_analytic, offered, require_potential
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.expansion import node_sum, pointwise
from pathsampler.systems.prepare import Fitted, evaluator_for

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
    kT: float = attrs.field(converter=validate.POSITIVE)
    method: str = "auto"
    _ready: Evaluator | None = attrs.field(default=None, init=False, repr=False)

    def __attrs_post_init__(self) -> None:
        require_potential(self.potential)
        if self.method not in _METHODS:
            raise ValueError(f"method must be one of {_METHODS}; got {self.method!r}.")
        if self.method == "analytic" and not is_analytic(offered(self.potential)):
            raise ValueError(
                f"method='analytic' needs gradient, hessian (or hessian_product) and "
                f"laplacian_gradient, but {type(self.potential).__name__} offers "
                f"{sorted(offered(self.potential))}. Add the rest, or use method='auto'."
            )

    @property
    def _label(self) -> str:
        """What a result's attribute says of it."""
        return self.method

    def value(self, x: ArrayLike) -> Array:
        """V(x): shape (..., dof) to (...)."""
        return pointwise(lambda y: self._at(y).effective_value(y, self.kT), x, self.potential.dof)

    def gradient(self, x: ArrayLike) -> Array:
        """∇V(x): shape (..., dof) to (..., dof)."""
        return pointwise(
            lambda y: self._at(y).effective_gradient(y, self.kT), x, self.potential.dof
        )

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
        return unchecked_gradient_sum(self, x, scales, shifts, weights)

    def _at(self, x: Array) -> Evaluator:
        """The evaluator for points like `x`."""
        if self._ready is not None:
            return self._ready
        if self.method == "finite_difference":
            return Fitted(self.potential, frozenset(), x, self.kT)
        return evaluator_for(self.potential, x, self.kT)


def evaluator_near(effective: EffectivePotential, x: Array) -> Evaluator:
    """An evaluator whose steps are fixed, once, for points like `x`."""
    return effective._at(x)


def using(effective: EffectivePotential, evaluator: Evaluator) -> EffectivePotential:
    """A copy that always calls `evaluator`."""
    ready = copy.copy(effective)
    object.__setattr__(ready, "_ready", evaluator)
    return ready


def unchecked_gradient_sum(effective: EffectivePotential, x: Array, *nodes: Array) -> Array:
    """`EffectivePotential.gradient_sum` for the stepping loop, whose arrays are known to fit."""
    scales, shifts, weights = nodes
    if type(effective).gradient is not EffectivePotential.gradient:  # a subclass's own ∇V
        return node_sum(effective.gradient, x, scales, shifts, weights[:, None])
    return effective._at(x).effective_gradient_sum(x, effective.kT, scales, shifts, weights)
