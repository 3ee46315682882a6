"""The distance over which linkage disequilibrium (LD) decays, with no reference panel.

SNPs in LD have alike p-values even where nothing is associated. Only large p-values are used, so
that the measure does not grow with a study's signal. Without LD, the width of signals stands in.

Regions that differ in their distribution of p also make p-values alike, far beyond LD. What lasts
along a whole chromosome is subtracted. Conservative regions add little to moderate p-values.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.segments import products_by_distance
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.snps import Z_OF_CODE, Snps, pseudo_uniform

# LD has decayed where the correlation has fallen to this share of its value at distance 0. Rare
# variants lower the whole curve, so no fixed level would do.
DECAYED_SHARE = 0.1
# That value among common variants of an outbred population. Where it is higher, as in a cross,
# what is left at a tenth of it would still carry a signal.
_USUAL_START = 0.3
_NULL_P, _SIGNAL_P = 0.2, 0.01
_MODERATE_P = 0.05, 0.5
_LAGS = 2 ** np.arange(14)
# Pairs start at about this many p-values, which measures the distance to within a few percent.
_MOST_FIRSTS = 2**21
_LEAST_PAIRS = 200
# In humans, mice and maize, LD has decayed within 7 times the distance at which it halves. That is
# from its value at this share of the pairs.
_LONG_TAIL, _NEAR_PAIRS = 10, 0.1
# The curve's floor is read beyond this share of the pairs. It is one if it keeps so much of its
# value at a quarter of that distance, and lies in this range: less is harmless, and more is LD.
_FAR_PAIRS, _FLAT, _FLOORS = 0.85, 0.7, (0.01, 0.15)


def null_scores(histograms: Integers) -> Floats:
    """Return large p-values, standardised in each study, by study and code. Others are NaN."""
    p = GRID.middle_p[:-1]
    return _standardised(np.where(p > _NULL_P, p, np.nan), histograms)


def moderate_scores(histograms: Integers) -> Floats:
    """As `null_scores`, for p-values that neither a signal nor a conservative test often gives."""
    p, (low, high) = GRID.middle_p[:-1], _MODERATE_P
    return _standardised(np.where((p > low) & (p < high), p, np.nan), histograms)


def signal_scores(histograms: Integers) -> Floats:
    """As `null_scores`, for whether a p-value is small."""
    return _standardised((GRID.middle_p[:-1] <= _SIGNAL_P).astype(float), histograms)


def lag_sums(snps: Snps, scores: Floats, n_genome: int) -> Floats:
    """Return the count, summed distance and summed product of pairs, which add up over blocks."""
    share = _MOST_FIRSTS / (n_genome * snps.n_studies)
    # Chosen by position and not by index, so that dropping a SNP changes no other choice.
    firsts = np.flatnonzero(pseudo_uniform(snps.pos) < share)
    return products_by_distance(snps.codes, scores, snps.chrom, snps.pos, firsts, _LAGS)


def decay_distance(sums: Floats) -> float:
    """Return where the correlation of `null_scores` has decayed, or 0 if none is seen."""
    distances, curve, chance = _correlation_curve(sums)
    if curve.size < 2:
        return 0.0
    # Between sparse SNPs the curve is already falling, so it is carried one step further back.
    start = min(curve[0] ** 2 / max(curve[1], 1e-9), _USUAL_START)
    return _crossing(distances, curve, max(DECAYED_SHARE * start, chance))


def has_long_tail(sums: Floats) -> bool:
    """Tell whether the correlation of `null_scores` lasts longer than LD alone would have it."""
    distances, curve, _ = _correlation_curve(sums)
    if curve.size < 2:
        return False
    # The few closest pairs can be far more alike than neighbours usually are.
    start = curve[_quantile(sums, _NEAR_PAIRS)]
    return decay_distance(sums) > _LONG_TAIL * _crossing(distances, curve, start / 2)


def signal_distance(sums: Floats) -> float:
    """Return where the correlation of `signal_scores` has halved, or 0 if none is seen."""
    distances, curve, chance = _correlation_curve(sums)
    # Rare events correlate by chance far more often than a normal error would have it.
    return _crossing(distances, curve, max(curve[0] / 2, 2 * chance)) if curve.size else 0.0


def _standardised(values: Floats, histograms: Integers) -> Floats:
    weights = histograms * ~np.isnan(values)
    weights = weights / weights.sum(axis=1, keepdims=True).clip(1)
    centred = values - weights @ np.nan_to_num(values)[:, None]
    variance = (weights * np.nan_to_num(centred) ** 2).sum(axis=1, keepdims=True)
    scores = centred / np.sqrt(np.where(variance > 1e-12, variance, np.nan))
    # The missing code has no score, and the large ones that of the smallest p.
    scores = np.pad(scores, [(0, 0), (0, Z_OF_CODE.size - GRID.missing)], mode="edge")
    scores[:, GRID.missing] = np.nan
    return scores


def _correlation_curve(sums: Floats) -> tuple[Floats, Floats, float]:
    """Return distances, the falling correlation at each, and the most that chance would give."""
    counts, distances, products = sums[:, sums[0] >= _LEAST_PAIRS]
    if counts.size == 0:
        return counts, counts, np.inf
    curve = isotonic_regression(products / counts, weights=counts, increasing=False).x
    distances = distances / counts
    return (
        distances,
        curve - _floor(distances, curve, _quantile(sums, _FAR_PAIRS)),
        2 / np.sqrt(counts.max()),
    )


def _quantile(sums: Floats, share: float) -> int:
    """Return the point of the curve up to which this share of the pairs lies."""
    counts = sums[0, sums[0] >= _LEAST_PAIRS]
    return int(counts.cumsum().searchsorted(share * counts.sum()))


def _floor(distances: Floats, curve: Floats, far: int) -> float:
    """Return the correlation that no distance lowers, as when inflation differs by chromosome."""
    floor, nearer = curve[far], np.interp(np.log(distances[far] / 4), np.log(distances), curve)
    return float(floor) if _FLOORS[0] < floor < _FLOORS[1] and floor > _FLAT * nearer else 0.0


def _crossing(distances: Floats, curve: Floats, level: float) -> float:
    if curve[0] <= level:
        return 0.0
    return float(np.exp(np.interp(-level, -curve, np.log(distances))))
