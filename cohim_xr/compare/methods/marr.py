"""MaRR, the maximum rank reproducibility procedure."""

import numpy as np
from numpy.typing import NDArray

from cohim_xr.compare.evidence import Evidence, Floats, Verdict


def marr(evidence: Evidence, q: float) -> Verdict:
    """Threshold each SNP's worst rank; the statistic is that rank over the number of SNPs."""
    m = evidence.n_complete
    worst = np.zeros(m)
    for mlog10p, order in zip(evidence.mlog10p, evidence.order, strict=True):
        np.maximum(worst, _average_ranks(mlog10p, order), out=worst)
    # As published, a half-integer rank, which ties give, does not enter the survival curve.
    whole = worst[worst == np.floor(worst)]
    n_reproducible = int(np.argmin(_losses(m - _count_up_to(whole, m))))

    cut = np.arange(1, m + 1)
    expected_false = np.maximum(cut - n_reproducible, 0) ** 2.0 / (m - n_reproducible)
    found = _count_up_to(np.ceil(worst), m)
    last = int(cut.max(where=(expected_false <= q * found) | (found == 0), initial=0))
    return Verdict(worst / m, worst <= last, {"n_reproducible": n_reproducible, "last_rank": last})


def _average_ranks(values: Floats, order: NDArray[np.intp]) -> Floats:
    """Return what `scipy.stats.rankdata` does, for values whose order is already known."""
    ordered = values[order]
    edges = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
    ranks = np.empty(len(values))
    ranks[order] = np.repeat((edges[:-1] + edges[1:] + 1) / 2, np.diff(edges))
    return ranks


def _count_up_to(ranks: Floats, m: int) -> Floats:
    return np.cumsum(np.bincount(ranks.astype(np.intp), minlength=m + 1)[1:], dtype=float)


def _losses(survivors: Floats) -> Floats:
    """Return m^2 times the mean squared misfit of the null curve, for k = 0, 1, ... signals.

    With r = m - rank and n = m - k, the curve is 2r - r^2/n. The residual is then that for k = 0
    plus r^2 k/(nm), so three running sums give every loss in linear time, with no cancellation.
    """
    m = len(survivors)
    r = np.arange(m, dtype=float)
    residual = survivors[::-1] - r * (2 - r / m)
    k = r[: max(9 * m // 10, 1)]
    n = m - k
    shift = k / (n * m)

    def below_n(terms: Floats) -> Floats:
        return np.cumsum(terms)[::-1][: len(k)]

    squares = r * r
    cross = 2 * below_n(residual * squares) + shift * below_n(squares * squares)
    return (below_n(residual * residual) + shift * cross) / n
