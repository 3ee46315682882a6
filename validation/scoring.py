"""SNPs and loci, scored where the truth is by independent region, or by run without LD.

A locus is true if its lead SNP's region answers the hypothesis. A region counts once, however many
rows it gets, so that splitting a true locus neither adds to the finds nor dilutes the false share.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

GAP_BP = 100_000

Mask = NDArray[np.bool_]


def observed(ds: xr.Dataset) -> xr.Dataset:
    """Return what a user would have, without the truth."""
    return ds[[name for name in ("pvalue", "z") if name in ds]].drop_vars("snp_id", errors="ignore")


def truth_of(ds: xr.Dataset, **hypothesis: Any) -> Mask:
    """Tell which SNPs answer a hypothesis, which is given as the options of `select`."""
    if hypothesis.get("direction") == "same":
        return ds["concordant"].values
    associated, where = ds["associated"], hypothesis.get("where", {})
    needed = hypothesis.get("at_least", sum(where.values()) or ds.sizes["study"])
    truth = associated.values.sum(axis=0) >= needed
    for study, wanted in where.items():
        truth &= associated.sel(study=study).values == wanted
    return truth


def leads_by_gap(ds: xr.Dataset, reject: Mask) -> NDArray[np.int64]:
    """Group the discoveries by distance, and return the SNP of each whose weakest p is smallest."""
    found = np.flatnonzero(reject)
    if not found.size:
        return found
    chrom, pos = ds["chrom"].values[found], ds["pos"].values[found]
    cuts = 1 + np.flatnonzero((chrom[1:] != chrom[:-1]) | (np.diff(pos) > GAP_BP))
    weakest = ds["pvalue"].values.max(axis=0)
    return np.array([snps[weakest[snps].argmin()] for snps in np.split(found, cuts)])


def score_loci(ds: xr.Dataset, truth: Mask, leads: Any) -> dict[str, float]:
    leads = np.asarray(leads, np.int64)
    regions, is_true = _regions(ds), truth[leads]
    n_true, n_false = np.unique(regions[leads[is_true]]).size, int((~is_true).sum())
    return {
        "rows": leads.size,
        "true": n_true,
        "false_share": n_false / max(n_true + n_false, 1),
        "locus_power": n_true / max(np.unique(regions[truth]).size, 1),
    }


def score_snps(truth: Mask, reject: Mask) -> dict[str, float]:
    n_true = (reject & truth).sum()
    return {
        "snps": reject.sum(),
        "true_snps": n_true,
        "fdr": (reject.sum() - n_true) / max(reject.sum(), 1),
        "power": n_true / max(truth.sum(), 1),
    }


def score_result(ds: xr.Dataset, truth: Mask, result: xr.Dataset) -> dict[str, float]:
    leads = result.cohim.loci().index
    return score_loci(ds, truth, leads) | score_snps(truth, result["reject"].values)


def score_by_gap(ds: xr.Dataset, truth: Mask, reject: Mask) -> dict[str, float]:
    return score_loci(ds, truth, leads_by_gap(ds, reject)) | score_snps(truth, reject)


def _regions(ds: xr.Dataset) -> NDArray[np.int64]:
    """Without LD, a region is a run of SNPs in one hidden state."""
    if "region" in ds:
        return ds["region"].values
    return np.append(0, np.diff(ds["associated"].values, axis=1).any(axis=0).cumsum())
