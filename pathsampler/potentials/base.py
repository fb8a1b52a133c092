"""The base class of every potential."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pathsampler import _validate
from pathsampler._validate import Array
from pathsampler.potentials import expansion
from pathsampler.potentials.differences import DifferenceExpansion, Steps
from pathsampler.potentials.layout import Layout
from pathsampler.potentials.scales import measure_scales
from pathsampler.potentials.symbolic.formula import Formula

DERIVATIVES = ("gradient", "hessian", "hessian_product", "laplacian", "laplacian_gradient")
_SHORTCUTS = (
    "_formula",
    "_expand",
    "_fitted",
    "_offered",
    "_effective_value",
    "_effective_gradient",
    "_effective_gradient_sum",
)


class Potential(ABC):
    """An energy landscape U(x).

    A subclass that writes `energy` is complete. Each derivative that it adds replaces a finite
    difference. Methods take a batch of points, must not modify it, and may be called from
    several threads at once. Potentials add with ``+``.

    A subclass that overrides `energy` does not inherit its parent's analytic derivatives, since
    they belong to another function.

    Examples
    --------
    >>> class Tilted(ps.Potential):
    ...     def energy(self, x):
    ...         return (x[..., 0] ** 2 - 1) ** 2 + 0.25 * x[..., 0]
    >>> Tilted().gradient([1.0]).round(6)
    array([0.25])
    """

    #: Number of degrees of freedom, or None if any number will do.
    dof: Any = None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for name in (*DERIVATIVES, *_SHORTCUTS):
            owner = next(base for base in cls.__mro__ if name in vars(base))
            # A mixin, or a base with no energy yet, writes its derivatives for this energy.
            if getattr(owner, "energy", cls.energy) not in (Potential.energy, cls.energy):
                setattr(cls, name, vars(Potential)[name])

    @abstractmethod
    def energy(self, x: Array) -> Array:
        """U(x): shape (..., dof) to (...)."""

    def gradient(self, x: Array) -> Array:
        """∇U(x): shape (..., dof) to (..., dof)."""
        return self._derive("gradient", x)

    def hessian(self, x: Array) -> Array:
        """H = ∇∇U(x): shape (..., dof) to (..., dof, dof)."""
        return self._pointwise(
            lambda flat: self._hessian_of(self._expand_without("hessian", flat), flat), x
        )

    def hessian_product(self, x: Array, v: Array) -> Array:
        """H(x) v: shapes (..., dof) and (..., dof) to (..., dof). Cheaper than `hessian`."""
        x, v = np.broadcast_arrays(_validate.points(x, self.dof), _validate.points(v, self.dof))
        at = self._expand_without("hessian_product", x.reshape(-1, x.shape[-1]))
        return at.hessian_product(v.reshape(-1, x.shape[-1])).reshape(x.shape)

    def laplacian(self, x: Array) -> Array:
        """ΔU(x): shape (..., dof) to (...)."""
        return self._derive("laplacian", x)

    def laplacian_gradient(self, x: Array) -> Array:
        """∇ΔU(x): shape (..., dof) to (..., dof)."""
        return self._derive("laplacian_gradient", x)

    def __add__(self, other: "Potential") -> "Potential":
        from pathsampler.potentials.sum import Sum

        return Sum.of(self, other) if isinstance(other, Potential) else NotImplemented

    def __radd__(self, other: Any) -> "Potential":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()

    def __repr__(self) -> str:
        fields = (f"{k}={v!r}" for k, v in vars(self).items() if not k.startswith("_"))
        return f"{type(self).__name__}({', '.join(fields)})"

    def _derive(self, name: str, x: ArrayLike) -> Array:
        return self._pointwise(lambda flat: getattr(self._expand_without(name, flat), name), x)

    def _expand_without(self, name: str, x: Array) -> expansion.Expansion:
        # Leaving `name` out lets an override call super() without recursing.
        return DifferenceExpansion(self, self._offered() - {name}, x, _steps_near(self, x))

    @staticmethod
    def _hessian_of(at: expansion.Expansion, x: Array) -> Array:
        rows = [at.hessian_product(np.tile(unit, (len(x), 1))) for unit in np.eye(x.shape[1])]
        return np.stack(rows, axis=1)

    def _pointwise(self, function: Callable[[Array], Array], x: ArrayLike) -> Array:
        """Apply a function of (n, dof) arrays to points of any leading shape."""
        points = _validate.points(x, self.dof)
        values = function(points.reshape(-1, points.shape[-1]))
        return values.reshape(points.shape[:-1] + values.shape[1:])[()]

    # The rest is the seam to the layers above, and takes x of shape (n, dof). Built-in
    # potentials override parts of it with compiled kernels.

    def _offered(self) -> frozenset[str]:
        """The derivatives that are analytic."""
        return frozenset(
            name
            for name in DERIVATIVES
            if getattr(getattr(self, name), "__func__", None) is not vars(Potential)[name]
        )

    def _formula(self, dof: int) -> tuple[Formula, Array] | None:
        """The energy as a formula and its parameters, so that a sum can be compiled whole."""
        return None

    def _fitted(self, x: Array, kT: float) -> "Potential":
        """The same landscape, made ready for many calls at points like `x`."""
        from pathsampler.potentials.fitted import Fitted

        return Fitted(self, self._offered(), x, kT)

    def _expand(self, x: Array) -> expansion.Expansion:
        return DifferenceExpansion(self, self._offered(), x, _steps_near(self, x))

    def _effective_value(self, x: Array, kT: float) -> Array:
        return expansion.in_chunks(lambda y: expansion.effective_value(self._expand(y), kT), x)

    def _effective_gradient(self, x: Array, kT: float) -> Array:
        return expansion.in_chunks(lambda y: expansion.effective_gradient(self._expand(y), kT), x)

    def _effective_gradient_sum(
        self, x: Array, kT: float, scales: Array, shifts: Array, weights: Array
    ) -> Array:
        gradient = functools.partial(self._effective_gradient, kT=kT)
        return expansion.node_sum(gradient, x, scales, shifts, weights[:, None])

    def _layout(self) -> Layout:
        return Layout()

    def _unsupported(self, x: Array) -> np.ndarray | None:
        """Which points lie where the energy stands in for missing data; None if none can."""
        return None


def _steps_near(potential: Potential, x: Array) -> Callable[[], Steps]:
    return functools.cache(lambda: Steps(measure_scales(potential.energy, x, 0.0)))
