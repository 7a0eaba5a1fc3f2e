"""Branch-free exp, sine and cosine. The C library's versions stop a loop from vectorising."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bkrige_cli.compute.jit import inlined

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13))
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_NEGLIGIBLE_EXPONENT = -100.0


def _reinterpret(source: Any, target: Any) -> Any:
    def typed(_: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, args: builder.bitcast(
            args[0], context.get_value_type(target)
        )

    return intrinsic(typed)


bits_of = _reinterpret(types.float64, types.int64)
from_bits = _reinterpret(types.int64, types.float64)


@intrinsic
def fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it. Unlike fastmath, it rounds alike in every build."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 3)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64"), args)

    return types.float64(types.float64, types.float64, types.float64), generate


@inlined
def exp_negative(x: float) -> float:
    """exp(x) for x <= 0, to rounding; zero below -100, which keeps denormal numbers out of later algebra."""
    clipped = x if x > _NEGLIGIBLE_EXPONENT else _NEGLIGIBLE_EXPONENT
    octave = np.rint(clipped * 1.4426950408889634)
    rest = fused(octave, -_LOG_2_LOW, fused(octave, -_LOG_2_HIGH, clipped))
    # Estrin's scheme: its chains of dependent operations are shorter than Horner's.
    c, square = _EXP_SERIES, rest * rest
    low = fused(square, fused(c[4], rest, c[3]), fused(c[2], rest, c[1]))
    middle = fused(square, fused(c[8], rest, c[7]), fused(c[6], rest, c[5]))
    high = fused(square, fused(c[12], rest, c[11]), fused(c[10], rest, c[9]))
    fourth = square * square
    total = fused(rest, fused(fourth, fused(fourth, high, middle), low), 1.0)
    # Adding 2^52 leaves the biased exponent in the low bits.
    total *= from_bits(bits_of(octave + (2.0**52 + 1023.0)) << 52)
    return total if x > _NEGLIGIBLE_EXPONENT else 0.0


@inlined
def cos_sin_turns(turns: float) -> tuple[float, float]:
    """Cosine and sine of 2 pi turns, through the half angle."""
    half = math.pi * (turns - np.rint(turns))
    square = half * half
    sine = cosine = 0.0
    for coefficient in _SINE_SERIES:
        sine = fused(sine, square, coefficient)
    for coefficient in _COSINE_SERIES:
        cosine = fused(cosine, square, coefficient)
    sine *= half
    return fused(-2.0 * sine, sine, 1.0), 2.0 * sine * cosine
