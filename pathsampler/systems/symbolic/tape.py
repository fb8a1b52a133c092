"""Differentiating a formula one operation at a time.

Differentiating a whole expression three times makes it swell. Here each operation gets a symbol,
SymPy differentiates only single operations, and the chain rule joins them, so shared work stays
shared.
"""

import math
import operator
from typing import Any

import sympy

from pathsampler.systems.formula import Formula, oversized

_MOST_OPERATIONS = 12000


class Tape:
    """A straight-line program: `steps` maps each symbol to one operation on earlier ones."""

    def __init__(self, formula: Formula) -> None:
        self.steps: dict[Any, Any] = {}
        self._symbols: dict[Any, Any] = {}
        self._derivatives: dict[tuple[Any, Any], Any] = {}
        self.variables = sympy.symbols(f"x:{formula.dof}")
        self.direction = sympy.symbols(f"v:{formula.dof}")
        #: Symbols that change from point to point. The rest are parameters, or made of them.
        self.varying = {*self.variables, *self.direction}
        values = (one.evaluate(sympy.Symbol, self._apply) for one in formula.components)
        self.components = [self.record(value) for value in values]

    def _apply(self, operation: Any, *values: Any) -> Any:
        if isinstance(operation, str):
            function = getattr(sympy, operation, None) or sympy.Function(operation)
            return self.record(function(*map(self.record, values)))
        if operation is operator.pow:
            base, power = values
            if isinstance(base, float) and base == math.e:
                return self._apply("exp", power)
            if isinstance(power, float) and abs(power) <= 64 and (2 * power).is_integer():
                power = sympy.Rational(int(2 * power), 2)
            # A name of its own stops (x²)^½ or (2x)^y from being rewritten.
            return self.record(self._name(self.record(base)) ** self.record(power))
        if operation in (operator.mul, operator.truediv):
            return self.record(operation(*map(self.record, values)))
        return operation(*values)

    def _name(self, operation: Any) -> Any:
        if operation.is_Atom:
            return operation
        if operation not in self._symbols:
            if len(self.steps) >= _MOST_OPERATIONS:
                raise oversized(f"its derivatives take more than {_MOST_OPERATIONS} operations")
            self._symbols[operation] = symbol = sympy.Symbol(f"t{len(self.steps)}")
            self.steps[symbol] = operation
            if self._children(operation):
                self.varying.add(symbol)
        return self._symbols[operation]

    def record(self, expression: Any) -> Any:
        """Add `expression` to the tape; return a constant factor times at most one varying symbol.

        Factors stay outside, where they merge with each other and fuse with later additions.
        """
        expression = sympy.sympify(expression)
        if expression.is_number:
            return expression if expression.is_Number else expression.evalf(17)
        if expression.is_Atom:
            return expression
        flat = expression.func(*map(self.record, expression.args))
        if flat.is_Add:
            # c·a + d·b costs two operations, and c·(a + d/c·b) only one.
            plain = (term.as_coeff_Mul() for term in flat.args)
            factor = next((c for c, rest in plain if rest in self.varying), 1)
            return factor * self._name(sympy.Add(*(term / factor for term in flat.args)))
        constant = [part for part in sympy.Mul.make_args(flat) if not self._children(part)]
        rest = [part for part in sympy.Mul.make_args(flat) if self._children(part)]
        factors = (part if part.is_Number else self._name(part) for part in constant)
        return sympy.Mul(*factors) * self._name(sympy.Mul(*rest))

    def _children(self, operation: Any) -> list[Any]:
        # Set order changes between processes, and with it the rounding of the generated code.
        return sorted(operation.free_symbols & self.varying, key=str)

    def derivative(self, value: Any, variable: Any) -> Any:
        """∂value/∂variable, by forward accumulation."""
        for symbol in self.needed([value]):
            if (symbol, variable) not in self._derivatives:
                self._derivatives[symbol, variable] = self._chain(self.steps[symbol], variable)
        return self._chain(value, variable)

    def _chain(self, operation: Any, variable: Any) -> Any:
        terms = []
        for child in self._children(operation):
            inner = 1 if child == variable else self._derivatives.get((child, variable), 0)
            if inner != 0:
                terms.append(self.record(_partial(operation, child)) * inner)
        return self.record(sympy.Add(*terms))

    def gradient(self, value: Any) -> list[Any]:
        """∇value, by reverse accumulation: one pass, however many variables there are."""
        terms: dict[Any, list[Any]] = {}

        def spread(operation: Any, adjoint: Any) -> None:
            for child in self._children(operation):
                partial = self.record(_partial(operation, child))
                terms.setdefault(child, []).append(partial * adjoint)

        spread(value, 1)
        for symbol in reversed(self.needed([value])):
            spread(self.steps[symbol], self.record(sympy.Add(*terms.get(symbol, []))))
        return [self.record(sympy.Add(*terms.get(x, []))) for x in self.variables]

    def needed(self, values: list[Any]) -> list[Any]:
        """The symbols of the steps on which `values` depend, in order."""
        wanted = set().union(*(value.free_symbols for value in values))
        for symbol in reversed(self.steps):
            if symbol in wanted:
                wanted |= self.steps[symbol].free_symbols
        return [symbol for symbol in self.steps if symbol in wanted]


def _partial(operation: Any, child: Any) -> Any:
    if operation.is_Add:
        return sympy.Add(*(term.diff(child) for term in operation.args if term.has(child)))
    if operation.is_Pow and operation.base == child and not operation.exp.has(child):
        return operation.exp * child ** (operation.exp - 1)  # SymPy's p·x^p/x is 0/0 at x = 0
    return operation.diff(child)
