"""One chunk as bytes, and the Zarr 3 metadata that tells any reader how to decode it.

Chunks are coded here and not through `zarr.Array`, which would read an absent chunk as data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import NDArray

from cohim_xr.errors import InputError
from cohim_xr.schema import TEXT
from cohim_xr.storage.mark import ArrayMetadata

STRING = "string"
_CHECKSUM_BYTES = 4
_COMPRESSOR, _LEVEL = "lz4", 5


@dataclass(frozen=True)
class SizedText:
    """Strings as a chunk holds them: each after its length, as 4 little-endian bytes."""

    data: NDArray[np.uint8]
    shape: tuple[int]


def chunk_key(name: str, index: Sequence[int]) -> str:
    return "/".join([name, "c", *map(str, index)])


def numpy_type(data_type: str) -> Any:
    return TEXT if data_type == STRING else np.dtype(data_type).newbyteorder("<")


def stored_type(name: str, values: Any) -> str:
    """Return the Zarr data type of a NumPy or Dask array, or of `SizedText`."""
    if isinstance(values, SizedText) or values.dtype.kind in "OSTU":
        return STRING
    if values.dtype.kind not in "biuf":
        raise InputError(
            f"Variable {name!r} has type {values.dtype}, and a store holds numbers and text. "
            "Convert it or drop it."
        )
    return values.dtype.name


def encode(values: Any, data_type: str, length: int) -> bytes:
    """Return the bytes of a chunk of `length` items that begins with the flat `values`."""
    if data_type == STRING:
        plain: Any = _text_bytes(values, length)
        packed = blosc.compress(plain, _COMPRESSOR.encode(), _LEVEL, blosc.NOSHUFFLE)
    else:
        plain = np.ascontiguousarray(values, numpy_type(data_type))
        if plain.size < length:
            plain = np.pad(plain, (0, length - plain.size))
        packed = blosc.compress(plain, _COMPRESSOR.encode(), _LEVEL, blosc.SHUFFLE)
    return with_checksum(packed)


def with_checksum(packed: bytes) -> bytes:
    return packed + google_crc32c.value(packed).to_bytes(_CHECKSUM_BYTES, "little")


def checksum(data: bytes) -> int:
    """Return the checksum with which a chunk ends."""
    return int.from_bytes(data[-_CHECKSUM_BYTES:], "little")


def is_intact(data: bytes) -> bool:
    # Any bytes followed by their own CRC-32C have this one, so the chunk need not be copied.
    return len(data) > _CHECKSUM_BYTES and google_crc32c.value(data) == 0x48674BC7


def decompress(data: bytes) -> bytes:
    """Return the plain bytes of a chunk that is intact."""
    return blosc.decompress(memoryview(data)[:-_CHECKSUM_BYTES])


def decode_into(data: bytes, out: NDArray[Any], length: int) -> None:
    """Fill the flat `out` with the first items of a chunk of `length`."""
    packed = memoryview(data)[:-_CHECKSUM_BYTES]
    if out.dtype == TEXT:
        out[:] = VLenUTF8().decode(blosc.decompress(packed))[: out.size]
    elif out.size == length:
        blosc.decompress(packed, out)
    else:
        out[:] = np.frombuffer(blosc.decompress(packed), out.dtype, out.size)


def decode_some_text(data: bytes, items: NDArray[Any]) -> Any:
    """Return these items of a chunk of text, as an Arrow array."""
    from cohim_xr.storage.strings import take_text  # Loads numba, which an ingest can do without.

    return take_text(decompress(data), items)


def _text_bytes(values: Any, length: int) -> Any:
    if isinstance(values, SizedText):
        padding = bytes(4 * (length - values.shape[0]))
        return b"".join([length.to_bytes(4, "little"), values.data.data, padding])
    padded = np.full(length, "", dtype=object)
    if values.dtype.kind == "O":
        import pandas as pd

        values = np.where(pd.isna(values), "", values)
    padded[: values.size] = values.astype(TEXT, copy=False)
    return VLenUTF8().encode(padded)


def array_metadata(
    data_type: str,
    dims: Sequence[str],
    shape: Sequence[int],
    chunk_shape: Sequence[int],
    attrs: dict[Any, Any],
) -> ArrayMetadata:
    """Return the `zarr.json` of an array whose chunks come from `encode`."""
    text = data_type == STRING
    compression = {
        "cname": _COMPRESSOR,
        "clevel": _LEVEL,
        "shuffle": "noshuffle" if text else "shuffle",
        "typesize": 1 if text else np.dtype(data_type).itemsize,
        "blocksize": 0,
    }
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk_shape)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "" if text else np.zeros((), data_type).item(),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": compression},
            {"name": "crc32c"},
        ],
        "attributes": attrs,
        "dimension_names": list(dims),
    }
