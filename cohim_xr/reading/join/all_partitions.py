"""Joining every partition, and settling what is known only once all are joined."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from cohim_xr.arrays import Integers
from cohim_xr.duplicate_studies import SAMPLE_SNPS
from cohim_xr.reading import drop_reasons
from cohim_xr.reading.join import checks
from cohim_xr.reading.join.allele_codes import Digits, is_labelled
from cohim_xr.reading.join.checks import check_frequencies
from cohim_xr.reading.join.duplicate_studies import check_duplicates
from cohim_xr.reading.join.hidden_regions import find_hidden_regions, hidden_regions_warning
from cohim_xr.reading.join.one_partition import JoinRules, join_partition
from cohim_xr.reading.join.strand_and_floor import settle_floor, settle_strand
from cohim_xr.reading.ledger import Ledger, add_ledgers, noted
from cohim_xr.reading.locate.all_studies import Located
from cohim_xr.reading.options import IngestOptions
from cohim_xr.reading.scan.all_files import ScannedStudy
from cohim_xr.reading.sort.runner import Runner
from cohim_xr.reading.sort.sorted_files import SortedFile
from cohim_xr.records.accounting import HiddenRegion
from cohim_xr.schema import EFFECT_VARIABLES

T = TypeVar("T")


@dataclass(frozen=True)
class JoinedStudy:
    tallies: Counter[str]  # By the names in `harmonise.TALLIES`.
    floor: float  # The -log10 p that stands for a p of 0.
    strand_factor: int  # What its signs at A/T and C/G variants are multiplied by.
    ledger: Ledger


@dataclass(frozen=True)
class Joined:
    """The SNPs to store. Ledgers and warnings include those of earlier stages."""

    files: list[SortedFile]  # In genome order.
    chrom_ranks: list[int]  # Of the chromosomes that have a SNP.
    has_alleles: bool
    studies: list[JoinedStudy]
    warnings: list[str]
    hidden_regions: list[HiddenRegion]


def join_studies(
    studies: Sequence[ScannedStudy], located: Located, options: IngestOptions, runner: Runner
) -> Joined:
    checks.require_rows(studies, located.ledgers)
    warnings = [f"{study.name}: {warning}" for study in studies for warning in study.warnings]
    warnings += located.warnings
    excluded = []
    for region in options.regions:
        if span := located.chromosomes.span(region):
            excluded.append(span)
        else:
            warnings.append(
                f"Nothing is excluded for {region.text}: no study has chromosome {region.chrom}."
            )
    digits, digit_notes = meaning_of_digits(studies)
    effects = tuple(name for name in EFFECT_VARIABLES if any(one.count(name) for one in studies))
    rules = JoinRules(digits, options.keep == "union", excluded, effects)
    partitions = map_partitions(join_partition, located, rules, runner, "joined")

    by_partition = [partition.tallies for partition in partitions]
    tallies = [total_tallies(by_partition, number) for number in range(len(studies))]
    dropped = [Ledger(Counter({why: own[why] for why in drop_reasons.IN_ORDER})) for own in tallies]
    ledgers = add_ledgers(located.ledgers, digit_notes, dropped)
    warnings += checks.check_overlap(studies, ledgers, tallies, options)
    checks.require_distinct(studies, partitions)
    samples = [partition.sample for partition in partitions if partition.sample]
    warnings += check_duplicates(
        [one.name for one in studies], samples, allowed=options.allow_same_sample
    )
    eaf = np.concatenate([sample.eaf for sample in samples]).T
    warnings += check_frequencies([one.name for one in studies], eaf)
    warnings += checks.check_chromosomes([one.name for one in studies], located)
    hidden_regions = []
    if options.keep == "shared" and options.order != "file":
        hits = [rows for partition in partitions for rows in partition.hits]
        hidden_regions = find_hidden_regions(hits, located.chromosomes.names)
    warnings += hidden_regions_warning(hidden_regions)

    settled = []
    for study, own, ledger in zip(studies, tallies, ledgers, strict=True):
        floor, floor_note = settle_floor(study)
        factor, strand_note = settle_strand(study, own, options)
        settled.append(JoinedStudy(own, floor, factor, ledger + floor_note + strand_note))
    return Joined(
        files=[partition.file for partition in partitions if partition.file],
        chrom_ranks=sorted({rank for partition in partitions for rank in partition.chrom_ranks}),
        has_alleles=any(partition.has_alleles for partition in partitions),
        studies=settled,
        warnings=warnings,
        hidden_regions=hidden_regions,
    )


def map_partitions(
    function: Callable[..., T], located: Located, rules: JoinRules, runner: Runner, output: str
) -> list[T]:
    """Call a function like `join_partition` on each partition. `output` names their files."""
    partitions, calls = located.partitions(), []
    rules = replace(rules, n_sampled=-(-SAMPLE_SNPS // len(partitions)))
    for index, partition in enumerate(partitions):
        if partition.ranges:
            owners = {one.owner: located.files[one.owner][0] for one in partition.ranges}
            calls.append((partition, owners, rules, runner.scratch, f"{output}-{index}"))
    reads = [[one.name for one in partition.ranges] for partition, *_ in calls]
    return runner.map(function, calls, "Joining", reads)


def total_tallies(by_partition: Sequence[Mapping[str, Integers]], study: int) -> Counter[str]:
    total: Counter[str] = Counter()
    for tallies in by_partition:
        total.update({what: int(counts[study]) for what, counts in tallies.items()})
    return total


def meaning_of_digits(studies: Sequence[ScannedStudy]) -> tuple[list[Digits], list[Ledger]]:
    symbols = [set().union(*(scan.allele_symbols for scan in one.scans)) for one in studies]
    all_labelled = all(is_labelled(own) for own in symbols if own)
    meanings: list[Digits] = []
    ledgers = []
    for own in symbols:
        if not is_labelled(own):
            meanings.append("bases")
        else:
            meanings.append("labels" if all_labelled else "unknown")
        if meanings[-1] == "unknown":
            ledgers.append(
                noted("Alleles 1 and 2 are labels that name no bases, and are not used.")
            )
        elif own & set("34") and own <= set("01234"):
            ledgers.append(noted("Alleles 1, 2, 3 and 4 are read as A, C, G and T."))
        else:
            ledgers.append(Ledger())
    return meanings, ledgers
