"""For kernels: steps on many bytes of text at once, which numba cannot write by itself.

They are LLVM's portable vectors, so any CPU runs them. None checks the bounds of its array.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types, uint8, uint64
from numba.extending import intrinsic

N_DIGITS = 32
_BYTE, _WORD = ir.IntType(8), ir.IntType(64)


def _load(context: Any, builder: Any, array_type: Any, array: Any, at: Any, width: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    start = builder.bitcast(builder.gep(data, [at]), ir.VectorType(_BYTE, width).as_pointer())
    return builder.load(start, align=1)


def _repeated(builder: Any, byte: Any, width: int) -> Any:
    lanes = ir.VectorType(ir.IntType(32), width)
    one = builder.insert_element(ir.VectorType(_BYTE, width)(ir.Undefined), byte, lanes.element(0))
    return builder.shuffle_vector(one, one, lanes(None))


def comparing(operator: str, width: int) -> Any:
    """Return `f(codes, at, byte)`, which has a bit for each of `width` bytes that passes a test."""

    def compare(_: Any, codes: Any, at: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            array, start, byte = arguments
            found = _load(context, builder, signature.args[0], array, start, width)
            passes = builder.icmp_unsigned(operator, found, _repeated(builder, byte, width))
            return builder.zext(builder.bitcast(passes, ir.IntType(width)), _WORD)

        return uint64(codes, uint64, uint8), generate

    return intrinsic(compare)


def _digit_groups(_: Any, codes: Any, stop: Any, n_digits: Any, n_decimals: Any) -> Any:
    """Return the digits that end at `stop` as four numbers of eight digits, the highest first.

    A point before the last `n_decimals` is left out. This reads the 33 bytes before `stop`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, end, *counts = arguments
        vector = ir.VectorType(_BYTE, N_DIGITS)
        places = vector(list(reversed(range(N_DIGITS))))
        is_digit, is_decimal = (
            builder.icmp_signed("<", places, _repeated(builder, count, N_DIGITS))
            for count in counts
        )
        starts = (builder.sub(end, _WORD(back)) for back in (N_DIGITS, N_DIGITS + 1))
        loaded = (_load(context, builder, signature.args[0], array, at, N_DIGITS) for at in starts)
        digits = builder.sub(builder.select(is_decimal, *loaded), vector([ord("0")] * N_DIGITS))
        groups = builder.select(is_digit, digits, vector(None))
        for size in (1, 2, 4):  # Neighbouring groups of so many digits become one.
            pairs = ir.VectorType(ir.IntType(16 * size), N_DIGITS // (2 * size))
            groups = builder.bitcast(groups, pairs)
            earlier = builder.and_(groups, pairs([256**size - 1] * pairs.count))
            later = builder.lshr(groups, pairs([8 * size] * pairs.count))
            groups = builder.add(builder.mul(earlier, pairs([10**size] * pairs.count)), later)
        numbers = [builder.extract_element(groups, _WORD(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(uint64, 4)(codes, uint64, uint8, uint8), generate


digit_groups: Any = intrinsic(_digit_groups)
