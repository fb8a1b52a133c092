"""Writing the source of a kernel for one quantity of a formula.

Except for a field's steps, each gives  out[i] = Σ_k weights[k] · f(scales[k] · x[i] + shifts[k]).
With one node that is plain f(x); with many it is the drift's integral along the line to the end.
"""

import math
from typing import Any

import sympy

from pathsampler._support.compiling import LANES
from pathsampler.systems.formula import Formula
from pathsampler.systems.symbolic.tape import Tape

# Points go through in tiles of one fixed size, transposed into a single buffer. The compiler then
# sees a loop of known length with no aliasing, and vectorises it with no scalar remainder.
_TILE = LANES

_TEMPLATE = """\
from math import *

import numpy as np

from pathsampler._support.vector_math import *

ARGUMENTS = "f2 f1 f f1 f2 f1"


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

# The steps of `Driven`, on one tile after another. A tile holds x, its drift, and a step's noise.
_STEPS_TEMPLATE = """\
from math import *

import numpy as np

from pathsampler._support.streams import fill_lanes
from pathsampler._support.vector_math import *

ARGUMENTS = "f3! f1 f f1 i i u1!"


def kernel(state, parameters, dt, widths, n_strides, stride, lanes):
    prefer_wide_vectors()
    n = state.shape[0]
    out, tile = np.empty((n_strides, n, {dof})), np.zeros({size})
{parameters}
    for first in range(0, n, {tile}):
        count = min({tile}, n - first)
        for i in range(count):
            for j in range({dof}):
                tile[j * {tile} + i] = state[first + i, 0, j]
                tile[({dof} + j) * {tile} + i] = state[first + i, 1, j]
        for k in range(n_strides):
            for _ in range(stride):
                for j in range({noise_at}, {size}, 2 * {tile}):
                    fill_lanes(lanes, tile, j)
{widths}
                for i in range({tile}):
{body}
            for i in range(count):
                for j in range({dof}):
                    out[k, first + i, j] = tile[j * {tile} + i]
        for i in range(count):
            for j in range({dof}):
                state[first + i, 0, j] = tile[j * {tile} + i]
                state[first + i, 1, j] = tile[({dof} + j) * {tile} + i]
    return out
"""


def kernel_source(formula: Formula, quantity: str) -> str:
    tape = Tape(formula)
    parameters = _indent([f"p{j} = parameters[{j}]" for j in range(formula.n_parameters)], 1)
    if quantity == "steps":
        return _steps_source(tape, parameters)
    inputs = list(tape.variables)
    if quantity == "hessian_product":
        inputs += tape.direction
    outputs = _outputs(tape, quantity)
    at = len(inputs) * _TILE
    body = [f"{x} = scale * tile[{j * _TILE} + i] + shift{j}" for j, x in enumerate(inputs)]
    body += _assignments(tape, outputs)
    body += [
        f"tile[{at + j * _TILE} + i] += weight * {_code(y, tape)}" for j, y in enumerate(outputs)
    ]
    return _TEMPLATE.format(
        tile=_TILE,
        n_inputs=len(inputs),
        n_outputs=len(outputs),
        outputs_at=at,
        size=at + len(outputs) * _TILE,
        parameters=parameters,
        shifts=_indent([f"shift{j} = shifts[k, {j}]" for j in range(len(inputs))], 3),
        body=_indent(body, 4),
    )


def _steps_source(tape: Tape, parameters: str) -> str:
    dof = len(tape.variables)
    predictions, corrections = [], []
    for j, value in enumerate(tape.components):
        x, drift, noise = (f"tile[{(layer * dof + j) * _TILE} + i]" for layer in range(3))
        predictions += [f"x{j} = {x} + width{j} * {noise} + dt * {drift}"]
        corrections += [
            f"new = {_code(value, tape)}",
            f"{x}, {drift} = x{j} + dt / 2 * (new - {drift}), new",
        ]
    return _STEPS_TEMPLATE.format(
        tile=_TILE,
        dof=dof,
        noise_at=2 * dof * _TILE,
        size=(3 * dof + dof % 2) * _TILE,
        parameters=parameters,
        widths=_indent([f"width{j} = widths[{j}]" for j in range(dof)], 4),
        body=_indent([*predictions, *_assignments(tape, tape.components), *corrections], 5),
    )


def _assignments(tape: Tape, outputs: list[Any]) -> list[str]:
    return [f"{symbol} = {_code(tape.steps[symbol], tape)}" for symbol in tape.needed(outputs)]


def _indent(lines: list[str], depth: int) -> str:
    return "\n".join("    " * depth + line for line in lines)


def _outputs(tape: Tape, quantity: str) -> list[Any]:
    if quantity in ("energy", "components"):
        return tape.components

    def dot(a: list[Any], b: list[Any]) -> Any:
        return tape.record(sympy.Add(*(i * j for i, j in zip(a, b, strict=True))))

    gradient = [tape.derivative(tape.components[0], x) for x in tape.variables]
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
