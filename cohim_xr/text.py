"""Text from users' files, made safe for terminals and spreadsheets."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

# A spreadsheet runs a cell that starts like this, unless it is a number or only signs ("++-").
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_INERT = re.compile(r"[+\-?0]+|[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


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
    import pyarrow.compute as pc

    if frame.empty:
        return memoryview(b"")
    *columns, last = (_cells(column) for _, column in frame.items())
    lines = pc.binary_join_element_wise(*columns, pc.binary_join_element_wise(last, "", "\n"), "\t")
    return memoryview(lines.buffers()[2])[: pc.sum(pc.binary_length(lines)).as_py()]


def _cells(column: pd.Series) -> pa.StringArray:
    import pyarrow as pa
    import pyarrow.compute as pc

    is_number = column.dtype.kind in "iuf"
    values = pa.array(column if is_number else column.astype("str").where(column.notna(), "NA"))
    text = pa.chunked_array(values if isinstance(values, pa.ChunkedArray) else [values])
    cells = text.cast(pa.string()).combine_chunks().fill_null("NA")
    if is_number:
        return cells
    doubtful = pc.match_substring_regex(cells, r'^[ =+\-@]|[^ -~]|"')
    # Directions such as "++-" are all doubtful, and few of them are distinct.
    found = cells.filter(doubtful).dictionary_encode()
    safe = pa.array(map(safe_cell, found.dictionary.to_pylist()), pa.string())
    return pc.replace_with_mask(cells, doubtful, safe.take(found.indices))


def counted(number: int, one: str, many: str | None = None) -> str:
    """Return a number with its noun.

    >>> counted(1, "SNP"), counted(1200, "locus", "loci")
    ('1 SNP', '1,200 loci')
    """
    return f"{number:,} {one if number == 1 else many or one + 's'}"
