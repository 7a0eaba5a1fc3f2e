"""Branch-free exp, sine and cosine. The C library's versions stop a loop from vectorising."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bkrige_cli.core.compute.jit import inlined

# Taylor's coefficients: of exp from the lowest power up, and of the other two from the highest down.
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13))
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))
# log 2 in two parts, of which the first has few enough bits that its multiples are exact.
_LOG_2_HIGH = 0.6931471803691238
_LOG_2_LOW = 1.9082149292705877e-10
_INVERSE_LOG_2 = 1.4426950408889634
_NEGLIGIBLE_EXPONENT = -100.0
# The layout of a 64-bit float.
FRACTION_BITS = 52
EXPONENT_BIAS = 1023
_TO_LOW_BITS = 2.0**FRACTION_BITS + EXPONENT_BIAS  # added to a whole number, it leaves the biased exponent there


def _reinterpret(source: Any, target: Any) -> Any:
    """A compiled function that reads the bits of one type as another."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(target))

    def typed(_: Any, value: Any) -> Any:
        return target(source), generate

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
    """exp(x) for x <= 0, to rounding; zero below -100, which keeps denormal numbers out of later algebra.

    exp(x) = 2^octave exp(rest), where octave is a whole number and |rest| <= log(2) / 2.
    """
    clipped = x if x > _NEGLIGIBLE_EXPONENT else _NEGLIGIBLE_EXPONENT
    octave = np.rint(clipped * _INVERSE_LOG_2)
    rest = fused(octave, -_LOG_2_LOW, fused(octave, -_LOG_2_HIGH, clipped))
    # Estrin's scheme: its chains of dependent operations are shorter than Horner's.
    c = _EXP_SERIES
    square = rest * rest
    low = fused(square, fused(c[4], rest, c[3]), fused(c[2], rest, c[1]))
    middle = fused(square, fused(c[8], rest, c[7]), fused(c[6], rest, c[5]))
    high = fused(square, fused(c[12], rest, c[11]), fused(c[10], rest, c[9]))
    fourth = square * square
    total = fused(rest, fused(fourth, fused(fourth, high, middle), low), 1.0)
    total *= from_bits(bits_of(octave + _TO_LOW_BITS) << FRACTION_BITS)  # 2^octave
    return total if x > _NEGLIGIBLE_EXPONENT else 0.0


@inlined
def cos_sin_turns(turns: float) -> tuple[float, float]:
    """Cosine and sine of 2 pi turns, from those of the half angle a: 1 - 2 sin^2 a, and 2 sin a cos a."""
    half = math.pi * (turns - np.rint(turns))
    square = half * half
    sine = cosine = 0.0
    for coefficient in _SINE_SERIES:
        sine = fused(sine, square, coefficient)
    for coefficient in _COSINE_SERIES:
        cosine = fused(cosine, square, coefficient)
    sine *= half
    return fused(-2.0 * sine, sine, 1.0), 2.0 * sine * cosine
