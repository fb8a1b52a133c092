"""What users give with a formula: its text, its variables and its parameters."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pathsampler._support import validate


def text(formula: Any) -> str:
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


def names(variables: Any) -> tuple[str, ...]:
    if isinstance(variables, str):
        return tuple(variables.replace(",", " ").split())
    if isinstance(variables, set | frozenset):
        raise TypeError("variables gives the order of the coordinates; pass a tuple, not a set.")
    return tuple(map(str, variables if np.iterable(variables) else [variables]))


def values(parameters: Any) -> dict[str, float]:
    if not isinstance(parameters, Mapping):
        raise TypeError(f"parameters must map names to numbers, as {{'k': 2}}; got {parameters!r}.")
    return {str(k): validate.finite(v, f"parameters[{str(k)!r}]") for k, v in parameters.items()}


def check_names(variables: tuple[str, ...], parameters: Iterable[str]) -> None:
    if not variables:
        raise ValueError("variables must name at least one coordinate, as ('x',).")
    for name in (every := [*variables, *parameters]):
        if not name.isidentifier() or every.count(name) > 1:
            raise ValueError(
                f"{name!r} cannot name a variable or parameter; use letters, digits and "
                "underscores, and each name once."
            )
