"""SymbolicPotential."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import numpy as np

from pathsampler.systems.builtin import BuiltIn
from pathsampler.systems.formula import Formula
from pathsampler.systems.space import Space
from pathsampler.systems.symbolic import arguments
from pathsampler.systems.symbolic.evaluator import FormulaEvaluator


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

    formula: str = attrs.field(converter=arguments.text)
    variables: tuple[str, ...] = attrs.field(converter=arguments.names)
    parameters: dict[str, float] = attrs.field(factory=dict, converter=arguments.values)
    _units: str | Mapping[str, str] | None = attrs.field(default=None, kw_only=True, repr=False)
    _periodic: Mapping[str, float] | None = attrs.field(default=None, kw_only=True, repr=False)
    _energy_unit: str = attrs.field(default="1", kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        arguments.check_names(self.variables, self.parameters)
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
