"""Sums of potentials."""

import attrs
import numpy as np

from pathsampler._validate import Array
from pathsampler.potentials.analytic import AnalyticPotential
from pathsampler.potentials.base import DERIVATIVES, Potential
from pathsampler.potentials.expansion import SumExpansion
from pathsampler.potentials.fitted import is_analytic
from pathsampler.potentials.layout import Layout
from pathsampler.potentials.symbolic.formula import Formula
from pathsampler.potentials.symbolic.potential import BoundFormula


@attrs.frozen(slots=False, eq=False, repr=False)
class Sum(AnalyticPotential):
    """What ``a + b`` returns. Each term keeps its own analytic derivatives."""

    terms: tuple[Potential, ...]

    @classmethod
    def of(cls, *potentials: Potential) -> "Sum":
        sizes = {potential.dof for potential in potentials} - {None}
        if len(sizes) > 1:
            raise ValueError(
                f"Cannot add potentials with {' and '.join(map(str, sorted(sizes)))} degrees of "
                "freedom; write both as functions of the same coordinates."
            )
        return cls(tuple(t for p in potentials for t in (p.terms if isinstance(p, Sum) else [p])))

    @property
    def dof(self) -> int | None:
        return next((term.dof for term in self.terms if term.dof is not None), None)

    def _energy(self, x: Array) -> Array:
        return np.sum([term.energy(x) for term in self.terms], axis=0)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _offered(self) -> frozenset[str]:
        partial = [term._offered() for term in self.terms if not is_analytic(term._offered())]
        return frozenset(DERIVATIVES).intersection(*partial)

    def _fitted(self, x: Array, kT: float) -> Potential:
        # V has cross terms, so formulas are merged into one kernel and not run one by one.
        formulas = [term._formula(x.shape[1]) for term in self.terms]
        known = [formula for formula in formulas if formula is not None]
        if len(known) == len(formulas):
            merged = Formula.sum([formula for formula, _ in known])
            if merged is not None:
                return BoundFormula(merged, np.concatenate([values for _, values in known]))
        return Sum(tuple(term._fitted(x, kT) for term in self.terms))

    def _derivatives(self, x: Array) -> SumExpansion:
        return SumExpansion([term._expand(x) for term in self.terms])

    def _layout(self) -> Layout:
        return max((term._layout() for term in self.terms), key=lambda one: len(one.coords))

    def _unsupported(self, x: Array) -> np.ndarray | None:
        masks = [mask for term in self.terms if (mask := term._unsupported(x)) is not None]
        return np.any(masks, axis=0) if masks else None
