"""Halve and double each threshold of the locus test, on the same genomes and the same fits.

python validation/sensitivity.py [--replicates 3] [--regions 1000]
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any
from unittest.mock import patch

import click
import pandas as pd
import xarray as xr
from loci_designs import DESIGNS
from replicates import (
    Q,
    Replicates,
    print_table,
    rows_per_locus,
    run_quietly_on_one_core,
    size_options,
)
from scoring import observed, score_loci, score_snps, truth_of

from cohim_xr.blocks import loci as passes
from cohim_xr.stats.loci import (
    ld_distance,
    mixture,
    null_covariance,
    peaks,
    posterior,
    segments,
    spans,
)

Threshold = tuple[ModuleType, str]
Fits = Sequence[tuple[xr.Dataset, xr.Dataset]]

_THRESHOLDS: list[Threshold] = [
    (ld_distance, "DECAYED_SHARE"),
    (peaks, "PEAK_RADIUS"),
    (peaks, "BOUND_RADIUS"),
    (peaks, "BOUND_P"),
    (peaks, "BOUND_SLACK"),
    (segments, "REPRESENTATIVES"),
    (null_covariance, "CLIP_Z"),
    (mixture, "SINGLE_PSEUDOCOUNT"),
    (posterior, "MOST_ODDS_OVER_Q"),
    (passes, "OWN_P"),
    (spans, "SPAN_P"),
    (spans, "SPAN_SHARE"),
]
_DESIGNS = ("Sparse", "Polygenic", "Shared samples")
_MEASURES = ["True loci", "False share of loci", "Rows per true locus", "True SNPs", "FDR of SNPs"]


def _scores(fits: Fits) -> pd.DataFrame:
    records = []
    for ds, fitted in fits:
        result, truth = fitted.cohim.select(q=Q), truth_of(ds)
        loci = score_loci(ds, truth, result.cohim.loci().index)
        records.append(loci | score_snps(truth, result["reject"].values))
    return pd.DataFrame(records)


def _cells(scores: pd.DataFrame, usual: pd.DataFrame) -> list[str]:
    """Return the measures over all genomes together, with counts as a share of the usual ones."""
    total, usual_total = scores.sum(), usual.sum().clip(lower=1)
    n_false = total["rows"] - total["true_rows"]
    return [
        f"{total['true'] / usual_total['true']:.0%}",
        f"{n_false / max(n_false + total['true'], 1):.3f}",
        f"{rows_per_locus(scores):.2f}",
        f"{total['true_snps'] / usual_total['true_snps']:.0%}",
        f"{(total['snps'] - total['true_snps']) / max(total['snps'], 1):.3f}",
    ]


def _table(genomes: Iterable[xr.Dataset], thresholds: Sequence[Threshold]) -> None:
    fits = [(ds, observed(ds).cohim.fit(q=Q)) for ds in genomes]
    usual = _scores(fits)
    rows = [["None changed", "", *_cells(usual, usual)]]
    for module, name in thresholds:
        value, columns = getattr(module, name), []
        for factor in (0.5, 2):
            with patch.object(module, name, type(value)(value * factor)):
                columns.append(_cells(_scores(fits), usual))
        rows.append([f"`{name}`", f"{value:g}", *map(" / ".join, zip(*columns, strict=True))])
    print(f"{len(fits)} genomes, {usual['true'].sum()} true loci. Cells are halved / doubled.\n")
    print_table(["Threshold", "Value", *_MEASURES], rows)


@click.command(help=__doc__)
@size_options(replicates=3)
def main(**settings: Any) -> None:
    run_quietly_on_one_core()
    study = Replicates(**settings)
    _table((ds for name in _DESIGNS for ds in study.genomes(name, DESIGNS[name])), _THRESHOLDS)


if __name__ == "__main__":
    main()
