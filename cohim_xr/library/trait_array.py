"""One trait's codes as a Zarr array of one shard: one write adds it, and a range reads a window.

The shard is a table of its chunks, and then the chunks, row after row and in genome order.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, cast

import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray

from cohim_xr.arrays import Integers
from cohim_xr.errors import StoreError
from cohim_xr.library import coding
from cohim_xr.library.catalogue import TRAITS, Shard, Trait, digest_of, not_visible, read_catalogue
from cohim_xr.records.accounting import StudyAccounting
from cohim_xr.storage import Location, chunks
from cohim_xr.storage.mark import METADATA

_SHARD = "c.0.0"
_ABSENT = 2**64 - 1  # The offset and the size of a chunk in which all is missing.
_COMPRESSOR, _LEVEL = "zstd", 1
_ENTRY_BYTES, _CHECKSUM_BYTES = 16, 4
_SHORTEST_CHUNK, _LONGEST_CHUNK, _USUAL_CHUNKS = 2**10, 2**14, 2**11


@dataclass(frozen=True)
class PackedBlock:
    """The chunks of each row of codes for some SNPs, and how many of them were measured."""

    rows: list[list[bytes]]
    n_measured: int


@dataclass(frozen=True)
class Located:
    """The chunks that hold some SNPs, and each SNP's place once those are put end to end."""

    chunks: Integers
    places: Integers


def chunk_length(n_snps: int) -> int:
    """Return the SNPs in a chunk: a power of two that spans about 2 Mb of a human genome.

    >>> [chunk_length(n_snps) for n_snps in (500, 1_000_000, 21_000_000)]
    [1024, 1024, 16384]
    """
    return min(max(2 ** (n_snps // _USUAL_CHUNKS).bit_length(), _SHORTEST_CHUNK), _LONGEST_CHUNK)


def pack(values: dict[str, NDArray[Any]], length: int) -> PackedBlock:
    """Code and compress values that start where a chunk does."""
    codes = coding.encode(values)
    if n_short := -codes.shape[1] % length:
        codes = np.pad(codes, ((0, 0), (0, n_short)))
    by_chunk = codes.astype("<u4", copy=False).reshape(len(codes), -1, length)
    rows = [[b""] * by_chunk.shape[1] for _ in by_chunk]
    for row, chunk in np.argwhere(by_chunk.max(axis=2)).tolist():
        rows[row][chunk] = _compressed(by_chunk[row, chunk])
    return PackedBlock(rows, int(np.count_nonzero(codes[coding.Z])))


def write_shard(
    library: Location,
    key: str,
    blocks: Iterable[PackedBlock],
    n_snps: int,
    length: int,
    attrs: dict[str, Any],
) -> Shard:
    """Write a trait's array from all its blocks. Safe to repeat."""
    blocks = list(blocks)
    n_rows = len(blocks[0].rows)
    pieces = [piece for row in range(n_rows) for block in blocks for piece in block.rows[row]]
    sizes = np.array(list(map(len, pieces)), "<u8")
    offsets = _table_bytes(len(pieces)) + sizes.cumsum() - sizes
    entries = np.column_stack([offsets, sizes]).astype("<u8")
    entries[sizes == 0] = _ABSENT
    table = chunks.with_checksum(entries.tobytes())
    data = b"".join([table, *pieces])
    metadata = json.dumps(_metadata(n_rows, n_snps, length, attrs), separators=(",", ":"))
    library.write(f"{TRAITS}/{key}/{_SHARD}", data)
    library.write(f"{TRAITS}/{key}/{METADATA}", metadata.encode())
    return Shard(
        key=key,
        n_rows=n_rows,
        n_measured=sum(block.n_measured for block in blocks),
        table_checksum=chunks.checksum(table),
        digest=digest_of(data),
    )


def keys_of(shard: Shard) -> list[str]:
    return [f"{TRAITS}/{shard.key}/{name}" for name in (_SHARD, METADATA)]


class TraitReader:
    """Reads the traits of one library, and checks every chunk."""

    def __init__(self, library: Location, n_snps: int, length: int) -> None:
        self.library = library
        self.length = length
        self.n_chunks = -(-n_snps // length)

    def locate(self, snps: Integers) -> Located:
        of_snps = snps // self.length
        is_wanted = np.zeros(self.n_chunks, bool)
        is_wanted[of_snps] = True
        places = snps + (self.length * (is_wanted.cumsum() - 1 - np.arange(self.n_chunks)))[of_snps]
        return Located(np.flatnonzero(is_wanted), places)

    def values(self, name: str, trait: Trait, snps: Integers) -> NDArray[Any]:
        """Return a variable at these SNPs, reading only the chunks that hold them."""
        rows, located = coding.ROWS_OF[name], self.locate(snps)
        if max(rows) >= trait.shard.n_rows:
            return np.full(snps.size, np.nan)
        return coding.decode(name, {row: self.codes(trait, row, located) for row in rows})

    def codes(self, trait: Trait, row: int, located: Located) -> coding.Codes:
        """Return one row of a trait's codes at the located SNPs."""
        entries = _table(self, trait.name, trait.shard)[row, located.chunks]
        present = np.flatnonzero(entries[:, 0] != _ABSENT)
        starts, sizes = entries[present].astype(np.int64).T
        # Chunks that lie side by side come in one request.
        is_first = starts != np.append(-1, starts + sizes)[:-1]
        runs = zip(starts[is_first], (starts + sizes)[np.roll(is_first, -1)], strict=True)
        data = b"".join(self.read(trait.name, trait.shard, [(int(a), int(b)) for a, b in runs]))
        bounds = pairwise([0, *sizes.cumsum().tolist()])
        plain = [bytes(4 * self.length)] * located.chunks.size
        for at, (start, stop) in zip(present.tolist(), bounds, strict=True):
            if not chunks.is_intact(chunk := data[start:stop]):
                raise _fault(self.library, trait.name, trait.shard, "is not what was written")
            plain[at] = chunks.decompress(chunk)
        return np.frombuffer(b"".join(plain), "<u4").take(located.places)

    def read(self, name: str, shard: Shard, parts: Sequence[tuple[int, int]]) -> list[bytes]:
        found = self.library.read_parts(f"{TRAITS}/{shard.key}/{_SHARD}", parts)
        if None in found:
            raise _fault(self.library, name, shard, "is missing or cut short")
        return cast(list[bytes], found)


def read_record(library: Location, trait: Trait) -> tuple[StudyAccounting | None, list[str]]:
    """Return how a trait's files were read, if it came from files, and the warnings."""
    try:
        attrs = json.loads(library.read(keys_of(trait.shard)[1]) or b"")["attributes"]
        return attrs.get("accounting"), attrs["warnings"]
    except (ValueError, KeyError, TypeError):
        raise _fault(library, trait.name, trait.shard, f"has no readable {METADATA}") from None


@lru_cache(maxsize=256)
def _table(reader: TraitReader, name: str, shard: Shard) -> NDArray[np.uint64]:
    """Return each chunk's offset and size, by row and chunk."""
    [data] = reader.read(name, shard, [(0, _table_bytes(shard.n_rows * reader.n_chunks))])
    if not chunks.is_intact(data) or chunks.checksum(data) != shard.table_checksum:
        raise _fault(reader.library, name, shard, "is not what was written")
    return np.frombuffer(data[:-_CHECKSUM_BYTES], "<u8").reshape(shard.n_rows, -1, 2)


def _table_bytes(n_chunks: int) -> int:
    return _ENTRY_BYTES * n_chunks + _CHECKSUM_BYTES


def _compressed(chunk: coding.Codes) -> bytes:
    packed = blosc.compress(chunk, _COMPRESSOR.encode(), _LEVEL, blosc.BITSHUFFLE)
    return chunks.with_checksum(packed)


def _fault(library: Location, name: str, shard: Shard, fault: str) -> StoreError:
    catalogue = read_catalogue(library)
    if catalogue is None:
        return not_visible(library)
    if all(trait.shard.key != shard.key for trait in catalogue.traits):
        return StoreError(f"{name!r} was removed from {library} since that was opened.")
    return StoreError(
        f"{library} is damaged: the trait {name!r} ({TRAITS}/{shard.key}) {fault}. Restore it, or "
        "remove that trait with `cohim-xr library remove` and add it again."
    )


def _metadata(n_rows: int, n_snps: int, length: int, attrs: dict[str, Any]) -> dict[str, Any]:
    plain = {"name": "bytes", "configuration": {"endian": "little"}}
    compression = {
        "cname": _COMPRESSOR,
        "clevel": _LEVEL,
        "shuffle": "bitshuffle",
        "typesize": 4,
        "blocksize": 0,
    }
    sharding = {
        "chunk_shape": [1, length],
        "codecs": [plain, {"name": "blosc", "configuration": compression}, {"name": "crc32c"}],
        "index_codecs": [plain, {"name": "crc32c"}],
        "index_location": "start",
    }
    shard_shape = (n_rows, n_snps + -n_snps % length)
    return {
        **chunks.array_metadata("uint32", ("code", "snp"), (n_rows, n_snps), shard_shape, attrs),
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "codecs": [{"name": "sharding_indexed", "configuration": sharding}],
    }
