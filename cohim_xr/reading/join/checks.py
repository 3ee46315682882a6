"""What must hold across studies, and the warnings when it holds only just."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from cohim_xr.arrays import Floats
from cohim_xr.errors import InputError
from cohim_xr.reading import drop_reasons
from cohim_xr.reading.columns.header import listed_names
from cohim_xr.reading.join.losses import loss_warnings, nothing_left
from cohim_xr.reading.join.one_partition import JoinedPartition
from cohim_xr.reading.ledger import Ledger
from cohim_xr.reading.locate.all_studies import Located
from cohim_xr.reading.options import IngestOptions
from cohim_xr.reading.scan.all_files import ScannedStudy
from cohim_xr.reading.scan.stated_builds import MIXED_BUILDS_REMEDY
from cohim_xr.text import listed

LEAST_OVERLAP = 0.02
_MOST_OTHERS = 3

_LEAST_SNPS = 30
# Populations as far apart as any still correlate by about +0.6.
_MIRRORED = -0.3


def require_rows(studies: Sequence[ScannedStudy], ledgers: Sequence[Ledger]) -> None:
    """Refuse a study of which nothing is left."""
    for study, ledger in zip(studies, ledgers, strict=True):
        if ledger.dropped.total() == study.n_read:
            raise nothing_left(study, ledger)


def check_overlap(
    studies: Sequence[ScannedStudy],
    ledgers: Sequence[Ledger],
    tallies: Sequence[Counter[str]],
    options: IngestOptions,
) -> list[str]:
    """Refuse studies that have almost nothing in common, and warn of a join that loses much."""
    matched, used = ([own[what] for own in tallies] for what in ("matched", "used"))
    joinable = [
        n_used
        + ledger.dropped[drop_reasons.NOT_SHARED]
        + ledger.dropped[drop_reasons.OTHER_ALLELES]
        for ledger, n_used in zip(ledgers, used, strict=True)
    ]
    if not min(joinable):
        empty = joinable.index(0)
        require_rows([studies[empty]], [ledgers[empty]])
    counts = "; ".join(
        f"{study.name} has {n_own:,} SNPs, of which {n_matched:,} are in another study"
        for study, n_own, n_matched in zip(studies, joinable, matched, strict=True)
    )
    if len(studies) > 1 and min(matched) < LEAST_OVERLAP * min(joinable):
        cause = f"They may be on different genome builds. {MIXED_BUILDS_REMEDY}"
        if sum(one.dropped[drop_reasons.OTHER_ALLELES] for one in ledgers) > min(joinable):
            cause = "Their positions agree and their alleles do not: check the allele columns."
        elif options.join == "id":
            cause = "Their IDs may be of different kinds."
        raise InputError(
            f"The studies have almost no SNPs in common: {counts}. {cause} If these files are "
            "parts of one study, give them as one quoted pattern, such as 'chr*.gz'."
        )
    if not min(used):
        raise InputError(
            f"No SNP is in every study: {counts}. Leave a study out, or ask for fewer than all: "
            "`run --at-least U`, or `ingest --keep union`."
        )
    return loss_warnings(studies, ledgers, used, options)


def check_chromosomes(names: Sequence[str], located: Located, first: int = 0) -> list[str]:
    """Warn of the studies, from the `first` on, that lack a chromosome that another has."""
    counts: list[Counter[int]] = [Counter() for _ in names]
    for owner, file in located.files:
        for code, n_rows in file.chrom_counts.items():
            counts[owner.study][int(owner.ranks[code])] += n_rows
    every, by_lacking = {rank for own in counts for rank in own}, defaultdict(list)
    for name, own in zip(names[first:], counts[first:], strict=True):
        if ranks := tuple(sorted(every - own.keys())):
            by_lacking[ranks].append(name)
    warnings = []
    for ranks, lacking in by_lacking.items():
        elsewhere = [
            f"{other} has {n_rows:,}"
            for other, theirs in zip(names, counts, strict=True)
            if (n_rows := sum(theirs[rank] for rank in ranks))
        ]
        chromosomes = listed_names([located.chromosomes.names[rank] for rank in ranks])
        warnings.append(
            f"{listed(lacking)} {'has' if len(lacking) == 1 else 'have'} no rows on chromosome "
            f"{chromosomes}, where {listed(elsewhere, _MOST_OTHERS)}."
        )
    return warnings


def require_distinct(
    studies: Sequence[ScannedStudy], partitions: Sequence[JoinedPartition]
) -> None:
    """Refuse two studies with the same p-values, since every signal would replicate."""
    seen: dict[tuple[int, ...], ScannedStudy] = {}
    for number, study in enumerate(studies):
        checksums = tuple(one.checksums[number] for one in partitions if one.file)
        earlier = seen.setdefault(checksums, study)
        if earlier is not study:
            raise InputError(
                f"The studies {earlier.name} ({earlier.label}) and {study.name} "
                f"({study.label}) have identical p-values, so they are the same data "
                "twice. Replication takes independent studies: leave one out."
            )


def check_frequencies(names: Sequence[str], eaf: Floats) -> list[str]:
    """Warn of studies whose frequencies fall as those of the first that has any rise."""
    known = [at for at, own in enumerate(eaf) if np.isfinite(own).sum() >= _LEAST_SNPS]
    warnings = []
    for other in known[1:]:
        in_both = np.isfinite(eaf[known[0]] + eaf[other])
        first, second = eaf[known[0], in_both], eaf[other, in_both]
        is_judged = first.size >= _LEAST_SNPS and np.ptp(first) > 0 and np.ptp(second) > 0
        if is_judged and (correlation := np.corrcoef(first, second)[0, 1]) < _MIRRORED:
            warnings.append(
                f"The frequencies of {names[known[0]]} and {names[other]} are of opposite alleles "
                f"(they correlate by {correlation:.2f}). In one of them the frequency is the other "
                "allele's (--column af=NAME --column af_allele=NAME), or the two alleles are "
                "mistaken for each other, and then its signs are reversed too."
            )
    return warnings
