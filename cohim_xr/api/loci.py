"""Discoveries grouped into loci."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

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
# Where SNPs are sparse and LD is long, as in a cross, one peak has wider gaps than _GAP_BP.
_LINKED_GAP_BP = 1_000_000
_SPAN = ["start", "end", "n_snps"]
_INDICES = ["first index", "last index"]


def loci(result: xr.Dataset, *, gap: int | None = None) -> pd.DataFrame:
    """Return the SNPs in `reject` as loci, in genome order.

    A row has the locus's `start`, `end` and `n_snps`, and its lead SNP's index and columns from
    `discoveries`. The lead is the SNP whose weakest p-value is smallest, among the studies that
    the question asks for.

    Parameters
    ----------
    gap
        Discoveries on one chromosome that are at most this far apart are one locus. It is in base
        pairs. By default it is 100,000, and 1,000,000 between SNPs that the measured linkage
        disequilibrium spans. Without `pos`, it and the span count SNPs, and it is 50.

    Examples
    --------
    >>> import cohim_xr
    >>> result = cohim_xr.simulate.paper(n_chroms=2).cohim.fit()
    >>> table = result.cohim.loci(gap=5_000)
    >>> bool(table.n_snps.sum() == result.reject.sum()), list(table)[:5]
    (True, ['chrom', 'pos', 'start', 'end', 'n_snps'])
    """
    rule = grouping(result, gap)
    return rule.join(map(rule.part, discovery_frames(result)))


@dataclass(frozen=True)
class Grouping:
    """How a result's discoveries become loci. It is small, so that workers can each do a part."""

    gap: int
    linked_snps: int
    # The columns of -log10 p that may count, those that must, and how many must in all.
    allowed: list[str]
    needed: list[str]
    at_least: int

    def part(self, snps: pd.DataFrame) -> pd.DataFrame:
        """Return the loci of consecutive rows of `discoveries`, for `join`."""
        place = snps.get("pos", snps.index)
        first = [name for name in ("chrom", "pos") if name in snps] + _SPAN
        table = snps.assign(start=place, end=place, n_snps=1)
        table = table[first + [name for name in snps if name not in first]]
        return self._merged(table.assign(**dict.fromkeys(_INDICES, snps.index)))

    def join(self, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        """Return the loci of all parts, given in order. A locus can span several."""
        parts = list(parts)
        table = pd.concat([part for part in parts if len(part)] or parts[:1])
        return self._merged(table).drop(columns=_INDICES)

    def _merged(self, table: pd.DataFrame) -> pd.DataFrame:
        if table.empty:
            return table
        start, end = table["start"].to_numpy(), table["end"].to_numpy()
        first, last = table[_INDICES].to_numpy().T
        widest = np.where(first[1:] - last[:-1] <= self.linked_snps, _LINKED_GAP_BP, self.gap)
        is_first = np.append(True, ~(start[1:] - end[:-1] <= widest))
        if "chrom" in table:
            is_first[1:] |= np.diff(pd.factorize(table["chrom"])[0]) != 0
        firsts = np.flatnonzero(is_first)
        leads = _leads(self._weakest(table), table["rlis"].to_numpy(), firsts)
        return table.iloc[leads].assign(
            start=start[firsts],
            end=np.maximum.reduceat(end, firsts),
            n_snps=np.add.reduceat(table["n_snps"].to_numpy(), firsts),
            **{_INDICES[0]: first[firsts], _INDICES[1]: np.maximum.reduceat(last, firsts)},
        )

    def _weakest(self, table: pd.DataFrame) -> NDArray[np.float64]:
        """Return each row's -log10 p in the weakest of the studies that it needs."""
        values = table[self.allowed].to_numpy()
        if self.at_least == len(self.allowed):
            return values.min(axis=1)
        ranked = np.sort(values, axis=1)[:, -self.at_least]
        return np.column_stack([ranked, table[self.needed].to_numpy(float)]).min(axis=1)


def _leads(strength: NDArray, rlis: NDArray, firsts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return each group's strongest row. Ties go to the smallest rLIS, and then to the first."""
    sizes = np.diff(firsts, append=strength.size)
    rlis = np.where(strength == np.maximum.reduceat(strength, firsts).repeat(sizes), rlis, np.inf)
    best = np.flatnonzero(rlis == np.minimum.reduceat(rlis, firsts).repeat(sizes))
    return best[best.searchsorted(firsts)]


def grouping(result: xr.Dataset, gap: int | None = None) -> Grouping:
    """Return the rule that `loci` applies to this result."""
    options, diagnostics = record(result, "options"), record(result, "diagnostics")
    linked_snps = 0
    if gap is None and "pos" in result:
        gap, linked_snps = _GAP_BP, diagnostics["window_snps"] * diagnostics["linked"]
    where = options["where"] or {}
    allowed = [name for name in study_names(result) if where.get(name, True)]
    needed = [name for name in allowed if name in where]
    return Grouping(
        gap=_GAP_SNPS if gap is None else check_count("gap", gap, 0),
        linked_snps=linked_snps,
        allowed=[f"mlog10p_{name}" for name in allowed],
        needed=[f"mlog10p_{name}" for name in needed],
        at_least=min(options["at_least"] or len(needed) or len(allowed), len(allowed)),
    )
