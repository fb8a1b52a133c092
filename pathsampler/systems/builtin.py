"""The base of the built-in potentials, each of which is the public face of an evaluator."""

from abc import abstractmethod
from functools import cached_property

from pathsampler._support import Array
from pathsampler.systems.base import Potential, System, terms_of
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.expansion import full_hessian, pointwise, product_at


class BuiltIn(Potential):
    """Provides every public method from the evaluator that `_build` makes.

    A user's subclass with another energy loses these methods, but can still reach them through
    super(), because the evaluator does not depend on `energy`.
    """

    @abstractmethod
    def _build(self) -> Evaluator: ...

    @cached_property
    def _evaluator(self) -> Evaluator:
        return self._build()

    def energy(self, x: Array) -> Array:
        return pointwise(self._evaluator.energy, x, self.dof)

    def gradient(self, x: Array) -> Array:
        return pointwise(self._evaluator.gradient, x, self.dof)

    def hessian(self, x: Array) -> Array:
        return pointwise(lambda y: full_hessian(self._evaluator.expand(y), y), x, self.dof)

    def hessian_product(self, x: Array, v: Array) -> Array:
        return product_at(self._evaluator.expand, x, v, self.dof)

    def laplacian(self, x: Array) -> Array:
        return pointwise(lambda y: self._evaluator.expand(y).laplacian, x, self.dof)

    def laplacian_gradient(self, x: Array) -> Array:
        return pointwise(lambda y: self._evaluator.expand(y).laplacian_gradient, x, self.dof)


def own_evaluator(potential: Potential) -> Evaluator | None:
    """A built-in potential's evaluator; None if the energy is a user's code."""
    ours = isinstance(potential, BuiltIn) and type(potential).energy is BuiltIn.energy
    return potential._evaluator if ours else None  # type: ignore[attr-defined]


def users_terms(system: System) -> list[Potential]:
    """The parts of `potential` whose energy is a user's Python code."""
    return [term for term in terms_of(system) if own_evaluator(term) is None]
