"""Decimal numbers, read where they lie and eight digits at a time.

A float holds an integer below 2^53 and a power of ten up to 1e22 exactly, so one multiplication
or division gives the correctly rounded value (Clinger 1990). For up to 19 digits, the division is
corrected by its exact remainder. Other numbers are left to Arrow.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import float64, uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from cohim_xr.kernels.jit import inlined, kernel
from cohim_xr.reading.arrow_strings import Bytes, Offsets, trailing_zeros, words_of

_FLOAT_POWERS = np.array([float(10**power) for power in range(23)])
_INTEGER_POWERS = 10 ** np.arange(9, dtype=np.uint64)
_SHORT_DIGITS = np.uint64(15)  # These are below 2^53.
_MOST_DIGITS, _TOO_MANY, _LARGEST = np.uint64(18), np.uint64(19), 9e18  # These fit an int64.
_LOW_BITS = np.uint64(2**10 - 1)  # Without them, any int64 is a float.
_MARGIN = 2.0**-48  # Beyond the error of the remainder's own two roundings.
_ZERO, _PLUS, _MINUS, _POINT, _E, _CAPITAL_E = b"0+-.eE"
_ZEROS, _ABOVE_NINE, _HIGH_BITS = (np.uint64(0x0101010101010101 * b) for b in (0x30, 0x76, 0x80))


def plain_decimals(
    source: Bytes, before: Offsets, after: Offsets, *, digits_only: bool
) -> tuple[NDArray[np.float64], int]:
    """Return the number between each two offsets in `padded` ASCII, and how many are left NaN."""
    values = np.empty(before.size)
    n_left = _parse(source, words_of(source), before, after, digits_only, values)
    return values, n_left


def _fused_multiply_add(_: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return float64(float64, float64, float64), generate


_fma: Any = intrinsic(_fused_multiply_add)


@inlined
def _long_quotient(digits: Any, divisor: float) -> float:
    """Return digits / divisor, or NaN if it is too near the middle of two floats to round."""
    high = np.float64(np.int64(digits & ~_LOW_BITS))
    quotient = high / divisor
    rest = (_fma(-quotient, divisor, high) + np.float64(np.int64(digits & _LOW_BITS))) / divisor
    above, below = quotient + rest * (1 + _MARGIN), quotient + rest * (1 - _MARGIN)
    return above if above == below else np.nan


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
def _append_two_words(word: Any, next_word: Any, value: Any) -> tuple[Any, Any]:
    count, value = _append_digits(word, value)
    # Without a branch, which the length of real numbers would defeat.
    more, value = _append_digits(next_word * (count >> uint64(3)), value)
    return count + more, value


@inlined
def _number(codes: Any, words: Any, start: Any, stop: Any, digits_only: bool) -> float:
    one, eight = uint64(1), uint64(8)
    is_negative = codes[start] == _MINUS
    at = start + uint64(is_negative)
    if codes[at + one] == _POINT and _ZERO <= codes[at] <= _ZERO + 9:
        n_digits, digits = one, uint64(codes[at] - _ZERO)
    else:
        n_digits, digits = _append_two_words(words[at], words[at + eight], uint64(0))
    at += n_digits
    if digits_only and at != stop:
        return np.nan
    # A lone 0 before the point cannot make the digits overflow.
    n_significant, power = n_digits * uint64(digits != 0), np.int64(0)
    if codes[at] == _POINT:
        at += one
        count, digits = _append_two_words(words[at], words[at + eight], digits)
        n_significant += count
        if count == eight + eight and n_significant <= _MOST_DIGITS:
            room = np.float64(digits)
            more, digits = _append_digits(words[at + count], digits)
            count += more
            n_significant = uint64(0) if room * _FLOAT_POWERS[more] < _LARGEST else _TOO_MANY
        at, n_digits, power = at + count, n_digits + count, -np.int64(count)
    if codes[at] == _E or codes[at] == _CAPITAL_E:
        sign = codes[at + one]
        at += one + uint64((sign == _MINUS) | (sign == _PLUS))
        count, exponent = _append_digits(words[at], uint64(0))
        if not count:
            return np.nan
        at += count
        power += -np.int64(exponent) if sign == _MINUS else np.int64(exponent)
    is_plain = (at == stop) & (n_digits >= one) & (n_significant <= _MOST_DIGITS)
    if not is_plain or abs(power) >= _FLOAT_POWERS.size:
        return np.nan
    if power < 0 and n_digits > _SHORT_DIGITS:
        size = _long_quotient(digits, _FLOAT_POWERS[-power])
    elif digits >= uint64(2**53):
        return np.nan
    elif power < 0:
        size = np.float64(np.int64(digits)) / _FLOAT_POWERS[-power]
    else:
        size = np.float64(np.int64(digits)) * _FLOAT_POWERS[power]
    return size * (1 - 2 * is_negative)


@kernel
def _parse(codes: Any, words: Any, before: Any, after: Any, digits_only: bool, values: Any) -> int:
    n_left = 0
    for row in range(values.size):
        values[row] = _number(
            codes, words, uint64(before[row] + 1), uint64(after[row]), digits_only
        )
        n_left += values[row] != values[row]
    return n_left
