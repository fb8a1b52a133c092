"""From any potential to its evaluator."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pathsampler._support import Array
from pathsampler.systems.base import Potential, Sum, offered
from pathsampler.systems.builtin import BuiltIn, own_evaluator
from pathsampler.systems.differences import DifferenceExpansion
from pathsampler.systems.evaluator import Evaluator
from pathsampler.systems.expansion import Expansion, expansion_of_sum
from pathsampler.systems.formula import Formula
from pathsampler.systems.scales import Scales, measure_scales
from pathsampler.systems.symbolic.evaluator import FormulaEvaluator


def evaluator_for(potential: Potential, x: Array, kT: float) -> Evaluator:
    """The same landscape, made ready for many calls at points like `x`, shape (n, dof)."""
    if not isinstance(potential, Sum):
        return own_evaluator(potential) or Fitted(potential, offered(potential), x, kT)
    terms = [evaluator_for(term, x, kT) for term in potential.terms]
    # V has cross terms, so formulas are merged into one kernel and not run one by one.
    formulas = [formula for term in terms if (formula := term.as_formula(x.shape[1]))]
    if len(formulas) == len(terms) and (merged := Formula.sum([one for one, _ in formulas])):
        return FormulaEvaluator(merged, np.concatenate([values for _, values in formulas]))
    return Summed(terms)


def prepared(potential: Potential, evaluator: Evaluator, dof: int) -> Potential:
    """A potential whose methods call `evaluator`, which was made from `potential`."""
    is_ready = own_evaluator(potential) is evaluator
    return potential if is_ready else Prepared(evaluator, dof, potential)


class Prepared(BuiltIn):
    """An evaluator, with the public methods of a potential."""

    def __init__(self, evaluator: Evaluator, dof: int, potential: Potential | None = None) -> None:
        self._given, self.dof, self.potential = evaluator, dof, potential
        self.space = None if potential is None else potential.space

    def _build(self) -> Evaluator:
        return self._given


class Fitted(Evaluator):
    """`potential`, using only the derivatives in `uses`, with steps that suit points like `x`.

    Fixed steps make a path's derivatives independent of the other paths in its block.
    """

    def __init__(self, potential: Potential, uses: frozenset[str], x: Array, kT: float) -> None:
        self._potential, self._uses, self._x, self._kT = potential, uses, np.array(x), kT

    @cached_property
    def scales(self) -> Scales:
        """They cost hundreds of energies for each axis, and a written gradient needs none."""
        return measure_scales(self._potential.energy, self._x, self._kT)

    def energy(self, x: Array) -> Array:
        return self._potential.energy(x)

    def expand(self, x: Array) -> DifferenceExpansion:
        return DifferenceExpansion(self._potential, self._uses, x, lambda: self.scales)


class Summed(Evaluator):
    """Terms that cannot be merged."""

    def __init__(self, terms: Sequence[Evaluator]) -> None:
        self._terms = terms

    def energy(self, x: Array) -> Array:
        return np.sum([term.energy(x) for term in self._terms], axis=0)

    def route(self, start: Array, end: Array) -> Array | None:
        routes = (term.route(start, end) for term in self._terms)
        return next((route for route in routes if route is not None), None)

    def expand(self, x: Array) -> Expansion:
        return expansion_of_sum([term.expand(x) for term in self._terms])
