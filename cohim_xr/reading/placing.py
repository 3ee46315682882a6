"""Giving rows the positions that their IDs have in another study."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cohim_xr.reading import reasons
from cohim_xr.reading.rows import (
    NO_PLACE,
    POSITION_MASK,
    ROWS,
    Spool,
    are_close,
    recode,
    with_chrom_counts,
)
from cohim_xr.reading.runs import Part, Run, Stretch, read_stretch, write_run
from cohim_xr.reading.scratch import Scratch
from cohim_xr.reading.sorting import sort_order
from cohim_xr.reading.strings import hash_strings
from cohim_xr.reading.variants import POSITION_BITS


@dataclass(frozen=True)
class Placed:
    """One study's rows of one part, with places in genome order, and those that found none."""

    run: Run | None
    dropped: Counter[str]


def index_by_id(
    run: Run, ranks: NDArray[np.int64], keep_nameless: bool, scratch: Scratch
) -> tuple[list[Run], Run | None]:
    """Write a run's rows again: in order of ID, and those without one, if asked, by place."""
    rows = read_stretch(scratch, Stretch(run.name, 0, int(run.offsets[-1]), 0), ROWS)
    rows = rows.set_column(0, "place", [recode(rows["place"].to_numpy(), ranks)])
    has_id = pc.not_equal(rows["id"], "")
    spool = Spool(scratch, f"{run.name}-by-id", None)
    for batch in rows.filter(has_id).combine_chunks().to_batches():
        spool.add(batch)
    if not keep_nameless:
        return spool.flush(), None
    nameless = rows.filter(pc.invert(has_id))
    return spool.flush(), _write_by_place(nameless, scratch, f"{run.name}-nameless")


def place_part(
    part: Part, n_studies: int, in_file_order: bool, scratch: Scratch, name: str
) -> dict[int, Placed]:
    """Place the rows of each study that seeks positions.

    A stretch's owner is its study if it seeks positions, and that plus `n_studies` if it gives
    them. The first study that has an ID decides. A row that has a position moves only slightly.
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
        places, highest = (
            np.append(known[column].to_numpy(), NO_PLACE)[found]
            for column in ("place_min", "place_max")
        )
        if not in_file_order:
            own = rows["place"].to_numpy()
            moves = (places == highest) & ((own == NO_PLACE) | are_close(own, places))
            places = np.where(moves, places, own)
        is_lost = places == NO_PLACE
        dropped = Counter(
            {
                reasons.ID_NOT_FOUND: int(np.count_nonzero(found < 0)),
                reasons.SEVERAL_POSITIONS: int(np.count_nonzero(is_lost & (found >= 0))),
            }
        )
        rows = rows.set_column(0, "place", [places]).filter(~is_lost)
        placed[study] = Placed(_write_by_place(rows, scratch, f"{name}-{study}"), dropped)
    return placed


def _write_by_place(rows: pa.Table, scratch: Scratch, name: str) -> Run | None:
    if not len(rows):
        return None
    places = rows["place"].to_numpy()
    order = sort_order(places >> POSITION_BITS, places & POSITION_MASK)
    run = write_run(scratch, name, pa.concat_batches(rows.take(order).to_batches()), places[order])
    return with_chrom_counts(run, places[order])


def _rows_in(part: Part, owner: int, scratch: Scratch) -> pa.Table:
    own = [read_stretch(scratch, one, ROWS) for one in part.stretches if one.owner == owner]
    rows = pa.concat_tables(own).combine_chunks()
    hashes = hash_strings(rows["id"].chunk(0))
    return rows.filter((hashes >= part.low) & (hashes < part.high))


def _lowest_and_highest(rows: pa.Table) -> pa.Table:
    return rows.group_by("id", use_threads=False).aggregate([("place", "min"), ("place", "max")])
