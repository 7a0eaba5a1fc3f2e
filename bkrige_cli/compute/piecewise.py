"""Piecewise quintics, four values at a time. Left to itself, the compiler gathers each coefficient separately."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH, N_TERMS = 4, 6
PIECE_SHIFT = 49  # the bits of a float above this number its piece: eight to an octave
_FLOATS, _BITS, _PAIR = (
    ir.VectorType(*kind) for kind in ((ir.DoubleType(), 4), (ir.IntType(64), 4), (ir.DoubleType(), 2))
)


@intrinsic
def evaluate_four(_: Any, values: Any, first: Any, pieces: Any, lowest: Any, highest: Any) -> Any:
    """Replace values[first : first + 4], each held from `lowest` to `highest`, with their quintics.

    `pieces` has six coefficients for each piece from that of `lowest` on, in a variable from -1/2 to 1/2 across it.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def start_of(k: int) -> Any:
            return context.make_array(signature.args[k])(context, builder, args[k]).data

        def shuffled(a: Any, b: Any, *lanes: int) -> Any:
            return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), lanes))

        def spread(scalar: Any) -> Any:
            one = builder.insert_element(ir.Constant(_FLOATS, None), scalar, ir.IntType(32)(0))
            return shuffled(one, one, 0, 0, 0, 0)

        address, low, high = (
            builder.bitcast(builder.gep(start_of(0), [args[1]]), _FLOATS.as_pointer()),
            *map(spread, args[3:]),
        )
        held = builder.load(address, align=8)
        held = builder.select(builder.fcmp_ordered("<", held, high), held, high)
        bits = builder.bitcast(builder.select(builder.fcmp_ordered(">", held, low), held, low), _BITS)
        numbers = builder.sub(*(builder.lshr(own, _BITS(PIECE_SHIFT)) for own in (bits, builder.bitcast(low, _BITS))))
        fraction = builder.shl(builder.and_(bits, _BITS((1 << PIECE_SHIFT) - 1)), _BITS(52 - PIECE_SHIFT))
        place = builder.fsub(builder.bitcast(builder.or_(fraction, _BITS(1023 << 52)), _FLOATS), _FLOATS(1.5))
        rows, table = builder.mul(numbers, _BITS(N_TERMS // 2)), builder.bitcast(start_of(2), _PAIR.as_pointer())
        starts = [builder.gep(table, [builder.extract_element(rows, ir.IntType(32)(lane))]) for lane in range(WIDTH)]
        coefficients = []
        for pair in range(N_TERMS // 2):
            a, b, c, d = (builder.load(builder.gep(start, [ir.IntType(64)(pair)]), align=8) for start in starts)
            even, odd = shuffled(a, c, 0, 1, 2, 3), shuffled(b, d, 0, 1, 2, 3)
            coefficients += [shuffled(even, odd, 0, 4, 2, 6), shuffled(even, odd, 1, 5, 3, 7)]
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_FLOATS, [_FLOATS] * 3), "llvm.fmuladd.v4f64"
        )
        total = coefficients.pop()
        while coefficients:
            total = builder.call(fused, [total, place, coefficients.pop()])
        builder.store(total, address, align=8)

    return types.void(values, types.int64, pieces, types.float64, types.float64), generate
