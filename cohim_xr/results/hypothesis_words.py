"""The hypothesis that a result answers, in words: for the terminal, the report and its Methods."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from cohim_xr.records.options import FitOptions
from cohim_xr.text import counted, listed


def asks_for_all(options: FitOptions, studies: Sequence[str]) -> bool:
    """Tell whether the hypothesis is plain replication: association in every study."""
    return _least_studies(options, studies) == len(studies)


def hypothesis(options: FitOptions, studies: Sequence[str]) -> str:
    """Return what a discovery is, as in "associated in at least 2 of the 3 studies"."""
    if asks_for_all(options, studies):
        scope = "both studies" if len(studies) == 2 else f"all {len(studies)} studies"
    else:
        present, absent = _named(options, True), _named(options, False)
        at_least = _least_studies(options, studies)
        scope = listed(present)
        if at_least > len(present):
            enough = f"at least {at_least} of the {len(studies)} studies"
            scope = f"{enough}, including {scope}" if present else enough
        if absent:
            scope += f" but not in {' or '.join(absent)}"
    same_sign = ", with effects of the same sign" if options["direction"] == "same" else ""
    return f"associated in {scope}{same_sign}"


def headline(
    options: FitOptions, studies: Sequence[str], n_snps: int, n_loci: int, *, tested: bool
) -> str:
    """Return the findings in one sentence, without its full stop.

    Loci that were not `tested` are groups of SNPs, so the sentence is then about the SNPs.
    """
    loci = counted(n_loci, "locus", "loci")
    if tested:
        count, found = n_loci, loci if n_loci else "No loci"
    else:
        count, found = n_snps, f"{counted(n_snps, 'SNP')} in {loci}" if n_snps else "No SNPs"
    if asks_for_all(options, studies):
        claim = "replicates" if count == 1 else "replicate"
        claim += " with the same sign" if options["direction"] == "same" else ""
    else:
        claim = f"{'is' if count == 1 else 'are'} {hypothesis(options, studies)},"
    return f"{found} {claim} at q = {options['q']:g}"


def snps_found(n_snps: int, loci: pd.DataFrame) -> str:
    """Return the sentence that follows a headline of tested loci, or nothing if all is said."""
    if loci.empty:
        return f"{counted(n_snps, 'SNP')} reported, in no locus." if n_snps else ""
    inside, n_bare = int(loci["n_snps"].sum()), int((loci["n_snps"] == 0).sum())
    text = "It holds" if len(loci) == 1 else "They hold"
    text += f" {counted(inside, 'reported SNP')}" if inside else " no SNP that passes by itself"
    if n_snps > inside:
        outside = n_snps - inside
        text += f", and {outside:,} more {'lies' if outside == 1 else 'lie'} in no locus"
    if inside and n_bare:
        text += f". In {counted(n_bare, 'locus', 'loci')}, no single SNP passes"
    return f"{text}."


def _named(options: FitOptions, associated: bool) -> list[str]:
    return [name for name, wanted in (options["where"] or {}).items() if wanted == associated]


def _least_studies(options: FitOptions, studies: Sequence[str]) -> int:
    if options["at_least"] is None and options["where"] is None:
        return len(studies)
    return max(options["at_least"] or 1, len(_named(options, True)))
