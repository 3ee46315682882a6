"""Arrow strings as bytes and offsets. They are short here, so they are copied by the word."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from numba import boolean
from numba.extending import intrinsic
from numpy.typing import NDArray

from cohim_xr.kernels.jit import kernel, read_only

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.int32]

_WORD = 8
_OVERRUN = 8 * _WORD
PADDING = bytes(_OVERRUN)


def string_offsets(strings: pa.StringArray) -> Offsets:
    """Return where each string starts in `string_bytes`, and where the last one ends."""
    if not len(strings):
        return np.zeros(1, np.int32)
    offsets = np.frombuffer(strings.buffers()[1], np.int32, len(strings) + 1, 4 * strings.offset)
    return offsets - offsets[0] if offsets[0] else offsets


def string_bytes(strings: pa.StringArray) -> Bytes:
    """Return all strings, end to end, without a copy."""
    _, offsets, data = strings.buffers()
    if not len(strings) or data is None:
        return np.empty(0, np.uint8)
    bounds = np.frombuffer(offsets, np.int32, len(strings) + 1, 4 * strings.offset)
    return np.frombuffer(data, np.uint8)[bounds[0] : bounds[-1]]


def are_all_equal(strings: pa.StringArray) -> bool:
    if strings.null_count or strings[0] != strings[-1]:
        return False
    data, lengths = string_bytes(strings), np.diff(string_offsets(strings))
    width = lengths[0]
    return bool((lengths == width).all() and (data[width:] == data[: data.size - width]).all())


def padded(data: Bytes) -> Bytes:
    """Return a copy from which a kernel may read up to 64 bytes beyond the end."""
    return read_only(np.concatenate([data, np.frombuffer(PADDING, np.uint8)]))


def cut_strings(source: Bytes, starts: Offsets, lengths: Offsets) -> pa.StringArray:
    """Return pieces of a `padded` source."""
    n_bytes = int(lengths.sum(dtype=np.int64))
    if n_bytes > np.iinfo(np.int32).max:
        raise pa.ArrowCapacityError("more than 2 GB of text in one array")
    data, offsets = np.empty(n_bytes + _OVERRUN, np.uint8), np.empty(starts.size + 1, np.int32)
    _copy_pieces(words_of(source), starts, lengths, words_of(data), offsets)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data[:n_bytes])]
    return pa.Array.from_buffers(pa.string(), starts.size, buffers)


def take_strings(strings: pa.StringArray, rows: NDArray[np.integer]) -> pa.StringArray:
    """Like `strings.take(rows)`, for strings without nulls."""
    offsets = string_offsets(strings)
    starts = offsets.take(rows)
    return cut_strings(padded(string_bytes(strings)), starts, offsets[1:].take(rows) - starts)


def hash_strings(strings: pa.StringArray) -> NDArray[np.int64]:
    """Return a well-spread, non-negative number for each string."""
    hashes = np.empty(len(strings), np.uint64)
    _hash(words_of(padded(string_bytes(strings))), read_only(string_offsets(strings)), hashes)
    return hashes.view(np.int64)


def words_of(data: Bytes) -> NDArray[np.uint64]:
    """Return the word that starts at each byte."""
    return np.ndarray(data.size - _WORD + 1, np.uint64, data, strides=(1,))


def _trailing_zeros(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(boolean, False))

    return word(word), generate


trailing_zeros: Any = intrinsic(_trailing_zeros)  # For kernels. It is 64 for a word of zeros.


@kernel
def _copy_pieces(source: Any, starts: Any, lengths: Any, target: Any, offsets: Any) -> None:
    at, word = np.uint64(0), np.uint64(_WORD)  # Unsigned, so that no index counts from the end.
    for row in range(starts.size):
        offsets[row] = at
        start, length = np.uint64(starts[row]), np.uint64(lengths[row])
        # Copying too much is cheaper than a branch on the length. The next piece overwrites it.
        target[at] = source[start]
        target[at + word] = source[start + word]
        done = word + word
        while done < length:
            target[at + done] = source[start + done]
            done += word
        at += length
    offsets[starts.size] = at


@kernel
def _hash(words: Any, offsets: Any, hashes: Any) -> None:
    mixer, half = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
    for row in range(hashes.size):
        stop = offsets[row + 1]
        value = np.uint64(stop - offsets[row])
        for start in range(offsets[row], stop, _WORD):
            foreign_bits = np.uint64(8 * max(start + _WORD - stop, 0))
            value = (value ^ (words[start] << foreign_bits)) * mixer
            value ^= value >> half
        hashes[row] = (value * mixer) >> np.uint64(2)
