"""The reported loci as plots mark them. Only their lead SNPs are read."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.results.loci import by_strength, reported_loci
from cohim_xr.results.parts import Part
from cohim_xr.results.tables import snp_ids_at
from cohim_xr.schema import chrom_names, mlog10p_of

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

MOST_NAMED = 12


def held_loci(part: Part) -> pd.DataFrame:
    """Return `reported_loci` whose lead the part holds, with its `offset` there and its `pos`."""
    loci = reported_loci(part.dataset)
    loci = loci[part.holds(loci["peak"].to_numpy()) & part.is_indexed]
    offsets = part.offsets_of(loci["peak"].to_numpy())
    pos = part.dataset.variables["pos"][offsets].values if "pos" in part.dataset else loci["peak"]
    return loci.assign(offset=offsets, pos=pos).dropna(subset="pos")


def locus_marks(part: Part, genes: Genes | None = None) -> pd.DataFrame:
    """Return each locus's `offset` and `pos`. The strongest come first, and have a `name`."""
    loci = held_loci(part)
    # Strong loci can tie in their q-values, and then go by their p-values, as in the table.
    best = loci.nsmallest(MOST_NAMED, "qvalue", keep="all")[["offset", "pos", "qvalue"]]
    mlog10p = mlog10p_of(part.dataset.isel(snp=best["offset"].to_numpy()))
    best = by_strength(best.assign(mlog10p_least=np.fmin.reduce(mlog10p.values))).head(MOST_NAMED)
    best = best.assign(name=_names(part.dataset, best, genes))
    return pd.concat([best, loci.drop(best.index).assign(name="")])[["offset", "pos", "name"]]


def _names(result: xr.Dataset, loci: pd.DataFrame, genes: Genes | None) -> list[str]:
    """Name each locus by its nearest gene, or else by its lead SNP, or else by its number."""
    leads = result.isel(snp=loci["offset"].to_numpy())
    choices = []
    if genes is not None:
        from cohim_xr.genes.nearest import gene_columns

        chrom = chrom_names(leads["chrom"].values, leads["chrom"].attrs).tolist()
        points = loci.assign(chrom=chrom, start=loci["pos"], end=loci["pos"])
        choices.append(gene_columns(points, genes)["gene"].tolist())
    if "snp_id" in leads:
        offsets, places = np.unique(loci["offset"], return_inverse=True)
        ids = [x.decode() if isinstance(x, bytes) else x for x in snp_ids_at(result, offsets)]
        choices.append([ids[at] for at in places])
    choices.append([f"Locus {number}" for number in loci.index])
    return [next(str(x) for x in row if pd.notna(x) and x) for row in zip(*choices, strict=True)]
