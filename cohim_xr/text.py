"""Text from users' files, made safe for terminals and spreadsheets."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

# A spreadsheet runs a cell that starts like this, unless it is a number or only signs ("++-").
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_INERT = re.compile(r"[+\-?0]+|[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
# Text of these bytes alone is safe wherever they stand.
_PLAIN_BYTES = bytes(byte for byte in range(ord("!"), ord("~") + 1) if byte not in b'=+-@"')


def printable(text: object) -> str:
    r"""Return `text` on one line, with control and invisible characters spelled out.

    >>> print(printable("rs1\x1b[2J\n"))
    rs1\x1b[2J\n
    """
    text = str(text)
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def printable_lines(text: object) -> str:
    """Like `printable`, for a message that has line breaks of its own."""
    return "\n".join(map(printable, str(text).split("\n")))


def safe_cell(text: object) -> str:
    """Return `text` as one cell of a tab-separated table, which no spreadsheet will run.

    >>> print(safe_cell("=SUM(A1)"), safe_cell("rs123"), safe_cell("++-"))
    '=SUM(A1) rs123 ++-
    """
    cell = printable(text)
    if _FORMULA.match(cell) and not _INERT.fullmatch(cell):
        cell = f"'{cell}"
    return '"{}"'.format(cell.replace('"', '""')) if '"' in cell else cell


def write_tsv(frames: Iterable[pd.DataFrame], file: IO[bytes]) -> int:
    """Write frames with like columns as one table, and return its number of rows.

    The header comes from the first frame, which may be empty. Missing values are written as NA.
    """
    n_rows = 0
    for number, frame in enumerate(frames):
        file.write(tsv_header(frame.columns) if number == 0 else b"")
        file.write(tsv_rows(frame))
        n_rows += len(frame)
    return n_rows


def tsv_header(names: Iterable[object]) -> bytes:
    return "\t".join(map(safe_cell, names)).encode() + b"\n"


def tsv_rows(frame: pd.DataFrame) -> memoryview:
    """Return the lines of a table. Arrow does the work, so that threads do not wait for the GIL."""
    import pyarrow as pa
    import pyarrow.compute as pc
    from pyarrow import csv

    if frame.empty:
        return memoryview(b"")
    cells = [_cells(column) for _, column in frame.items()]
    # Arrow's writer is twice as fast as a join, but refuses cells that hold a quote.
    with suppress(pa.ArrowInvalid):
        sink = pa.BufferOutputStream()
        options = csv.WriteOptions(
            include_header=False, batch_size=2**15, delimiter="\t", quoting_style="none"
        )
        csv.write_csv(pa.table(cells, names=[""] * len(cells)), sink, options)
        return memoryview(sink.getvalue())
    *columns, last = cells
    lines = pc.binary_join_element_wise(*columns, pc.binary_join_element_wise(last, "", "\n"), "\t")
    return memoryview(lines.buffers()[2])[: pc.sum(pc.binary_length(lines)).as_py()]


def _cells(column: pd.Series) -> pa.StringArray:
    import pyarrow as pa
    import pyarrow.compute as pc

    if column.dtype.kind == "b":
        return pc.if_else(_arrow(column), "True", "False").fill_null("NA")
    if column.dtype.kind in "iuf":
        numbers = _arrow(column)
        # All discoveries have one e-value, which need be formatted only once. -0 equals 0.
        if numbers[0].as_py() and not numbers.null_count and _is_constant(numbers):
            return pa.repeat(numbers[:1].cast(pa.string())[0], len(numbers))
        return numbers.cast(pa.string()).fill_null("NA")
    text = column if column.dtype == "str" else column.astype("str").where(column.notna(), "NA")
    cells = _arrow(text).cast(pa.string()).fill_null("NA")
    if not bytes(cells.buffers()[2] or b"").translate(None, _PLAIN_BYTES):
        return cells
    doubtful = pc.match_substring_regex(cells, r'^[ =+\-@]|[^ -~]|"')
    # Directions such as "++-" are all doubtful, and few of them are distinct.
    found = cells.filter(doubtful).dictionary_encode()
    safe = pa.array(map(safe_cell, found.dictionary.to_pylist()), pa.string())
    return pc.replace_with_mask(cells, doubtful, safe.take(found.indices))


def _arrow(column: pd.Series) -> pa.Array:
    import pyarrow as pa

    values = pa.array(column)
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _is_constant(numbers: pa.Array) -> bool:
    return numbers[1:].equals(numbers[:-1])


def counted(number: int, one: str, many: str | None = None) -> str:
    """Return a number with its noun.

    >>> counted(1, "SNP"), counted(1200, "locus", "loci")
    ('1 SNP', '1,200 loci')
    """
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def listed(items: Sequence[str], most: int = 12) -> str:
    """Return items as a phrase.

    >>> listed("abc"), listed("abcd", most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    shown = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else list(items)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def pvalue_text(mlog10p: float) -> str:
    """Return the p-value of a -log10 p, even one that no float can hold.

    >>> [pvalue_text(x) for x in (1.0, 7.30103, 400.0001, math.inf)]
    ['0.1', '5.0e-8', '1.0e-400', '0']
    """
    if not 2 < mlog10p < math.inf:
        return "\N{EN DASH}" if math.isnan(mlog10p) else f"{10.0**-mlog10p:.2g}"
    power = math.ceil(mlog10p)
    digits = round(10 ** (power - mlog10p), 1)
    return f"1.0e-{power - 1}" if digits == 10 else f"{digits:.1f}e-{power}"
