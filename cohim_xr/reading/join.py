"""Joining one part of the genome across all studies."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.reading import reasons
from cohim_xr.reading.aligning import Alignment, align
from cohim_xr.reading.alleles import NONE, Digits, code_alleles
from cohim_xr.reading.cells import string_offsets
from cohim_xr.reading.matching import UNCLEAR, Sites, label_variants
from cohim_xr.reading.rows import POSITION_MASK, ROWS, recode
from cohim_xr.reading.runs import Part, Run, group_starts, read_stretch, sort_order, write_run
from cohim_xr.reading.scratch import Scratch
from cohim_xr.reading.variants import POSITION_BITS

Counts = NDArray[np.int64]

# A sign that holds only if the study is on the first study's strand, which is known only later.
STRAND_DEPENDENT = 2
_STRAND_TALLIES = ("same_strand", "other_strand", "either_strand")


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
    is_excluded = wanted & _in_regions(place, rules.excluded)
    tally(reasons.EXCLUDED, study[is_excluded])
    row = np.flatnonzero(wanted & ~is_excluded)
    if not row.size:
        return joined
    chrom = place[row] >> POSITION_BITS
    row = row[sort_order(chrom - chrom.min(), place[row] & POSITION_MASK)]
    sites, sign = _sites(rows, row, place, study, rules.digits)

    labels = label_variants(sites)
    tally(reasons.UNCLEAR, sites.study[labels == UNCLEAR])
    order = np.flatnonzero(labels != UNCLEAR)
    is_new = group_starts(sites.site, labels)
    if order.size < labels.size or np.count_nonzero(is_new) > sites.site[-1] + 1:
        order = order[sort_order(sites.site[order], labels[order])]
        is_new = group_starts(sites.site[order], labels[order])
    if not order.size:
        return joined
    row, study, variant = row[order], sites.study[order], np.cumsum(is_new) - 1
    aligned = align(variant, sites.effect[order], sites.other[order])
    mlog10p, sign = rows["mlog10p"].to_numpy()[row], sign[order] * aligned.factor

    is_repeat, is_conflict = _repeats(variant, study, mlog10p, sign)
    tally(reasons.CONFLICT, study[is_conflict])
    tally(reasons.REPEAT, study[is_repeat & ~is_conflict])
    usable = ~is_repeat & ~is_conflict
    n_with = np.bincount(variant[usable], minlength=variant[-1] + 1)
    is_kept = n_with >= (1 if rules.union else n_studies)
    used = usable & is_kept[variant]
    elsewhere = _all_at_position(sites, n_studies)[order] if (usable & ~used).any() else usable
    elsewhere = (
        elsewhere & (np.bincount(variant[~is_repeat], minlength=n_with.size) < n_studies)[variant]
    )
    tally(reasons.OTHER_ALLELES, study[usable & ~used & elsewhere])
    tally(reasons.NOT_SHARED, study[usable & ~used & ~elsewhere])
    tally("used", study[used])
    tally("matched", study[usable & (n_with > 1)[variant]])
    tally("unaligned", study[used & (aligned.factor == 0)])
    for what in _STRAND_TALLIES:
        tally(what, study[used & getattr(aligned, what)])
    if not is_kept.any():
        return joined

    sign[aligned.either_strand] *= STRAND_DEPENDENT
    cell = (np.cumsum(is_kept) - 1)[variant[used]] * n_studies + study[used]
    shape = (int(np.count_nonzero(is_kept)), n_studies)
    values, signs = np.full(shape, np.nan), np.zeros(shape, np.int8)
    values.ravel()[cell], signs.ravel()[cell] = mlog10p[used], sign[used]
    places = place[row[is_new]][is_kept]
    ids = _choose_ids(rows["id"], row, variant, study, is_repeat, is_kept)
    batch = _batch(places, values, signs, ids, aligned, is_kept, sites.words)
    joined.run = write_run(scratch, name, batch, np.arange(shape[0]))
    chrom = places >> POSITION_BITS
    joined.chrom_ranks = chrom[group_starts(chrom)].tolist()
    joined.checksums = [zlib.crc32(np.ascontiguousarray(column).data) for column in values.T]
    joined.has_alleles = bool(aligned.effect[is_kept].any())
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


def _in_regions(place: NDArray[np.int64], regions: Sequence[tuple[int, int]]) -> NDArray[np.bool_]:
    if not regions:
        return np.zeros(place.size, bool)
    firsts, lasts = np.sort(np.array(regions), axis=0).T
    return np.searchsorted(firsts, place, "right") > np.searchsorted(lasts, place, "left")


def _sites(
    rows: pa.RecordBatch,
    row: NDArray[np.int64],
    place: NDArray[np.int64],
    study: NDArray[np.int32],
    digits: list[Digits],
) -> tuple[Sites, NDArray[np.int8]]:
    both = pa.concat_arrays([rows["effect"], rows["other"]])
    codes, words = code_alleles(both, digits, np.tile(study, 2))
    effect, other = codes[: len(rows)][row], codes[len(rows) :][row]
    sign = rows["sign"].to_numpy()[row]
    only_other = np.flatnonzero((effect == NONE) & (other != NONE))
    effect[only_other] = other[only_other]
    sign[only_other] *= -1
    other[other == effect] = NONE
    site = np.cumsum(group_starts(place[row])) - 1
    return Sites(site, study[row], effect, other, row, rows["id"], words), sign


def _repeats(
    variant: NDArray[np.int64],
    study: NDArray[np.int32],
    mlog10p: NDArray[np.float64],
    sign: NDArray[np.int8],
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Mark a study's further rows of a variant, and all its rows of it if they disagree."""
    is_repeat = ~group_starts(variant, study)
    later = np.flatnonzero(is_repeat)
    differing = later[(mlog10p[later] != mlog10p[later - 1]) | (sign[later] != sign[later - 1])]
    if not differing.size:
        return is_repeat, np.zeros(variant.size, bool)
    group = np.cumsum(~is_repeat)
    return is_repeat, np.isin(group, group[differing], kind="table")


def _all_at_position(sites: Sites, n_studies: int) -> NDArray[np.bool_]:
    present = np.bincount(sites.site[group_starts(sites.site, sites.study)])
    return (present == n_studies)[sites.site]


def _choose_ids(
    ids: pa.StringArray,
    row: NDArray[np.int64],
    variant: NDArray[np.int64],
    study: NDArray[np.int32],
    is_repeat: NDArray[np.bool_],
    is_kept: NDArray[np.bool_],
) -> pa.StringArray:
    """Return the first study's ID for each variant; of several in that study, the smallest."""
    named = np.flatnonzero((np.diff(string_offsets(ids)) > 0)[row])
    named = named[group_starts(variant[named])]
    choice = np.flatnonzero(group_starts(variant))
    choice[variant[named]] = named
    repeats = np.flatnonzero(is_repeat)
    repeats = repeats[study[repeats] == study[choice[variant[repeats]]]]
    rivals = np.concatenate([repeats, choice[variant[repeats]]])
    table = pa.table({"row": rivals, "id": ids.take(row[rivals])})
    table = (
        table.filter(np.diff(string_offsets(table["id"].combine_chunks())) > 0)
        if rivals.size
        else table
    )
    smallest_last = table.sort_by([("id", "descending")])["row"].to_numpy()
    choice[variant[smallest_last]] = smallest_last
    return ids.take(row[choice[is_kept]])


def _batch(
    places: NDArray[np.int64],
    values: NDArray[np.float64],
    signs: NDArray[np.int8],
    ids: pa.StringArray,
    aligned: Alignment,
    is_kept: NDArray[np.bool_],
    words: pa.StringArray,
) -> pa.RecordBatch:
    n_studies = values.shape[1]
    by_study = [
        pa.FixedSizeListArray.from_arrays(one.ravel(), n_studies) for one in (values, signs)
    ]
    alleles = [words.take(codes[is_kept]) for codes in (aligned.effect, aligned.other)]
    return pa.record_batch([places, *by_study, ids, *alleles], schema=joined_schema(n_studies))
