"""Measure conjFDR under LD, with no panel to prune by: the table of docs/comparing.md.

python validation/conjfdr.py [--replicates 12] [--regions 1000]
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import click
import pandas as pd
import xarray as xr
from region_designs import DESIGNS
from replicates import Q, Replicates, print_table, run_quietly_on_one_core, size_options
from scoring import observed, score_by_gap, score_result, truth_of

_DESIGNS = ["Sparse", "Polygenic", "Unequal studies", "Two traits", "Shared samples", "Inflation"]
_LEVELS = (Q, 0.01)


def scores(ds: xr.Dataset) -> Iterator[dict[str, Any]]:
    data, truth = observed(ds), truth_of(ds)
    yield {"method": f"CoHiM at {Q}"} | score_result(ds, truth, data.cohim.fit(q=Q))
    statistic = data.cohim.compare(methods="conjfdr")["statistic"].values[0]
    for level in _LEVELS:
        yield {"method": f"conjFDR at {level}"} | score_by_gap(ds, truth, statistic <= level)


@click.command(help=__doc__)
@size_options(replicates=12)
def main(**settings: Any) -> None:
    run_quietly_on_one_core()
    study, rows, errors = Replicates(**settings), [], []
    for name in _DESIGNS:
        genomes = study.genomes(name, DESIGNS[name])
        table = pd.DataFrame([row for ds in genomes for row in scores(ds)])
        methods = table.groupby("method", sort=False)[["true", "false_share", "fdr"]]
        cells = ["{:.0f} / {:.3f} / {:.3f}".format(*row) for row in methods.mean().to_numpy()]
        rows.append([name, *cells])
        errors.append(methods.sem().max())
    print("Cells are true loci / false share of loci / false share of SNPs.\n")
    print_table(["Design", *table["method"].unique()], rows)
    print(
        "The largest standard errors: {:.1f} / {:.3f} / {:.3f}".format(*pd.DataFrame(errors).max())
    )


if __name__ == "__main__":
    main()
