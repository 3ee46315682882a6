"""Scanning all files, and settling what can be decided only when a whole study has been seen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cohim_xr.errors import InputError
from cohim_xr.progress import progress_bar
from cohim_xr.reading import reasons
from cohim_xr.reading.columns import is_derivable, listed
from cohim_xr.reading.formats import EVIDENCE
from cohim_xr.reading.options import Options
from cohim_xr.reading.plan import Reading, choose_test
from cohim_xr.reading.runs import is_lopsided
from cohim_xr.reading.scan import Routing, scan_file
from cohim_xr.reading.tasks import Runner, Threads

_ROW_BITS = 32


def scan_studies(readings: Sequence[Reading], options: Options, runner: Runner) -> None:
    _route(readings, options)
    _scan(readings, runner, "first")
    # The first rows may not show the test to keep, as in a file that is sorted by p.
    again = [reading for reading in readings if _settle_test(reading) | _drop_empty_p(reading)]
    if again:
        _scan(again, runner, "second")
    for reading in readings:
        _require_one_kind_of_log(reading)
        for source, scan in zip(reading.sources, reading.scans, strict=True):
            if not scan.n_read:
                raise InputError(f"{source.label} has no rows. Check that it was written in full.")
            for what, role, own in (("position", "pos", scan.placed), ("ID", "id", scan.unplaced)):
                if is_lopsided(own):
                    raise InputError(
                        f"{source.label} has a great many rows with one {what}. Check that it "
                        f"holds one trait, and name the right column with --column {role}=NAME."
                    )
            reading.dropped += scan.dropped


def no_positions(readings: Sequence[Reading]) -> InputError:
    source = readings[0].sources[0]
    return InputError(
        f"{source.label} has no positions{', nor has any other study' * (len(readings) > 1)}, and "
        "the model needs SNPs in genome order. Add a study that has positions for the same IDs; "
        "or name the columns, as in --column chrom=NAME --column pos=NAME; or, if the rows are "
        "in genome order already, say so with --order file (order='file'). "
        f"Its columns are: {listed(source.header)}."
    )


def _route(readings: Sequence[Reading], options: Options) -> None:
    have_ids = all(reading.has("id") for reading in readings)
    with_positions = [reading for reading in readings if reading.has("pos", "locus")]
    giver = readings[0] if options.order == "file" else (with_positions or readings)[0]
    by_id = have_ids if options.order == "file" else options.join == "id"
    for reading in readings:
        first = reading.sources[0]
        if options.join == "id" and not reading.has("id"):
            raise InputError(
                f"{first.label} has no ID column to join on. Name it with --column id=NAME. "
                f"Its columns are: {listed(first.header)}."
            )
        if options.order == "genome" and not reading.has("pos", "locus", "id"):
            raise no_positions([reading])
        seen = [test for source in reading.sources for test in source.tests]
        test = (reading.study.test or choose_test(seen) or "ADD").upper()
        looks_up = by_id and reading is not giver
        reading.routings = [
            Routing(
                test,
                looks_up,
                (index << _ROW_BITS) + 1 if options.order == "file" and not looks_up else None,
            )
            for index in range(len(reading.sources))
        ]


def _scan(readings: Sequence[Reading], runner: Runner, attempt: str) -> None:
    files = [
        (source, routing, f"{attempt}-{number}-{index}")
        for number, reading in enumerate(readings)
        for index, (source, routing) in enumerate(
            zip(reading.sources, reading.routings, strict=True)
        )
    ]
    local = runner.client is None
    threads = Threads(runner.n_threads if local else 1, (name for *_, name in files))
    total = sum(source.size or 0 for source, _, _ in files) or None
    with progress_bar(
        "Reading", enabled=runner.progress and local, total=total, unit="B", unit_scale=True
    ) as bar:
        calls = [
            (source, routing, runner.scratch, name, threads, bar.update if local else None)
            for source, routing, name in files
        ]
        scans = iter(runner.map(scan_file, calls, "" if local else "Reading"))
    for reading in readings:
        reading.scans = [next(scans) for _ in reading.sources]


def _settle_test(reading: Reading) -> bool:
    """Choose the test from all rows, and tell whether the scan kept another."""
    found = list(sum((scan.tests for scan in reading.scans), Counter()))
    if not found:
        return False
    test = (reading.study.test or choose_test(found) or "").upper()
    if test not in found:
        problem = f"no test {reading.study.test!r}" if test else "several tests, and none is ADD"
        raise InputError(
            f"{reading.sources[0].label} has {problem}. Its tests are: {listed(sorted(found))}. "
            "Choose one with --test NAME."
        )
    if len(found) > 1:
        reading.notes.append(f"Only the rows of the test {test} are used.")
    changed = test != reading.routings[0].test
    reading.routings = [replace(routing, test=test) for routing in reading.routings]
    return changed


def _drop_empty_p(reading: Reading) -> bool:
    """Give up columns of p-values that have none, and tell whether statistics replace them."""
    n_rows = sum(scan.n_read - scan.dropped[reasons.OTHER_TEST] for scan in reading.scans)
    is_empty = 0 < n_rows == sum(scan.dropped[reasons.NO_P] for scan in reading.scans)
    if not is_empty or reading.study.columns.keys() & EVIDENCE or not reading.has(*EVIDENCE):
        return False
    rest = [
        {role: place for role, place in source.columns.items() if role not in EVIDENCE}
        for source in reading.sources
    ]
    if not all(map(is_derivable, rest)):
        return False
    reading.notes.append("The column of p-values is empty.")
    reading.sources = [
        replace(source, columns=columns)
        for source, columns in zip(reading.sources, rest, strict=True)
    ]
    return True


def _require_one_kind_of_log(reading: Reading) -> None:
    for source, scan in zip(reading.sources, reading.scans, strict=True):
        if len(scan.log_signs) > 1:
            name = source.names.get("mlog10p") or source.names["ln_p"]
            raise InputError(
                f"Column {name!r} should be a logarithm of p, but is positive at "
                f"{scan.log_signs[1]} and negative at {scan.log_signs[-1]}. Name the column of "
                "p-values with --column p=NAME."
            )
