"""Joining one partition of a study to the index, and turning it to the index's effect alleles."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from cohim_xr.arrays import Floats, Integers
from cohim_xr.reading.join.align_effects import align_effects, turned
from cohim_xr.reading.join.harmonise import STRAND_DEPENDENT
from cohim_xr.reading.join.one_partition import JoinRules, MergedRows, merge_partition
from cohim_xr.reading.locate.all_studies import Owner
from cohim_xr.reading.sort import sorted_files
from cohim_xr.reading.sort.scratch import Scratch
from cohim_xr.reading.sort.sorted_files import Partition, SortedFile, write_sorted
from cohim_xr.schema import GENOME_WIDE_MLOG10P

INDEX, STUDY = 0, 1  # Their numbers in the join.


@dataclass(frozen=True)
class AlignedPartition:
    """The study's rows that are in the index. Their keys in `file` are their numbers in it."""

    tallies: dict[str, Integers]
    file: SortedFile | None = None
    eaf: Floats = field(default_factory=lambda: np.empty((0, 2)))  # Of some SNPs, in both.
    n_significant_kept: int = 0
    strongest_lost: tuple[float, int] | None = None  # A significant row's -log10 p, and its key.


def align_partition(
    partition: Partition, owners: dict[int, Owner], rules: JoinRules, scratch: Scratch, name: str
) -> AlignedPartition:
    if all(owner.study == INDEX for owner in owners.values()):
        return AlignedPartition({})
    tallies, found = merge_partition(partition, owners, rules, scratch)
    if found is None:
        return AlignedPartition(tallies)
    merged = found.merged
    n_kept, strongest_lost = _significant_rows(found)
    if not merged.id_row.size:
        return AlignedPartition(tallies, strongest_lost=strongest_lost)

    numbers = (-merged.mlog10p[:, INDEX]).astype(np.int64)
    turn = np.sign(merged.sign[:, INDEX])
    tallies["unaligned"] = np.full(2, tallies["unaligned"].sum())
    columns = {
        "key": numbers,
        "mlog10p": merged.mlog10p[:, STUDY],
        "sign": np.sign(merged.sign[:, STUDY]) * turn,
    }
    depends = np.abs(merged.sign) == STRAND_DEPENDENT
    eaf = np.empty((0, 2))
    if rules.effects:
        given = {name: found.numbers(name) for name in rules.effects}
        aligned = align_effects(given, found.sites, merged)
        tallies["disputed_effects"] = aligned.n_disputed
        depends |= aligned.is_strand_dependent
        for effect, values in aligned.values.items():
            if effect == "eaf":
                eaf = values[:: -(-numbers.size // rules.n_sampled)].astype(float)
            else:
                columns[effect] = turned(effect, values[:, STUDY], turn)
    columns["is_strand_dependent"] = (depends[:, INDEX] | depends[:, STUDY]).view(np.int8)
    rows = pa.record_batch(columns)
    if (numbers[1:] < numbers[:-1]).any():  # The join may order a position's variants otherwise.
        order = np.argsort(numbers, kind="stable")
        rows, numbers = rows.take(order), numbers[order]
    file = write_sorted(scratch, name, [rows], numbers, batch_bytes=sorted_files.JOINED_BATCH_BYTES)
    return AlignedPartition(tallies, file, eaf, n_kept, strongest_lost)


def _significant_rows(found: MergedRows) -> tuple[int, tuple[float, int] | None]:
    """Return how many of them are kept, and the strongest that is not."""
    sites = found.sites
    rows = np.flatnonzero(sites.mlog10p > GENOME_WIDE_MLOG10P)
    lost = rows[found.merged.slot[rows] < 0]
    if not lost.size:
        return rows.size, None
    top = lost[sites.mlog10p[lost].argmax()]
    return rows.size - lost.size, (float(sites.mlog10p[top]), int(found.key[sites.row[top]]))
