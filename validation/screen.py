"""Measure the error rate of screens: the tables of "Screens" in docs/validation.md.

    python validation/screen.py [--replicates 20] [--expression LIBRARY]

LIBRARY holds the expression of one chromosome's genes, with their positions in a column `tss`.
The exit status is 1 if a figure misses its bound. With few replicates that can be chance.
"""

from __future__ import annotations

import gc
from typing import Any

import click
import numpy as np
import pandas as pd
import xarray as xr
from replicates import SEED, Bounds, Q, print_table, run_quietly_on_one_core, seeds_of

from cohim_xr import open_library, simulate

_UNTIDY = {"inflation": 1.3, "missing": 0.3}
DESIGNS: dict[str, dict[str, Any]] = {
    "Plain": {},
    "Little shared": {"shared": 0.03},
    "Inflation 1.3, 30% missing, overlap 0.5": _UNTIDY | {"noise_correlation": 0.5},
    "The same, overlap 0.8": _UNTIDY | {"noise_correlation": 0.8},
    "Nothing shared": {"shared": 0},
    "Nothing shared, overlap 0.5": {"shared": 0, "noise_correlation": 0.5},
    "A query without signal, overlap 0.5": {"n_loci": 0, "noise_correlation": 0.5},
}
_N_QUERIES, _CIS_BP, _FAR_BP = 50, 1e6, 5e6


def scored(ds: xr.Dataset) -> dict[str, float]:
    gc.collect()  # A Dataset and its accessor refer to each other, so earlier ones would pile up.
    hits = ds.cohim.screen("query", q=Q).cohim.hits()
    pairs = {name: xr.DataArray(hits[name].to_numpy(object)) for name in ("study", "snp_id")}
    variants = ds["query_variant"].set_xindex("snp_id").sel(pairs).values
    found = {pair for pair in zip(variants, hits["study"], strict=True) if pair[0] >= 0}
    is_causal = ds["causal_effect"].values != 0
    return {
        "hits": len(hits),
        "false share": (variants < 0).sum() / max(len(hits), 1),
        "found": len(found),
        "shared": (is_causal[1:] & is_causal[0]).sum(),
    }


def on_expression(library: xr.Dataset, bounds: Bounds) -> list[str]:
    """Screen the genes with the strongest signals nearby. A hit far from its gene is false."""
    near = library["mlog10p"].where(abs(library["pos"] - library["tss"]) < _CIS_BP).max("snp")
    queries = near.to_series().nlargest(_N_QUERIES).index
    hits = pd.concat([library.cohim.screen(gene, q=Q).cohim.hits() for gene in queries])
    is_far = (
        np.abs(hits["pos"].to_numpy() - hits["study"].map(library["tss"].to_series())) > _FAR_BP
    )
    mark = bounds.within("Expression", is_far.mean(), high=Q)
    return [str(len(queries)), str(len(hits)), f"{is_far.sum()}{mark}"]


@click.command(help=__doc__)
@click.option("--replicates", type=click.IntRange(2), default=20, show_default=True)
@click.option("--traits", type=click.IntRange(3), default=100, show_default=True)
@click.option("--snps", type=click.IntRange(20_000), default=100_000, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=SEED, show_default=True)
@click.option("--expression", metavar="LIBRARY", help="Also screen real traits.")
def main(replicates: int, traits: int, snps: int, seed: int, expression: str | None) -> None:
    run_quietly_on_one_core()
    bounds, rows = Bounds(), []
    for name, design in DESIGNS.items():
        runs = pd.DataFrame(
            scored(simulate.phenome(n_traits=traits, n_snps=snps, seed=own, **design))
            for own in seeds_of(name, seed, replicates)
        )
        false_share = bounds.rate(name, runs["false share"], Q)
        counts = [f"{runs[column].mean():.1f}" for column in ("shared", "found")]
        rows.append([name, *counts, false_share, f"{(runs['hits'] > 0).sum()} of {replicates}"])
    print_table(["Design", "Shared pairs", "Found", "False share", "Runs with a hit"], rows)
    if expression:
        row = on_expression(open_library(expression), bounds)
        print_table(["Queries", "Hits", "Over 5 Mb from the hit gene"], [row])
    bounds.exit_if_missed()


if __name__ == "__main__":
    main()
