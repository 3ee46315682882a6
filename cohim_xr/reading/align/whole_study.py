"""Joining a scanned study to the index, with the checks and the accounting of an ingest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.errors import InputError
from cohim_xr.reading import drop_reasons
from cohim_xr.reading.accounting import study_accounting
from cohim_xr.reading.align.allele_order import allele_orders
from cohim_xr.reading.align.one_partition import INDEX, STUDY, AlignedPartition, align_partition
from cohim_xr.reading.join import checks
from cohim_xr.reading.join.align_effects import turned
from cohim_xr.reading.join.all_partitions import (
    JoinedStudy,
    map_partitions,
    meaning_of_digits,
    total_tallies,
)
from cohim_xr.reading.join.losses import CONFLICTS_TO_WARN, loss_warnings, nothing_left
from cohim_xr.reading.join.one_partition import JoinRules
from cohim_xr.reading.join.strand_and_floor import settle_floor, settle_strand
from cohim_xr.reading.ledger import Ledger
from cohim_xr.reading.locate.all_studies import locate_rows
from cohim_xr.reading.options import IngestOptions
from cohim_xr.reading.position_keys import POSITION_BITS, POSITION_MASK
from cohim_xr.reading.scan.all_files import ScannedStudy
from cohim_xr.reading.sort.runner import Runner
from cohim_xr.reading.sort.scratch import Scratch
from cohim_xr.reading.sort.sorted_files import SortedFile, partition_of, read_range
from cohim_xr.records.accounting import StudyAccounting
from cohim_xr.schema import GENOME_WIDE_P
from cohim_xr.text import counted, listed, pvalue_text

_OUTSIDE = {
    drop_reasons.NOT_SHARED: drop_reasons.NOT_IN_INDEX,
    drop_reasons.ID_NOT_FOUND: drop_reasons.NOT_IN_INDEX,
    drop_reasons.OTHER_ALLELES: drop_reasons.OTHER_ALLELES_IN_INDEX,
}
# A study may be a part of the index, or the index of the study. Here neither is.
_OVERLAP_TO_WARN = 0.5
_LIFT_IT = "Lift it with --chain FILE (Study(chain=...)), or match IDs with --join id (join='id')."
_UNCHECKED = (
    "The library's index has no allele frequencies, so a trait whose two alleles are mistaken for "
    "each other cannot be noticed. For that check, start a library from a file that has them."
)


@dataclass(frozen=True)
class AlignedStudy:
    """A study's values in scratch, by their SNPs' numbers in the index."""

    files: list[SortedFile]
    floor: float
    strand_factor: int
    accounting: StudyAccounting
    warnings: list[str]
    warnings_of_index: list[str]  # They hold for most traits alike, and are not stored with one.

    def values(self, first: int, stop: int, scratch: Scratch) -> dict[str, NDArray[Any]]:
        """Return `mlog10p`, `sign`, and any `beta` and `se`, for a range of the index."""
        names = [name for name in ("mlog10p", "beta", "se") if name in self.files[0].schema.names]
        dense: dict[str, NDArray[Any]] = {name: np.full(stop - first, np.nan) for name in names}
        dense["sign"] = np.zeros(stop - first, np.int8)
        ranges = partition_of([(STUDY, file) for file in self.files], first, stop).ranges
        for byte_range in ranges:
            for rows in read_range(scratch, byte_range).to_batches():
                numbers = rows["key"].to_numpy()
                low, high = numbers.searchsorted([first, stop])
                places = numbers[low:high] - first
                for name, values in self._settled(rows[low:high]).items():
                    dense[name][places] = values
        np.copyto(dense["mlog10p"], self.floor, where=dense["mlog10p"] == np.inf)
        return dense

    def _settled(self, rows: pa.RecordBatch) -> dict[str, NDArray[Any]]:
        values = {name: rows[name].to_numpy() for name in rows.schema.names if name != "key"}
        depends = values.pop("is_strand_dependent")
        if self.strand_factor == 1:
            return values
        factors = np.where(depends, self.strand_factor, 1).astype(np.int8)
        values["sign"] = values["sign"] * factors
        return {name: turned(name, own, factors) for name, own in values.items()}


def align_study(
    study: ScannedStudy, index: ScannedStudy, options: IngestOptions, runner: Runner
) -> AlignedStudy:
    """Join a study to an index from `index_as_study`."""
    checks.require_rows([study], [study.ledger])
    located = locate_rows([index, study], options, runner)
    digits, digit_notes = meaning_of_digits([index, study])
    effects = ("beta", "se") * bool(study.count("beta")) + ("eaf",) * bool(study.count("eaf"))
    rules = JoinRules(digits, False, [], effects)
    if study.count("long_alleles") and index.count("long_alleles"):
        rules = replace(rules, allele_orders=allele_orders(located, rules, runner.scratch))
    partitions = map_partitions(align_partition, located, rules, runner, "aligned")

    by_partition = [partition.tallies for partition in partitions]
    tallies, of_index = (total_tallies(by_partition, number) for number in (STUDY, INDEX))
    # Where the index has one allele, the study's pair sets the strand, and the index is tallied.
    tallies.update({what: count for what, count in of_index.items() if what.endswith("_strand")})
    ledger = located.ledgers[STUDY] + digit_notes[STUDY]
    ledger += Ledger(Counter({why: tallies[why] for why in drop_reasons.IN_ORDER}))
    ledger = _in_terms_of_index(ledger)

    warnings = [*study.warnings, *located.warnings]
    warnings += _check_overlap(study, ledger, tallies["used"], index.n_read, options)
    warnings += _significant_losses(study, partitions, ledger, located.chromosomes.names)
    eaf = np.concatenate([partition.eaf for partition in partitions]).T
    warnings += checks.check_frequencies([index.name, study.name], eaf)
    warnings += checks.check_chromosomes([index.name, "It"], located, first=STUDY)
    if study.count("signs") and 2 * tallies["unaligned"] > tallies["used"]:
        lacking = "It" if _has_alleles(index) else "The library's index"
        warnings.append(f"{lacking} names no alleles, so its signs and effects are unknown.")
    is_unchecked = study.count("eaf") and study.count("signs") and not index.count("eaf")

    floor, floor_note = settle_floor(study)
    factor, strand_note = settle_strand(study, tallies, options)
    joined = JoinedStudy(tallies, floor, factor, ledger + floor_note + strand_note)
    files = [partition.file for partition in partitions if partition.file]
    accounting = study_accounting(study, joined, _has_alleles(index) or _has_alleles(study))
    return AlignedStudy(
        files, floor, factor, accounting, warnings, [_UNCHECKED] * bool(is_unchecked)
    )


def lost_hits_warning(n_rows: int) -> str:
    return (
        f"{counted(n_rows, 'genome-wide significant row')} (p < {GENOME_WIDE_P:g}) "
        f"{'is' if n_rows == 1 else 'are'} left out."
    )


def _has_alleles(study: ScannedStudy) -> bool:
    return any(scan.allele_symbols for scan in study.scans)


def _in_terms_of_index(ledger: Ledger) -> Ledger:
    dropped: Counter[str] = Counter()
    for why, n_rows in ledger.dropped.items():
        dropped[_OUTSIDE.get(why, why)] += n_rows
    return replace(ledger, dropped=dropped)


def _check_overlap(
    study: ScannedStudy, ledger: Ledger, n_used: int, n_index: int, options: IngestOptions
) -> list[str]:
    """Refuse a study that has almost nothing in the index, and warn of one that loses much."""
    outside = Counter({why: ledger.dropped[why] for why in _OUTSIDE.values()})
    n_own = n_used + outside.total()
    n_conflicts = ledger.dropped[drop_reasons.CONFLICT]
    if n_conflicts > n_own and (n_own or len(study.files) > 1):
        raise InputError(_several_traits(study, n_conflicts))
    if not n_own:
        raise nothing_left(study, ledger)
    finding = f"{n_used:,} of its {n_own:,} SNPs are among the library's {n_index:,}"
    cause = f"It may be on another genome build. {_LIFT_IT}"
    if 2 * outside[drop_reasons.OTHER_ALLELES_IN_INDEX] > min(n_own, n_index):
        cause = "Their positions agree and their alleles do not: check the allele columns."
    elif options.join == "id" or not study.has("pos", "locus"):
        cause = "Their IDs may be of different kinds."
    if n_used < checks.LEAST_OVERLAP * min(n_own, n_index):
        raise InputError(f"{study.label} does not fit the library: {finding}. {cause}")
    # Rows at places that the index lacks are to be expected, and so no loss to warn of.
    n_elsewhere = outside[drop_reasons.NOT_IN_INDEX]
    losses = Ledger(ledger.dropped - Counter({drop_reasons.NOT_IN_INDEX: n_elsewhere}))
    warnings = loss_warnings([study], [losses], [n_used + n_elsewhere], options)
    if len(study.files) > 1 and n_conflicts > CONFLICTS_TO_WARN * n_own:
        warnings.append(_several_traits(study, n_conflicts))
    if n_used < _OVERLAP_TO_WARN * min(n_own, n_index):
        warnings.append(f"Only {finding}. {cause}")
    return warnings


def _several_traits(study: ScannedStudy, n_conflicts: int) -> str:
    remedy = "Keep one with --keep-rows COLUMN=VALUE."
    if len(study.files) > 1:
        remedy = (
            f"It was read from {listed([file.label for file in study.files], 3)}, since a folder, "
            "a pattern, an archive or a name in a manifest is one trait. Give each file by itself, "
            "or choose the manifest's names with --name-column."
        )
    return (
        f"{n_conflicts:,} of its {study.n_read:,} rows repeat a variant with other values, so it "
        f"seems to be several traits. {remedy}"
    )


def _significant_losses(
    study: ScannedStudy,
    partitions: Sequence[AlignedPartition],
    ledger: Ledger,
    chrom_names: Sequence[str],
) -> list[str]:
    n_lost = study.count("significant") - sum(one.n_significant_kept for one in partitions)
    if not n_lost:
        return []
    text = lost_hits_warning(n_lost)
    if placed := [one.strongest_lost for one in partitions if one.strongest_lost]:
        mlog10p, key = max(placed)
        where = f"{chrom_names[key >> POSITION_BITS]}:{key & POSITION_MASK:,}"
        text += f" {'It' if n_lost == 1 else 'One'} is at {where}, with p = {pvalue_text(mlog10p)}."
    causes = [
        f"{ledger.dropped[why]:,} {why}"
        for why in drop_reasons.IN_ORDER[drop_reasons.IN_ORDER.index(drop_reasons.NO_ID) :]
        if ledger.dropped[why] and why != drop_reasons.REPEAT
    ]
    text += f" Of all its rows, these are dropped: {'; '.join(causes)}."
    if any(ledger.dropped[why] for why in _OUTSIDE.values()):
        text += " An index is set when its library is made, as by --variants FILE."
    return [text]
