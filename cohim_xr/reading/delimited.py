"""Parsing a block of delimited lines into columns of text."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from cohim_xr.errors import InputError
from cohim_xr.reading.cells import MISSING, mask
from cohim_xr.reading.layout import BLANK, COMMENT, SEPARATORS, WHITESPACE, Layout
from cohim_xr.reading.lines import LINE_FEED, Block, decode
from cohim_xr.reading.splitting import split_plain

LEGACY_TEXT = "Some text is not UTF-8 and was read as Windows-1252; --encoding names another."

Parsed = tuple[dict[int, pa.Array], Callable[[int], int]]

_SPACE = ord(" ")
_TO_SPACE = bytes.maketrans(b"\t\r", b"  ")


def parse_block(
    block: Block,
    layout: Layout,
    places: list[int],
    numeric: Mapping[int, bool],
    file: str,
    remarks: set[str],
) -> Parsed:
    """Return the columns at these places in the header, and a function from row to line.

    They are text, except that those among `numeric` may be numbers already.
    """
    if block.first_line <= layout.header_line:
        *above, data = block.data.split(b"\n", layout.header_line - block.first_line + 1)
        block = Block(data, block.first_line + len(above), block.n_lines - len(above))
    if not block.n_lines:
        return {}, int
    columns = split_plain(block, layout, places, numeric)
    if not columns:
        data = _squeeze(block.data) if layout.separator == WHITESPACE else block.data
        if not (b"#" in data and (data.startswith(b"#") or b"\n#" in data)):
            columns = _parse(data, block.n_lines, layout, places)
    if columns and _are_all_rows(columns, layout):
        return columns, lambda row: block.first_line + row
    return _parse_with_care(block, layout, places, file, remarks)


def _parse(
    data: bytes,
    n_lines: int,
    layout: Layout,
    places: list[int],
    on_invalid: Callable[[csv.InvalidRow], str] | None = None,
) -> dict[int, pa.StringArray] | None:
    """Return the columns, or None unless each line is one well-formed row."""
    wanted = {place: str(place + layout.row_names) for place in places}
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                column_names=[str(field) for field in range(layout.n_fields)],
                use_threads=False,
                block_size=len(data) + 1,
            ),
            csv.ParseOptions(delimiter=layout.separator, invalid_row_handler=on_invalid),
            csv.ConvertOptions(
                include_columns=list(wanted.values()),
                column_types=dict.fromkeys(wanted.values(), pa.string()),
                null_values=MISSING,
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != n_lines:
        return None
    return {place: _whole(table[name]) for place, name in wanted.items()}


def _whole(column: pa.ChunkedArray) -> pa.StringArray:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _are_all_rows(columns: dict[int, pa.Array], layout: Layout) -> bool:
    """Tell whether no line is blank, a title, or the header over again."""
    if any(column.type != pa.string() for column in columns.values()):
        return True
    place, last = max(columns.items())
    if pc.any(pc.equal(last, layout.header[place])).as_py():
        return False
    # Blank lines and titles get here when a spreadsheet has padded them with separators.
    if len(columns) > 1 and any(not column.null_count for column in list(columns.values())[1:]):
        return True
    filled = sum(mask(column.is_valid()).astype(np.int8) for column in columns.values())
    return bool(np.min(filled) > min(1, len(columns) - 1))


def _parse_with_care(
    block: Block, layout: Layout, places: list[int], file: str, remarks: set[str]
) -> Parsed:
    lines, is_legacy = _split_lines(block.data)
    lines = pc.utf8_ltrim(pc.utf8_rtrim(lines, "\r\n\x1a"), "\ufeff")
    skipped = pc.or_(
        pc.match_substring_regex(lines, f"^({BLANK}|{COMMENT})"),
        pc.is_in(lines, pa.array(layout.not_rows, pa.string())),
    )
    kept = np.flatnonzero(~mask(skipped))
    if not kept.size:
        return {}, int
    lines = lines.take(kept)

    def line_of(row: int) -> int:
        return block.first_line + int(kept[row])

    columns = _parse(_joined(lines, layout), len(lines), layout, places)
    if columns is None and layout.separator == WHITESPACE:
        # If single spaces give every row all its fields, two in a row enclose an empty one.
        columns = _parse(_joined(lines, layout, squeezed=False), len(lines), layout, places)
    if columns is None:
        row = _first_malformed(lines, layout, places)
        raise InputError(f"{file}, line {line_of(row)}: {_fault(lines[row : row + 1], layout)}")
    if is_legacy and any(not pc.all(pc.string_is_ascii(c)).as_py() for c in columns.values()):
        remarks.add(LEGACY_TEXT)
    return columns, line_of


def _split_lines(data: bytes) -> tuple[pa.StringArray, bool]:
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == LINE_FEED) + 1
    offsets = np.concatenate([[0], ends]).astype(np.int32)
    lines = pa.Array.from_buffers(
        pa.binary(), ends.size, [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    )
    try:
        return lines.cast(pa.string()), False
    except pa.ArrowInvalid:
        return pa.array(map(decode, lines.to_pylist()), pa.string()), True


def _joined(lines: pa.StringArray, layout: Layout, *, squeezed: bool = True) -> bytes:
    nested = pa.ListArray.from_arrays([0, len(lines)], lines)
    data = pc.binary_join(nested, "\n")[0].as_buffer().to_pybytes() + b"\n"
    return _squeeze(data) if squeezed and layout.separator == WHITESPACE else data


def _first_malformed(lines: pa.StringArray, layout: Layout, places: list[int]) -> int:
    good, bad = 0, len(lines)
    while bad - good > 1:
        middle = (good + bad) // 2
        # A line with an open quote parses when it comes last, so a sound line must follow it.
        sound = layout.separator.join(["0"] * layout.n_fields).encode() + b"\n"
        data = _joined(lines[good:middle], layout) + sound
        if _parse(data, middle - good + 1, layout, places) is None:
            bad = middle
        else:
            good = middle
    return good


def _fault(line: pa.StringArray, layout: Layout) -> str:
    text = line[0].as_py()
    if text.count('"') % 2:
        return "a quote is opened and not closed on this line. Remove it, or the line break."
    if "\r" in text:
        return "a carriage return stands inside the line. Save the file with one kind of line end."
    counts = []

    def count(row: csv.InvalidRow) -> str:
        counts.append(row.actual_columns)
        return "skip"

    _parse(_joined(line, layout), 1, layout, [0], count)
    if not counts:
        return "the line cannot be divided into fields. Check its quotes."
    separators = SEPARATORS.get(layout.separator, repr(layout.separator))
    remedy = (
        "The file may be cut off; a missing value must be written, as NA."
        if counts[0] < layout.n_fields
        else "Quote any value that holds the separator, or name another with --separator."
    )
    return (
        f"the row has {counts[0]} field{'s' * (counts[0] != 1)}, separated by {separators}, where "
        f"{layout.n_fields} are expected. {remedy}"
    )


def _squeeze(data: bytes) -> bytes:
    """Return lines with one space between fields, and none at either end."""
    if b"\t" in data or b"\r" in data:
        data = data.translate(_TO_SPACE)
    codes = np.frombuffer(data, np.uint8)
    for before in (True, False):
        is_space = codes == _SPACE
        is_gap = is_space | (codes == LINE_FEED)
        if before:
            is_space[1:] &= is_gap[:-1]
        else:
            is_space[:-1] &= is_gap[1:]
        if is_space.any():
            codes = codes[~is_space]
    return data if codes.size == len(data) else codes.tobytes()
