"""A row of a small matrix as one SIMD value: ``WIDTH`` numbers in double precision. Bounds are not checked."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from urbansim_solvers.simd import SimdType

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ROW = SimdType("Row", _VECTOR)


def _holds_rows(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


def _address(context: Any, builder: Any, array_type: Any, array: Any, number: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [number], inbounds=True)


def _repeated(builder: Any, scalar: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


@intrinsic
def get(typing_context: Any, array: Any, number: Any) -> Any:
    """A row of a contiguous array seen as ``[rows, WIDTH]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return (_ROW(array, types.intp), generate) if _holds_rows(array) else None


@intrinsic
def put(typing_context: Any, array: Any, number: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return (types.void(array, types.intp, _ROW), generate) if _holds_rows(array) else None


@intrinsic
def times(typing_context: Any, scalar: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(_repeated(builder, values[0]), values[1])

    return _ROW(types.float64, _ROW), generate


@intrinsic
def plus(typing_context: Any, row: Any, scalar: Any, other: Any) -> Any:
    """``row + scalar * other``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{WIDTH}f64"
        )
        return builder.call(fused, [_repeated(builder, values[1]), values[2], values[0]])

    return _ROW(_ROW, types.float64, _ROW), generate
