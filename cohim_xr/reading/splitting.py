"""The quick way through a block: ASCII lines without quotes, each with all its fields.

Arrow's CSV reader, which takes over for anything else, needs about three times as long.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.kernels.jit import kernel
from cohim_xr.reading.cells import MISSING, null_if_missing
from cohim_xr.reading.decimals import short_decimals
from cohim_xr.reading.layout import WHITESPACE, Layout
from cohim_xr.reading.lines import LINE_FEED, Block
from cohim_xr.reading.strings import (
    Bytes,
    Offsets,
    cut_strings,
    padded,
    string_bytes,
    trailing_zeros,
)

_SPACE, _TAB, _RETURN, _HASH = b" \t\r#"
_LONGEST_MISSING = max(map(len, MISSING))

Grid = tuple[Offsets, Offsets]  # By line and field: the byte before it, and the byte after it.


def split_plain(
    block: Block, layout: Layout, places: Collection[int], numeric: Mapping[int, bool]
) -> dict[int, pa.Array] | None:
    """Return the columns at these places in the header, or None if the lines are not plain.

    A column in `numeric`, which says whether it must be whole, comes as numbers if they are all
    short. Any other comes as text.
    """
    data = block.data
    if b'"' in data or not data.isascii():
        return None
    codes, shape = np.frombuffer(data, np.uint8), (block.n_lines, layout.n_fields)
    is_spaced = layout.separator == WHITESPACE
    grid = _spaced(codes, shape) if is_spaced else _marked(codes, shape, layout.separator)
    if grid is None or (b"#" in data and (codes[grid[0][:, 0] + 1] == _HASH).any()):
        return None
    source, columns = padded(codes), {}
    for place in places:
        field = place + layout.row_names
        before, after = (side[:, field] for side in grid)
        if field == layout.n_fields - 1 and b"\r" in data:
            after = after - (codes.take(after - 1) == _RETURN)
        numbers = None
        if place in numeric:
            numbers = short_decimals(source, before, after, digits_only=numeric[place])
        columns[place] = _text(source, before, after) if numbers is None else pa.array(numbers)
    return columns


def _text(source: Bytes, before: Offsets, after: Offsets) -> pa.StringArray:
    starts = before + 1
    lengths = after - starts
    column = cut_strings(source, starts, lengths)
    return null_if_missing(column) if _may_lack(column, lengths.min()) else column


def _marked(codes: Bytes, shape: tuple[int, int], separator: str) -> Grid | None:
    marks = _where((codes == ord(separator)) | (codes == LINE_FEED))
    if marks.size - 1 != shape[0] * shape[1]:
        return None
    before, after = marks[:-1].reshape(shape), marks[1:].reshape(shape)
    return (before, after) if (codes.take(after[:, -1]) == LINE_FEED).all() else None


def _spaced(codes: Bytes, shape: tuple[int, int]) -> Grid | None:
    is_end = codes == LINE_FEED
    is_gap = is_end | (codes == _SPACE) | (codes == _TAB) | (codes == _RETURN)
    edges = _where(np.diff(is_gap, prepend=True))[1:]
    if edges.size != 2 * shape[0] * shape[1]:
        return None
    edges[0::2] -= 1
    before, after = edges[0::2].reshape(shape), edges[1::2].reshape(shape)
    ends = _where(is_end)
    within = (before[:, 0] >= ends[:-1]) & (after[:, -1] <= ends[1:])
    return (before, after) if within.all() else None


def _may_lack(column: pa.StringArray, shortest: int) -> bool:
    """Tell whether a value may be missing: each spelling is empty or a dot, or has an N."""
    if not 0 < shortest <= _LONGEST_MISSING:
        return shortest == 0
    data = string_bytes(column)
    return any((data == code).any() for code in (b"nN." if shortest == 1 else b"nN"))


def _where(flags: NDArray[np.bool_]) -> Offsets:
    """Return -1, and then the place of each flag that is set."""
    bits = np.zeros(flags.size // 64 + 1, "<u8")
    packed = np.packbits(flags, bitorder="little")
    bits.view(np.uint8)[: packed.size] = packed
    places = np.empty(1 + np.count_nonzero(flags), np.int32)
    places[0] = -1
    _list_set_bits(bits, places[1:])
    return places


@kernel
def _list_set_bits(bits: Any, places: Any) -> None:
    count, one = np.uint64(0), np.uint64(1)
    for index in range(bits.size):
        word = bits[index]
        while word:
            places[count] = 64 * index + np.int64(trailing_zeros(word))
            count += one
            word &= word - one
