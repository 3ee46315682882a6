"""Chosen items of a chunk of text, without making a Python object of every item."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.kernels.jit import kernel


def take_text(plain: bytes, items: NDArray[Any]) -> pa.Array:
    """Return some items of vlen-utf8 bytes, which hold a count and then each size and text."""
    bounds = np.empty(2 * (int(items.max()) + 1), np.int64)
    _find_bounds(np.frombuffer(plain, np.uint8), bounds)
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(plain)]
    texts_and_sizes = pa.Array.from_buffers(pa.large_binary(), bounds.size - 1, buffers)
    return texts_and_sizes.take(2 * items).cast(pa.large_string())


@kernel
def _find_bounds(plain: NDArray[np.uint8], bounds: NDArray[np.int64]) -> None:
    """Fill `bounds` with the start and the end of each text in turn."""
    end = np.int64(4)
    for item in range(0, bounds.size, 2):
        start, size = end + 4, np.int64(0)
        if start <= plain.size:
            for byte in range(4):
                size |= np.int64(plain[end + byte]) << 8 * byte
        end = start + size
        if end > plain.size:
            raise ValueError("A chunk of text is shorter than its sizes say.")
        bounds[item], bounds[item + 1] = start, end
