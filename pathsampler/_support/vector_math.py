"""What a kernel needs to be vectorised: elementary functions as inline polynomials.

A call into the C library stops a loop from being vectorised. These have no calls and no branches,
and are accurate to rounding.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic, overload

from pathsampler._support.compiling import inline

__all__ = ["cos", "exp", "log", "prefer_wide_vectors", "sin", "tanh"]


# Adding this to a float leaves its nearest integer in the low bits of the sum.
_ROUND = 1.5 * 2.0**52
# ln 2 and π/2 in pieces short enough that an integer times each is exact.
_LN2 = (0.6931471803691238, 1.9082149292705877e-10)
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
# Chebyshev fit to (exp(r) − 1 − r)/r² on |r| ≤ ln(2)/2, lowest power first.
_EXP = (
    0.5000000000000001,
    0.16666666666666669,
    0.04166666666662413,
    0.008333333333330062,
    0.0013888888917213717,
    0.00019841269863053618,
    2.4801521295954376e-05,
    2.7557268459997064e-06,
    2.7620088445409746e-07,
    2.510038549551032e-08,
)
_TWICE_EXP = tuple(2 * c for c in (1.0, 1.0, *_EXP))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(10))
_TWICE_ATANH = tuple(2 / (2 * n + 1) for n in range(10))


def prefer_wide_vectors() -> None:
    """Let the calling kernel use 512-bit vectors, where the processor has them.

    LLVM keeps to 256 bits on Intel's processors unless asked. Numba's own switch for that would
    change the user's kernels too. Uncompiled, this does nothing.
    """


@overload(prefer_wide_vectors, inline="always")
def _compiled_preference() -> Any:
    return lambda: _mark_function()


@intrinsic
def _mark_function(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own `add` accepts only attributes that have no value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.types.none(), generate


@inline
def _ten_terms(c: tuple[float, ...], x: float) -> float:
    # Even and odd powers apart: two short chains of dependent operations in place of one long.
    s = x * x
    even = c[0] + s * (c[2] + s * (c[4] + s * (c[6] + s * c[8])))
    odd = c[1] + s * (c[3] + s * (c[5] + s * (c[7] + s * c[9])))
    return even + x * odd


@inline
def exp(x: float) -> float:
    """Results below 1e-307 become 0."""
    x = -708.5 if x < -708.5 else x  # written so that NaN passes through
    x = 710.0 if x > 710.0 else x
    rounded = x * 1.4426950408889634 + (_ROUND + 1022)
    k = rounded - (_ROUND + 1022)
    r = x - k * _LN2[0] - k * _LN2[1]
    # 2^(k − 1), since 2^k itself overflows just before exp does.
    half_power = np.int64(np.float64(rounded).view(np.int64) << 52).view(np.float64)
    return (2.0 + r * (2.0 + r * _ten_terms(_TWICE_EXP[2:], r))) * half_power


@inline
def _sine(x: float, quarter_turns: int) -> float:
    rounded = x * (2 / math.pi) + _ROUND
    k = rounded - _ROUND
    r = x - k * _HALF_PI[0] - k * _HALF_PI[1] - k * _HALF_PI[2]
    quadrant = np.float64(rounded).view(np.int64) + quarter_turns
    odd, even = r * _ten_terms(_SIN, r * r), _ten_terms(_COS, r * r)
    value = even if quadrant & 1 else odd
    value = -value if quadrant & 2 else value
    return value if abs(x) < 1e14 else math.nan  # past that, x has no phase left to speak of


@inline
def sin(x: float) -> float:
    return _sine(x, 0)


@inline
def cos(x: float) -> float:
    return _sine(x, 1)


@inline
def tanh(x: float) -> float:
    y = -2 * abs(x)
    near, far = y + y * y * _ten_terms(_EXP, y), exp(y) - 1
    expm1 = near if y > -0.34 else far
    return math.copysign(expm1 / (2 + expm1), x)


@inline
def log(x: float) -> float:
    tiny = x < 1e-300
    bits = np.float64(x * 2.0**100 if tiny else x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between √½ and √2
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    k = np.float64(np.int32(exponent)) - (100.0 if tiny else 0.0)
    value = k * _LN2[0] + (s * _ten_terms(_TWICE_ATANH, s * s) + k * _LN2[1])
    edge = -math.inf if x == 0 else (x if x > 0 else math.nan)
    return value if (x > 0) & (x < math.inf) else edge
