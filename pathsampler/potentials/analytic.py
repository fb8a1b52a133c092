"""The base of the built-in potentials, which compute their derivatives together."""

from abc import abstractmethod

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
