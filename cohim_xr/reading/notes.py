"""The choices that the data settled, and the sentences that tell the user of them."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from typing import Any

from cohim_xr.reading import reasons
from cohim_xr.reading.formats import EFFECTS, EVIDENCE
from cohim_xr.reading.options import Options
from cohim_xr.reading.plan import Reading

_STRAND_AGREEMENT = 0.99


def settle_floor(reading: Reading) -> float:
    """Return the -log10 p that stands for a p of 0: half the smallest other p.

    In a file rounded to four decimals, 0 means only "below 0.00005". A floor near the smallest
    float would turn that into overwhelming evidence.
    """
    strongest = max(scan.strongest for scan in reading.scans)
    floor = strongest + math.log10(2) if strongest else -math.log10(sys.float_info.min)
    if n_zeros := reading.count("zero_floored"):
        power = math.ceil(floor)
        value = f"{10 ** (power - floor):.2g}e-{power}" if floor < 1e15 else f"10^-{floor:g}"
        basis = "half the smallest other p" if strongest else "the smallest that a float holds"
        reading.notes.append(f"{_rows(n_zeros)} with p = 0: set to the floor {value}, {basis}.")
    return floor


def settle_strand(reading: Reading, tallies: Mapping[str, int], options: Options) -> int:
    """Return the factor for this study's signs at A/T and C/G SNPs, whose strand does not show."""
    same, other, either = (tallies[f"{kind}_strand"] for kind in ("same", "other", "either"))
    why = f"{other:,} of its {same + other:,} other SNPs are on the opposite strand"
    if options.strand != "auto":
        factor, why = int(options.strand == "same"), "that was asked for"
    elif same >= _STRAND_AGREEMENT * (same + other):
        factor = 1
    else:
        factor = -1 if other >= _STRAND_AGREEMENT * (same + other) else 0
    if either and reading.count("signs"):
        outcome = {
            1: "are taken to be on the first study's strand",
            -1: "are taken to be on the strand opposite to the first study's",
            0: "have an unknown sign",
        }[factor]
        reading.notes.append(f"{either:,} A/T and C/G SNPs {outcome}, since {why}.")
    elif other:
        reading.notes.append(f"{other:,} SNPs are matched on the opposite strand.")
    return factor


def study_record(reading: Reading, tallies: Mapping[str, int], has_alleles: bool) -> dict[str, Any]:
    """Return a study's entry in the accounting."""
    first = reading.sources[0]
    notes = [*_evidence_notes(reading), *sorted(set().union(*(s.remarks for s in reading.scans)))]
    for source in reading.sources:
        if source.names != first.names:
            own = ", ".join(f"{role}={name}" for role, name in source.names.items())
            notes.append(f"{source.label} has other columns: {own}.")
    if reading.count("signs") and tallies["unaligned"]:
        notes.append(f"{_rows(tallies['unaligned'])} without a matching allele: sign unknown.")
    elif reading.count("signs") and not has_alleles:
        notes.append("No alleles are given, so signs are taken as they stand.")
    return {
        "name": reading.name,
        "files": [source.label for source in reading.sources],
        "format": first.format.name,
        "layout": first.description,
        "columns": first.names,
        "read": sum(scan.n_read for scan in reading.scans),
        "used": tallies["used"],
        "dropped": {why: int(n) for why in reasons.IN_ORDER if (n := reading.dropped[why])},
        "notes": notes + reading.notes,
    }


def outcome(n_snps: int, n_chroms: int, n_studies: int, options: Options) -> str:
    """Return the sentence that says what the store holds."""
    text = f"{n_snps:,} SNP{'s' * (n_snps != 1)} on {n_chroms:,} chromosome{'s' * (n_chroms != 1)}"
    if n_studies > 1:
        text += " are in every study" if options.keep == "shared" else " are in some study"
    if options.order == "file":
        text += ", in the order of the first study's rows"
    elif n_studies > 1:
        text += f", matched by {'ID' if options.join == 'id' else 'position'} and any alleles"
    return f"{text}."


def _evidence_notes(reading: Reading) -> list[str]:
    names = reading.sources[0].names
    main = next((role for role in EVIDENCE if role in names), None)
    notes = []
    if main is None:
        used = ", ".join(names[role] for role in EFFECTS if role in names)
        notes.append(f"There is no p-value column: p is the two-sided normal test's, from {used}.")
    elif main != "p":
        minus = "" if any(-1 in scan.log_signs for scan in reading.scans) else "-"
        notes.append(f"{names[main]} is read as {minus}{'ln' if main == 'ln_p' else 'log10'} p.")
    if n_rows := reading.count("from_logs"):
        notes.append(f"{_rows(n_rows)} with p = 0 or missing: taken from the column of logs.")
    if n_rows := reading.count("zero_derived"):
        notes.append(f"{_rows(n_rows)} with p = 0: derived from the test statistic.")
    return notes


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"
