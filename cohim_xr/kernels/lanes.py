"""A numba type of eight doubles that are worked on side by side.

Only generic LLVM IR is emitted, which LLVM lowers to whatever vectors the CPU has. Indices count
elements from the start of a contiguous array, and are not checked.

numba's cache watches a kernel's own file alone: after editing this one, delete `__pycache__`.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_jitable, register_model

from cohim_xr.arrays import Floats

WIDTH = 8
_CACHE_LINE = 64

# An intrinsic is called without its first argument, which numba's own annotations do not say.
intrinsic: Any = extending.intrinsic

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_DOUBLES, _INTEGERS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(_INT64, WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


class Lanes(types.Type):
    """The numba type of a vector."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


@register_jitable
def aligned_empty(size: int) -> Floats:
    """Return doubles that start on a cache line, so that no vector straddles two."""
    spare = np.empty(size + WIDTH)
    skip = -np.int64(spare.ctypes.data) % _CACHE_LINE // spare.itemsize
    return spare[skip : skip + size]


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _integers(value: int) -> ir.Constant:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _broadcast(builder: Any, value: Any) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    vector = builder.insert_element(vector, value, _INT32(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, WIDTH), None))


def _define_arithmetic(function: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # "contract" allows fused multiply-adds, and nothing else of fast-math.
            return getattr(builder, instruction)(*args, flags=("contract",))

        return _lanes(_lanes, _lanes), generate

    @overload(function, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if left == right == _lanes else None


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return `value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, args[0])

    return _lanes(types.float64), generate


@intrinsic
def pack(_: Any, values: Any) -> Any:
    """Return the vector of a tuple of eight doubles."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_DOUBLES, ir.Undefined)
        for lane in range(WIDTH):
            value = builder.extract_value(args[0], lane)
            vector = builder.insert_element(vector, value, _INT32(lane))
        return vector

    return _lanes(types.UniTuple(types.float64, WIDTH)), generate


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return the eight elements from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return _lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Set the eight elements from `index` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return types.void(array, types.intp, _lanes), generate


@intrinsic
def look_up(_: Any, table: Any, codes: Any, index: Any, stride: Any) -> Any:
    """Return `table[codes[index + lane * stride]]`, by scalar loads, which beat gathers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(_DOUBLES, ir.Undefined)
        first = _address(context, builder, codes, args[1], args[2])
        for lane in range(WIDTH):
            code = builder.load(builder.gep(first, [builder.mul(args[3], _INT64(lane))]))
            entry = _address(context, builder, table, args[0], builder.zext(code, _INT64))
            vector = builder.insert_element(vector, builder.load(entry), _INT32(lane))
        return vector

    return _lanes(table, codes, types.intp, types.intp), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an element to be brought into cache. An index out of bounds is harmless."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, into_second_level, data = _INT32(0), _INT32(2), _INT32(1)
        builder.call(function, [address, for_reading, into_second_level, data])

    return types.void(array, types.intp), generate


@intrinsic
def choose(_: Any, mask: Any, where_set: Any, elsewhere: Any) -> Any:
    """Return `where_set` in the lanes whose bit is set in `mask`, and `elsewhere` in the rest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.Constant(_INTEGERS, [1 << lane for lane in range(WIDTH)])
        chosen = builder.and_(_broadcast(builder, args[0]), bits)
        return builder.select(builder.icmp_unsigned("!=", chosen, _integers(0)), *args[1:])

    return _lanes(types.int64, _lanes, _lanes), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = args[0]
        for distance in (4, 2, 1):
            partners = [lane ^ distance for lane in range(WIDTH)]
            order = ir.Constant(ir.VectorType(_INT32, WIDTH), partners)
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, order))
        return builder.extract_element(sums, _INT32(0))

    return types.float64(_lanes), generate


@intrinsic
def binary_scale(_: Any, vector: Any) -> Any:
    """Return 2**-k and k for the k that brings each positive lane into [1, 2).

    Scaling by a power of two is exact and needs no division or logarithm.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        biased = builder.lshr(builder.bitcast(args[0], _INTEGERS), _integers(_MANTISSA_BITS))
        negated = builder.sub(_integers(2 * _EXPONENT_BIAS), biased)
        scale = builder.bitcast(builder.shl(negated, _integers(_MANTISSA_BITS)), _DOUBLES)
        # Placed in the mantissa of 2**52, an integer becomes a double without a conversion.
        two_to_52 = (_EXPONENT_BIAS + _MANTISSA_BITS) << _MANTISSA_BITS
        shifted = builder.bitcast(builder.or_(biased, _integers(two_to_52)), _DOUBLES)
        offset = ir.Constant(_DOUBLES, [float(2**_MANTISSA_BITS + _EXPONENT_BIAS)] * WIDTH)
        exponent = builder.fsub(shifted, offset)
        return context.make_tuple(builder, signature.return_type, [scale, exponent])

    return types.UniTuple(_lanes, 2)(_lanes), generate
