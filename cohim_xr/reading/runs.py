"""Sorted runs of rows in scratch, and the parts into which all runs are cut alike.

A run is a file of small Arrow batches. Only the first and last key of each batch leave the
worker, and that is enough to tell which bytes of which runs hold a range of keys.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.reading.scratch import Scratch

# In bytes, since IDs and alleles have any length. A usual row takes 40.
RUN_BYTES = 20 * 2**20
BATCH_BYTES = 80 * 2**10
PART_BYTES = 10 * 2**20
_LARGEST_PART = 64 * 2**20
MAX_BYTES_AT_ONE_KEY = 2**25

Keys = NDArray[np.int64]


@dataclass(frozen=True)
class Run:
    """A file in scratch. Batch i is at bytes offsets[i]:offsets[i + 1], after the schema."""

    name: str
    offsets: NDArray[np.int64]
    n_rows: NDArray[np.int64]
    first: Keys
    last: Keys
    chrom_counts: dict[int, int] = field(default_factory=dict)  # Of a run sorted by place.


@dataclass(frozen=True)
class Stretch:
    """Consecutive batches of a run."""

    name: str
    start: int
    stop: int
    owner: int  # Whose run it is, in the caller's own numbering.


@dataclass(frozen=True)
class Part:
    """The keys from `low` up to `high`, and the stretches that may hold them."""

    low: int
    high: int
    stretches: list[Stretch]


def write_run(
    scratch: Scratch, name: str, rows: pa.RecordBatch, keys: Keys, cuts: Sequence[int] = ()
) -> Run:
    """Write rows, which are in order, with no batch across any of the cuts."""
    batch_rows = max(BATCH_BYTES * len(rows) // rows.nbytes, 1)
    edges = np.union1d(np.arange(0, len(rows), batch_rows), [*cuts, len(rows)])
    offsets = [0]
    with scratch.create(name) as file:
        for start, stop in pairwise(edges.tolist()):
            batch = rows.slice(start, stop - start).serialize()
            file.write(batch)
            offsets.append(offsets[-1] + batch.size)
    return Run(name, np.array(offsets), np.diff(edges), keys[edges[:-1]], keys[edges[1:] - 1])


def read_stretch(scratch: Scratch, stretch: Stretch, schema: pa.Schema) -> pa.Table:
    data = scratch.read(stretch.name, stretch.start, stretch.stop)
    messages = pa.ipc.MessageReader.open_stream(pa.BufferReader(data))
    return pa.Table.from_batches(
        [pa.ipc.read_record_batch(one, schema) for one in messages], schema
    )


def cut_parts(runs: Sequence[tuple[int, Run]]) -> list[Part]:
    """Cut runs, each given with its owner, into parts of about equal size, in the keys' order."""
    if not runs:
        return []
    # Every part reads a batch or so too much from each run, so many runs call for larger parts.
    size = min(max(PART_BYTES, 4 * BATCH_BYTES * len(runs)), _LARGEST_PART)
    last = np.concatenate([run.last for _, run in runs])
    order = np.argsort(last, kind="stable")
    so_far = np.cumsum(np.concatenate([np.diff(run.offsets) for _, run in runs])[order])
    inner = last[order][np.searchsorted(so_far, np.arange(size, so_far[-1], size))]
    edges = np.unique([0, *inner, last.max() + 1]).tolist()
    return [
        Part(low, high, [s for owner, run in runs for s in _stretches(run, owner, low, high)])
        for low, high in pairwise(edges)
    ]


def is_lopsided(runs: Sequence[Run]) -> bool:
    """Tell whether so many rows have one key that no part could hold them."""
    sizes: Counter[int] = Counter()
    for run in runs:
        for batch in np.flatnonzero(run.first == run.last):
            sizes[int(run.first[batch])] += int(run.offsets[batch + 1] - run.offsets[batch])
    return max(sizes.values(), default=0) > MAX_BYTES_AT_ONE_KEY


def _stretches(run: Run, owner: int, low: int, high: int) -> Iterator[Stretch]:
    wanted = np.concatenate([[False], (run.first < high) & (run.last >= low), [False]])
    bounds = run.offsets[np.flatnonzero(wanted[1:] != wanted[:-1])].tolist()
    for start, stop in zip(bounds[0::2], bounds[1::2], strict=True):
        yield Stretch(run.name, start, stop, owner)
