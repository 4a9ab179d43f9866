"""Complex SIMD values. ``+ - *`` work on them, mixed freely with real lanes and with real or complex scalars."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, overload

from urbansim_solvers.compiling import inlined
from urbansim_solvers.simd import (
    LANES,
    VECTOR,
    Lanes,
    SimdType,
    broadcast,
    call_llvm,
    fma,
    load,
    magnitude,
    square_root,
    store,
    where,
)

_COMPLEX = SimdType("ComplexLanes", ir.LiteralStructType([VECTOR, VECTOR]))

ComplexLanes = Any  # for annotations: the value exists only inside compiled code
_Parts = tuple[Any, Any]  # real and imaginary; None stands for an imaginary part known to be zero


def _parts(context: Any, builder: Any, value: Any, kind: Any) -> _Parts:
    if kind == _COMPLEX:
        return builder.extract_value(value, 0), builder.extract_value(value, 1)
    if isinstance(kind, types.Complex):
        number = context.make_complex(builder, kind, value)
        first, second = (
            broadcast(context, builder, each, kind.underlying_float) for each in (number.real, number.imag)
        )
        return first, second
    return broadcast(context, builder, value, kind), None


def _binary(emit: Callable[[Any, _Parts, _Parts], _Parts]) -> Any:
    @intrinsic
    def operation(typing_context: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = _COMPLEX.llvm_type(ir.Undefined)
            operands = (_parts(context, builder, *each) for each in zip(values, signature.args, strict=True))
            for at, part in enumerate(emit(builder, *operands)):
                result = builder.insert_value(result, part, at)
            return result

        return _COMPLEX(a, b), generate

    return operation


def _add(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return builder.fadd(a[0], b[0]), b[1] if a[1] is None else a[1] if b[1] is None else builder.fadd(a[1], b[1])


def _subtract(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    return _add(builder, a, (builder.fneg(b[0]), None if b[1] is None else builder.fneg(b[1])))


def _multiply(builder: Any, a: _Parts, b: _Parts) -> _Parts:
    if a[1] is None:
        a, b = b, a
    first, second = builder.fmul(a[0], b[0]), builder.fmul(a[1], b[0])
    if b[1] is None:
        return first, second
    return (
        call_llvm(builder, "fmuladd", builder.fneg(a[1]), b[1], first),
        call_llvm(builder, "fmuladd", a[0], b[1], second),
    )


def _define(symbol: Callable[[Any, Any], Any], operation: Any) -> None:
    @overload(symbol, jit_options={"forceinline": True})
    def choose(a: Any, b: Any) -> Any:
        if _COMPLEX not in (a, b) and not (LANES in (a, b) and any(isinstance(each, types.Complex) for each in (a, b))):
            return None

        def implement(a: Any, b: Any) -> Any:
            return operation(a, b)

        return implement


_define(operator.add, _binary(_add))
_define(operator.sub, _binary(_subtract))
_define(operator.mul, _binary(_multiply))

pair = _binary(lambda builder, a, b: (a[0], b[0]))  # from a real and an imaginary part


def _part(at: int) -> Any:
    @intrinsic
    def operation(typing_context: Any, z: Any) -> Any:
        return LANES(_COMPLEX), lambda context, builder, signature, values: builder.extract_value(values[0], at)

    return operation


real, imaginary = _part(0), _part(1)


@inlined
def squared_modulus(z: ComplexLanes) -> Lanes:
    return fma(real(z), real(z), imaginary(z) * imaginary(z))


@inlined
def reciprocal(z: ComplexLanes) -> ComplexLanes:
    scale = 1 / squared_modulus(z)
    return pair(real(z) * scale, imaginary(z) * scale * -1)


@inlined
def upper_root(z: ComplexLanes) -> ComplexLanes:
    """The square root in the first quadrant, of a number that is not below the real axis."""
    larger = square_root(0.5 * (square_root(squared_modulus(z)) + magnitude(real(z))))
    smaller = 0.5 * magnitude(imaginary(z)) / larger
    return either(real(z) > 0, pair(larger, smaller), pair(smaller, larger))


@inlined
def either(condition: Any, a: ComplexLanes, b: ComplexLanes) -> ComplexLanes:
    return pair(where(condition, real(a), real(b)), where(condition, imaginary(a), imaginary(b)))


@inlined
def fetch(array: Any, index: int) -> ComplexLanes:
    """Entry ``index`` of a contiguous array seen as ``[entries, real or imaginary, WIDTH]``."""
    return pair(load(array, 2 * index), load(array, 2 * index + 1))


@inlined
def keep(array: Any, index: int, z: ComplexLanes) -> None:
    """Write ``z`` where ``fetch`` reads."""
    store(array, 2 * index, real(z))
    store(array, 2 * index + 1, imaginary(z))
