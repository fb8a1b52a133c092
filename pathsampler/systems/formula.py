"""Reading a formula as mathematics. No part of it is ever run as Python.

This module does without SymPy, so that a process whose kernels are cached never imports it.
"""

import ast
import functools
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import attrs

FUNCTIONS = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "atan2", "asinh", "erf", "erfc"),
)
_ABS = "fabs"  # as the math module names it
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_ALIASES = {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "arcsinh": "asinh",
}
_CONSTANTS = {"pi": math.pi, "π": math.pi, "E": math.e}
_SIGNS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_MODULE = r"(?<![\w.])(?:np|numpy|jnp|math|sp|sympy)\."
_KINKED = ("abs", "Abs", "min", "Min", "max", "Max", "sign", "Heaviside", "Piecewise")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)"
    r"|(?P<operator>\*\*|[-+*/^(),−–×·⋅÷])|(?P<other>\S)"
)
_MOST_TOKENS = 4000
_MOST_DEPTH = 30


@attrs.frozen
class Formula:
    """A checked formula, in the variables x0, x1, … and the parameters p0, p1, …

    No text of the user's survives in `text`, so it is safe to generate code from.
    """

    text: str
    dof: int
    n_parameters: int

    @staticmethod
    @functools.lru_cache(maxsize=256)
    def parse(
        text: str, variables: tuple[str, ...], parameters: tuple[str, ...], is_smooth: bool = True
    ) -> "Formula":
        """One that need not be smooth, since it is never differentiated, may hold abs."""
        names = {name: repr(value) for name, value in _CONSTANTS.items()}
        names |= {name: f"x{i}" for i, name in enumerate(variables)}
        names |= {name: f"p{i}" for i, name in enumerate(parameters)}
        formula = Formula(
            " ".join(_tokens(text, names, is_smooth)), len(variables), len(parameters)
        )
        try:
            formula.evaluate(lambda name: None, _check_only)
        except SyntaxError:
            raise ValueError(
                f"The formula {text[:80]!r} is not a mathematical expression; check its brackets "
                "and operators, and write every product with *."
            ) from None
        except (RecursionError, MemoryError):
            raise oversized("it chains too many terms") from None
        return formula

    @staticmethod
    def sum(terms: Sequence["Formula"]) -> "Formula | None":
        """The sum, whose parameters are the terms' in order; None if it would be oversized."""
        texts, offset = [], 0
        for term in terms:
            words = term.text.split()
            texts.append(" ".join(f"p{int(w[1:]) + offset}" if w[0] == "p" else w for w in words))
            offset += term.n_parameters
        text = " + ".join(f"( {one} )" for one in texts)
        return Formula(text, terms[0].dof, offset) if len(text.split()) <= _MOST_TOKENS else None

    @staticmethod
    def vector(components: Sequence["Formula"]) -> "Formula":
        """Several, of the same variables and parameters, to be evaluated together."""
        return attrs.evolve(components[0], text=" ; ".join(one.text for one in components))

    @property
    def components(self) -> list["Formula"]:
        return [attrs.evolve(self, text=text) for text in self.text.split(" ; ")]

    def scaled(self) -> "Formula":
        """The formula with each variable multiplied by a new parameter, after the others."""
        n = self.n_parameters
        words = (f"( p{n + int(w[1:])} * {w} )" if w[0] == "x" else w for w in self.text.split())
        return Formula(" ".join(words), self.dof, n + self.dof)

    def evaluate(self, symbol: Callable[[str], Any], apply: Callable[..., Any]) -> Any:
        """Fold the formula: `symbol(name)` at names, `apply(operator or name, *arguments)` above.

        Parts that hold only numbers are worked out here in floating point, so that a tower of
        powers overflows at once and does not keep an exact-arithmetic library busy for ever.
        """

        def visit(node: ast.expr) -> Any:
            operation: Any
            match node:
                case ast.Constant(value=float() as value):
                    return value
                case ast.Name(id=name) if name not in (*FUNCTIONS, _ABS):
                    return symbol(name)
                case ast.BinOp() if type(node.op) in OPERATORS:
                    # Long sums lean left; walking down them keeps the recursion shallow.
                    chain = []
                    while isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
                        chain.append(node)
                        node = node.left
                    result = visit(node)
                    for link in reversed(chain):
                        result = combine(OPERATORS[type(link.op)], result, visit(link.right))
                    return result
                case ast.UnaryOp() if type(node.op) in OPERATORS:
                    operation, arguments = OPERATORS[type(node.op)], [node.operand]
                case ast.Call(func=ast.Name(id=name), keywords=[]) if name in (*FUNCTIONS, _ABS):
                    operation, arguments = name, node.args
                    if len(arguments) != (wanted := 2 if name == "atan2" else 1):
                        raise ValueError(f"In the formula, {name} takes {wanted} argument(s).")
                case _:
                    raise SyntaxError
            return combine(operation, *map(visit, arguments))

        def combine(operation: Any, *values: Any) -> Any:
            if all(isinstance(value, float) for value in values):
                return _constant(operation, values)
            return apply(operation, *values)

        return visit(ast.parse(self.text, mode="eval").body)


def oversized(reason: str) -> ValueError:
    return ValueError(
        f"The formula is too large: {reason}. Simplify it, or use a JaxPotential, a "
        "TabulatedPotential or a Potential subclass."
    )


def _check_only(operation: Any, *values: Any) -> None:
    if operation is operator.truediv and values[1] == 0:
        raise ValueError("The formula divides by zero.")


def _constant(operation: Any, values: Sequence[float]) -> float:
    function = getattr(math, operation) if isinstance(operation, str) else operation
    try:
        result = function(*values)
    except (ArithmeticError, ValueError):
        result = math.nan
    if not isinstance(result, float) or not math.isfinite(result):
        raise ValueError(
            f"The formula holds a constant that is too large or not a real number: "
            f"{function.__name__}({', '.join(f'{value:g}' for value in values)})."
        )
    return result


def _tokens(text: str, names: dict[str, str], is_smooth: bool) -> list[str]:
    tokens: list[str] = []
    depth, text = 0, _plain(text)
    for match in _TOKEN.finditer(text):
        word = match.group()
        if match.lastgroup == "number":
            tokens.append(repr(_constant(float, [float(word)])))
        elif match.lastgroup == "operator":
            tokens.append(_SIGNS.get(word, word))
            depth += (word == "(") - (word == ")")
        elif match.lastgroup == "other":
            raise ValueError(
                f"The formula holds {word!r} at character {match.start() + 1}; it may hold only "
                "numbers, names, brackets and + - * / ^."
            )
        elif text[match.end() : match.end() + 80].lstrip().startswith("(") and word not in names:
            tokens.append(_ABS if word.lower() == "abs" and not is_smooth else _function(word))
        elif word in names:
            tokens.append(names[word])
        elif word == "e" and text[match.end() : match.end() + 80].lstrip().startswith(("^", "**")):
            tokens.append(repr(math.e))  # anywhere else, e is more likely a forgotten parameter
        elif _ALIASES.get(word, word) in FUNCTIONS:
            raise ValueError(
                f"In the formula, {word} needs brackets round its argument: write {word}(x), or "
                f"{word}(x)^2 for its square."
            )
        else:
            raise ValueError(
                f"The formula uses the unknown name {word!r}; add it to variables or parameters. "
                f"Known names: {', '.join(names)}."
            )
        if len(tokens) > _MOST_TOKENS:
            raise oversized(f"it has more than {_MOST_TOKENS} symbols")
        if depth > _MOST_DEPTH:
            raise oversized(f"it nests brackets more than {_MOST_DEPTH} deep")
    return tokens


def _plain(text: str) -> str:
    """Rewrite x², √(x) and np.exp(x) as x^(2), sqrt(x) and exp(x)."""
    text = _POWER.sub(lambda match: f"^({match[0].translate(_SUPERSCRIPTS)})", text)
    text = re.sub(
        _MODULE + r"(pi|e|E)\b", lambda m: f" {math.pi if m[1] == 'pi' else math.e!r} ", text
    )
    return re.sub(_MODULE, "", text).replace("√", " sqrt ")


def _function(name: str) -> str:
    if name in _KINKED:
        raise ValueError(
            f"The formula uses {name!r}, which has a kink, but a potential needs three "
            "derivatives. Use a smooth form, such as sqrt(x^2 + 0.01) for abs(x). A VectorField "
            "may use abs."
        )
    if _ALIASES.get(name, name) not in FUNCTIONS:
        raise ValueError(
            f"The formula uses the unknown function {name!r}; choose from {', '.join(FUNCTIONS)}."
        )
    return _ALIASES.get(name, name)
