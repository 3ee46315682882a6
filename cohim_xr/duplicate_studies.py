"""Duplicate studies, whose null z-scores are nearly the same. The ingest and the fit refuse them.

Shared signal also makes z-scores correlate. But signal can only add to their covariance matrix,
whose smaller eigenvalue thus stays at or above 1 - r, where r is the correlation of the noise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from cohim_xr.arrays import Floats, Mask
from cohim_xr.text import counted

SAMPLE_SNPS = 2**14
# Two tests of one sample reach 0.9 or more, and overlapping samples must pass at 0.8.
DUPLICATE_CORRELATION = 0.87

_LEAST_SNPS = 100
# A p of 1 is often a placeholder, and tests of one sample part ways at strong signals.
_SMALLEST_Z, _LARGEST_Z = 0.03, 4
# Lists of hits agree in sign, but not in size.
_LEAST_BY_SIZE = 0.5
_STANDARD_ERRORS = 2

_CORRELATIONS = np.linspace(0, 1, 1001)
_VARIANCE_OF_SIZE = 1 - 2 / np.pi
# The correlation of |z| at each correlation of z.
_OF_SIZES = (np.sqrt(1 - _CORRELATIONS**2) + _CORRELATIONS * np.arcsin(_CORRELATIONS) - 1) / (
    np.pi / 2 - 1
)


@dataclass(frozen=True)
class DuplicatePair:
    first: int
    second: int
    correlation: float  # The least that their noise can have, whatever its sign.


def find_duplicates(sizes: Floats, signs: NDArray[np.int8] | None) -> list[DuplicatePair]:
    """Return the pairs, given |z| and its sign by study and SNP. Unknown ones are NaN and 0."""
    used = (sizes > _SMALLEST_Z) & (sizes < _LARGEST_Z)
    by_size = np.interp(
        _least_correlation(sizes, used, _VARIANCE_OF_SIZE), _OF_SIZES, _CORRELATIONS
    )
    least = by_size
    if signs is not None:
        # Sizes still count, since a copy's signs may refer to other alleles.
        by_sign = _least_correlation(sizes * signs, used & (signs != 0), 1)
        least = np.maximum(by_size, by_sign * (by_size > _LEAST_BY_SIZE))
    pairs = np.argwhere(np.triu(least > DUPLICATE_CORRELATION, 1)).tolist()
    return [DuplicatePair(first, second, float(least[first, second])) for first, second in pairs]


def describe_duplicates(duplicates: Sequence[DuplicatePair], names: Sequence[str]) -> str:
    closest = max(duplicates, key=lambda pair: pair.correlation)
    others = f" The same holds for {counted(len(duplicates) - 1, 'other pair')}." * (
        len(duplicates) > 1
    )
    return (
        f"The studies {names[closest.first]} and {names[closest.second]} have nearly the same null "
        f"z-scores (a correlation of about {closest.correlation:.2f}), so they seem to be two "
        f"tests of one sample, in which chance findings replicate too.{others}"
    )


def duplicates_refusal(duplicates: Sequence[DuplicatePair], names: Sequence[str]) -> str:
    return (
        f"{describe_duplicates(duplicates, names)} Leave one out, or insist with "
        "--allow-same-sample (allow_same_sample=True)."
    )


def _least_correlation(values: Floats, used: Mask, null_variance: float) -> Floats:
    """Return, for each pair, the size of correlation that signal and chance cannot explain."""
    x, weights = np.where(used, values, 0), used.astype(float)
    # On busy cores, BLAS's threads spend far longer waiting than these products take.
    with threadpool_limits(1, "blas"), np.errstate(divide="ignore", invalid="ignore"):
        n = weights @ weights.T
        mean = x @ weights.T / n
        variance = x**2 @ weights.T / n - mean**2
        covariance = x @ x.T / n - mean * mean.T
        smaller = (variance + variance.T) / 2 - np.hypot((variance - variance.T) / 2, covariance)
        # A study with deflated z-scores has a small eigenvalue with any other.
        unexplained = 1 - np.abs(covariance) / np.sqrt(variance * variance.T)
        apart = np.maximum(smaller / null_variance, unexplained)
        apart *= 1 + _STANDARD_ERRORS * np.sqrt(2 / n)
    varies = np.minimum(variance, variance.T) > 1e-9
    return np.where((n >= _LEAST_SNPS) & varies, 1 - apart, 0)
