"""Halve and double each threshold of the locus test, on the same genomes with continuous LD.

python validation/sensitivity.py [--replicates 2] [--scale 1]
"""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import click
import pandas as pd
import xarray as xr
from loci_designs import DESIGNS, Sampling, sampling_options
from loci_scoring import count, false_share, merged_share, rows_of, rows_per_signal, true_loci
from replicates import Q, print_table, run_quietly_on_one_core

Genomes = Sequence[tuple[xr.Dataset, xr.Dataset]]

_THRESHOLDS = (
    "DECAYED_SHARE",
    "PEAK_RADIUS",
    "CROWDED_REACH",
    "RIDGE_SDS",
    "TAG_R",
    "SINGLE_PSEUDOCOUNT",
    "MOST_ODDS_OVER_Q",
    "OWN_P",
)
_DESIGNS = ("Moderate", "Very strong signals", "Shared samples")
_MEASURES = ["True loci", "False share", "Rows per signal", "Merged"]


def _counts(genomes: Genomes) -> pd.DataFrame:
    return pd.DataFrame([count(truth, rows_of(ds.cohim.find_loci(Q))) for ds, truth in genomes])


def _cells(counts: pd.DataFrame, usual: pd.DataFrame) -> list[str]:
    """Return the measures over all genomes together, with loci as a share of the usual ones."""
    return [
        f"{true_loci(counts) / true_loci(usual):.0%}",
        f"{false_share(counts).value:.3f}",
        f"{rows_per_signal(counts):.2f}",
        f"{merged_share(counts):.1%}",
    ]


@click.command(help=__doc__)
@sampling_options(replicates=2)
def main(**settings: Any) -> None:
    run_quietly_on_one_core()
    sampling = Sampling(**settings)
    genomes = [genome for name in _DESIGNS for genome in sampling.genomes(name, DESIGNS[name])]
    usual = _counts(genomes)
    rows = [["None changed", "", *_cells(usual, usual)]]
    package = [module for name, module in sys.modules.items() if name.startswith("cohim_xr.")]
    for name in _THRESHOLDS:
        users, columns = [module for module in package if name in vars(module)], []
        value = getattr(users[0], name)
        for factor in (0.5, 2):
            with ExitStack() as patches:
                for module in users:
                    patches.enter_context(patch.object(module, name, value * factor))
                columns.append(_cells(_counts(genomes), usual))
        rows.append([f"`{name}`", f"{value:g}", *map(" / ".join, zip(*columns, strict=True))])
    n_loci = len(genomes) * true_loci(usual)
    print(f"{len(genomes)} genomes, {n_loci:.0f} true loci. Cells are halved / doubled.\n")
    print_table(["Threshold", "Value", *_MEASURES], rows)


if __name__ == "__main__":
    main()
