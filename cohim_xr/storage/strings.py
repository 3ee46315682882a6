"""Chunks of text to and from Arrow, without making a Python object of every item."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.kernels.jit import kernel, read_only
from cohim_xr.storage.chunks import SizedText


def sized_text(texts: pa.StringArray) -> SizedText:
    """Return texts without nulls as the items of vlen-utf8 bytes."""
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(texts) + 1, 4 * texts.offset)
    sized = np.empty(int(offsets[-1] - offsets[0]) + 4 * len(texts), np.uint8)
    _copy_with_sizes(read_only(np.frombuffer(data or b"", np.uint8)), read_only(offsets), sized)
    return SizedText(sized, (len(texts),))


@kernel
def _copy_with_sizes(
    data: NDArray[np.uint8], offsets: NDArray[np.int32], sized: NDArray[np.uint8]
) -> None:
    end = np.uint64(0)  # With unsigned indices, the four bytes compile to one store.
    for item in range(offsets.size - 1):
        start, size = np.uint64(offsets[item]), np.uint64(offsets[item + 1] - offsets[item])
        for byte in range(4):
            sized[end + np.uint64(byte)] = size >> np.uint64(8 * byte)
        end += np.uint64(4)
        stop = end + size
        while end < stop:
            sized[end] = data[start]
            end, start = end + np.uint64(1), start + np.uint64(1)


def all_text(plain: bytes, n_items: int) -> pa.StringArray:
    """Return the first items of vlen-utf8 bytes, which this package wrote."""
    bounds = np.empty(2 * n_items, np.int64)
    codes = np.frombuffer(plain, np.uint8)
    _find_bounds(codes, np.arange(n_items), bounds)
    offsets = np.append(0, bounds[1::2] - 4 * np.arange(2, n_items + 2)).astype(np.int32)
    data = np.empty(offsets[-1], np.uint8)
    _copy_without_sizes(codes, offsets, data)
    return pa.Array.from_buffers(pa.string(), n_items, [None, *map(pa.py_buffer, (offsets, data))])


@kernel
def _copy_without_sizes(
    plain: NDArray[np.uint8], offsets: NDArray[np.int32], data: NDArray[np.uint8]
) -> None:
    for item in range(offsets.size - 1):
        at, stop, ahead = np.uint64(offsets[item]), np.uint64(offsets[item + 1]), 4 * item + 8
        while at < stop:
            data[at] = plain[at + np.uint64(ahead)]
            at += np.uint64(1)


def take_text(plain: bytes, items: NDArray[Any]) -> pa.Array:
    """Return some items of vlen-utf8 bytes, which hold a count and then each size and text."""
    wanted, places = np.unique(items.astype(np.int64), return_inverse=True)
    bounds = np.empty(2 * wanted.size, np.int64)
    _find_bounds(np.frombuffer(plain, np.uint8), wanted, bounds)
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(plain)]
    texts_and_sizes = pa.Array.from_buffers(pa.large_binary(), bounds.size - 1, buffers)
    return texts_and_sizes.take(2 * places).cast(pa.large_string())


@kernel
def _find_bounds(
    plain: NDArray[np.uint8], wanted: NDArray[np.int64], bounds: NDArray[np.int64]
) -> None:
    """Fill `bounds` with the start and the end of each of the `wanted` texts, which must rise."""
    start, end, n_passed = np.int64(4), np.int64(4), 0
    for place in range(wanted.size):
        for _ in range(n_passed, wanted[place] + 1):
            start, size = end + 4, np.int64(0)
            if start <= plain.size:
                # With unsigned indices, the four bytes compile to one load.
                for byte in range(4):
                    size |= np.int64(plain[np.uint64(end + byte)]) << 8 * byte
            end = start + size
            if end > plain.size:
                raise ValueError("A chunk of text is shorter than its sizes say.")
        n_passed = wanted[place] + 1
        bounds[2 * place], bounds[2 * place + 1] = start, end
