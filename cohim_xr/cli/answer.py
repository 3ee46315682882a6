"""A result in a few lines for the terminal."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr

from cohim_xr.api.inputs import study_names
from cohim_xr.api.model import record
from cohim_xr.text import counted, printable

_LOCI_SHOWN = 5


def answer(result: xr.Dataset, loci: pd.DataFrame) -> str:
    """Return what was found, how it was reached, and the strongest loci."""
    decision, options = record(result, "decision"), record(result, "options")
    studies = study_names(result)
    found = f"{counted(decision['n_reject'], 'SNP')} in {counted(len(loci), 'locus', 'loci')}"
    snps = f"{decision['n_snps']:,}"
    if decision["n_complete"] < decision["n_snps"]:
        snps += f", of which {decision['n_complete']:,} are in every study"
    lines = [
        f"{found if len(loci) else 'No SNPs'} {_question(options, studies)} "
        f"at q = {decision['q']:g}.",
        f"  Studies  {', '.join(studies)}",
        f"  SNPs     {snps}",
        f"  Model    {options['model']}, {_convergence(result)}",
        f"  Guard    {_guard(record(result, 'guard'), decision['n_reject_hmm'])}",
    ]
    return "\n".join(map(printable, lines + _strongest(loci)))


def _question(options: dict[str, Any], studies: list[str]) -> str:
    where, at_least = options["where"] or {}, options["at_least"]
    parts = [f"{'in' if wanted else 'not in'} {study}" for study, wanted in where.items()]
    if at_least not in (None, len(studies)):
        parts.append(f"in at least {at_least} of {len(studies)} studies")
    text = f"associated {' and '.join(parts)}" if parts else "replicated"
    return text + (" with the same sign" if options["direction"] == "same" else "")


def _convergence(result: xr.Dataset) -> str:
    if not record(result, "options")["fitted"]:
        return "with given parameters"
    iterations = counted(int(result["iterations"].max()), "iteration")
    return f"{'converged in' if result['converged'].all() else 'NOT converged after'} {iterations}"


def _guard(guard: dict[str, Any], by_model: int) -> str:
    if not guard["applied"]:
        return "off" if guard["mode"] == "off" else "not needed"
    if by_model == 0:
        return "on; the model itself finds nothing"
    return f"on; removed {guard['n_removed']:,} of the model's {counted(by_model, 'SNP')}"


def _strongest(loci: pd.DataFrame) -> list[str]:
    if loci.empty:
        return []
    top = loci.nsmallest(_LOCI_SHOWN, "rlis")
    chroms = [f"{chrom}:" for chrom in top["chrom"]] if "chrom" in top else [""] * len(top)
    spans = zip(chroms, top["start"], top["end"], strict=True)
    columns = [
        ["Strongest loci", *(f"{chrom}{start}-{end}" for chrom, start, end in spans)],
        ["SNPs", *(f"{count:,}" for count in top["n_snps"])],
        *([["Lead SNP", *map(printable, top["snp_id"])]] if "snp_id" in top else []),
        ["rLIS", *(f"{rlis:.2g}" for rlis in top["rlis"])],
        *([["Direction", *top["direction"]]] if "direction" in top else []),
    ]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    return ["", *(f"  {'  '.join(row)}".rstrip() for row in zip(*padded, strict=True))]
