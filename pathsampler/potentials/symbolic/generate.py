"""Writing the source of a kernel for one quantity of a formula.

Every kernel computes  out[i] = Σ_k weights[k] · f(scales[k] · x[i] + shifts[k]).  With one node
that is plain f(x); with many it is the drift's integral along the line to the end point.
"""

import math
from typing import Any

import sympy

from pathsampler.potentials.formula import Formula
from pathsampler.potentials.symbolic.tape import Tape

# Points go through in tiles of one fixed size, transposed into a single buffer. The compiler then
# sees a loop of known length with no aliasing, and vectorises it with no scalar remainder.
_TILE = 32

_TEMPLATE = """\
from math import *

import numpy as np

from pathsampler._support.vector_math import *


def kernel(x, parameters, kT, scales, shifts, weights):
    prefer_wide_vectors()
    n = x.shape[0]
    out = np.empty((n, {n_outputs}))
    flat_x, flat_out, tile = x.reshape(-1), out.reshape(-1), np.zeros({size})
{parameters}
    for first in range(0, n, {tile}):
        count = min({tile}, n - first)
        given, result = flat_x[first * {n_inputs} :], flat_out[first * {n_outputs} :]
        for i in range(count):
            for j in range({n_inputs}):
                tile[j * {tile} + i] = given[i * {n_inputs} + j]
        for i in range({outputs_at}, {size}):
            tile[i] = 0.0
        for k in range(len(scales)):
            scale, weight = scales[k], weights[k]
{shifts}
            for i in range({tile}):
{body}
        for i in range(count):
            for j in range({n_outputs}):
                result[i * {n_outputs} + j] = tile[{outputs_at} + j * {tile} + i]
    return out
"""


def kernel_source(formula: Formula, quantity: str) -> str:
    tape = Tape(formula)
    inputs = list(tape.variables)
    if quantity == "hessian_product":
        inputs += tape.direction
    outputs = _outputs(tape, quantity)
    at = len(inputs) * _TILE
    body = [f"{x} = scale * tile[{j * _TILE} + i] + shift{j}" for j, x in enumerate(inputs)]
    body += [f"{symbol} = {_code(tape.steps[symbol], tape)}" for symbol in tape.needed(outputs)]
    body += [
        f"tile[{at + j * _TILE} + i] += weight * {_code(y, tape)}" for j, y in enumerate(outputs)
    ]

    def indent(lines: list[str], depth: int) -> str:
        return "\n".join("    " * depth + line for line in lines)

    return _TEMPLATE.format(
        tile=_TILE,
        n_inputs=len(inputs),
        n_outputs=len(outputs),
        outputs_at=at,
        size=at + len(outputs) * _TILE,
        parameters=indent([f"p{j} = parameters[{j}]" for j in range(formula.n_parameters)], 1),
        shifts=indent([f"shift{j} = shifts[k, {j}]" for j in range(len(inputs))], 3),
        body=indent(body, 4),
    )


def _outputs(tape: Tape, quantity: str) -> list[Any]:
    if quantity == "energy":
        return [tape.energy]

    def dot(a: list[Any], b: list[Any]) -> Any:
        return tape.record(sympy.Add(*(i * j for i, j in zip(a, b, strict=True))))

    gradient = [tape.derivative(tape.energy, x) for x in tape.variables]
    if quantity == "gradient":
        return gradient
    if quantity == "hessian_product":
        return tape.gradient(dot(gradient, list(tape.direction)))
    laplacian = tape.record(sympy.Add(*map(tape.derivative, gradient, tape.variables)))
    effective = tape.record(dot(gradient, gradient) - 2 * sympy.Symbol("kT") * laplacian)
    scalar = {"laplacian": laplacian, "effective": effective}[quantity.removesuffix("_gradient")]
    return tape.gradient(scalar) if quantity.endswith("_gradient") else [scalar]


def _code(operation: Any, tape: Tape) -> str:
    if operation.is_Symbol:
        return operation.name
    if operation.is_number:
        if not (operation.is_real and math.isfinite(operation)):
            raise ValueError("The formula holds a constant that is too large or not real.")
        return f"({float(operation)!r})"
    arguments = [_code(argument, tape) for argument in operation.args]
    if operation.is_Add:
        # Each product is added to what came before, and so becomes one fused multiply-add.
        return f"({' + '.join(sorted(arguments, key=lambda code: '*' in code))})"
    if operation.is_Mul:
        # Constants first, so that their product is taken once, outside the loop.
        varies = [bool(factor.free_symbols & tape.varying) for factor in operation.args]
        return f"({' * '.join(code for _, code in sorted(zip(varies, arguments, strict=True)))})"
    if not operation.is_Pow:
        return f"{operation.func.__name__}({', '.join(arguments)})"
    base, power = arguments[0], operation.exp
    if not (power.is_Rational and power.q <= 2):
        return f"({base} ** {arguments[1]})"
    base = f"sqrt({base})" if power.q == 2 else base
    base = f"(1.0 / {base})" if power < 0 else base
    return f"({base} ** {abs(power.p)})"
