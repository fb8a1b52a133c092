"""A drift that need not be the gradient of anything."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pathsampler._support import Array, name_of
from pathsampler.systems.base import Potential, System
from pathsampler.systems.expansion import pointwise
from pathsampler.systems.formula import Formula
from pathsampler.systems.space import Space
from pathsampler.systems.symbolic import arguments
from pathsampler.systems.symbolic.evaluator import FormulaEvaluator


class VectorField(System):
    r"""The drift b of a system that has no potential, such as a driven one.

    .. math:: dx = b(x)\, dt + \sqrt{2D}\, dW

    Give it formulas, which are compiled; or a function; or subclass it and write `drift`. A
    `Reaction` takes it with ``diffusion=`` alone. Then use `Splitting`, or in up to three
    dimensions `solve_kinetics` and `ExactGrid`. `minimum_action_path` needs no reaction.

    Parameters
    ----------
    drift : sequence of str or sympy.Expr, or callable
        One formula for each variable, written as for `SymbolicPotential`; ``abs`` is allowed too.
        Or a function from shape (..., dof) to (..., dof). A subclass leaves it out.
    variables : sequence of str
        In the order of the last axis of x. Only formulas need them.
    parameters : mapping of str to float, optional
        Values of the other names in the formulas.
    units, periodic, time_unit : optional
        As for `Space`. A subclass may set ``space`` instead.

    Examples
    --------
    >>> field = ps.VectorField(("x - x^3 - k*x*y^2", "-(1 + x^2)*y"), ("x", "y"), {"k": 10})
    >>> field.drift([1, 0.5])
    array([-2.5, -1. ])
    >>> class Swirl(ps.VectorField):
    ...     def drift(self, x):
    ...         return x @ [[-1, 2], [-2, -1]]
    >>> Swirl().drift(np.array([1.0, 0.0]))
    array([-1.,  2.])
    """

    _evaluator: FormulaEvaluator | None = None

    def __init__(
        self,
        drift: Sequence[Any] | str | Callable[[Array], Array] | None = None,
        variables: Sequence[Any] | str = (),
        parameters: Mapping[str, float] | None = None,
        *,
        units: str | Mapping[str, str] | None = None,
        periodic: Mapping[str, float] | None = None,
        time_unit: str = "1",
    ) -> None:
        names = arguments.names(variables)
        if callable(drift):
            vars(self)["drift"] = drift
        elif drift is not None:
            given = drift if np.iterable(drift) and not isinstance(drift, str) else [drift]
            self._compile(tuple(map(arguments.text, given)), names, parameters or {})
        elif type(self).drift is VectorField.drift:
            raise TypeError("Give VectorField formulas or a function; or subclass it, with drift.")
        if names or units or periodic or time_unit != "1":
            self.space = Space(names, units=units, periodic=periodic, time_unit=time_unit)
        if names:
            self.dof = len(names)

    def _compile(
        self, formulas: tuple[str, ...], variables: tuple[str, ...], parameters: Mapping[str, float]
    ) -> None:
        self.formulas, self.parameters = formulas, arguments.values(parameters)
        arguments.check_names(variables, self.parameters)
        if len(formulas) != len(variables):
            raise ValueError(
                f"Give one formula for each variable: there are {len(formulas)}, for {variables}."
            )
        names = tuple(sorted(self.parameters))
        parts = [Formula.parse(text, variables, names, is_smooth=False) for text in formulas]
        values = np.array([self.parameters[name] for name in names], dtype=float)
        self._evaluator = FormulaEvaluator(Formula.vector(parts), values)

    def drift(self, x: Array) -> Array:
        """b(x): shape (..., dof) to (..., dof). It must not modify x, and threads may share it."""
        if (evaluator := self._evaluator) is None:
            raise NotImplementedError(f"{type(self).__name__} must write drift(self, x).")
        return pointwise(lambda y: evaluator.run("components", y), x, self.dof)

    def __repr__(self) -> str:
        if "drift" in vars(self):
            return f"VectorField({name_of(self.drift)})"
        if compiled(self) is None:
            return f"{type(self).__name__}()"
        values = f", {self.parameters}" if self.parameters else ""
        return f"VectorField({self.formulas}, {self.space.variables}{values})"


def compiled(field: VectorField) -> FormulaEvaluator | None:
    """Its formulas; None if its drift is a user's code."""
    is_ours = getattr(field.drift, "__func__", None) is VectorField.drift
    return field._evaluator if is_ours else None


def signature(system: System, x: Array) -> Array:
    """A number at each point, shape (n,), that changes if the system does."""
    if isinstance(system, Potential):
        return np.asarray(system.energy(x), dtype=float)
    if isinstance(system, VectorField):
        return system.drift(x) @ np.sqrt(np.arange(2.0, x.shape[1] + 2))
    return np.zeros(len(x))
