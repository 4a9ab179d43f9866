"""A row of a small matrix as one SIMD value: ``WIDTH`` numbers in double precision. Bounds are not checked."""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from urbansim_solvers.simd import SimdType, call_llvm, repeated, row_access

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ROW = SimdType("Row", _VECTOR)

get, put = row_access(_ROW, types.float64)


@intrinsic
def times(typing_context: Any, scalar: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fmul(repeated(builder, values[0], _VECTOR), values[1])

    return _ROW(types.float64, _ROW), generate


@intrinsic
def plus(typing_context: Any, row: Any, scalar: Any, other: Any) -> Any:
    """``row + scalar * other``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call_llvm(builder, "fmuladd", repeated(builder, values[1], _VECTOR), values[2], values[0])

    return _ROW(_ROW, types.float64, _ROW), generate
