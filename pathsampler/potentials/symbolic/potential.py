"""SymbolicPotential."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from pathsampler._support import validate
from pathsampler.potentials.builtin import BuiltIn
from pathsampler.potentials.formula import Formula
from pathsampler.potentials.space import Space
from pathsampler.potentials.symbolic.evaluator import FormulaEvaluator


def _text(formula: Any) -> str:
    if isinstance(formula, str):
        return formula
    import sympy
    from sympy.printing.str import StrPrinter

    class AllDigits(StrPrinter):
        def _print_Float(self, number: Any) -> str:
            return repr(float(number))

        def _print_Exp1(self, _: Any) -> str:
            return "exp(1)"  # E may be one of the user's symbols

    if not isinstance(formula, sympy.Expr):
        raise TypeError(f"formula must be a string or a SymPy expression; got {formula!r}.")
    return AllDigits().doprint(formula)


def _names(variables: Any) -> tuple[str, ...]:
    if isinstance(variables, str):
        return tuple(variables.replace(",", " ").split())
    if isinstance(variables, set | frozenset):
        raise TypeError("variables gives the order of the coordinates; pass a tuple, not a set.")
    return tuple(map(str, variables if np.iterable(variables) else [variables]))


def _values(parameters: Any) -> dict[str, float]:
    if not isinstance(parameters, Mapping):
        raise TypeError(f"parameters must map names to numbers, as {{'k': 2}}; got {parameters!r}.")
    return {str(k): validate.finite(v, f"parameters[{str(k)!r}]") for k, v in parameters.items()}


@attrs.frozen(slots=False, eq=False)
class SymbolicPotential(BuiltIn):
    """A potential given as a formula, differentiated and compiled for you.

    Kernels are compiled when first used and cached on disk. Parameter values are not part of
    a kernel, so a new value needs no compiling.

    Parameters
    ----------
    formula : str or sympy.Expr
        U, built from numbers, ``pi``, ``E``, ``+ - * /``, powers (``^`` or ``**``), and exp, log,
        sqrt, sin, cos, tan, sinh, cosh, tanh, asin, acos, atan, atan2, asinh, erf and erfc.
        ``x²``, ``π``, ``e^x`` and ``np.exp(x)`` are read as meant.
        A string is parsed as mathematics and never run as Python.
    variables : sequence of str or sympy.Symbol
        The coordinates, in the order of the last axis of x.
    parameters : mapping of str to float, optional
        Values of the other names in the formula.
    units, periodic, energy_unit : optional
        As for `Space`.

    Examples
    --------
    >>> well = ps.SymbolicPotential("h*(x^2 - 1)^2 + y^2", ("x", "y"), {"h": 3})
    >>> float(well.energy([0, 1])), float(well.with_parameters(h=5).energy([0, 1]))
    (4.0, 6.0)
    """

    formula: str = attrs.field(converter=_text)
    variables: tuple[str, ...] = attrs.field(converter=_names)
    parameters: dict[str, float] = attrs.field(factory=dict, converter=_values)
    _units: str | Mapping[str, str] | None = attrs.field(default=None, kw_only=True, repr=False)
    _periodic: Mapping[str, float] | None = attrs.field(default=None, kw_only=True, repr=False)
    _energy_unit: str = attrs.field(default="1", kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        names = [*self.variables, *self.parameters]
        if not self.variables:
            raise ValueError("variables must name at least one coordinate, as ('x',).")
        for name in names:
            if not name.isidentifier() or names.count(name) > 1:
                raise ValueError(
                    f"{name!r} cannot name a variable or parameter; use letters, digits and "
                    "underscores, and each name once."
                )
        _ = self._evaluator, self.space  # so that a bad formula or period fails here

    @property
    def dof(self) -> int:
        return len(self.variables)

    @cached_property
    def space(self) -> Space:
        return Space(
            self.variables,
            units=self._units,
            periodic=self._periodic,
            energy_unit=self._energy_unit,
        )

    def with_parameters(self, **values: float) -> "SymbolicPotential":
        """Return a copy with these parameter values, which shares the compiled kernels."""
        if unknown := sorted(values.keys() - self.parameters.keys()):
            raise ValueError(f"No parameter is named {unknown}; there are {list(self.parameters)}.")
        return attrs.evolve(self, parameters=self.parameters | values)

    def _build(self) -> FormulaEvaluator:
        names = tuple(sorted(self.parameters))
        values = np.array([self.parameters[name] for name in names], dtype=float)
        return FormulaEvaluator(Formula.parse(self.formula, self.variables, names), values)
