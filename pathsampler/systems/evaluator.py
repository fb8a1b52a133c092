"""The run-ready form of a potential: all that a run asks of one, as fast as it can be had."""

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from pathsampler._support import Array
from pathsampler.systems import expansion
from pathsampler.systems.expansion import Deferred, Expansion
from pathsampler.systems.formula import Formula


class Evaluator(ABC):
    """A landscape with its finite-difference steps fixed and its kernels merged.

    Points have shape (n, dof), and are not checked. A subclass writes `energy` and `expand`, and
    overrides the rest where it has a faster way. `prepare.evaluator_for` makes one from any
    `Potential`.
    """

    #: Whether V costs nothing at the points whose gradient is asked for next.
    remembers = False
    #: How many paths it is best to step together, if it has a preference.
    batch: int | None = None

    @abstractmethod
    def energy(self, x: Array) -> Array:
        """U, shape (n,)."""

    @abstractmethod
    def expand(self, x: Array) -> Expansion:
        """The derivatives of U, as one object that shares work between them."""

    def gradient(self, x: Array) -> Array:
        """∇U alone, shape (n, dof)."""
        return self.expand(x).gradient

    def effective_value(self, x: Array, kT: float) -> Array:
        """V = |∇U|² − 2kT ΔU, shape (n,)."""
        return expansion.in_chunks(lambda y: expansion.effective_value(self.expand(y), kT), x)

    def effective_gradient(self, x: Array, kT: float) -> Array:
        """∇V, shape (n, dof)."""
        return expansion.in_chunks(lambda y: expansion.effective_gradient(self.expand(y), kT), x)

    def effective_gradient_sum(
        self, x: Array, kT: float, scales: Array, shifts: Array, weights: Array
    ) -> Array:
        """Σ_k weights[k] ∇V(scales[k] x + shifts[k]), shape (n, dof): the paper's hot loop."""
        gradient = functools.partial(self.effective_gradient, kT=kT)
        return expansion.node_sum(gradient, x, scales, shifts, weights[:, None])

    def as_formula(self, dof: int) -> tuple[Formula, Array] | None:
        """The energy as a formula and its parameters, so that a sum can be compiled whole."""
        return None

    def route(self, start: Array, end: Array) -> Array | None:
        """Images, shape (image, dof), of a relaxed route that it knows between these points."""
        return None

    def scaled(self, scale: Array) -> "Evaluator | None":
        """The evaluator of y = x / scale, if there is one as fast as this."""
        return None


class KernelEvaluator(Evaluator):
    """An evaluator that has a compiled kernel for each quantity, V and ∇V included."""

    @abstractmethod
    def run(self, quantity: str, x: Array, *shared: Any) -> Array:
        """`shared` is kT for V, then the nodes for a sum. H·v takes x and v side by side."""

    def energy(self, x: Array) -> Array:
        return self.run("energy", x)

    def gradient(self, x: Array) -> Array:
        return self.run("gradient", x)

    def expand(self, x: Array) -> Expansion:
        def product(v: Array) -> Array:
            return self.run("hessian_product", np.hstack([x, v]))

        return Deferred(lambda name: self.run(name, x), product)

    def effective_value(self, x: Array, kT: float) -> Array:
        return self.run("effective", x, kT)

    def effective_gradient(self, x: Array, kT: float) -> Array:
        return self.run("effective_gradient", x, kT)

    def effective_gradient_sum(
        self, x: Array, kT: float, scales: Array, shifts: Array, weights: Array
    ) -> Array:
        return self.run("effective_gradient_sum", x, kT, scales, shifts, weights)
