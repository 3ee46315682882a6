"""The separators and line feeds of a batch, found 64 bytes at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import uint8, uint64
from numba.extending import intrinsic

from cohim_xr.kernels.jit import kernel
from cohim_xr.reading.arrow_strings import Bytes, Offsets, trailing_zeros

_WIDTH = 64
# So many bytes are searched, and then dealt out to their fields while they are still in cache.
_TILE = 2**13
_LINE_FEED, _RETURN, _QUOTE, _HASH = b'\n\r"#'
_FIRST_NOT_ASCII = 128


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


def _comparing(operator: str) -> Any:
    """Return a function for kernels, which gives a bit for each of 64 bytes that passes a test."""

    def compare(_: Any, codes: Any, at: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = ir.VectorType(ir.IntType(8), _WIDTH)
            array = context.make_array(signature.args[0])(context, builder, arguments[0])
            start = builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())
            one = builder.insert_element(vector(ir.Undefined), arguments[2], ir.IntType(32)(0))
            zeros = ir.VectorType(ir.IntType(32), _WIDTH)(None)
            repeated = builder.shuffle_vector(one, one, zeros)
            passes = builder.icmp_unsigned(operator, builder.load(start, align=1), repeated)
            return builder.bitcast(passes, ir.IntType(_WIDTH))

        return uint64(codes, uint64, uint8), generate

    return intrinsic(compare)


_equal, _at_least = _comparing("=="), _comparing(">=")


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
                marks[count] = at + np.int64(trailing_zeros(bits))
                count += one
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
