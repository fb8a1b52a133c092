"""The base class of every drift model."""

import functools
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from pathsampler._support import Array, Part, kernel
from pathsampler.bridges.context import Context
from pathsampler.bridges.drifts.stiffness import fastest_rate
from pathsampler.systems.scaled import times

_Method = TypeVar("_Method", bound=Callable[..., Any])


class GaussianStep(NamedTuple):
    """The distribution of the next point of each path.

    The stepping loop draws from it and records its density, which is why weights are right for
    any drift and integrator.
    """

    #: Shape (n, dof).
    mean: Array
    #: A variance, as a number or of shape (dof,) or (n, dof); or matrices, shape (n, dof, dof). The
    #: first axis may have length 1. From a drift, None leaves the choice to the integrator.
    covariance: float | Array | None = None


class DriftModel(Part):
    r"""The velocity b in the conditioned Langevin equation.

    .. math:: dx = b(x, \tau)\,dt + \sqrt{2D}\,dW, \qquad \tau = t_f - t

    A subclass writes `drift`. It must be a function of its arguments alone, with no random
    numbers and no state, because several threads call it.

    Examples
    --------
    >>> class Straight(ps.DriftModel):
    ...     def drift(self, x, time_left, context):
    ...         return (context.bridge.end - x) / time_left
    """

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # A parent's closed-form step would ignore the subclass's new drift.
        for name in ("step", "_stiffness"):
            if "drift" in vars(cls) and name not in vars(cls):
                owner = next(base for base in cls.__mro__ if name in vars(base))
                if "drift" in vars(owner):
                    setattr(cls, name, vars(DriftModel)[name])

    @abstractmethod
    def drift(self, x: Array, time_left: float, context: Context) -> Array:
        """b(x, τ): shape (n, dof) to (n, dof)."""

    def step(self, x: Array, time_left: float, context: Context) -> GaussianStep:
        """The step of length ``context.dt``. Override it to state a covariance or a better mean."""
        return GaussianStep(x + context.dt * self.drift(x, time_left, context))

    def prepare(self, context: Context) -> Any:
        """Compute what every step needs. ``context.prepared(self)`` returns it."""
        return None

    def _stiffness(self, x: Array, time_left: float, context: Context) -> Array:
        """The fastest rate that the time step must resolve, at each point."""

        def without_pull(y: Array) -> Array:
            return self.drift(y, time_left, context) + y / time_left

        return fastest_rate(without_pull, x, context)


def fastest_drift_rate(drift: DriftModel, x: Array, time_left: float, context: Context) -> Array:
    """The fastest rate that the time step must resolve under `drift`, shape (n,)."""
    return drift._stiffness(x, time_left, context)


def isotropically(method: _Method) -> _Method:
    """Let a `drift` or `step` that is written for one D serve for one D per coordinate."""

    @functools.wraps(method)
    def wrapper(self: DriftModel, x: Array, time_left: float, context: Context) -> Any:
        if context.isotropic is context:
            return method(self, x, time_left, context)
        scale = context.scale
        result = method(self, times(x, 1 / scale), time_left, context.isotropic)
        if not isinstance(result, GaussianStep):
            return result * scale
        matrices = result.covariance
        if matrices is not None:
            matrices = times(np.asarray(matrices), scale * scale[:, None])
        return GaussianStep(times(result.mean, scale), matrices)

    return cast(_Method, wrapper)


def prepared_isotropically(method: _Method) -> _Method:
    """Likewise for `prepare`, whose result is kept in the context that will ask for it."""

    @functools.wraps(method)
    def wrapper(self: DriftModel, context: Context) -> Any:
        inner = context.isotropic
        return method(self, context) if inner is context else inner.prepared(self)

    return cast(_Method, wrapper)


class PulledDrift(DriftModel):
    """A drift that is the free bridge's pull plus a correction.

    A step is a single compiled pass, since on cheap potentials NumPy's overhead would rule.
    """

    @abstractmethod
    def _correction(self, x: Array, time_left: float, context: Context) -> tuple[float, Array]:
        """A factor, and a contiguous array of shape (n, dof) that it multiplies."""

    @isotropically
    def drift(self, x: Array, time_left: float, context: Context) -> Array:
        x = np.ascontiguousarray(x, dtype=float)
        factor, term = self._correction(x, time_left, context)
        return (context.bridge.end - x) / time_left + factor * term

    @isotropically
    def step(self, x: Array, time_left: float, context: Context) -> GaussianStep:
        x, dt = np.ascontiguousarray(x, dtype=float), context.dt
        factor, term = self._correction(x, time_left, context)
        return GaussianStep(_pulled(x, context.bridge.end, dt / time_left, dt * factor, term))


@kernel("f2 f1 f f f2", nogil=False)
def _pulled(x: Array, end: Array, pull: float, factor: float, term: Array) -> Array:
    out = np.empty(x.shape)
    if x.shape[1] > 8:  # the inner loop should be the long one
        for i in range(x.shape[0]):
            for j in range(x.shape[1]):
                out[i, j] = x[i, j] + (pull * (end[j] - x[i, j]) + factor * term[i, j])
        return out
    for j in range(x.shape[1]):
        for i in range(x.shape[0]):
            out[i, j] = x[i, j] + (pull * (end[j] - x[i, j]) + factor * term[i, j])
    return out
