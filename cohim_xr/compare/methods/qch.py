"""QCH: a mixture of independent SNPs, with kernel estimates of the non-null densities.

Unlike in the published program, the densities are iterated on a grid, normal scores are capped at
12, and a p of 1 is surely null.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import eval_hermitenorm
from scipy.stats import norm

from cohim_xr.arrays import Floats
from cohim_xr.compare.evidence import Evidence, Verdict
from cohim_xr.compare.methods.mixture import independent_weights, mixture_verdict
from cohim_xr.compare.rules import null_proportion

# A score above this is non-null beyond doubt, and would only stretch the grid.
_LARGEST_SCORE = 12.0
_SURELY_NULL_BELOW = -3.0
_SMALLEST_SHARE = 1e-12
_KNOTS = 1024
_TOLERANCE = 1e-5
_MAX_ITERATIONS = 1000


def qch(evidence: Evidence, q: float) -> Verdict:
    """Estimate each study's density, then the configurations' weights; threshold the local fdr."""
    density = np.ones((1, evidence.n_complete))
    non_null, bandwidths = [], []
    for p, score, order in zip(evidence.p, evidence.score, evidence.order, strict=True):
        score = np.minimum(score, _LARGEST_SCORE)
        bandwidths.append(plug_in_bandwidth(score[order]))
        # The kernel would take many p-values of 1, tied at a finite score, for a peak of signal.
        score[p == 1] = min(score.min(), _SURELY_NULL_BELOW - 4 * bandwidths[-1])
        ratio, share = _fit_study(score, 1 - null_proportion(p), bandwidths[-1])
        non_null.append(share)
        # Scaled per SNP to sum to one, which changes no posterior and keeps products in range.
        both = np.stack([1 / (1 + ratio), ratio / (1 + ratio)])
        density = (density[:, None] * both).reshape(-1, evidence.n_complete)
    fitted = {"non_null": non_null, "bandwidth": bandwidths}
    start = independent_weights(np.array(non_null))
    return mixture_verdict(density, start, q, fitted, norm=np.inf)


def plug_in_bandwidth(x: Floats) -> float:
    """Return the two-stage direct plug-in bandwidth for a normal kernel, of sorted values."""
    m = len(x)
    between_quartiles = abs(x[m // 4] - x[-1 - m // 4])
    scale = min(x.std(ddof=1), between_quartiles / 1.349 or np.inf) if x[0] != x[-1] else 0.0
    if scale == 0:
        return 1.0
    knots = np.linspace(x.min(), x.max(), _KNOTS)
    share = _linear_bins(*_place(x, knots)) / m
    pairs = np.correlate(share, share, "full")
    lags = np.arange(1 - _KNOTS, _KNOTS) * (knots[1] - knots[0]) / scale

    def roughness(order: int, pilot: float) -> float:
        derivative = eval_hermitenorm(order, lags / pilot) * norm.pdf(lags / pilot)
        return float(pairs @ derivative / pilot ** (order + 1))

    pilot = (2**5.5 / (7 * m)) ** (1 / 9)
    pilot = (-3 * np.sqrt(2 / np.pi) / (m * roughness(6, pilot))) ** (1 / 7)
    return float(scale * (2 * np.sqrt(np.pi) * m * roughness(4, pilot)) ** -0.2)


def _fit_study(score: Floats, non_null: float, bandwidth: float) -> tuple[Floats, float]:
    """Return each SNP's ratio of non-null to null density, and the refined non-null proportion.

    The kernel estimate weights each score by its chance of being non-null. Those chances and the
    density are iterated on a grid, so a round costs nothing per SNP.
    """
    knots, step = np.linspace(
        score.min() - 4 * bandwidth, score.max() + 4 * bandwidth, _KNOTS, retstep=True
    )
    left, fraction = _place(score, knots)
    counts = _linear_bins(left, fraction)
    reach = int(4 * bandwidth / step)
    kernel = norm.pdf(np.arange(-reach, reach + 1) * step / bandwidth)
    kernel /= kernel.sum() * step
    null = np.maximum(norm.pdf(knots), 1e-100)
    possible = knots >= min(_SURELY_NULL_BELOW, score.max() - step)

    chance = 0.1 + 0.8 * np.maximum(knots, 0) / np.abs(knots).max()
    for _ in range(_MAX_ITERATIONS):
        weights = chance * counts
        density = np.convolve(weights / weights.sum(), kernel, "same")
        previous = chance
        chance = possible * non_null * density / ((1 - non_null) * null + non_null * density)
        if np.abs(chance - previous).max(where=counts > 0, initial=0) <= _TOLERANCE:
            break
    ratio = np.maximum(density, 1e-30) / null

    def likelihood_slope(share: float) -> float:
        return float(counts @ ((ratio - 1) / (1 + share * (ratio - 1))))

    low, high = _SMALLEST_SHARE, 1 - _SMALLEST_SHARE
    if likelihood_slope(low) > 0 > likelihood_slope(high):
        non_null = brentq(likelihood_slope, low, high)
    log_ratio = np.log(ratio)
    return np.exp(log_ratio[left] + fraction * np.diff(log_ratio)[left]), non_null


def _place(x: Floats, knots: Floats) -> tuple[np.ndarray, Floats]:
    """Return the knot to the left of each value, and how far the value is towards the next."""
    steps = (x - knots[0]) * ((_KNOTS - 1) / (knots[-1] - knots[0]))
    left = np.minimum(steps.astype(np.intp), _KNOTS - 2)
    return left, steps - left


def _linear_bins(left: np.ndarray, fraction: Floats) -> Floats:
    moved = np.bincount(left, fraction, _KNOTS)
    return np.bincount(left, minlength=_KNOTS) - moved + np.roll(moved, 1)
