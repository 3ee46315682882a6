"""Decimal numbers, read where they lie and all digits at once.

A float holds an integer below 2^53 and a power of ten up to 1e22 exactly, so one division gives the
correctly rounded value (Clinger 1990). For up to 19 digits, the division is corrected by its exact
remainder. Other numbers are left to Arrow.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import float64, uint64
from numba.extending import intrinsic
from numpy.typing import NDArray

from cohim_xr.kernels.jit import inlined, kernel, read_only
from cohim_xr.reading.arrow_strings import Bytes, Offsets, trailing_zeros
from cohim_xr.reading.parse.byte_vectors import N_DIGITS, comparing, digit_groups

_N_POWERS = 23
# By twice the number of decimals, plus one for a minus sign.
_DIVISORS = np.array([sign * float(10**power) for power in range(_N_POWERS) for sign in (1, -1)])
_GROUP, _TOO_MANY_GROUPS = np.uint64(10**8), np.uint64(900)  # Below 9e18, digits fit an int64.
_ROOM_FOR_A_ZERO = np.uint64(9 * 10**17)
_EXPONENT_DIGITS = 3
_NO_EXPONENT = -(10**_EXPONENT_DIGITS)
_MARGIN = 2.0**-48  # Beyond the error of the remainder's own two roundings.
_ZERO, _NINE, _PLUS, _MINUS, _POINT, _E, _CAPITAL_E = b"09+-.eE"
_LOOK_BACK = N_DIGITS + 1
_below, _above, _equal = (comparing(operator, N_DIGITS) for operator in ("<", ">", "=="))


def plain_decimals(
    source: Bytes, before: Offsets, after: Offsets, *, digits_only: bool
) -> tuple[NDArray[np.float64], int]:
    """Return the number between each two offsets in `padded` ASCII, and how many are left NaN."""
    values, digits = np.empty(before.size), np.empty(before.size, np.uint64)
    # A number is read from its end backwards, so the first few need bytes before the source.
    head = read_only(np.concatenate([np.zeros(_LOOK_BACK, np.uint8), source[:_LOOK_BACK]]))
    return values, _parse(source, head, before, after, digits_only, digits, values)


def _fused_multiply_add(_: Any, first: Any, second: Any, third: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return float64(float64, float64, float64), generate


_fma: Any = intrinsic(_fused_multiply_add)


@inlined
def _exponent(codes: Any, at: Any, stop: Any) -> Any:
    """Return the number in e-12 and the like, or one that is out of range if this is not such."""
    sign, exponent = codes[at + uint64(1)], np.int64(0)
    first = at + uint64(1 + ((sign == _MINUS) | (sign == _PLUS)))
    is_plain = (codes[at] == _E) | (codes[at] == _CAPITAL_E)
    if not (is_plain and first < stop <= first + uint64(_EXPONENT_DIGITS)):
        return _NO_EXPONENT
    while first < stop:
        if not _ZERO <= codes[first] <= _NINE:
            return _NO_EXPONENT
        exponent, first = 10 * exponent + (codes[first] - _ZERO), first + uint64(1)
    return -exponent if sign == _MINUS else exponent


@inlined
def _fraction(codes: Any, head: Any, start: Any, stop: Any, digits_only: bool) -> tuple[Any, float]:
    """Return a number as its digits and their divisor, which is NaN if it is not plain."""
    one, length, exponent = uint64(1), stop - start, np.int64(0)
    if length > N_DIGITS:
        return one, np.nan
    # These have a bit for each byte.
    minus = uint64(codes[start] == _MINUS)
    others = (_below(codes, start, _ZERO) | _above(codes, start, _NINE)) ^ minus
    others &= (one << length) - one
    point = others & -others & _equal(codes, start, _POINT)
    if digits_only and others:
        return one, np.nan
    if others != point:
        length = trailing_zeros(others ^ point)
        exponent = _exponent(codes, start + length, stop)

    text, end = codes, start + length
    if end < _LOOK_BACK:
        text, end = head, end + uint64(_LOOK_BACK)
    n_digits, n_decimals = length - minus, uint64(N_DIGITS)
    if point:
        n_digits, n_decimals = n_digits - one, length - one - trailing_zeros(point)
        exponent -= np.int64(n_decimals)
    excess, top, middle, last = digit_groups(text, end, n_digits, n_decimals)
    if excess or top >= _TOO_MANY_GROUPS or not n_digits:
        return one, np.nan
    digits = (top * _GROUP + middle) * _GROUP + last
    while exponent > 0 and digits < _ROOM_FOR_A_ZERO:
        digits, exponent = digits * uint64(10), exponent - 1
    power = uint64(-exponent)
    return digits, _DIVISORS[power + power + minus] if power < _N_POWERS else np.nan


@inlined
def _quotient(digits: Any, divisor: float) -> float:
    """Return digits / divisor, or NaN if it is too near the middle of two floats to round."""
    high = np.float64(np.uint32(digits >> uint64(32))) * 2.0**32
    low = np.float64(np.uint32(digits))
    rounded = high + low
    lost = low - (rounded - high)
    quotient = rounded / divisor
    rest = (_fma(-quotient, divisor, rounded) + lost) / divisor
    above, below = quotient + rest * (1 + _MARGIN), quotient + rest * (1 - _MARGIN)
    return quotient if lost == 0 else above if above == below else np.nan


@kernel
def _parse(
    codes: Any, head: Any, before: Any, after: Any, digits_only: bool, digits: Any, values: Any
) -> int:
    for row in range(values.size):
        start, stop = uint64(before[row] + 1), uint64(after[row])
        digits[row], values[row] = _fraction(codes, head, start, stop, digits_only)
    n_left = 0
    for row in range(values.size):  # A loop of its own, which the compiler makes into vectors.
        values[row] = _quotient(digits[row], values[row])
        n_left += values[row] != values[row]
    return n_left
