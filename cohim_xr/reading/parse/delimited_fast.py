"""The quick way through a batch: ASCII lines without quotes, each with all its fields.

Arrow's CSV reader, which takes over for anything else, needs about three times as long.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.kernels.jit import kernel
from cohim_xr.reading.arrow_strings import (
    Bytes,
    Offsets,
    cut_strings,
    string_bytes,
    trailing_zeros,
)
from cohim_xr.reading.columns.cells import MISSING, null_if_missing
from cohim_xr.reading.parse.decimals import plain_decimals
from cohim_xr.reading.parse.dialect import WHITESPACE, Dialect
from cohim_xr.reading.parse.encoding import LINE_FEED, LineBatch
from cohim_xr.reading.parse.marks import find_fields

_SPACE, _TAB, _RETURN, _HASH = b" \t\r#"
_SMALLEST = 1e-300
_LONGEST_MISSING = max(map(len, MISSING))

# By field and line: the byte before it, and the byte after it.
FieldBounds = tuple[Offsets, Offsets]


def split_plain(
    batch: LineBatch, dialect: Dialect, indices: Collection[int], numeric: Mapping[int, bool]
) -> dict[int, pa.Array] | None:
    """Return the columns at these indices in the header, or None if the lines are not plain.

    A column in `numeric`, which says whether it must be whole, comes as numbers if they are all
    plain or missing. Any other comes as text.
    """
    source, shape = np.frombuffer(batch.padded, np.uint8), (batch.n_lines, dialect.n_fields)
    bounds: FieldBounds | None
    if dialect.separator == WHITESPACE:
        is_plain = b'"' not in batch.padded and batch.padded.isascii()
        bounds = _spaced(source[: batch.size], shape) if is_plain else None
    else:
        marks = find_fields(source, batch.size, ord(dialect.separator), shape)
        bounds = None if marks is None else (marks[:-1], marks[1:])
    if bounds is None:
        return None
    columns = {}
    for index in indices:
        before, after = (side[index + dialect.row_names] for side in bounds)
        numbers = _numbers(source, before, after, numeric[index]) if index in numeric else None
        columns[index] = _text(source, before, after) if numbers is None else numbers
    return columns


def _numbers(source: Bytes, before: Offsets, after: Offsets, whole: bool) -> pa.Array | None:
    """Return a column as numbers and nulls, or None if it needs to be seen as text."""
    values, n_left = plain_decimals(source, before, after, digits_only=whole)
    if not n_left:
        return pa.array(values)
    if whole or n_left == values.size:
        return None
    rows = np.flatnonzero(np.isnan(values))
    text = _text(source, before[rows], after[rows])
    try:
        rest = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    # The digits of a p-value that a float cannot hold are needed.
    if (np.abs(rest) < _SMALLEST).any():
        return None
    values[rows] = rest
    return pa.array(values, from_pandas=bool(np.isnan(rest).any()))


def _text(source: Bytes, before: Offsets, after: Offsets) -> pa.StringArray:
    starts = before + 1
    lengths = after - starts
    column = cut_strings(source, starts, lengths)
    return null_if_missing(column) if _may_lack(column, lengths.min()) else column


def _spaced(codes: Bytes, shape: tuple[int, int]) -> FieldBounds | None:
    is_end = codes == LINE_FEED
    is_gap = is_end | (codes == _SPACE) | (codes == _TAB) | (codes == _RETURN)
    edges = _where(np.diff(is_gap, prepend=True))[1:]
    if edges.size != 2 * shape[0] * shape[1]:
        return None
    edges[0::2] -= 1
    before, after = edges[0::2].reshape(shape), edges[1::2].reshape(shape)
    ends = _where(is_end)
    within = (before[:, 0] >= ends[:-1]) & (after[:, -1] <= ends[1:])
    if not within.all() or (codes.take(before[:, 0] + 1) == _HASH).any():
        return None
    return before.T.copy(), after.T.copy()


def _may_lack(column: pa.StringArray, shortest: int) -> bool:
    """Tell whether a value may be missing: each spelling is empty or a dot, or has an N."""
    if not 0 < shortest <= _LONGEST_MISSING:
        return shortest == 0
    data = string_bytes(column)
    return any((data == code).any() for code in (b"nN." if shortest == 1 else b"nN"))


def _where(flags: NDArray[np.bool_]) -> Offsets:
    """Return -1, and then the index of each flag that is set."""
    bits = np.zeros(flags.size // 64 + 1, "<u8")
    packed = np.packbits(flags, bitorder="little")
    bits.view(np.uint8)[: packed.size] = packed
    indices = np.empty(1 + np.count_nonzero(flags), np.int32)
    indices[0] = -1
    _list_set_bits(bits, indices[1:])
    return indices


@kernel
def _list_set_bits(bits: Any, indices: Any) -> None:
    count, one = np.uint64(0), np.uint64(1)
    for index in range(bits.size):
        word = bits[index]
        while word:
            indices[count] = 64 * index + np.int64(trailing_zeros(word))
            count += one
            word &= word - one
