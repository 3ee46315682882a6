"""Primo on p-values: scaled chi-squared alternatives, tied together by a Gaussian copula.

The alternatives are fitted by Nelder-Mead, which finds a lower loss than the published search.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import chdtr, chdtrc, gammaln, ndtri

from cohim_xr.arrays import Floats
from cohim_xr.compare.evidence import LN10, Evidence, Verdict
from cohim_xr.compare.methods.mixture import mixture_verdict
from cohim_xr.compare.rules import null_proportion, tabulated
from cohim_xr.stats.hmm.chain import state_bits

_CLEAR_SIGNAL = 5.7e-7
_LARGEST_SCORE = 8.0
_FEWEST_TAIL_RANKS = 20
_MOST_TAIL_RANKS = 1000
_SMALLEST_CHI_SQUARED = 1e-12
_SMALLEST_EIGENVALUE = 1e-3
_START_ALL_NULL = 0.8
_BATCH = 2**14


def primo(evidence: Evidence, q: float, *, proportions: Sequence[float] | None = None) -> Verdict:
    """Threshold the local fdr. Each study's non-null proportion is Storey's unless given."""
    if proportions is None:
        proportions = [1 - null_proportion(p) for p in evidence.p]
    x = np.maximum(2 * LN10 * evidence.mlog10p, _SMALLEST_CHI_SQUARED)
    correlation = _correlation(np.compress(evidence.p.min(axis=0) >= _CLEAR_SIGNAL, x, axis=1))
    studies = zip(x, evidence.order, proportions, strict=True)
    shapes = [fit_alternative(row[order], share) for row, order, share in studies]
    density = configuration_densities(x, evidence.score, shapes, correlation)
    fitted = {
        "non_null": [float(share) for share in proportions],
        "scale": [scale for scale, _ in shapes],
        "degrees_of_freedom": [freedom for _, freedom in shapes],
        "correlation": correlation.tolist(),
    }
    start = np.full(len(density), (1 - _START_ALL_NULL) / (len(density) - 1))
    start[0] = _START_ALL_NULL
    return mixture_verdict(density, start, q, fitted, norm=1)


def fit_alternative(x: Floats, non_null: float) -> tuple[float, float]:
    """Return the scale and degrees of freedom that best match the tail of x, in falling order."""
    m = len(x)
    n_ranks = min(max(int(non_null * m / 2), _FEWEST_TAIL_RANKS), m)
    # The loss is a sum of smooth terms over ranks, so evenly spread ranks stand in for all.
    n_kept = min(n_ranks, _MOST_TAIL_RANKS)
    ranks = ((np.arange(n_kept) + 0.5) * (n_ranks / n_kept)).astype(np.intp)
    tail = x[ranks]
    target = ((ranks + 0.5) / m - (1 - non_null) * np.exp(-tail / 2)) / non_null

    def loss(log_shape: Floats) -> float:
        scale, freedom = np.exp(log_shape)
        return float(np.abs(chdtrc(freedom, tail / scale) - target).mean())

    bounds = np.log([(1, 1e6), (2, 1e3)])
    coarse = np.log([(a, d) for a in np.geomspace(1.2, 100, 6) for d in np.geomspace(2.5, 40, 5)])
    start = min(coarse, key=loss)
    options = {"initial_simplex": start + 0.3 * np.eye(3, 2), "xatol": 1e-3, "fatol": 1e-6}
    best = minimize(loss, start, method="Nelder-Mead", bounds=bounds, options=options)
    scale, freedom = np.exp(best.x)
    return float(scale), float(freedom)


def configuration_densities(
    x: Floats, null_score: Floats, shapes: Sequence[tuple[float, float]], correlation: Floats
) -> Floats:
    """Return each configuration's density at each SNP, scaled so that a SNP's largest is 1."""
    n_studies, m = x.shape
    log_ratio, other_score = np.empty((2, n_studies, m))
    for study, shape in enumerate(shapes):
        log_ratio[study], other_score[study] = _alternative(x[study], *shape)
    null_score = np.clip(null_score, -_LARGEST_SCORE, _LARGEST_SCORE)
    copula = (np.eye(n_studies) - np.linalg.inv(correlation)) / 2
    non_null = state_bits(n_studies)

    density = np.empty((len(non_null), m))
    for start in range(0, m, _BATCH):
        batch = np.s_[:, start : start + _BATCH]
        logs = non_null @ log_ratio[batch]
        for row, chosen in zip(logs, non_null, strict=True):
            score = np.where(chosen[:, None], other_score[batch], null_score[batch])
            row += (copula @ score * score).sum(axis=0)
        density[batch] = np.exp(logs - logs.max(axis=0))
    return density


def _alternative(x: Floats, scale: float, freedom: float) -> tuple[Floats, Floats]:
    """Return the log ratio of the alternative's density to the null's, and its normal score."""

    def normal_score(log_x: Floats) -> Floats:
        score = ndtri(chdtr(freedom, np.exp(log_x) / scale))
        return np.clip(score, -_LARGEST_SCORE, _LARGEST_SCORE)

    half, log_x = freedom / 2, np.log(x)
    constant = np.log(2) - half * np.log(2 * scale) - gammaln(half)
    return (half - 1) * log_x + (1 - 1 / scale) / 2 * x + constant, tabulated(normal_score, log_x)


def _correlation(x: Floats) -> Floats:
    """Return a correlation matrix that has an inverse, even for constant or identical studies."""
    identity = np.eye(len(x))
    if x.shape[1] <= len(x):
        return identity
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = np.where(identity, 1.0, np.nan_to_num(np.corrcoef(x)))
    shortfall = max(0.0, _SMALLEST_EIGENVALUE - np.linalg.eigvalsh(correlation)[0])
    return (correlation + shortfall * identity) / (1 + shortfall)
