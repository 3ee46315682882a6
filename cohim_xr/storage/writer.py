"""Writing a store in three steps: create it, write whole chunks from anywhere, finalise it.

Nothing is renamed. The root metadata says "incomplete" until one last write replaces it.
"""

from __future__ import annotations

import re
import uuid
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr

from cohim_xr.errors import StoreError
from cohim_xr.schema import CHUNK_SNPS, INPUT_VARIABLES, RESULT_VARIABLES, SNP_COORDINATES
from cohim_xr.storage import chunks
from cohim_xr.storage.hold import require_holds
from cohim_xr.storage.location import Location
from cohim_xr.storage.mark import (
    CHECKSUMS,
    CONTENTS,
    MARK_ATTRS,
    METADATA,
    ArrayMetadata,
    Kind,
    Mark,
    is_library,
    json_bytes,
    read_mark,
)
from cohim_xr.storage.overwriting import require_replaceable
from cohim_xr.storage.stored import StoredBlock, require_chunks

_SCHEMA = INPUT_VARIABLES | RESULT_VARIABLES
_OUR_KEY = re.compile(rf"([^/]+/)?zarr\.json|[^/]+/({CHECKSUMS}|c(/\d+)*)")
# Left by file managers, by NFS, and by a process that was killed as it wrote.
LITTER = re.compile(r"(.*/)?(\.DS_Store|\._[^/]*|\.nfs[^/]*|[^/]*\.partial)")


@dataclass(frozen=True)
class Receipt:
    """Proof of one written chunk of SNPs: each variable's type and checksums."""

    index: int
    n_snps: int
    variables: dict[str, tuple[str, Any]]


def check_target(
    location: Location, kind: Kind, *, overwrite: bool, inputs: Iterable[Location] = ()
) -> list[str]:
    """Refuse a location that must not be written. Returns the keys that a write would replace."""
    for source in inputs:
        if location.holds(source) or source.holds(location):
            raise StoreError(f"{location} would overwrite the input {source}. Write elsewhere.")
    listed = location.keys()
    keys = [key for key in listed if not LITTER.fullmatch(key)]
    if not keys:
        return []
    mark = read_mark(location)
    if mark is None and is_library(location):
        raise StoreError(f"{location} is a library, which is never overwritten. Write elsewhere.")
    if mark is not None and mark.kind != kind:
        raise StoreError(
            f"{location} holds {CONTENTS[mark.kind]}, never overwritten by {CONTENTS[kind]}. "
            "Write elsewhere."
        )
    unfinished = mark is not None and not mark.complete
    require_replaceable(
        location,
        ours=mark is not None,
        overwrite=overwrite,
        if_foreign="is not a cohim-xr store",
        if_ours="holds a write that has not finished" if unfinished else "already exists",
    )
    for key in keys:
        if not _OUR_KEY.fullmatch(key):
            raise StoreError(
                f"{location} holds {key!r}, which cohim-xr did not write. Move that out first."
            )
    return keys + [key for key in listed if key.endswith(".partial")]


def create_store(
    location: Location,
    kind: Kind,
    *,
    overwrite: bool = False,
    inputs: Iterable[Location] = (),
    chunk_snps: int = CHUNK_SNPS,
) -> Writer:
    """Start a store, in place of any earlier one."""
    require_holds()
    old = check_target(location, kind, overwrite=overwrite, inputs=inputs)
    earlier = read_mark(location) if old else None
    replaces = earlier is not None and (earlier.complete or earlier.replaces)
    mark = Mark(kind, uuid.uuid4().hex, replaces=replaces)
    location.write(METADATA, mark.to_bytes())
    location.delete([key for key in old if key != METADATA])
    return Writer(location, mark, chunk_snps)


@dataclass(frozen=True)
class Writer:
    """A store that is being written. Workers may each hold a copy."""

    location: Location
    mark: Mark
    chunk_snps: int

    def write(self, index: int, variables: Mapping[str, Any]) -> Receipt:
        """Write chunk `index` of these arrays, whose last axis is `snp`. Safe to repeat."""
        self.require_own_store()
        lengths = {values.shape[-1] for values in variables.values()}
        if len(lengths) != 1 or not 0 < max(lengths) <= self.chunk_snps:
            raise ValueError(f"A chunk holds 1 to {self.chunk_snps} SNPs, not {sorted(lengths)}.")
        written = {name: self.write_rows(name, index, values) for name, values in variables.items()}
        return Receipt(index, lengths.pop(), written)

    def write_rows(
        self, name: str, index: int, values: Any, first_row: tuple[int, ...] = ()
    ) -> tuple[str, Any]:
        """Write some rows of one variable's chunk, and return their type and checksums."""
        *lead, n_snps = values.shape
        # A first chunk that is short is the only one, and needs no padding.
        length = self.chunk_snps if index else n_snps
        data_type, checksums = chunks.stored_type(name, values), np.empty(lead, "<u4")
        for row in np.ndindex(checksums.shape):
            if isinstance(values, StoredBlock):
                data = values.raw(row)
            else:
                data = chunks.encode(values[row] if row else values, data_type, length)
            whole_row = map(sum, zip_longest(row, first_row, fillvalue=0))
            self.location.write(chunks.chunk_key(name, (*whole_row, index)), data)
            checksums[row] = chunks.checksum(data)
        return data_type, checksums

    def finalise(
        self,
        receipts: Iterable[Receipt],
        *,
        small: xr.Dataset,
        attrs: Mapping[str, dict[Any, Any]] | None = None,
        dims: Mapping[str, tuple[str, ...]] | None = None,
        coords: Iterable[str] = SNP_COORDINATES,
    ) -> None:
        """Check that every chunk is there, then write the metadata and the completion mark.

        `small` has the store's attributes and its variables without `snp`. `attrs`, `dims` and
        `coords` describe the variables along `snp`, where the schema does not.
        """
        self.require_own_store()
        ordered = sorted(receipts, key=lambda receipt: receipt.index)
        n_snps = self._count_snps(ordered)
        arrays = {}
        for name, (data_type, first) in ordered[0].variables.items():
            spec = _SCHEMA.get(name)
            arrays[name] = chunks.array_metadata(
                data_type,
                (dims or {}).get(name) or _SCHEMA[name].dims,
                (*first.shape, n_snps),
                (*[1] * first.ndim, min(n_snps, self.chunk_snps)),
                ({"description": spec.description} if spec else {}) | (attrs or {}).get(name, {}),
            )
            checksums = np.stack([receipt.variables[name][1] for receipt in ordered], axis=-1)
            self.location.write(f"{name}/{CHECKSUMS}", checksums.astype("<u4").tobytes())
        for key, variable in small.variables.items():
            arrays[str(key)] = self._write_small(str(key), variable)
        require_chunks(self.location, arrays)
        for name, metadata in arrays.items():
            self.location.write(f"{name}/{METADATA}", json_bytes(metadata))
        root = {name: value for name, value in small.attrs.items() if name not in MARK_ATTRS}
        # xarray's convention for saying which variables are coordinates.
        root["coordinates"] = " ".join(name for name in arrays if name in {*coords, *small.coords})
        mark = replace(self.mark, complete=True, attrs=root, arrays=arrays)
        require_holds()
        self.location.write(METADATA, mark.to_bytes())

    def _count_snps(self, ordered: list[Receipt]) -> int:
        def layout(receipt: Receipt) -> dict[str, tuple[str, tuple[int, ...]]]:
            return {name: (kind, sums.shape) for name, (kind, sums) in receipt.variables.items()}

        if (
            not ordered
            or any(receipt.index != index for index, receipt in enumerate(ordered))
            or any(receipt.n_snps != self.chunk_snps for receipt in ordered[:-1])
            or any(layout(receipt) != layout(ordered[0]) for receipt in ordered)
        ):
            raise StoreError(
                f"{self.location} cannot be completed: its chunks are absent, short or unlike."
            )
        return sum(receipt.n_snps for receipt in ordered)

    def _write_small(self, name: str, variable: xr.Variable) -> ArrayMetadata:
        values = np.asarray(variable.values)
        data_type = chunks.stored_type(name, values)
        if values.size:
            data = chunks.encode(values.ravel(), data_type, values.size)
            self.location.write(chunks.chunk_key(name, [0] * values.ndim), data)
        chunk_shape = [max(size, 1) for size in values.shape]
        dims = [str(dim) for dim in variable.dims]
        return chunks.array_metadata(data_type, dims, values.shape, chunk_shape, variable.attrs)

    def require_own_store(self) -> None:
        found = read_mark(self.location)
        if found is None:
            raise StoreError(
                f"{self.location} is not visible to a worker, or was removed during the write. "
                "On a cluster, write to a shared disk or to a URL such as s3://."
            )
        if found.write_id != self.mark.write_id:
            raise StoreError(f"{self.location} was taken over by another write. Run one at a time.")
