"""Piecewise quintics, four values at a time. Left to itself, the compiler gathers each coefficient separately."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bkrige_cli.core.compute.elementary import EXPONENT_BIAS, FRACTION_BITS

WIDTH = 4  # values at a time
N_TERMS = 6
PIECE_SHIFT = 49  # the bits of a float above this number its piece: eight to an octave
_FLOAT_BYTES = 8  # an array is aligned for one float, not for a vector
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_PAIR = ir.VectorType(ir.DoubleType(), 2)


@intrinsic
def evaluate_four(_: Any, values: Any, first: Any, pieces: Any, lowest: Any, highest: Any) -> Any:
    """Replace values[first : first + 4], each held from `lowest` to `highest`, with their quintics.

    `pieces` has six coefficients for each piece from that of `lowest` on, in a variable from -1/2 to 1/2 across it.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def start_of(k: int) -> Any:
            return context.make_array(signature.args[k])(context, builder, args[k]).data

        address = builder.bitcast(builder.gep(start_of(0), [args[1]]), _FLOATS.as_pointer())
        low = _spread(builder, args[3])
        high = _spread(builder, args[4])
        held = builder.load(address, align=_FLOAT_BYTES)
        held = builder.select(builder.fcmp_ordered("<", held, high), held, high)
        held = builder.select(builder.fcmp_ordered(">", held, low), held, low)
        piece_numbers, places = _locate(builder, held, low)
        coefficients = _load_coefficients(builder, start_of(2), piece_numbers)
        builder.store(_horner(builder, coefficients, places), address, align=_FLOAT_BYTES)

    return types.void(values, types.int64, pieces, types.float64, types.float64), generate


def _locate(builder: Any, values: Any, lowest: Any) -> tuple[Any, Any]:
    """Each value's piece, counted from that of `lowest`, and its place in it, from -1/2 to 1/2."""
    bits = builder.bitcast(values, _BITS)
    lowest_bits = builder.bitcast(lowest, _BITS)
    own_piece = builder.lshr(bits, _BITS(PIECE_SHIFT))
    lowest_piece = builder.lshr(lowest_bits, _BITS(PIECE_SHIFT))
    piece_numbers = builder.sub(own_piece, lowest_piece)
    # The bits below the piece's become the fraction of a float from 1 to 2.
    low_bits = builder.and_(bits, _BITS((1 << PIECE_SHIFT) - 1))
    fraction = builder.shl(low_bits, _BITS(FRACTION_BITS - PIECE_SHIFT))
    one_to_two = builder.bitcast(builder.or_(fraction, _BITS(EXPONENT_BIAS << FRACTION_BITS)), _FLOATS)
    return piece_numbers, builder.fsub(one_to_two, _FLOATS(1.5))


def _load_coefficients(builder: Any, pieces: Any, piece_numbers: Any) -> list[Any]:
    """A vector for each power, from the lowest. Each lane's coefficients are loaded in pairs, and then transposed."""
    n_pairs = N_TERMS // 2
    rows = builder.mul(piece_numbers, _BITS(n_pairs))
    table = builder.bitcast(pieces, _PAIR.as_pointer())
    starts = [builder.gep(table, [builder.extract_element(rows, ir.IntType(32)(lane))]) for lane in range(WIDTH)]
    coefficients = []
    for pair in range(n_pairs):
        by_lane = [builder.load(builder.gep(start, [ir.IntType(64)(pair)]), align=_FLOAT_BYTES) for start in starts]
        even = _shuffled(builder, by_lane[0], by_lane[2], (0, 1, 2, 3))
        odd = _shuffled(builder, by_lane[1], by_lane[3], (0, 1, 2, 3))
        coefficients.append(_shuffled(builder, even, odd, (0, 4, 2, 6)))
        coefficients.append(_shuffled(builder, even, odd, (1, 5, 3, 7)))
    return coefficients


def _horner(builder: Any, coefficients: list[Any], places: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v4f64")
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = builder.call(fused, [total, places, coefficient])
    return total


def _shuffled(builder: Any, a: Any, b: Any, lanes: tuple[int, ...]) -> Any:
    """The given lanes of a and b laid end to end."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), lanes))


def _spread(builder: Any, scalar: Any) -> Any:
    """The scalar in every lane."""
    one = builder.insert_element(ir.Constant(_FLOATS, None), scalar, ir.IntType(32)(0))
    return _shuffled(builder, one, one, (0, 0, 0, 0))
