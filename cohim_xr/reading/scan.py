"""The one pass over each file, which turns its rows into sorted runs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cohim_xr.errors import InputError
from cohim_xr.reading import reasons
from cohim_xr.reading.cells import Cells, mask
from cohim_xr.reading.evidence import Evidence, read_evidence
from cohim_xr.reading.rows import MAX_CHROMOSOMES, NO_PLACE, ROWS, Spool
from cohim_xr.reading.runs import Run
from cohim_xr.reading.scratch import Scratch
from cohim_xr.reading.sources import Source, read_batches
from cohim_xr.reading.strings import hash_strings, string_bytes, string_offsets
from cohim_xr.reading.tasks import Threads, in_order
from cohim_xr.reading.variants import POSITION_BITS, Variants, read_variants

LANDMARKS = 1000
NO_CHROMOSOME = "1"  # The one chain of a file that is taken in its own order.
_MOST_TESTS = 1000
_CHECK_EVERY = 8


@dataclass(frozen=True)
class Routing:
    """How a file's rows get their places."""

    test: str | None
    by_id: bool = False  # Set its own positions aside, and look each ID up in another study.
    first_row: int | None = None  # For file order: the place of the first row.


@dataclass
class Scan:
    """What one file gave. Chromosome codes index `chrom_names`."""

    placed: list[Run] = field(default_factory=list)
    unplaced: list[Run] = field(default_factory=list)
    chrom_names: list[str] = field(default_factory=list)
    n_read: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    counts: Counter[str] = field(default_factory=Counter)
    tests: Counter[str] = field(default_factory=Counter)
    remarks: set[str] = field(default_factory=set)
    log_signs: dict[int, str] = field(default_factory=dict)
    strongest: float = 0.0
    allele_symbols: set[str] = field(default_factory=set)
    # The IDs with the smallest hashes, which every study that has them also picks.
    landmarks: dict[tuple[int, str], int] = field(default_factory=dict)
    landmark_bound: int = 2**62


@dataclass
class _Parsed:
    n_read: int
    tests: Counter[str]
    remarks: set[str]
    rows: tuple[Evidence, Variants] | None


def scan_file(
    source: Source,
    routing: Routing,
    scratch: Scratch,
    name: str,
    threads: Threads,
    on_bytes: Callable[[int], object] | None,
) -> Scan:
    scan = Scan()
    placed = Spool(scratch, f"{name}-placed", scan.chrom_names)
    unplaced = Spool(scratch, f"{name}-unplaced", None)
    codes: dict[str, int] = {}

    def calls() -> Iterator[Callable[[], _Parsed]]:
        reported = 0
        with closing(read_batches(source)) as batches:
            for index, (batch, bytes_read) in enumerate(batches):
                if index % _CHECK_EVERY == _CHECK_EVERY - 1:
                    scratch.require_open()
                if on_bytes:
                    on_bytes(bytes_read - reported)
                    reported = bytes_read
                yield partial(_parse, batch, source, routing.test)

    for parsed in in_order(calls(), threads):
        scan.remarks |= parsed.remarks
        if len(scan.tests) < _MOST_TESTS or routing.test in parsed.tests:
            scan.tests += parsed.tests
        n_kept = len(parsed.rows[1].pos) if parsed.rows else 0
        scan.dropped[reasons.OTHER_TEST] += parsed.n_read - n_kept
        if parsed.rows:
            _route(scan, *parsed.rows, source, routing, codes, placed, unplaced)
        scan.n_read += parsed.n_read
    scan.placed, scan.unplaced = placed.flush(), unplaced.flush()
    _trim_landmarks(scan)
    threads.unfinished.discard(name)
    return scan


def _parse(batch: Callable[[], Cells | None], source: Source, test: str | None) -> _Parsed:
    cells = batch()
    if cells is None or not len(cells):
        return _Parsed(0, Counter(), set(), None)
    parsed = _Parsed(len(cells), Counter(), cells.remarks, None)
    if "test" in cells:
        tests = pc.utf8_upper(cells.text("test"))
        found = pc.value_counts(tests.drop_null()).to_pylist()
        parsed.tests.update({entry["values"]: entry["counts"] for entry in found})
        is_kept = mask(pc.or_kleene(pc.equal(tests, test or ""), tests.is_null()))
        if not is_kept.all():
            cells = cells.take(np.flatnonzero(is_kept))
    if len(cells):
        variants = read_variants(cells, effect_is_second=source.format.effect_is_second)
        parsed.rows = read_evidence(cells), variants
    return parsed


def _route(
    scan: Scan,
    evidence: Evidence,
    variants: Variants,
    source: Source,
    routing: Routing,
    codes: dict[str, int],
    placed: Spool,
    unplaced: Spool,
) -> None:
    """Send each row to the spool that suits it, or count why it is dropped."""
    names, pos = [*variants.chrom_names, None], variants.pos
    if routing.first_row is not None:
        names[-1] = None if "chrom" in source.columns else NO_CHROMOSOME
        first = routing.first_row + scan.n_read - scan.dropped[reasons.OTHER_TEST]
        pos = np.arange(first, first + pos.size)
    for new in (name for name in names if name and name not in codes):
        codes[new] = len(codes)
        scan.chrom_names.append(new)
    if len(codes) > MAX_CHROMOSOMES:
        raise InputError(
            f"{source.label} has more than {MAX_CHROMOSOMES:,} chromosomes, which is the limit. "
            "Name the right column with --column chrom=NAME."
        )
    chrom = np.array([codes[name] if name else -1 for name in names]).take(variants.chrom)
    place = chrom << POSITION_BITS | pos
    columns = [place, evidence.mlog10p, evidence.sign, variants.id, variants.effect, variants.other]
    rows = pa.record_batch(columns, schema=ROWS)

    has_p = ~np.isnan(evidence.mlog10p)
    has_id = np.diff(string_offsets(variants.id)) > 0
    has_place = (chrom >= 0) & (pos > 0)
    direct = has_p & has_place & (not routing.by_id)
    may_look_up = routing.by_id or not {"chrom", "pos"} <= source.columns.keys()
    looked_up = has_p & ~direct & has_id & may_look_up
    scan.dropped[reasons.NO_P] += _count(~has_p)
    lost = _count(has_p) - _count(direct) - _count(looked_up)
    scan.dropped[reasons.NO_ID if routing.by_id else reasons.NO_POSITION] += lost
    placed.add(rows if direct.all() else rows.filter(direct))
    if looked_up.any():
        unplaced.add(rows.set_column(0, "place", np.full(len(rows), NO_PLACE)).filter(looked_up))

    scan.counts.update(evidence.counts, ids=_count(has_id), signs=_count(evidence.sign))
    scan.log_signs = evidence.log_signs | scan.log_signs
    strongest = evidence.mlog10p.max()
    if not np.isfinite(strongest):
        strongest = evidence.mlog10p[np.isfinite(evidence.mlog10p)].max(initial=0)
    scan.strongest = max(scan.strongest, float(strongest))
    if not scan.allele_symbols & set("ACGTacgt"):
        for alleles in (variants.effect, variants.other):
            scan.allele_symbols.update(map(chr, np.flatnonzero(np.bincount(string_bytes(alleles)))))
    _pick_landmarks(scan, variants.id, place, direct & has_id)


def _pick_landmarks(
    scan: Scan, ids: pa.StringArray, places: np.ndarray, usable: np.ndarray
) -> None:
    hashes = hash_strings(ids)
    rows = np.flatnonzero(usable & (hashes <= scan.landmark_bound))
    rows = rows[np.argsort(hashes[rows])[:LANDMARKS]]
    keys = zip(hashes[rows].tolist(), ids.take(rows).to_pylist(), strict=True)
    for key, place in zip(keys, places[rows].tolist(), strict=True):
        if scan.landmarks.setdefault(key, place) != place:  # A placeholder such as "-".
            scan.landmarks[key] = NO_PLACE
    if len(scan.landmarks) >= 2 * LANDMARKS:
        _trim_landmarks(scan)


def _trim_landmarks(scan: Scan) -> None:
    scan.landmarks = dict(sorted(scan.landmarks.items())[:LANDMARKS])
    if len(scan.landmarks) == LANDMARKS:
        scan.landmark_bound = next(reversed(scan.landmarks))[0]


def _count(flags: np.ndarray) -> int:
    return int(np.count_nonzero(flags))
