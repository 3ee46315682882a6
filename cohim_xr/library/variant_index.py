"""A library's index: its variants, as a store in the library's folder that is written once."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from cohim_xr import schema
from cohim_xr.errors import StoreError
from cohim_xr.execution.client import local_threads
from cohim_xr.library.catalogue import VARIANTS
from cohim_xr.library.trait_array import chunk_length
from cohim_xr.reading.align.index_study import index_as_study
from cohim_xr.reading.align.list_variants import ListedVariants
from cohim_xr.reading.build_names import StatedBuild
from cohim_xr.reading.parse.containers import Precedents
from cohim_xr.reading.scan.all_files import ScannedStudy
from cohim_xr.reading.sort.private_scratch import PrivateScratch
from cohim_xr.reading.sort.runner import Runner
from cohim_xr.reading.write_store import ChunkRanges, cut_chunks
from cohim_xr.storage import Location, Receipt, create_store
from cohim_xr.storage.chunks import decompress
from cohim_xr.storage.mark import Mark, read_mark
from cohim_xr.storage.stored import StoredBlock, lazy_array, stored_blocks
from cohim_xr.storage.strings import all_text

_unpacked: dict[str, UnpackedIndex] = {}
_unpacking = threading.Lock()


@dataclass(frozen=True)
class VariantIndex:
    """A stored index. Its mark has the chunks' checksums too, so one request opens it."""

    key: str
    location: Location
    mark: Mark

    @property
    def n_snps(self) -> int:
        return self.mark.arrays["pos"]["shape"][0]

    @property
    def chunk_snps(self) -> int:
        """The length of the index's own chunks, and of a block of any trait."""
        return self.mark.arrays["pos"]["chunk_grid"]["configuration"]["chunk_shape"][0]

    @property
    def trait_chunk_snps(self) -> int:
        return self.mark.attrs["trait_chunk_snps"]

    @property
    def blocks(self) -> list[tuple[int, int]]:
        firsts = range(0, self.n_snps, self.chunk_snps)
        return [(first, min(first + self.chunk_snps, self.n_snps)) for first in firsts]

    @property
    def build(self) -> StatedBuild | None:
        return StatedBuild(**stated) if (stated := self.mark.attrs["build"]) else None

    @property
    def source(self) -> str:
        return self.mark.attrs["source"]

    def has_same_variants(self, other: VariantIndex) -> bool:
        return self.mark.attrs["checksums"] == other.mark.attrs["checksums"]

    def array(self, name: str) -> da.Array:
        checksums = np.array(self.mark.attrs["checksums"][name], np.uint32)
        return lazy_array(
            self.location, self.mark.write_id, name, self.mark.arrays[name], checksums
        )

    def coordinates(self) -> dict[str, xr.Variable]:
        return {
            name: xr.Variable("snp", self.array(name), self.mark.arrays[name]["attributes"])
            for name in self.mark.attrs["coordinates"].split()
        }


@dataclass(frozen=True)
class UnpackedIndex:
    """The index as a study in scratch, and how the traits that met it here were read."""

    study: ScannedStudy
    scratch: PrivateScratch
    precedents: Precedents


def open_index(library: Location, key: str) -> VariantIndex:
    location = library.folder(VARIANTS).folder(key)
    mark = read_mark(location)
    if mark is None or not mark.complete:
        raise StoreError(f"{library} is damaged: its index, {VARIANTS}/{key}, is not whole.")
    return VariantIndex(key, location, mark)


def write_index(
    library: Location, key: str, listed: ListedVariants, source: str, runner: Runner
) -> VariantIndex:
    """Store the variants under a key of their own. Safe to repeat."""
    location = library.folder(VARIANTS).folder(key)
    writer = create_store(location, "variants", overwrite=True, chunk_snps=schema.CHUNK_SNPS)

    def write(chunk: ChunkRanges) -> Receipt:
        return writer.write(chunk.index, listed.arrays(chunk, runner.scratch))

    receipts = runner.map(write, [(one,) for one in cut_chunks(listed.files, writer.chunk_snps)])
    names = list(receipts[0].variables)
    attrs = {
        "build": listed.build and asdict(listed.build),
        "source": source,
        "trait_chunk_snps": chunk_length(sum(receipt.n_snps for receipt in receipts)),
        "checksums": {name: [int(one.variables[name][1]) for one in receipts] for name in names},
    }
    writer.finalise(
        receipts,
        small=xr.Dataset(attrs=attrs),
        attrs={"chrom": schema.chrom_table(listed.chrom_names)},
        dims=dict.fromkeys(names, ("snp",)),
        coords=["chrom", "pos", *listed.filled_text],
    )
    return open_index(library, key)


def unpacked_index(index: VariantIndex, folder: str) -> UnpackedIndex:
    """Unpack the index once for all threads of a process, which wait for it meanwhile."""
    with _unpacking:
        if index.mark.write_id not in _unpacked:
            _unpacked.clear()
            scratch = PrivateScratch(folder)
            chrom_table = index.mark.arrays["chrom"]["attributes"]
            chunks = _chunk_readers(index)
            study = index_as_study(chunks, chrom_table, index.build, scratch, local_threads())
            _unpacked[index.mark.write_id] = UnpackedIndex(study, scratch, Precedents())
        return _unpacked[index.mark.write_id]


def forget_unpacked_index() -> None:
    """Give back its room, as soon as no trait is being joined to it."""
    _unpacked.clear()


def _chunk_readers(index: VariantIndex) -> dict[int, Callable[[], dict[str, Any]]]:
    names = list(index.mark.arrays)
    by_name = [stored_blocks(index.array(name), index.chunk_snps) or [] for name in names]
    return {
        first: partial(_read_chunk, dict(zip(names, blocks, strict=True)))
        for (first, _), *blocks in zip(index.blocks, *by_name, strict=True)
    }


def _read_chunk(blocks: dict[str, Any]) -> dict[str, Any]:
    return {name: _values(block) for name, block in blocks.items()}


def _values(block: StoredBlock) -> Any:
    if block.dtype != schema.TEXT:
        return block()
    return all_text(decompress(block.raw(())), block.shape[-1])
