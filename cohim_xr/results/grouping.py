"""Rows of discoveries, grouped by the locus that they lie in, or else by their distance."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.errors import InputError, warn
from cohim_xr.records.attributes import CHROMOSOME_STARTS, DECISION, DIAGNOSTICS, LOCI
from cohim_xr.records.options import check_count
from cohim_xr.results.asked_studies import AskedStudies
from cohim_xr.results.parts import Part, has_hmm, require_hmm
from cohim_xr.schema import SNP_INDEX

# Results that were saved before loci were tested had theirs by these gaps, and keep them.
_GAP_BP, _GAP_SNPS, LINKED_GAP_BP = 100_000, 50, 1_000_000
_SPAN = ["start", "end", "n_snps"]
# The columns with the indices of a group's first and last discovery.
GROUP_ENDS = ["first index", "last index"]


@dataclass(frozen=True)
class Grouping:
    """How a result's discoveries become rows. It is small, so that workers can each do a part.

    With no `gap`, a row is a tested locus. SNPs at most `linked_snps` apart get the wider gap.
    """

    gap: int | None
    linked_snps: int
    studies: AskedStudies

    def part(self, snps: pd.DataFrame) -> pd.DataFrame:
        """Return the loci of consecutive rows of `discoveries`, for `join`."""
        if self.gap is None and "locus" in snps:
            snps = snps[snps["locus"] > 0]
        position = snps.get("pos", snps.index)
        first = [name for name in ("chrom", "pos") if name in snps] + _SPAN
        # The copy joins pandas' blocks, of which a caller's edits can leave one for each study.
        table = snps.copy().assign(start=position, end=position, n_snps=1)
        table = table[first + [name for name in snps if name not in first]]
        return self._merged(table.assign(**dict.fromkeys(GROUP_ENDS, snps.index)))

    def join(self, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        """Return the loci of all parts, given in order, with `GROUP_ENDS`. One can span several."""
        parts = list(parts)
        table = pd.concat([part for part in parts if len(part)] or parts[:1])
        return self._merged(table)

    def _merged(self, table: pd.DataFrame) -> pd.DataFrame:
        if table.empty:
            return table
        start, end = table["start"].to_numpy(), table["end"].to_numpy()
        first, last = table[GROUP_ENDS].to_numpy().T
        if self.gap is None:
            is_first = np.diff(table["locus"].to_numpy(), prepend=0) != 0
        else:
            widest = np.where(first[1:] - last[:-1] <= self.linked_snps, LINKED_GAP_BP, self.gap)
            is_first = np.append(True, ~(start[1:] - end[:-1] <= widest))
        if "chrom" in table:
            is_first[1:] |= np.diff(pd.factorize(table["chrom"])[0]) != 0
        if (~is_first[1:] & (start[1:] < end[:-1])).any():
            raise InputError(
                "The SNPs are not in genome order. Keep `chrom` and `pos` as they were in the fit, "
                'or sort with result.sortby(["chrom", "pos"]) and fit again.'
            )
        firsts = np.flatnonzero(is_first)
        names = self.studies.allowed
        mlog10p = table[[f"mlog10p_{name}" for name in names]].to_numpy(float).T
        leads = _leads(self.studies.weakest(mlog10p, names), table["rlis"].to_numpy(), firsts)
        return table.iloc[leads].assign(
            start=start[firsts],
            end=np.maximum.reduceat(end, firsts),
            n_snps=np.add.reduceat(table["n_snps"].to_numpy(), firsts),
            **{GROUP_ENDS[0]: first[firsts], GROUP_ENDS[1]: np.maximum.reduceat(last, firsts)},
        )


def _leads(strength: NDArray, rlis: NDArray, firsts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return each group's strongest row. Ties go to the smallest rLIS, and then to the first."""
    sizes = np.diff(firsts, append=strength.size)
    rlis = np.where(strength == np.maximum.reduceat(strength, firsts).repeat(sizes), rlis, np.inf)
    best = np.flatnonzero(rlis == np.minimum.reduceat(rlis, firsts).repeat(sizes))
    return best[best.searchsorted(firsts)]


def grouping(result: xr.Dataset, gap: int | None = None) -> Grouping:
    """Return the rule that `loci` applies to this result."""
    studies = AskedStudies.of(result)
    if gap is not None:
        require_hmm(result, "Grouping by gap")
        return Grouping(check_count("gap", gap, 0), 0, studies)
    if LOCI.is_in(result) or not has_hmm(result):
        return Grouping(None, 0, studies)
    if "pos" not in result:
        return Grouping(_GAP_SNPS, 0, studies)
    diagnostics = DIAGNOSTICS.read(result)
    return Grouping(_GAP_BP, diagnostics["window_snps"] if diagnostics["linked"] else 0, studies)


def check_groups(part: Part, loci: pd.DataFrame, rule: Grouping) -> None:
    """Raise if the part has holes, and warn if a row by gap may go on beyond one of its ends."""
    result = part.dataset
    holds_all = loci["n_snps"].sum() == DECISION.read(result)["n_reject"]
    if part.is_whole or part.starts.size == 0 or (holds_all and part.is_indexed):
        return
    lengths = part.stops - part.starts
    firsts, lasts = lengths.cumsum() - lengths, lengths.cumsum() - 1
    if not part.is_indexed or _has_holes(part, firsts):
        raise InputError(
            "This part of a result may lack SNPs inside its loci. Take one unbroken region of each "
            "chromosome, or call loci on the whole result and filter the table."
        )
    if loci.empty:
        return
    known = CHROMOSOME_STARTS.get(result) or []
    position = result.variables["pos" if "pos" in result else SNP_INDEX]
    span = np.searchsorted(part.starts, loci.index, side="right") - 1
    doubtful = np.zeros(len(loci), bool)
    for bounds, ends, side, inward in (
        (part.starts, firsts, "start", 1),
        (part.stops, lasts, "end", -1),
    ):
        is_cut = ~np.isin(bounds, [0, part.n_fitted, *known])
        # A discovery beyond the end can be linked to any SNP this far in.
        inner = np.clip(ends + inward * rule.linked_snps, firsts, lasts)
        at_end, at_inner = (position[x].values.astype(float)[span] for x in (ends, inner))
        distance = inward * (loci[side].to_numpy(float) - at_end)
        margin = np.maximum(rule.gap or 0, np.minimum(inward * (at_inner - at_end), LINKED_GAP_BP))
        doubtful |= is_cut[span] & (distance <= margin)
    if doubtful.any():
        warn(
            f"The loci led by SNPs {loci.index[doubtful].tolist()} are near an end of this part, "
            "and may go on beyond it. Their rows describe only the SNPs inside. For whole loci, "
            "take a wider region, or call loci on the whole result and filter the table."
        )


def _has_holes(part: Part, firsts: np.ndarray) -> bool:
    """Tell whether two of the part's spans, which begin at these indices, share a chromosome."""
    if firsts.size == 1 or "chrom" not in part.dataset:
        return firsts.size > 1
    chrom = part.dataset.variables["chrom"]
    return bool((chrom[firsts[1:] - 1].values == chrom[firsts[1:]].values).any())
