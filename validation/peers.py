"""The usual ways to a table of shared loci with no LD panel, as rows that `loci_scoring` counts."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from loci_scoring import LEVELS, SIGNIFICANT_P

_CLUMP_RADIUS_BP = 500_000


def clumped_adafilter(studies: xr.Dataset) -> pd.DataFrame:
    """Return AdaFilter's SNPs, clumped. A row's q-value is its lead's adjusted p."""
    adjusted = studies.cohim.compare(methods="adafilter")["statistic"].values[0]
    weakest = studies["mlog10p"].values.min(axis=0)
    rows = _clumps(studies, np.flatnonzero(adjusted <= max(LEVELS)), weakest)
    return rows.assign(qvalue=adjusted[rows["lead"]])


def bonferroni_replication(studies: xr.Dataset) -> pd.DataFrame:
    """Return each study's significant leads, with Bonferroni's adjusted p in the others."""
    mlog10p, adjusted = studies["mlog10p"].values, np.ones(studies.sizes["snp"])
    for study, own in enumerate(mlog10p):
        leads = _clumps(studies, np.flatnonzero(own > -np.log10(SIGNIFICANT_P)), own)["lead"].values
        weakest = np.delete(mlog10p[:, leads], study, axis=0).min(axis=0)
        adjusted[leads] = np.minimum(adjusted[leads], leads.size * 10**-weakest)
    rows = _clumps(studies, np.flatnonzero(adjusted <= max(LEVELS)), -adjusted)
    return rows.assign(qvalue=adjusted[rows["lead"]])


def _clumps(studies: xr.Dataset, snps: np.ndarray, strength: np.ndarray) -> pd.DataFrame:
    """Let the strongest of these SNPs lead all within its radius, and so on with the rest."""
    place = studies["chrom"].values.astype(np.int64) * 2**32 + studies["pos"].values
    is_taken, rows = np.zeros(place.size, dtype=bool), []
    for snp in snps[np.argsort(-strength[snps], kind="stable")]:
        if not is_taken[snp]:
            first, end = place.searchsorted(place[snp] + [-_CLUMP_RADIUS_BP, _CLUMP_RADIUS_BP])
            is_taken[first:end] = True
            rows.append((snp, first, end - 1))
    return pd.DataFrame(rows, columns=["lead", "first", "last"], dtype=np.int64)


PEERS = {"AdaFilter, clumped": clumped_adafilter, "Bonferroni replication": bonferroni_replication}
