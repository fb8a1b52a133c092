"""A potential in rescaled coordinates, y = x / scale, in which diffusion can be isotropic."""

import numpy as np

from pathsampler._support import Array, kernel
from pathsampler.systems.base import Potential, Sum, offered
from pathsampler.systems.builtin import own_evaluator
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.expansion import Expansion
from pathsampler.systems.prepare import Prepared


def scaled(potential: Potential, scale: Array) -> Potential:
    """The potential of y, with whatever analytic derivatives and kernels carry over."""
    if isinstance(potential, Sum):
        return Sum(tuple(scaled(term, scale) for term in potential.terms))
    if (own := own_evaluator(potential)) and (evaluator := own.scaled(scale)):
        return Prepared(evaluator, len(scale))
    names = frozenset({"gradient"}) if own else offered(potential)
    kind = _WithGradient if "gradient" in names else _Scaled
    return (_WithHessian if {"gradient", "hessian"} <= names else kind)(potential, scale)


def times(values: Array, factors: Array) -> Array:
    """``values * factors`` along the last axes. NumPy is slow when those are short."""
    values = np.ascontiguousarray(values, dtype=float)
    return _times(values.reshape(-1, factors.size), factors.ravel()).reshape(values.shape)


@kernel("f2 f1", nogil=False)
def _times(values: Array, factors: Array) -> Array:
    out = np.empty(values.shape)
    for j in range(len(factors)):
        for i in range(len(values)):
            out[i, j] = values[i, j] * factors[j]
    return out


class _Scaled(Potential):
    def __init__(self, potential: Potential, scale: Array) -> None:
        self.potential, self.scale, self.dof = potential, scale, len(scale)

    def energy(self, x: Array) -> Array:
        return self.potential.energy(x * self.scale)


class _WithGradient(_Scaled):
    def gradient(self, x: Array) -> Array:
        return self.potential.gradient(x * self.scale) * self.scale


class _WithHessian(_WithGradient):
    def hessian(self, x: Array) -> Array:
        return self.potential.hessian(x * self.scale) * self.scale * self.scale[:, None]


class Anisotropic(Evaluator):
    """U as `plain` gives it, and V as `rescaled` does: a sum over axes, weighted by scale²."""

    def __init__(self, plain: Evaluator, rescaled: Evaluator, scale: Array) -> None:
        self._plain, self._rescaled, self._scale = plain, rescaled, scale

    def energy(self, x: Array) -> Array:
        return self._plain.energy(x)

    def expand(self, x: Array) -> Expansion:
        return self._plain.expand(x)

    def effective_value(self, x: Array, kT: float) -> Array:
        return self._rescaled.effective_value(times(x, 1 / self._scale), kT)

    def effective_gradient(self, x: Array, kT: float) -> Array:
        gradient = self._rescaled.effective_gradient(times(x, 1 / self._scale), kT)
        return times(gradient, 1 / self._scale)

    def effective_gradient_sum(
        self, x: Array, kT: float, scales: Array, shifts: Array, weights: Array
    ) -> Array:
        y, shifts = x / self._scale, shifts / self._scale
        return self._rescaled.effective_gradient_sum(y, kT, scales, shifts, weights) / self._scale
