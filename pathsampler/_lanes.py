"""Four floats as one machine vector, for kernels whose loops are too short to be vectorised."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()


@intrinsic
def load(typing_context: Any, array: Any, offset: Any) -> Any:
    """``array[offset : offset + 4]`` of a flat array, unchecked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer = builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())
        return builder.load(pointer, align=8)

    return _LANES(array, types.int64), generate


@intrinsic
def add_scaled(typing_context: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """``total + factor * lanes``, where `factor` is a number, and `total` may be 0.0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), arguments[1], _INDEX(0))
        spread = builder.shuffle_vector(one, one, ir.Constant(ir.VectorType(_INDEX, 4), [0] * 4))
        if not isinstance(total, _Lanes):
            return builder.fmul(spread, arguments[2])
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v4f64")
        return builder.call(fused, [spread, arguments[2], arguments[0]])

    return _LANES(total, types.float64, _LANES), generate


@intrinsic
def lane(typing_context: Any, lanes: Any, index: Any) -> Any:
    """``lanes[index]``."""
    return types.float64(_LANES, types.int64), lambda _, builder, __, a: builder.extract_element(*a)
