"""What must hold across studies, and the warnings when it holds only just."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from cohim_xr.errors import InputError
from cohim_xr.reading import reasons
from cohim_xr.reading.builds import JOIN_ON_ID
from cohim_xr.reading.columns import listed
from cohim_xr.reading.genome import Genome
from cohim_xr.reading.join import Joined
from cohim_xr.reading.options import Options
from cohim_xr.reading.plan import Reading

_LEAST_OVERLAP = 0.02
_LOSS_TO_WARN = 0.2


def require_rows(readings: Sequence[Reading]) -> None:
    """Refuse a study of which nothing is left."""
    for reading in readings:
        if not _n_left(reading):
            why = ", ".join(f"{reason}: {n:,}" for reason, n in (+reading.dropped).items())
            remedy = "Check the columns that were chosen, and name others with --column."
            if reading.dropped[reasons.NO_POSITION] or reading.dropped[reasons.ID_NOT_FOUND]:
                remedy = (
                    "Positions must be in its columns, inside its IDs, or in another study with "
                    "the same IDs. If its rows are in genome order, --order file needs none."
                )
            raise InputError(f"{reading.sources[0].label} has no usable rows ({why}). {remedy}")


def check_overlap(
    readings: Sequence[Reading], matched: Sequence[int], used: Sequence[int], options: Options
) -> list[str]:
    """Refuse studies that have almost nothing in common, and warn of a join that loses much."""
    joinable = [
        n_used + reading.dropped[reasons.NOT_SHARED] + reading.dropped[reasons.OTHER_ALLELES]
        for reading, n_used in zip(readings, used, strict=True)
    ]
    if not min(joinable):
        require_rows([readings[joinable.index(0)]])
    counts = "; ".join(
        f"{reading.name} has {n_own:,} SNPs, of which {n_matched:,} are in another study"
        for reading, n_own, n_matched in zip(readings, joinable, matched, strict=True)
    )
    if len(readings) > 1 and min(matched) < _LEAST_OVERLAP * min(joinable):
        cause = f"They may be on different genome builds. {JOIN_ON_ID}"
        if sum(one.dropped[reasons.OTHER_ALLELES] for one in readings) > min(joinable):
            cause = "Their positions agree and their alleles do not: check the allele columns."
        elif options.join == "id":
            cause = "Their IDs may be of different kinds."
        raise InputError(
            f"The studies have almost no SNPs in common: {counts}. {cause} If these files are "
            "parts of one study, give them as one quoted pattern, such as 'chr*.gz'."
        )
    if not min(used):
        raise InputError(
            f"No SNP is in every study: {counts}. Leave a study out, or use --keep union."
        )
    losses = []
    for reading, n_used in zip(readings, used, strict=True):
        chosen = (reasons.OTHER_TEST, reasons.EXCLUDED, reasons.REPEAT)
        lost = sum(n for reason, n in reading.dropped.items() if reason not in chosen)
        losses.append((reading.name, lost, lost + n_used))
    if all(lost <= _LOSS_TO_WARN * total for _, lost, total in losses):
        return []
    each = "; ".join(f"{name} loses {lost:,} of {total:,}" for name, lost, total in losses)
    union = options.keep == "shared" and any(one.dropped[reasons.NOT_SHARED] for one in readings)
    return [f"Many rows are dropped: {each}." + " --keep union keeps unshared SNPs." * union]


def check_chromosomes(readings: Sequence[Reading], genome: Genome) -> list[str]:
    """Warn of each study that lacks a chromosome that another has."""
    counts: list[Counter[int]] = [Counter() for _ in readings]
    for owner, run in genome.runs:
        study, ranks = genome.owners[owner].study, genome.owners[owner].ranks
        for code, n_rows in run.chrom_counts.items():
            counts[study][int(ranks[code])] += n_rows
    warnings = []
    for reading, own in zip(readings, counts, strict=True):
        if lacking := sorted({rank for other in counts for rank in other} - own.keys()):
            elsewhere = ", ".join(
                f"{other.name} has {sum(theirs[rank] for rank in lacking):,}"
                for other, theirs in zip(readings, counts, strict=True)
                if other is not reading
            )
            names = listed([genome.names[rank] for rank in lacking])
            warnings.append(f"{reading.name} has no rows on chromosome {names}, where {elsewhere}.")
    return warnings


def require_distinct(readings: Sequence[Reading], parts: Sequence[Joined]) -> None:
    """Refuse two studies with the same p-values, since every signal would replicate."""
    seen: dict[tuple[int, ...], Reading] = {}
    for study, reading in enumerate(readings):
        twin = seen.setdefault(tuple(part.checksums[study] for part in parts if part.run), reading)
        if twin is not reading:
            raise InputError(
                f"The studies {twin.name} ({twin.sources[0].label}) and {reading.name} "
                f"({reading.sources[0].label}) have identical p-values, so they are the same data "
                "twice. Replication takes independent studies: leave one out."
            )


def _n_left(reading: Reading) -> int:
    return sum(scan.n_read for scan in reading.scans) - sum(reading.dropped.values())
