"""Parsing a batch of delimited lines into columns of text."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from cohim_xr.arrays import Mask
from cohim_xr.errors import InputError
from cohim_xr.reading.arrow_strings import Bytes
from cohim_xr.reading.columns.cells import MISSING, mask
from cohim_xr.reading.parse.delimited_fast import split_plain
from cohim_xr.reading.parse.dialect import BLANK, COMMENT, SEPARATORS, WHITESPACE, Dialect
from cohim_xr.reading.parse.encoding import LINE_FEED, LineBatch, decode
from cohim_xr.text import counted

LEGACY_TEXT = "Some text is not UTF-8 and was read as Windows-1252; --encoding names another."

Parsed = tuple[dict[int, pa.Array], Callable[[int], int]]

_SPACE = ord(" ")
_TO_SPACE = bytes.maketrans(b"\t\r", b"  ")


def parse_lines(
    batch: LineBatch,
    dialect: Dialect,
    indices: list[int],
    numeric: Mapping[int, bool],
    file: str,
    remarks: set[str],
) -> Parsed | None:
    """Return the columns at these indices in the header, and a function from row to line.

    They are text, except that those among `numeric` may be numbers already. None means that
    the lines hold no row.
    """
    if batch.first_line <= dialect.header_line:
        *above, data = batch.data.split(b"\n", dialect.header_line - batch.first_line + 1)
        batch = LineBatch.of(data, batch.first_line + len(above), batch.n_lines - len(above))
    if not batch.n_lines:
        return None
    columns = split_plain(batch, dialect, indices, numeric)
    if not columns:
        data = _squeeze(batch.data) if dialect.separator == WHITESPACE else batch.data
        if not (b"#" in data and (data.startswith(b"#") or b"\n#" in data)):
            columns = _parse(data, batch.n_lines, dialect, indices)
    if columns and _are_all_rows(columns, dialect):
        return columns, lambda row: batch.first_line + row
    return _parse_with_care(batch, dialect, indices, file, remarks)


def _parse(
    data: bytes,
    n_lines: int,
    dialect: Dialect,
    indices: list[int],
    on_invalid: Callable[[csv.InvalidRow], str] | None = None,
) -> dict[int, pa.StringArray] | None:
    """Return the columns, or None unless each line is one well-formed row."""
    wanted = {index: str(index + dialect.row_names) for index in indices}
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                column_names=[str(field) for field in range(dialect.n_fields)],
                use_threads=False,
                block_size=len(data) + 1,
            ),
            csv.ParseOptions(delimiter=dialect.separator, invalid_row_handler=on_invalid),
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
    return {index: _whole(table[name]) for index, name in wanted.items()}


def _whole(column: pa.ChunkedArray) -> pa.StringArray:
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _are_all_rows(columns: dict[int, pa.Array], dialect: Dialect) -> bool:
    """Tell whether no line is blank, a title, or the header over again."""
    if any(x.type != pa.string() and not x.null_count for x in columns.values()):
        return True
    index, last = max(columns.items())
    if last.type == pa.string() and pc.any(pc.equal(last, dialect.header[index])).as_py():
        return False
    # Blank lines and titles get here when a spreadsheet has padded them with separators.
    if len(columns) > 1 and any(not column.null_count for column in list(columns.values())[1:]):
        return True
    filled = sum(mask(column.is_valid()).astype(np.int8) for column in columns.values())
    return bool(np.min(filled) >= min(2, len(columns)))  # A title fills one cell at most.


def _parse_with_care(
    batch: LineBatch, dialect: Dialect, indices: list[int], file: str, remarks: set[str]
) -> Parsed | None:
    lines, is_legacy = _split_lines(batch.data)
    lines = pc.utf8_ltrim(pc.utf8_rtrim(lines, "\r\n\x1a"), "\ufeff")
    skipped = pc.or_(
        pc.match_substring_regex(lines, f"^({BLANK}|{COMMENT})"),
        pc.is_in(lines, pa.array(dialect.not_rows, pa.string())),
    )
    kept = np.flatnonzero(~mask(skipped))
    if not kept.size:
        return None
    lines = lines.take(kept)

    def line_of(row: int) -> int:
        return batch.first_line + int(kept[row])

    columns = _parse(_joined(lines, dialect), len(lines), dialect, indices)
    if columns is None and dialect.separator == WHITESPACE:
        # If single spaces give every row all its fields, two in a row enclose an empty one.
        columns = _parse(_joined(lines, dialect, squeezed=False), len(lines), dialect, indices)
    if columns is None:
        row = _first_malformed(lines, dialect, indices)
        raise InputError(f"{file}, line {line_of(row)}: {_fault(lines[row : row + 1], dialect)}")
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


def _joined(lines: pa.StringArray, dialect: Dialect, *, squeezed: bool = True) -> bytes:
    nested = pa.ListArray.from_arrays([0, len(lines)], lines)
    data = pc.binary_join(nested, "\n")[0].as_buffer().to_pybytes() + b"\n"
    return _squeeze(data) if squeezed and dialect.separator == WHITESPACE else data


def _first_malformed(lines: pa.StringArray, dialect: Dialect, indices: list[int]) -> int:
    good, bad = 0, len(lines)
    while bad - good > 1:
        middle = (good + bad) // 2
        # A line with an open quote parses when it comes last, so a sound line must follow it.
        sound = dialect.separator.join(["0"] * dialect.n_fields).encode() + b"\n"
        data = _joined(lines[good:middle], dialect) + sound
        if _parse(data, middle - good + 1, dialect, indices) is None:
            bad = middle
        else:
            good = middle
    return good


def _fault(line: pa.StringArray, dialect: Dialect) -> str:
    text = line[0].as_py()
    if text.count('"') % 2:
        return "a quote is opened and not closed on this line. Remove it, or the line break."
    if "\r" in text:
        return "a carriage return stands inside the line. Save the file with one kind of line end."
    counts = []

    def count(row: csv.InvalidRow) -> str:
        counts.append(row.actual_columns)
        return "skip"

    _parse(_joined(line, dialect), 1, dialect, [0], count)
    if not counts:
        return "the line cannot be divided into fields. Check its quotes."
    separators = SEPARATORS.get(dialect.separator, repr(dialect.separator))
    remedy = (
        "The file may be cut off; a missing value must be written, as NA."
        if counts[0] < dialect.n_fields
        else "Quote any value that holds the separator, or name another with --separator."
    )
    return (
        f"the row has {counted(counts[0], 'field')}, separated by {separators}, where "
        f"{dialect.n_fields} are expected. {remedy}"
    )


def _squeeze(data: bytes) -> bytes:
    """Return lines with one space between fields, and none at either end."""
    if b"\t" in data or b"\r" in data:
        data = data.translate(_TO_SPACE)
    codes = np.frombuffer(data, np.uint8)
    is_space = codes == _SPACE
    is_space[1:] &= _is_gap(codes[:-1])  # Spaces that lead a line or follow a space.
    if is_space.any():
        codes = codes[~is_space]
    is_space = codes == _SPACE
    is_space[:-1] &= _is_gap(codes[1:])  # The one space that may be left at a line's end.
    if is_space.any():
        codes = codes[~is_space]
    return data if codes.size == len(data) else codes.tobytes()


def _is_gap(codes: Bytes) -> Mask:
    return (codes == _SPACE) | (codes == LINE_FEED)
