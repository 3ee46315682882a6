"""A store's arrays as Dask arrays whose every chunk is checked as it is read."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.task_spec import Task
from dask.tokenize import tokenize
from numpy.typing import NDArray

from cohim_xr.errors import StoreError
from cohim_xr.storage import chunks
from cohim_xr.storage.location import Location
from cohim_xr.storage.mark import CHECKSUMS, ArrayMetadata, damaged, read_mark


# Not a dataclass, which Dask would take apart and rebuild wherever it meets one.
class StoredBlock:
    """The chunks of one array that cover one range of SNPs. Calling it reads them."""

    def __init__(self, array: StoredArray, first: tuple[int, ...], checksums: NDArray[Any]) -> None:
        self.array = array
        self.first = first
        self.checksums = checksums
        self.dtype = chunks.numpy_type(array.data_type)
        self.shape = (*checksums.shape, min(array.length, array.n_snps - first[-1] * array.length))

    def __dask_tokenize__(self) -> Any:
        return self.array.token, self.first, self.shape

    def __call__(self) -> NDArray[Any]:
        values = np.empty(self.shape, self.dtype)
        for row in np.ndindex(self.checksums.shape):
            chunks.decode_into(self.raw(row), values[row], self.array.length)
        return values

    def take(self, snps: NDArray[Any]) -> Any:
        """Return these SNPs of the block, reading nothing if there are none. Text may be Arrow."""
        if snps.size == 0:
            return np.empty((*self.shape[:-1], 0), self.dtype)
        if self.array.data_type == chunks.STRING and len(self.shape) == 1:
            return chunks.decode_some_text(self.raw(()), snps)
        # One row at a time, through a buffer that stays in cache.
        values = np.empty((*self.shape[:-1], snps.size), self.dtype)
        whole_row = np.empty(self.shape[-1], self.dtype)
        for row in np.ndindex(self.checksums.shape):
            chunks.decode_into(self.raw(row), whole_row, self.array.length)
            values[row] = whole_row[snps]
        return values

    def raw(self, row: tuple[int, ...]) -> bytes:
        """Return one row's chunk, checked and not decoded."""
        index = [start + step for start, step in zip(self.first, (*row, 0), strict=True)]
        key = chunks.chunk_key(self.array.name, index)
        return _read_chunk(self.array.location, self.array.write_id, key, self.checksums[row])


@dataclass(frozen=True)
class StoredArray:
    """An array along `snp` in one write of one store, in chunks of `length` SNPs."""

    location: Location
    write_id: str
    name: str
    data_type: str
    n_snps: int
    length: int

    @property
    def token(self) -> str:
        return f"stored-{source_token(self.location, self.write_id)}-{tokenize(self.name)}"


def source_token(location: Location, write_id: str) -> str:
    """Return the part of every task key that stands for this write of this store."""
    return tokenize(location.identity, write_id)


def lazy_array(
    location: Location, write_id: str, name: str, metadata: ArrayMetadata, checksums: Any = None
) -> da.Array:
    """Return an array along `snp`. A task reads all studies, but only one pair.

    The chunks' `checksums` are read from the store, unless they are known.
    """
    *lead, n_snps = metadata["shape"]
    array = StoredArray(
        location, write_id, name, metadata["data_type"], n_snps, _chunk_shape(metadata)[-1]
    )
    if checksums is None:
        checksums = _read_checksums(location, name, _grid(metadata))
    dims = metadata["dimension_names"][:-1]
    rows = [size if dim == "study" else 1 for dim, size in zip(dims, lead, strict=True)]
    layout = da.core.normalize_chunks((*rows, array.length), (*lead, n_snps))
    token, tasks = array.token, {}
    for index in itertools.product(*(range(len(sizes)) for sizes in layout)):
        region: Any = [slice(start, start + size) for start, size in zip(index, rows, strict=False)]
        block = StoredBlock(array, index, np.array(checksums[(*region, index[-1])]))
        tasks[token, *index] = Task((token, *index), block)
    meta = np.empty((0,) * len(layout), chunks.numpy_type(array.data_type))
    return da.Array(tasks, token, layout, meta=meta)


def stored_blocks(values: Any, chunk_snps: int) -> list[StoredBlock] | None:
    """Return the blocks of an array that is just as it was opened, with chunks of this length."""
    if not isinstance(values, da.Array) or math.prod(values.numblocks[:-1]) != 1:
        return None
    layer = values.dask.layers.get(values.name, {})
    if not values.name.startswith("stored-"):
        return None
    keys = [(values.name, *index) for index in np.ndindex(values.numblocks)]
    blocks = [getattr(layer.get(key), "func", None) for key in keys]
    stored = [block for block in blocks if isinstance(block, StoredBlock)]
    if len(stored) < len(blocks) or stored[0].array.length != min(chunk_snps, values.shape[-1]):
        return None
    return stored


def small_array(location: Location, write_id: str, name: str, metadata: ArrayMetadata) -> Any:
    """Return an array without `snp`, which is one chunk."""
    values = np.empty(math.prod(metadata["shape"]), chunks.numpy_type(metadata["data_type"]))
    if values.size:
        key = chunks.chunk_key(name, [0] * len(metadata["shape"]))
        chunks.decode_into(_read_chunk(location, write_id, key, None), values, values.size)
    return values.reshape(metadata["shape"])


def require_chunks(location: Location, arrays: Mapping[str, ArrayMetadata]) -> None:
    """Refuse a store that lacks a chunk of these arrays, as far as a listing tells."""
    if not location.can_list:
        return
    present = set(location.keys())
    for name, metadata in arrays.items():
        for index in np.ndindex(_grid(metadata)):
            if (key := chunks.chunk_key(name, index)) not in present:
                raise damaged(location, f"chunk {key} is missing")


def _read_checksums(location: Location, name: str, grid: tuple[int, ...]) -> NDArray[np.uint32]:
    data = location.read(f"{name}/{CHECKSUMS}")
    if data is None or len(data) != 4 * math.prod(grid):
        raise damaged(location, f"{name}/{CHECKSUMS} is missing or cut short")
    return np.frombuffer(data, "<u4").reshape(grid)


def _chunk_shape(metadata: ArrayMetadata) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]


def _grid(metadata: ArrayMetadata) -> tuple[int, ...]:
    sizes = zip(metadata["shape"], _chunk_shape(metadata), strict=True)
    return tuple(math.ceil(size / step) for size, step in sizes)


def _read_chunk(location: Location, write_id: str, key: str, checksum: Any) -> bytes:
    data = location.read(key)
    if data is not None and chunks.is_intact(data) and checksum in (None, chunks.checksum(data)):
        return data
    mark = read_mark(location)
    if mark is None:
        raise StoreError(
            f"{location} is not visible to a worker, or was removed after it was opened. "
            "On a cluster, keep stores on a shared disk or at a URL such as s3://."
        )
    if mark.write_id != write_id:
        raise StoreError(f"{location} was rewritten after it was opened. Open it again.")
    fault = "is missing" if data is None else "is not what was written"
    raise damaged(location, f"chunk {key} {fault}")
