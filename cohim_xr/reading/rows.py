"""The form in which rows of any format wait in scratch, sorted by place or by ID."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.reading import runs
from cohim_xr.reading.chromosomes import may_move, order_key
from cohim_xr.reading.runs import Keys, Run, write_run
from cohim_xr.reading.scratch import Scratch
from cohim_xr.reading.sorting import group_starts, sort_order
from cohim_xr.reading.strings import hash_strings, take_strings
from cohim_xr.reading.variants import POSITION_BITS

# `place` is a chromosome's code above POSITION_BITS, and the position below.
ROWS = pa.schema(
    {
        "place": pa.int64(),
        "mlog10p": pa.float64(),
        "sign": pa.int8(),
        "id": pa.string(),
        "effect": pa.string(),
        "other": pa.string(),
    }
)
POSITION_MASK = (1 << POSITION_BITS) - 1
NO_PLACE = -1
MAX_CHROMOSOMES = 2 ** (63 - POSITION_BITS) - 1


def recode(places: Keys, codes: NDArray[np.int64]) -> Keys:
    """Return places in which chromosome i has the code codes[i]."""
    shifts = (codes - np.arange(codes.size)) << POSITION_BITS
    return places + shifts.take(places >> POSITION_BITS) if shifts.any() else places


def are_close(places: Keys, others: Keys) -> NDArray[np.bool_]:
    """Mark places that differ by no more than counting from 0 and single precision explain."""
    return np.abs(places - others) <= 1 + ((places & POSITION_MASK) >> 23)


def with_chrom_counts(run: Run, sorted_places: Keys) -> Run:
    chrom = sorted_places >> POSITION_BITS
    starts = np.flatnonzero(group_starts(chrom))
    counts = zip(chrom[starts].tolist(), np.diff(starts, append=chrom.size).tolist(), strict=True)
    return replace(run, chrom_counts=dict(counts))


@dataclass
class Spool:
    """Collects rows, and writes them as runs.

    With `chrom_names`, which may grow meanwhile, runs are sorted by place, and otherwise by ID.
    """

    scratch: Scratch
    name: str
    chrom_names: Sequence[str] | None
    runs: list[Run] = field(default_factory=list)
    _waiting: list[pa.RecordBatch] = field(default_factory=list)
    _n_bytes: int = 0

    def add(self, rows: pa.RecordBatch) -> None:
        if len(rows):
            self._waiting.append(rows)
            self._n_bytes += rows.get_total_buffer_size()
        if self._n_bytes >= runs.RUN_BYTES:
            self.flush()

    def flush(self) -> list[Run]:
        """Write what is waiting, and return all runs so far."""
        if not self._waiting:
            return self.runs
        rows = pa.concat_batches(self._waiting)
        self._waiting.clear()
        self._n_bytes = 0
        cuts: list[int] = []
        if self.chrom_names is None:
            keys = hash_strings(rows["id"])
            order = np.argsort(keys)
        else:
            keys = rows["place"].to_numpy()
            order, cuts = _by_place(keys, self.chrom_names)
        if (order[1:] < order[:-1]).any():
            rows, keys = _take(rows, order), keys.take(order)
        run = write_run(self.scratch, f"{self.name}-{len(self.runs)}", rows, keys, cuts)
        self.runs.append(run if self.chrom_names is None else with_chrom_counts(run, keys))
        return self.runs


def _take(rows: pa.RecordBatch, order: Keys) -> pa.RecordBatch:
    columns = [
        take_strings(column, order) if column.type == pa.string() else column.to_numpy().take(order)
        for column in rows.columns
    ]
    return pa.record_batch(columns, schema=rows.schema)


def _by_place(places: Keys, names: Sequence[str]) -> tuple[Keys, list[int]]:
    """Return the rows' order, and cuts that set apart each chromosome that may yet be renamed."""
    chrom = places >> POSITION_BITS
    counts = np.bincount(chrom)
    present = sorted(np.flatnonzero(counts).tolist(), key=lambda code: order_key(names[code]))
    rank = np.zeros(counts.size, np.int64)
    rank[present] = np.arange(len(present))
    stops = np.cumsum(counts[present]).tolist()
    cuts = [
        cut
        for code, stop in zip(present, stops, strict=True)
        if may_move(names[code])
        for cut in (stop - int(counts[code]), stop)
    ]
    return sort_order(rank.take(chrom), places & POSITION_MASK), cuts
