"""Giving rows the positions that their IDs have in another study."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cohim_xr.reading import reasons
from cohim_xr.reading.rows import POSITION_MASK, ROWS, Spool, hash_ids, recode, with_chrom_counts
from cohim_xr.reading.runs import Part, Run, Stretch, read_stretch, sort_order, write_run
from cohim_xr.reading.scratch import Scratch
from cohim_xr.reading.variants import POSITION_BITS


@dataclass(frozen=True)
class Placed:
    """One study's rows of one part, with places in genome order, and those that found none."""

    run: Run | None
    dropped: Counter[str]


def index_by_id(run: Run, ranks: NDArray[np.int64], scratch: Scratch) -> list[Run]:
    """Write a run over again in order of ID, so that other studies can look positions up."""
    rows = read_stretch(scratch, Stretch(run.name, 0, int(run.offsets[-1]), 0), ROWS)
    rows = rows.set_column(0, "place", [recode(rows["place"].to_numpy(), ranks)])
    spool = Spool(scratch, f"{run.name}-by-id", None)
    for batch in rows.filter(pc.not_equal(rows["id"], "")).combine_chunks().to_batches():
        spool.add(batch)
    return spool.flush()


def place_part(
    part: Part, n_studies: int, first_of_several: bool, scratch: Scratch, name: str
) -> dict[int, Placed]:
    """Place the rows of each study that seeks positions.

    A stretch's owner is its study if it seeks positions, and that plus `n_studies` if it gives
    them. The first study that has an ID decides.
    """
    tables = {
        owner: _rows_in(part, owner, scratch)
        for owner in sorted({stretch.owner for stretch in part.stretches})
    }
    givers = [rows for owner, rows in tables.items() if owner >= n_studies]
    known = pa.concat_tables(map(_lowest_and_highest, givers or [ROWS.empty_table()]))
    placed = {}
    for study in (owner for owner in tables if owner < n_studies):
        rows = tables[study]
        found = pc.index_in(rows["id"], known["id"].combine_chunks()).fill_null(-1).to_numpy()
        lowest, highest = (
            np.append(known[column].to_numpy(), 0)[found] for column in ("place_min", "place_max")
        )
        is_unclear = (lowest != highest) & (not first_of_several)
        kept = np.flatnonzero((found >= 0) & ~is_unclear)
        kept = kept[sort_order(lowest[kept] >> POSITION_BITS, lowest[kept] & POSITION_MASK)]
        dropped = Counter(
            {
                reasons.NO_POSITION: int(np.count_nonzero(found < 0)),
                reasons.SEVERAL_POSITIONS: int(np.count_nonzero(is_unclear)),
            }
        )
        run = None
        if kept.size:
            rows = rows.set_column(0, "place", [lowest]).take(kept)
            batch = pa.concat_batches(rows.to_batches())
            run = write_run(scratch, f"{name}-{study}", batch, lowest[kept])
            run = with_chrom_counts(run, lowest[kept])
        placed[study] = Placed(run, dropped)
    return placed


def _rows_in(part: Part, owner: int, scratch: Scratch) -> pa.Table:
    own = [read_stretch(scratch, one, ROWS) for one in part.stretches if one.owner == owner]
    rows = pa.concat_tables(own).combine_chunks()
    hashes = hash_ids(rows["id"].chunk(0))
    return rows.filter((hashes >= part.low) & (hashes < part.high))


def _lowest_and_highest(rows: pa.Table) -> pa.Table:
    return rows.group_by("id", use_threads=False).aggregate([("place", "min"), ("place", "max")])
