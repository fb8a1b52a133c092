"""The base of the built-in potentials, which compute their derivatives together."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pathsampler import _validate
from pathsampler._validate import Array
from pathsampler.potentials.base import DERIVATIVES, Potential
from pathsampler.potentials.expansion import Expansion


class AnalyticPotential(Potential):
    """Provides every public method from `_energy` and `_derivatives`, which take (n, dof).

    A user's subclass with another energy loses these methods, but can still reach them through
    super(), because neither hook depends on `energy`.
    """

    @abstractmethod
    def _energy(self, x: Array) -> Array: ...

    @abstractmethod
    def _derivatives(self, x: Array) -> Expansion: ...

    def energy(self, x: Array) -> Array:
        return self._pointwise(self._energy, x)

    def gradient(self, x: Array) -> Array:
        return self._pointwise(lambda flat: self._derivatives(flat).gradient, x)

    def hessian(self, x: Array) -> Array:
        return self._pointwise(lambda flat: self._hessian_of(self._derivatives(flat), flat), x)

    def hessian_product(self, x: Array, v: Array) -> Array:
        x, v = np.broadcast_arrays(_validate.points(x, self.dof), _validate.points(v, self.dof))
        return self._pointwise(
            lambda flat: self._derivatives(flat).hessian_product(v.reshape(flat.shape)), x
        )

    def laplacian(self, x: Array) -> Array:
        return self._pointwise(lambda flat: self._derivatives(flat).laplacian, x)

    def laplacian_gradient(self, x: Array) -> Array:
        return self._pointwise(lambda flat: self._derivatives(flat).laplacian_gradient, x)

    def _offered(self) -> frozenset[str]:
        return frozenset(DERIVATIVES)

    def _fitted(self, x: Array, kT: float) -> Potential:
        return self

    def _expand(self, x: Array) -> Expansion:
        return self._derivatives(x)


class KernelPotential(AnalyticPotential):
    """A potential that has a compiled kernel for each quantity, V and ∇V included."""

    @abstractmethod
    def _run(self, quantity: str, x: Array, *shared: Any) -> Array:
        """`shared` is kT for V, then the nodes for a sum. H·v takes x and v side by side."""

    def _energy(self, x: Array) -> Array:
        return self._run("energy", x)

    def _derivatives(self, x: Array) -> Expansion:
        return _KernelExpansion(self._run, x)

    def _effective_value(self, x: Array, kT: float) -> Array:
        return self._run("effective", x, kT)

    def _effective_gradient(self, x: Array, kT: float) -> Array:
        return self._run("effective_gradient", x, kT)

    def _effective_gradient_sum(
        self, x: Array, kT: float, scales: Array, shifts: Array, weights: Array
    ) -> Array:
        return self._run("effective_gradient_sum", x, kT, scales, shifts, weights)


class _KernelExpansion:
    def __init__(self, run: Callable[[str, Array], Array], x: Array) -> None:
        self._run, self._x = run, x

    @cached_property
    def gradient(self) -> Array:
        return self._run("gradient", self._x)

    @property
    def laplacian(self) -> Array:
        return self._run("laplacian", self._x)

    @property
    def laplacian_gradient(self) -> Array:
        return self._run("laplacian_gradient", self._x)

    def hessian_product(self, v: Array) -> Array:
        return self._run("hessian_product", np.hstack([self._x, v]))
