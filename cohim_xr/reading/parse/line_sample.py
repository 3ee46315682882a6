"""A sample of a text file's rows, in which each has the same chance wherever it stands."""

from __future__ import annotations

import re
from itertools import filterfalse
from random import Random

from cohim_xr.reading.arrow_strings import PADDING
from cohim_xr.reading.choose.sample import MOST_CELLS, MOST_ROWS, Rows
from cohim_xr.reading.parse.dialect import COMMENT, Dialect, split
from cohim_xr.reading.parse.encoding import LineBatch, decode

_IS_COMMENT = re.compile(COMMENT)


class LineSample:
    """Keeps a share of the lines that it is shown, and halves the share when it has too many."""

    def __init__(self, dialect: Dialect, most_rows: int = MOST_ROWS) -> None:
        self._dialect = dialect
        self._most = min(most_rows, MOST_CELLS // dialect.n_fields)
        self._lines: list[bytes] = []
        self._share = 1.0
        self._random = Random(0)

    def add(self, batch: LineBatch) -> None:
        data, n_lines = batch.padded, batch.n_lines
        if (n_above := self._dialect.header_line - batch.first_line + 1) > 0:
            data, n_lines = data.split(b"\n", n_above)[-1], n_lines - n_above
        if n_lines <= 0:
            return
        while len(self._lines) + self._share * n_lines > self._most:
            self._share /= 2
            self._lines = [line for line in self._lines if self._random.random() < 0.5]
        if self._share == 1:
            self._lines += data.split(b"\n")[:-1]
            return
        # The lines around random bytes, so that the batch need not be divided into lines.
        n_drawn = int(self._share * n_lines + self._random.random())
        drawn = (self._random.randrange(len(data) - len(PADDING)) for _ in range(n_drawn))
        for start in sorted({data.rfind(b"\n", 0, byte) + 1 for byte in drawn}):
            self._lines.append(data[start : data.index(b"\n", start)])

    def rows(self) -> Rows:
        """Return the fields of each row. Malformed lines are the parser's to refuse."""
        dialect = self._dialect
        lines = [decode(line).lstrip("\ufeff").rstrip("\r") for line in self._lines]
        fields = [
            split(line, dialect.separator)
            for line in filterfalse(_IS_COMMENT.match, lines)
            if line not in dialect.not_rows
        ]
        return [row[dialect.row_names :] for row in fields if len(row) == dialect.n_fields]
