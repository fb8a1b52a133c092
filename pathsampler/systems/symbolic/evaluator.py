"""Evaluating a formula by its generated kernels."""

from functools import cache
from typing import Any

import attrs
import numpy as np

from pathsampler._support import Array
from pathsampler.systems.evaluator import KernelEvaluator
from pathsampler.systems.formula import Formula
from pathsampler.systems.symbolic.cache import load_kernel


@cache
def _one_node(width: int) -> tuple[Array, Array, Array]:
    return np.ones(1), np.zeros((1, width)), np.ones(1)


@attrs.frozen(eq=False)
class FormulaEvaluator(KernelEvaluator):
    """A parsed formula, and the values of its parameters."""

    formula: Formula
    values: Array

    def run(self, quantity: str, x: Array, *shared: Any) -> Array:
        if quantity == "effective_gradient_sum":  # every kernel is a sum; the others have one node
            return load_kernel(self.formula, "effective_gradient")(x, self.values, *shared)
        kernel, kT = load_kernel(self.formula, quantity), shared[0] if shared else 0.0
        out = kernel(np.ascontiguousarray(x), self.values, kT, *_one_node(x.shape[1]))
        return out[:, 0] if quantity in ("energy", "laplacian", "effective") else out

    def as_formula(self, dof: int) -> tuple[Formula, Array]:
        return self.formula, self.values

    def scaled(self, scale: Array) -> "FormulaEvaluator":
        return FormulaEvaluator(self.formula.scaled(), np.concatenate([self.values, scale]))
