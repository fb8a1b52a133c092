"""Several floats as one machine vector, for kernels that the compiler would not vectorise.

Lanes take +, −, × and ÷ with each other and with numbers. Each lane is rounded as it would be
alone, so a result does not depend on its place or its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_jitable, register_model

_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.DoubleType(), self.width)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, kind.vector)


def _pointer(context: Any, builder: Any, array: Any, values: Any, lanes: _Lanes) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), lanes.vector.as_pointer())


@intrinsic
def load8(typing_context: Any, array: Any, offset: Any) -> Any:
    """``array[offset : offset + 8]`` of a flat array, unchecked."""
    lanes = _Lanes(8)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values, lanes), align=8)

    return lanes(array, types.int64), generate


@register_jitable
def aligned(size: int) -> np.ndarray:
    """An empty array for lanes. A vector that straddles two cache lines is much slower to store."""
    raw = np.empty(size + 8)
    skip = (8 - np.int64(raw.ctypes.data) // 8 % 8) % 8
    return raw[skip : skip + size]


@intrinsic
def store(typing_context: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _pointer(context, builder, array, values, lanes), align=8)
        return context.get_dummy_value()

    return types.none(array, types.int64, lanes), generate


@intrinsic
def fold(typing_context: Any, a: Any, b: Any) -> Any:
    """The sums of neighbouring lanes: those of `a`, and then those of `b`."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        width = x.type.count
        picks = (list(range(first, 2 * width, 2)) for first in (0, 1))
        masks = (ir.Constant(ir.VectorType(_INDEX, width), pick) for pick in picks)
        return builder.fadd(*(builder.shuffle_vector(x, y, mask) for mask in masks))

    return _typed(emit, (a, b))


def _spread(builder: Any, value: Any, lanes: _Lanes) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    one = builder.insert_element(ir.Constant(lanes.vector, ir.Undefined), value, _INDEX(0))
    everywhere = ir.Constant(ir.VectorType(_INDEX, lanes.width), [0] * lanes.width)
    return builder.shuffle_vector(one, one, everywhere)


def _typed(emit: Callable[..., Any], kinds: tuple[Any, ...], result: Any = None) -> Any:
    """The signature and generator of an operation on lanes, some of which may be numbers."""
    lanes = next(kind for kind in kinds if isinstance(kind, _Lanes))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return emit(builder, *(_spread(builder, value, lanes) for value in values))

    arguments = (kind if isinstance(kind, _Lanes) else types.float64 for kind in kinds)
    return (result or lanes)(*arguments), generate


def _builtin(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        kind = ir.FunctionType(vector, [vector] * len(values))
        symbol = f"llvm.{name}.v{vector.count}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, symbol)
        return builder.call(function, values)

    return emit


@intrinsic
def add_scaled(typing_context: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """``total + factor * lanes``, rounded once."""
    return _typed(
        lambda builder, a, b, c: _builtin("fmuladd")(builder, b, c, a), (total, factor, lanes)
    )


@intrinsic
def root(typing_context: Any, lanes: Any) -> Any:
    return _typed(_builtin("sqrt"), (lanes,))


@intrinsic
def larger(typing_context: Any, a: Any, b: Any) -> Any:
    """`a` where it exceeds `b`; otherwise, or if it is NaN, `b`."""
    return _typed(
        lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y), (a, b)
    )


@intrinsic
def below(typing_context: Any, a: Any, b: Any) -> Any:
    """An integer with a bit for each lane, which is set where `a` is below `b`."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(x.type.count))
        return builder.zext(bits, ir.IntType(64))

    return _typed(emit, (a, b), types.int64)


@intrinsic
def first_lane(typing_context: Any, bits: Any) -> Any:
    """The lowest whose bit is set."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


def _define(function: Any, instruction: Any) -> None:
    @intrinsic
    def operation(typing_context: Any, a: Any, b: Any) -> Any:
        return _typed(instruction, (a, b))

    @overload(function)
    def choose(a, b):  # type: ignore[no-untyped-def]
        ours = isinstance(a, _Lanes) or isinstance(b, _Lanes)
        return (lambda a, b: operation(a, b)) if ours else None


for _plain, _in_place, _instruction in (
    (operator.add, operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, operator.isub, ir.IRBuilder.fsub),
    (operator.mul, operator.imul, ir.IRBuilder.fmul),
    (operator.truediv, operator.itruediv, ir.IRBuilder.fdiv),
):
    _define(_plain, _instruction)
    _define(_in_place, _instruction)
