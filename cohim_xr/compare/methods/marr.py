"""MaRR, the maximum rank reproducibility procedure.

Unlike in the published program, tied p-values take their last rank, and are broken at random to
fit the null curve. With more than two studies, their own null curve caps the number of signals.
"""

from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats
from cohim_xr.compare.evidence import Evidence, Verdict

_MOST_CANDIDATES, _CURVE_POINTS = 1024, 512


def marr(evidence: Evidence, q: float) -> Verdict:
    """Threshold each SNP's worst rank; the statistic is that rank over the number of SNPs."""
    m = evidence.n_complete
    worst, worst_untied = np.zeros((2, m))
    for mlog10p, order in zip(evidence.mlog10p, evidence.order, strict=True):
        # Tied p-values all take their last rank, so they enter only where all of them may.
        ranks = _last_ranks(mlog10p, order)
        np.maximum(worst, ranks, out=worst)
        np.maximum(worst_untied, untied(ranks), out=worst_untied)
    # The null curve is that of ranks without ties. Ties would bend it, and pass for signal.
    survivors = m - _count_up_to(worst_untied, m)
    n_reproducible = int(np.argmin(_losses(survivors)))
    if (n_studies := len(evidence.order)) > 2:
        # The published curve is for two studies. With more, it calls 90% of pure noise signal.
        n_reproducible = min(n_reproducible, _n_reproducible_among(n_studies, survivors))

    found = _count_up_to(worst, m)
    cut = np.arange(1, m + 1)
    expected_false = np.maximum(cut - n_reproducible, 0) ** 2.0 / (m - n_reproducible)
    last = int(cut.max(where=(expected_false <= q * found) | (found == 0), initial=0))
    return Verdict(worst / m, worst <= last, {"n_reproducible": n_reproducible, "last_rank": last})


def _n_reproducible_among(n_studies: int, survivors: Floats) -> int:
    """Return the number of signals that best fits the null curve of so many studies."""
    m = len(survivors)

    def loss(k: int) -> float:
        n = m - k
        beyond = np.arange(1, n + 1, max(n // _CURVE_POINTS, 1))
        curve = n * (1 - (beyond / n) ** n_studies)
        return float(np.mean((survivors[k + beyond - 1] - curve) ** 2))

    candidates = np.unique(np.geomspace(1, max(9 * m // 10, 1), _MOST_CANDIDATES).round()) - 1
    return min(map(int, candidates), key=loss)


def untied(last_ranks: Floats) -> Floats:
    """Return the ranks 1 to m, with ties broken at random.

    The seed comes from the ranks, so it differs between studies and does not follow their order.
    """
    whole = last_ranks.astype(np.int64)
    tied = np.flatnonzero(np.bincount(whole)[whole] > 1)
    np.random.default_rng(crc32(whole.tobytes())).shuffle(tied)
    tied = tied[np.argsort(whole[tied], kind="stable")]
    later_in_group = np.searchsorted(whole[tied], whole[tied], "right") - np.arange(tied.size) - 1
    ranks = last_ranks.copy()
    ranks[tied] -= later_in_group
    return ranks


def _last_ranks(values: Floats, order: NDArray[np.intp]) -> Floats:
    """Return `scipy.stats.rankdata` with method "max", for values whose order is known."""
    ordered = values[order]
    edges = np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True])
    ranks = np.empty(len(values))
    ranks[order] = np.repeat(edges[1:], np.diff(edges))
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
