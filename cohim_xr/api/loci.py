"""Discoveries grouped into loci."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.api.inputs import study_names
from cohim_xr.api.model import record
from cohim_xr.api.options import check_count
from cohim_xr.api.tables import discovery_frames

_GAP_BP = 100_000
_GAP_SNPS = 50
_SPAN = ["start", "end", "n_snps"]


def loci(result: xr.Dataset, *, gap: int | None = None) -> pd.DataFrame:
    """Return the SNPs in `reject` as loci, in genome order.

    A row has the locus's `start`, `end` and `n_snps`, and its lead SNP's index and columns from
    `discoveries`. The lead is the SNP whose weakest p-value is smallest, among the studies that
    the question asks for.

    Parameters
    ----------
    gap
        Discoveries on one chromosome that are at most this far apart are one locus. It is in base
        pairs, 100,000 by default. Without `pos`, it and the span count SNPs, and it is 50.

    Examples
    --------
    >>> import cohim_xr
    >>> result = cohim_xr.simulate.paper(n_chroms=2).cohim.fit()
    >>> table = result.cohim.loci(gap=5_000)
    >>> bool(table.n_snps.sum() == result.reject.sum()), list(table)[:5]
    (True, ['chrom', 'pos', 'start', 'end', 'n_snps'])
    """
    if gap is None:
        gap = _GAP_BP if "pos" in result else _GAP_SNPS
    gap = check_count("gap", gap, 0)
    # A locus can span parts, so the parts' loci are merged once more.
    parts = [_merged(_as_loci(frame), gap, result) for frame in discovery_frames(result)]
    return _merged(pd.concat([part for part in parts if len(part)] or parts[:1]), gap, result)


def _as_loci(snps: pd.DataFrame) -> pd.DataFrame:
    """Return each discovery as a locus of its own."""
    place = snps.get("pos", snps.index)
    first = [name for name in ("chrom", "pos") if name in snps] + _SPAN
    table = snps.assign(start=place, end=place, n_snps=1)
    return table[first + [name for name in snps if name not in first]]


def _merged(table: pd.DataFrame, gap: int, result: xr.Dataset) -> pd.DataFrame:
    if table.empty:
        return table
    start, end = table["start"].to_numpy(), table["end"].to_numpy()
    is_first = np.append(True, ~(start[1:] - end[:-1] <= gap))
    if "chrom" in table:
        is_first[1:] |= np.diff(pd.factorize(table["chrom"])[0]) != 0
    firsts = np.flatnonzero(is_first)
    order = np.lexsort((table["rlis"], -_weakest(table, result), is_first.cumsum()))
    return table.iloc[order[firsts]].assign(
        start=start[firsts],
        end=np.maximum.reduceat(end, firsts),
        n_snps=np.add.reduceat(table["n_snps"].to_numpy(), firsts),
    )


def _weakest(table: pd.DataFrame, result: xr.Dataset) -> NDArray[np.float64]:
    """Return each row's -log10 p in the weakest of the studies that it needs."""
    options = record(result, "options")
    where = options["where"] or {}
    allowed = [name for name in study_names(result) if where.get(name, True)]
    ranked = np.sort(table[[f"mlog10p_{name}" for name in allowed]].to_numpy(), axis=1)
    needed = [f"mlog10p_{name}" for name in allowed if name in where]
    at_least = options["at_least"] or len(needed) or len(allowed)
    return np.column_stack([ranked[:, -at_least], table[needed].to_numpy(float)]).min(axis=1)
