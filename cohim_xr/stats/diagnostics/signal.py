"""Whether there is any signal, and whether the studies share any, from counts of codes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, ndtri

from cohim_xr.arrays import Codes, Floats, Integers
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.hmm.grid import GRID, Grid

# Small thresholds notice a few strong signals, and large ones many weak signals.
_THRESHOLDS = 2.0 ** -np.array([4, 7, 10, 14, 20])
_CODES = np.array([GRID.code_at_most(p) for p in _THRESHOLDS])
# With less of the signal than this at large p-values, its weak end is too poorly known.
_LEAST_WEAK_SHARE = 0.1


@dataclass(frozen=True)
class Claim:
    """What small p-values can attest of a hypothesis: a signal in `at_least` of `studies`."""

    studies: tuple[int, ...]
    at_least: int

    @classmethod
    def of(cls, hypothesis: Hypothesis) -> Claim:
        if len(hypothesis.present) >= hypothesis.at_least:
            studies, at_least = hypothesis.present, len(hypothesis.present)
        else:
            studies = tuple(sorted(set(range(hypothesis.n_studies)) - set(hypothesis.absent)))
            at_least = hypothesis.at_least
        return cls(studies, at_least)

    @property
    def n_null(self) -> int:
        """The least number of null studies that makes the claim false."""
        return len(self.studies) - self.at_least + 1

    def evidence(self, codes: Codes) -> Codes:
        """Return these studies' codes, with p = 1 at the SNPs that any study did not measure."""
        chosen = codes if len(self.studies) == len(codes) else codes[list(self.studies)]
        if codes.max(initial=0) < GRID.missing:
            return chosen
        return chosen * (codes.max(axis=0) < GRID.missing)

    def ranked(self, evidence: Codes) -> tuple[Codes, Codes]:
        """Return each column's `at_least`-th largest code, and the next larger one."""
        weakest = [np.full(evidence.shape[1], GRID.missing - 1, np.uint16)] * (self.n_null + 1)
        for row in evidence:
            for rank, held in enumerate(weakest):
                weakest[rank], row = np.minimum(held, row), np.maximum(held, row)
        return weakest[-2], weakest[-1]


def count_sharing(claim: Claim, codes: Codes) -> Integers:
    """Count the SNPs where enough studies pass each threshold, and where all but one of them do."""
    ranked = claim.ranked(claim.evidence(codes))
    return np.array([[np.count_nonzero(row >= code) for code in _CODES.tolist()] for row in ranked])


def signal_pvalue(histogram: Integers, clump: float) -> float:
    """Test that a study has more small p-values than chance gives, in clumps of this size."""
    at_most = histogram[::-1].cumsum()[::-1]
    simes = (GRID.largest_p[:-1] * at_most[0] / np.maximum(at_most, 1))[at_most > 0].min(initial=1)
    excess = _excess_pvalue(at_most[_CODES] / clump, _THRESHOLDS * at_most[0] / clump)
    return min(1.0, 2 * float(simes), 2 * excess)


def sharing_pvalue(claim: Claim, counts: Integers) -> float:
    """Test that more SNPs pass in enough studies than would if the claim held for none."""
    passing, all_but_one = counts
    return _excess_pvalue(passing, claim.n_null * _THRESHOLDS * all_but_one)


def inflation(histogram: Integers) -> float:
    """Return the genomic inflation factor: the median chi-square over that of the null."""
    above = np.append(0, histogram.cumsum())
    median = np.interp(above[-1] / 2, above[:-1], GRID.largest_p[:-1])
    return float((ndtri(median / 2) / ndtri(0.25)) ** 2)


def unevenness(density: Floats, grid: Grid) -> float:
    """Return by how much a signal's strong end outruns its weak end, in units of z.

    `density` is that of non-null p-values. Signals of one strength give about 0.
    LD gives more, as a causal SNP passes anything from all to none of its effect to a neighbour.
    """
    levels = [0, 3]
    shares = np.append(0, (density * grid.widths)[::-1].cumsum())
    below = np.interp(_THRESHOLDS[levels], np.append(0, grid.largest_p[-2::-1]), shares)
    if below[0] > 1 - _LEAST_WEAK_SHARE or below[1] <= 0:
        return 0.0
    weak, strong = ndtri(below) - ndtri(_THRESHOLDS[levels])
    return max(float(strong - weak), 0.0)


def _excess_pvalue(observed: Floats | Integers, expected: Floats) -> float:
    """Return the smallest Poisson tail, corrected for the number of thresholds."""
    some = observed > 0
    return min(1.0, observed.size * float(gammainc(observed[some], expected[some]).min(initial=1)))
