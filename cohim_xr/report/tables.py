"""The rows of the page's tables."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from cohim_xr.report import words
from cohim_xr.report.words import Summary

# These keep the page small, and quick to sort, whatever was found.
_MOST_LOCI, _MOST_CELLS, _MOST_PAIRS, _LONGEST_TEXT = 1000, 20_000, 45, 60
# With more studies, the lead SNP's position gives way to their p-values.
_FEW_STUDIES = 3


@dataclass(frozen=True)
class Cell:
    """What a cell shows and, if it is not sorted as text, the number that it is sorted by."""

    text: str
    key: float | None = None
    view: int | None = None


@dataclass(frozen=True)
class Column:
    title: str
    cells: list[Cell]
    numeric: bool = True


def most_loci(n_studies: int) -> int:
    return min(_MOST_LOCI, _MOST_CELLS // (n_studies + 8))


def place(locus: Mapping[str, Any]) -> str:
    """Return where a locus is, as in 1:100-200, with thousands set apart."""
    ends = dict.fromkeys(words.fixed(locus[name], 0) for name in ("start", "end"))
    span = "\N{EN DASH}".join(ends)
    return f"{_short(locus['chrom'])}:{span}" if "chrom" in locus else span


def loci_table(
    loci: pd.DataFrame, studies: Sequence[str], views: Mapping[int, int]
) -> list[Column]:
    """Return the columns for loci that are indexed by their lead SNP's place along `snp`."""
    if loci.empty:
        return []
    rows = zip(loci.index, loci.to_dict("records"), strict=True)
    places = [Cell(place(locus), lead, views.get(lead)) for lead, locus in rows]
    columns = [
        Column("Locus", places, numeric=False),
        Column("SNPs", [Cell(f"{n:,}", n) for n in loci["n_snps"]]),
    ]
    if "snp_id" in loci:
        columns.append(Column("Lead SNP", [Cell(_short(x)) for x in loci["snp_id"]], numeric=False))
    if "pos" in loci and ("snp_id" not in loci or len(studies) <= _FEW_STUDIES):
        leads = zip(loci["pos"], loci.index, strict=True)
        columns.append(Column("Position", [Cell(words.fixed(x, 0), lead) for x, lead in leads]))
    rlis = [Cell(words.pvalue(-math.log10(x)) if x else "0", x) for x in loci["rlis"]]
    columns.append(Column("rLIS", rlis))
    if "direction" in loci:
        signs = [Cell(x.replace("-", "\N{MINUS SIGN}")) for x in loci["direction"]]
        columns.append(Column("Signs", signs, numeric=False))
    for study in studies:
        cells = [Cell(words.pvalue(x), _finite(-x)) for x in loci[f"mlog10p_{study}"]]
        columns.append(Column(f"p {_short(study)}", cells))
    return columns


def _short(value: object) -> str:
    """Return an ID or a name in a bounded length: IDs of indels can spell out whole alleles."""
    text = words.MISSING if pd.isna(value) or value == "" else str(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[: _LONGEST_TEXT - 1]}…"


def _finite(key: float) -> float:
    return 1.0 if math.isnan(key) else max(key, -1e308)


def chains_table(model: xr.Dataset, summary: Summary) -> list[dict[str, Any]]:
    """Return each chain's fit, with its shares of states and how long it stays in the last."""
    rows = []
    for at, chain in enumerate(summary["chains"][:_MOST_PAIRS]):
        stationary = model["stationary"].values[at]
        leaving = model["transition"].values[at, -1, :-1].sum()
        shares = {"none": stationary[0], "some": stationary[1:-1].sum(), "all": stationary[-1]}
        rows.append(
            chain
            | shares
            | {
                "run_snps": min(1 / leaving, summary["n_snps"]) if leaving else None,
                "threshold": summary["pair_thresholds"][at],
                "n_passing": summary["pair_counts"][at],
            }
        )
    return rows


def noisiest_pairs(summary: Summary) -> list[dict[str, Any]]:
    pairs = summary["diagnostics"]["pairs"]
    return sorted(pairs, key=lambda pair: -abs(pair["noise_correlation"] or 0))[:_MOST_PAIRS]
