"""The separators and line feeds of a batch, found 64 bytes at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import uint64

from cohim_xr.kernels.jit import kernel
from cohim_xr.reading.arrow_strings import Bytes, Offsets, trailing_zeros
from cohim_xr.reading.parse.byte_vectors import comparing

_WIDTH = 64
# So many bytes are searched, and then dealt out to their fields while they are still in cache.
_TILE = 2**13
_MARKS_AT_ONCE = 8  # To write too many is cheaper than to branch after each.
_LINE_FEED, _RETURN, _QUOTE, _HASH = b'\n\r"#'
_FIRST_NOT_ASCII = 128
_equal, _at_least = comparing("==", _WIDTH), comparing(">=", _WIDTH)


def find_fields(source: Bytes, size: int, separator: int, shape: tuple[int, int]) -> Offsets | None:
    """Return, by field and line, the byte before the field, and as a last row each line's end.

    `source` is `padded`, and its first `size` bytes are whole lines. A line ends at its line feed,
    or at a carriage return just before. None means that the lines are not of this shape, or have
    a quote or a byte beyond ASCII, or that one is a comment.
    """
    assert source.size >= size + _WIDTH
    n_lines, n_fields = shape
    bounds = np.empty((n_fields + 1, n_lines), np.int32)
    marks = np.empty(_TILE + n_fields, np.int32)
    return bounds if _find(source, size, separator, marks, bounds) else None


@kernel
def _find(codes: Any, size: int, separator: int, marks: Any, bounds: Any) -> bool:
    n_fields, n_lines, one = uint64(len(bounds) - 1), uint64(bounds.shape[1]), uint64(1)
    count, line, previous_end = uint64(0), uint64(0), np.int64(-1)
    for tile in range(0, size, _TILE):
        for at in range(tile, min(tile + _TILE, size), _WIDTH):
            if _equal(codes, at, _QUOTE) | _at_least(codes, at, _FIRST_NOT_ASCII):
                return False
            bits = _equal(codes, at, separator) | _equal(codes, at, _LINE_FEED)
            while bits:
                for _ in range(_MARKS_AT_ONCE):
                    marks[count] = at + np.int64(trailing_zeros(bits))
                    count += uint64(bits != 0)
                    bits &= bits - one
        first = uint64(0)
        while first + n_fields <= count:
            end = np.int64(marks[first + n_fields - one])
            is_comment = codes[uint64(previous_end + 1)] == _HASH
            if line == n_lines or codes[uint64(end)] != _LINE_FEED or is_comment:
                return False
            bounds[0, line] = previous_end
            for field in range(one, n_fields):
                bounds[field, line] = marks[first + field - one]
            bounds[n_fields, line] = end - (end > 0 and codes[uint64(end - 1)] == _RETURN)
            first, line, previous_end = first + n_fields, line + one, end
        count -= first
        for mark in range(count):  # Those of a line that goes on in the next tile.
            marks[mark] = marks[first + mark]
    return bool(line == n_lines and count == 0)
