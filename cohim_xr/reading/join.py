"""Joining one part of the genome across all studies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from isal import isal_zlib
from numpy.typing import NDArray

from cohim_xr.reading import reasons
from cohim_xr.reading.alleles import NONE, Digits, code_alleles
from cohim_xr.reading.matching import UNCLEAR, Sites, label_variants
from cohim_xr.reading.merging import Merged, merge_variants
from cohim_xr.reading.rows import POSITION_MASK, ROWS, recode
from cohim_xr.reading.runs import Part, Run, read_stretch, write_run
from cohim_xr.reading.scratch import Scratch
from cohim_xr.reading.sorting import group_starts, sort_order
from cohim_xr.reading.strings import string_offsets, take_strings
from cohim_xr.reading.variants import POSITION_BITS

Counts = NDArray[np.int64]


@dataclass(frozen=True)
class Owner:
    """The study of some runs, and the place in genome order of each of their chromosome codes."""

    study: int
    ranks: NDArray[np.int64]


@dataclass(frozen=True)
class JoinRules:
    digits: list[Digits]  # One for each study.
    union: bool
    excluded: list[tuple[int, int]]  # The first and last place of each region.


@dataclass
class Joined:
    """A joined part in scratch. Each tally has a count for each study."""

    run: Run | None = None
    tallies: dict[str, Counts] = field(default_factory=dict)
    chrom_ranks: list[int] = field(default_factory=list)
    checksums: list[int] = field(default_factory=list)
    has_alleles: bool = False


def joined_schema(n_studies: int) -> pa.Schema:
    """Return ROWS with a value for each study, where ROWS has one."""
    each = ("mlog10p", "sign")
    return pa.schema(
        column.with_type(pa.list_(column.type, n_studies)) if column.name in each else column
        for column in ROWS
    )


def join_part(
    part: Part, owners: dict[int, Owner], rules: JoinRules, scratch: Scratch, name: str
) -> Joined:
    n_studies = len(rules.digits)
    joined = Joined()

    def tally(what: str, studies: NDArray[np.int32]) -> None:
        joined.tallies[what] = np.bincount(studies, minlength=n_studies)

    rows, place, study = _load(part, owners, scratch)
    wanted = (place >= part.low) & (place < part.high)
    if rules.excluded:
        is_excluded = wanted & _in_regions(place, rules.excluded)
        tally(reasons.EXCLUDED, study[is_excluded])
        wanted &= ~is_excluded
    row = np.flatnonzero(wanted)
    if not row.size:
        return joined
    row = row.take(_by_place(place.take(row)))
    sites = _sites(rows, row, place, study, rules.digits)
    all_at_site = _all_at_site(sites, n_studies)

    labels = label_variants(sites)
    is_unclear = labels == UNCLEAR
    tally(reasons.UNCLEAR, sites.study[is_unclear])
    is_new = group_starts(sites.site, labels)
    if is_unclear.any() or np.count_nonzero(is_new) > sites.site[-1] + 1:
        order = np.flatnonzero(~is_unclear)
        order = order[sort_order(sites.site[order], labels[order])]
        sites, all_at_site = sites.take(order), all_at_site[order]
        is_new = group_starts(sites.site, labels[order])
    starts = np.flatnonzero(np.append(is_new, True))
    id_ranks = _rank_ids(sites, is_new)
    merged = merge_variants(sites, starts, all_at_site, id_ranks, n_studies, rules.union)
    joined.tallies |= merged.tallies
    if not merged.named.size:
        return joined

    places = place.take(sites.row.take(merged.named))
    joined.run = write_run(scratch, name, _batch(places, merged, sites), np.arange(places.size))
    chrom = places >> POSITION_BITS
    joined.chrom_ranks = chrom[group_starts(chrom)].tolist()
    joined.checksums = [isal_zlib.crc32(column.tobytes()) for column in merged.mlog10p.T]
    joined.has_alleles = bool(merged.effect.any())
    return joined


def _load(
    part: Part, owners: dict[int, Owner], scratch: Scratch
) -> tuple[pa.RecordBatch, NDArray[np.int64], NDArray[np.int32]]:
    """Return the rows in order of study, with their places in genome order and their studies."""
    stretches = sorted(part.stretches, key=lambda stretch: owners[stretch.owner].study)
    tables = [read_stretch(scratch, stretch, ROWS) for stretch in stretches]
    whose = [owners[stretch.owner] for stretch in stretches]
    places = [
        recode(table["place"].to_numpy(), owner.ranks)
        for table, owner in zip(tables, whose, strict=True)
    ]
    studies = np.array([owner.study for owner in whose], np.int32)
    rows = pa.concat_batches(pa.concat_tables(tables).drop_columns("place").to_batches())
    return rows, np.concatenate(places), np.repeat(studies, list(map(len, tables)))


def _by_place(place: NDArray[np.int64]) -> NDArray[np.int64]:
    lowest = place.min()
    if lowest >> POSITION_BITS == place.max() >> POSITION_BITS:
        return sort_order(place - lowest)
    return sort_order((place >> POSITION_BITS) - (lowest >> POSITION_BITS), place & POSITION_MASK)


def _in_regions(place: NDArray[np.int64], regions: Sequence[tuple[int, int]]) -> NDArray[np.bool_]:
    firsts, lasts = np.sort(np.array(regions), axis=0).T
    return np.searchsorted(firsts, place, "right") > np.searchsorted(lasts, place, "left")


def _sites(
    rows: pa.RecordBatch,
    row: NDArray[np.int64],
    place: NDArray[np.int64],
    study: NDArray[np.int32],
    digits: list[Digits],
) -> Sites:
    both = pa.concat_arrays([rows["effect"], rows["other"]])
    codes, words = code_alleles(both, digits, np.concatenate([study, study]))
    effect, other = codes[: len(rows)].take(row), codes[len(rows) :].take(row)
    sign = rows["sign"].to_numpy().take(row)
    only_other = np.flatnonzero((effect == NONE) & (other != NONE))
    effect[only_other] = other[only_other]
    sign[only_other] *= -1
    other[other == effect] = NONE
    site = np.cumsum(group_starts(place.take(row))) - 1
    mlog10p = rows["mlog10p"].to_numpy().take(row)
    return Sites(site, study.take(row), effect, other, mlog10p, sign, row, rows["id"], words)


def _all_at_site(sites: Sites, n_studies: int) -> NDArray[np.bool_]:
    """Mark the rows at positions where every study has some row."""
    is_first = group_starts(sites.site, sites.study)
    n_present = np.bincount(sites.site if is_first.all() else sites.site[is_first])
    return (n_present == n_studies).take(sites.site)


def _rank_ids(sites: Sites, is_new: NDArray[np.bool_]) -> NDArray[np.int32]:
    """Return 0 for no ID. Among a study's rows of one variant, the smallest ID ranks highest."""
    ranks = (np.diff(string_offsets(sites.ids)) > 0).take(sites.row).astype(np.int32)
    repeats = np.flatnonzero(~(is_new | group_starts(sites.study)))
    rivals = np.union1d(repeats, repeats - 1)
    order = pc.rank(sites.ids.take(sites.row[rivals]), "descending", tiebreaker="dense")
    ranks[rivals] *= order.to_numpy().astype(np.int32)
    return ranks


def _batch(places: NDArray[np.int64], merged: Merged, sites: Sites) -> pa.RecordBatch:
    n_studies = merged.sign.shape[1]
    by_study = [
        pa.FixedSizeListArray.from_arrays(values.ravel(), n_studies)
        for values in (merged.mlog10p, merged.sign)
    ]
    ids = take_strings(sites.ids, sites.row.take(merged.named))
    alleles = [take_strings(sites.words, codes) for codes in (merged.effect, merged.other)]
    return pa.record_batch([places, *by_study, ids, *alleles], schema=joined_schema(n_studies))
