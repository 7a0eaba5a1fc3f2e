"""A vector of eight floats for compiled code: one lane for each of eight small matrices.

Numba does not keep a short array in registers. With this type it does, and LLVM splits the vector to suit any CPU.
Arrays are flat and contiguous; `slot` counts vectors, not floats, and is not checked.

Each `@intrinsic` returns its signature and a function that emits its code. Callers omit its first argument.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

N_LANES = 8
_FLOAT_BYTES = 8  # an array is aligned for one float, not for a vector
_VECTOR = ir.VectorType(ir.DoubleType(), N_LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


@intrinsic
def load(_: Any, array: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=_FLOAT_BYTES)

    return _lanes(array, types.int64), generate


@intrinsic
def load_from(_: Any, array: Any, index: Any) -> Any:
    """Eight floats from any `index`, which counts floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        first = builder.gep(data, [args[1]])
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=_FLOAT_BYTES)

    return _lanes(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, slot: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=_FLOAT_BYTES)

    return types.void(array, types.int64, _lanes), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The value in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for lane in range(N_LANES):
            vector = builder.insert_element(vector, args[0], ir.IntType(32)(lane))
        return vector

    return _lanes(types.float64), generate


@intrinsic
def times(_: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, _, args: builder.fmul(*args)


@intrinsic
def minus(_: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, _, args: builder.fsub(*args)


def _llvm_call(builder: Any, name: str, args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{N_LANES}f64"), args)


@intrinsic
def plus_product(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a * b, fused where the CPU can."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _llvm_call(builder, "fmuladd", [args[1], args[2], args[0]])

    return _lanes(_lanes, _lanes, _lanes), generate


@intrinsic
def inverse_root(_: Any, value: Any) -> Any:
    """1 / sqrt(value)."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fdiv(ir.Constant(_VECTOR, [1.0] * N_LANES), _llvm_call(builder, "sqrt", args))

    return _lanes(_lanes), generate


@intrinsic
def total_of(_: Any, value: Any) -> Any:
    """The sum of the lanes, in their order."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return reduce(builder.fadd, (builder.extract_element(args[0], ir.IntType(32)(k)) for k in range(N_LANES)))

    return types.float64(_lanes), generate
