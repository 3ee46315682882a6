"""Bytes in any encoding, as batches of whole UTF-8 lines that end in a line feed."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cohim_xr.errors import InputError
from cohim_xr.kernels.jit import kernel
from cohim_xr.reading.arrow_strings import PADDING

MAX_LINE_BYTES = 2**23
BATCH_BYTES = 2**23  # No more than that, since only lines that cross batches are measured.
LINE_FEED = ord("\n")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FROM_CP1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


@dataclass(frozen=True)
class LineBatch:
    """Whole lines, the first of which is line `first_line` of its file."""

    padded: bytes  # The lines, and then the padding that kernels need.
    first_line: int
    n_lines: int

    @classmethod
    def of(cls, data: bytes, first_line: int, n_lines: int) -> LineBatch:
        return cls(data + PADDING, first_line, n_lines)

    @property
    def size(self) -> int:
        return len(self.padded) - len(PADDING)

    @cached_property
    def data(self) -> bytes:
        """A copy of the lines alone."""
        return self.padded[: self.size]


def detect_encoding(head: bytes) -> str:
    """Return the encoding that the first bytes show. Code pages show only later, if at all."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2], head[1::2]
    if odd.count(0) > 0.8 * len(odd) and not even.count(0):
        return "utf-16-le"
    if even.count(0) > 0.8 * len(even) and not odd.count(0):
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes) -> str:
    """Return UTF-8 text, in which any other byte is taken to be of Windows' western code page."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_FROM_CP1252)


def read_lines(stream: Any, encoding: str, file: str) -> Iterator[LineBatch]:
    """Cut a stream into batches of lines."""
    rest, line = b"", 1
    for data in _with_line_feeds(_as_utf8(stream, encoding, file)):
        end = data.rfind(b"\n") + 1
        if len(rest) + (data.find(b"\n") if end else len(data)) > MAX_LINE_BYTES:
            raise InputError(
                f"{file}, line {line}: the line is longer than the limit of {MAX_LINE_BYTES:,} "
                "bytes. Check that this is a table with one variant on each line."
            )
        if not end:
            rest += data
            continue
        whole, rest = b"".join((rest, memoryview(data)[:end], PADDING)), data[end:]
        n_lines = _count_lines(np.frombuffer(whole, np.uint8))
        yield LineBatch(whole.removeprefix(codecs.BOM_UTF8), line, n_lines)
        line += n_lines
    if rest:
        yield LineBatch.of(rest.removeprefix(codecs.BOM_UTF8) + b"\n", line, 1)


@kernel
def _count_lines(codes: Any) -> int:
    count = np.int32(0)
    for at in range(codes.size):
        count = np.int32(count + (codes[at] == LINE_FEED))
    return int(count)


def _as_utf8(stream: Any, encoding: str, file: str) -> Iterator[bytes]:
    if codecs.lookup(encoding).name in ("utf-8", "utf-8-sig"):
        yield from _pieces(stream)
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for data in _pieces(stream):
            yield decoder.decode(data).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise InputError(
            f"{file} is cut off, or is not valid {encoding} ({getattr(error, 'reason', error)}). "
            "Name its encoding with --encoding, or save it as UTF-8."
        ) from None


def _pieces(stream: Any) -> Iterator[bytes]:
    while data := stream.read(BATCH_BYTES):
        # A short read, as at the start or from a network, would make a wastefully small batch.
        while len(data) < BATCH_BYTES // 2 and (more := stream.read(BATCH_BYTES - len(data))):
            data += more
        yield data


def _with_line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Turn the carriage returns of a file that has no line feeds into line feeds."""
    returns_only = None
    for data in pieces:
        if returns_only is None:
            returns_only = b"\n" not in data.rstrip(b"\n") and b"\r" in data.rstrip(b"\r\n")
        yield data.replace(b"\r", b"\n") if returns_only else data
