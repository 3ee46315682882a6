"""Short decimal numbers, read in place and eight digits at a time.

A float holds an integer below 2^53 and a power of ten up to 1e22 exactly, so one multiplication
or division gives the correctly rounded value (Clinger 1990). Other numbers are left to Arrow.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from cohim_xr.kernels.jit import inlined, kernel
from cohim_xr.reading.strings import Bytes, Offsets, trailing_zeros, words_of

_FLOAT_POWERS = np.array([float(10**power) for power in range(23)])
_INTEGER_POWERS = 10 ** np.arange(9, dtype=np.uint64)
_MOST_DIGITS = 19  # More could overflow.
_ZERO, _PLUS, _MINUS, _POINT, _E, _CAPITAL_E = b"0+-.eE"
_ZEROS, _ABOVE_NINE, _HIGH_BITS = (np.uint64(0x0101010101010101 * b) for b in (0x30, 0x76, 0x80))


def short_decimals(
    source: Bytes, before: Offsets, after: Offsets, *, digits_only: bool
) -> NDArray[np.float64] | None:
    """Return the number between each two places of `padded` ASCII, or None unless all are short."""
    values = np.empty(before.size)
    bounds = np.ascontiguousarray(before), np.ascontiguousarray(after)
    return values if _parse(source, words_of(source), *bounds, digits_only, values) else None


@inlined
def _append_digits(word: Any, value: Any) -> tuple[Any, Any]:
    """Return how many digits a word starts with, and the value with those appended."""
    word ^= _ZEROS
    count = trailing_zeros((word + _ABOVE_NINE) & _HIGH_BITS) >> uint64(3)
    half_shift = uint64(32) - uint64(4) * count
    word = word << half_shift << half_shift
    word = (word * uint64(10) + (word >> uint64(8))) & uint64(0x00FF00FF00FF00FF)
    word = (word * uint64(100) + (word >> uint64(16))) & uint64(0x0000FFFF0000FFFF)
    word = (word * uint64(10000) + (word >> uint64(32))) & uint64(0xFFFFFFFF)
    return count, value * _INTEGER_POWERS[count] + word


@inlined
def _append_run(word: Any, next_word: Any, value: Any) -> tuple[Any, Any]:
    count, value = _append_digits(word, value)
    # Without a branch, which the length of real numbers would defeat.
    more, value = _append_digits(next_word * (count >> uint64(3)), value)
    return count + more, value


@kernel
def _parse(codes: Any, words: Any, before: Any, after: Any, digits_only: bool, values: Any) -> bool:
    one, eight = uint64(1), uint64(8)
    for row in range(values.size):
        at = uint64(before[row] + 1)
        is_negative = codes[at] == _MINUS
        at += uint64(is_negative)
        if codes[at + one] == _POINT and _ZERO <= codes[at] <= _ZERO + 9:
            n_digits, digits = one, uint64(codes[at] - _ZERO)
        else:
            n_digits, digits = _append_run(words[at], words[at + eight], uint64(0))
        at += n_digits
        if digits_only and np.int64(at) != after[row]:
            return False
        power = np.int64(0)
        if codes[at] == _POINT:
            count, digits = _append_run(words[at + one], words[at + one + eight], digits)
            at, n_digits, power = at + one + count, n_digits + count, -np.int64(count)
        if codes[at] == _E or codes[at] == _CAPITAL_E:
            sign = codes[at + one]
            at += one + uint64((sign == _MINUS) | (sign == _PLUS))
            count, exponent = _append_digits(words[at], uint64(0))
            if not count:
                return False
            at += count
            power += -np.int64(exponent) if sign == _MINUS else np.int64(exponent)
        is_short = (one <= n_digits <= _MOST_DIGITS) & (digits < uint64(2**53))
        if np.int64(at) != after[row] or not is_short or abs(power) >= _FLOAT_POWERS.size:
            return False
        signed = np.float64(np.int64(digits)) * (1 - 2 * is_negative)
        values[row] = signed / _FLOAT_POWERS[-power] if power < 0 else signed * _FLOAT_POWERS[power]
    return True
