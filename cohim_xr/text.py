"""Text from users' files, made safe for terminals and spreadsheets."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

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
        if number == 0:
            file.write("\t".join(map(safe_cell, frame.columns)).encode() + b"\n")
        columns = [_cells(column) for _, column in frame.items()]
        lines = map("\t".join, zip(*columns, strict=True))
        file.write("".join(f"{line}\n" for line in lines).encode())
        n_rows += len(frame)
    return n_rows


def _cells(column: pd.Series) -> list[str]:
    import pyarrow as pa
    import pyarrow.compute as pc

    if column.dtype.kind in "iuf":
        return pa.array(column).cast(pa.string()).fill_null("NA").to_pylist()
    text = pa.array(column.astype("str").where(column.notna(), "NA"), pa.string())
    cells = text.to_pylist()
    doubtful = pc.match_substring_regex(text, r'^[ =+\-@]|[^ -~]|"')
    for row in pc.indices_nonzero(doubtful).to_pylist():
        cells[row] = safe_cell(cells[row])
    return cells
