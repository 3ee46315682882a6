"""The covariance of z at SNPs that are associated with nothing: inflation and sample overlap.

Both are measured over segments, each weighted by its chance of holding no signal. So a polygenic
trait's signal is not taken for inflation, as it is by the median of all SNPs.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtr, chdtrc

from cohim_xr.arrays import Codes, Floats, Integers, Mask, Signs
from cohim_xr.stats.loci.segments import Segments, Singles
from cohim_xr.stats.loci.snps import Z_OF_CODE

# z is cut off here, so that the few large values in a null segment do not decide.
CLIP_Z = 2.0
_BACKGROUND_SNPS = 64
# Null SNPs are below this z three times in four, and those of a signal seldom.
_QUIET_Z = 1.15
# An effect that was rounded to 0 has no sign, and below this z it needs none.
NEGLIGIBLE_Z = 0.125
_INFLATIONS = np.geomspace(0.5, 50, 400)
# Studies that are copies of each other would make the correlation matrix singular.
_LEAST_EIGENVALUE = 0.02
# In standard errors. Chance gives a matrix of n studies an eigenvalue of about 2 sqrt(n - 1).
FACTOR_SCORE, _PAIR_SCORE = 3.0, 4.0
_FACTORING_STEPS = 50


@dataclass(frozen=True)
class NullCovariance:
    """Each study's variance of z, and their correlation matrix. NaN is not known yet."""

    inflation: Floats
    correlation: Floats

    @classmethod
    def unknown(cls, n_studies: int) -> NullCovariance:
        return cls(np.full(n_studies, np.nan), np.where(np.eye(n_studies), 1.0, np.nan))

    @classmethod
    def plain(cls, n_studies: int) -> NullCovariance:
        """Return that of independent studies without inflation."""
        return cls(np.ones(n_studies), np.eye(n_studies))

    def among(self, is_kept: Mask) -> NullCovariance:
        return NullCovariance(self.inflation[is_kept], self.correlation[np.ix_(is_kept, is_kept)])

    def completed(self, other: NullCovariance) -> NullCovariance:
        """Return these values, with the other's in place of NaN."""
        inflation = np.where(np.isnan(self.inflation), other.inflation, self.inflation)
        matrix = np.where(np.isnan(self.correlation), other.correlation, self.correlation)
        least = np.linalg.eigvalsh(matrix)[0]
        if least < _LEAST_EIGENVALUE:
            shrink = (_LEAST_EIGENVALUE - least) / (1 - least)
            matrix = (1 - shrink) * matrix + shrink * np.eye(len(matrix))
        return NullCovariance(inflation, matrix)


@dataclass(frozen=True)
class NullEstimate(NullCovariance):
    """A measured covariance with its standard errors, and the pairs that signs could measure."""

    inflation_error: Floats
    correlation_error: Floats
    is_signed: Mask

    def unmeasured(self) -> NullEstimate:
        """Return plain values with errors that leave everything open, for data without a null."""
        plain = NullCovariance.plain(self.inflation.size)
        errors = np.ones_like(plain.inflation), np.ones_like(plain.correlation)
        return NullEstimate(plain.inflation, plain.correlation, *errors, self.is_signed)

    def for_all(self, is_measured: Mask) -> NullEstimate:
        """Return the estimate with a place, and plain values, for the studies without data."""
        n_studies, pairs = is_measured.size, np.ix_(is_measured, is_measured)
        inflation, error = np.ones(n_studies), np.zeros(n_studies)
        inflation[is_measured], error[is_measured] = self.inflation, self.inflation_error
        correlation, errors = np.eye(n_studies), np.ones((n_studies, n_studies))
        is_signed = np.zeros((n_studies, n_studies), bool)
        correlation[pairs], errors[pairs] = self.correlation, self.correlation_error
        is_signed[pairs] = self.is_signed
        return NullEstimate(inflation, correlation, error, errors, is_signed)


@dataclass(frozen=True)
class NullFactor:
    """The null as the likelihood takes it: z / sqrt(inflation) = loading x factor + own noise."""

    inflation: Floats
    loading: Floats
    own_variance: Floats

    def standardised(self, z: Singles) -> Singles:
        """Return z, whose last axis is the studies, in units of the null's standard deviation."""
        return np.divide(z, np.sqrt(self.inflation), dtype=np.float32)


@dataclass(frozen=True)
class Background:
    """The SNPs by which the null is measured, by segment, SNP and study. A z is |z|, or NaN."""

    z: Singles
    signs: Signs
    # By segment: how many of its SNPs count as one.
    n_snps: Integers

    @classmethod
    def of(cls, snps: Integers, z: Singles, signs: Signs, *, linked: bool) -> Background:
        """Return the background from the values at `background_snps`, by SNP and study."""
        is_chosen = snps >= 0
        shape = *snps.shape, z.shape[1]
        by_segment, own_signs = np.full(shape, np.nan, np.float32), np.zeros(shape, np.int8)
        by_segment[is_chosen], own_signs[is_chosen] = z, signs
        # Under LD a segment counts once however many SNPs it has, or dense stretches would decide.
        return cls(by_segment, own_signs, is_chosen.sum(axis=1).clip(max=None if linked else 1))


def background_snps(segments: Segments) -> Integers:
    """Return the indices of evenly spaced SNPs in each segment, padded with -1."""
    sizes = (segments.last - segments.first + 1)[:, None]
    slots = np.arange(min(sizes.max(), _BACKGROUND_SNPS))
    offsets = slots * np.maximum(sizes, _BACKGROUND_SNPS) // _BACKGROUND_SNPS
    return np.where(offsets < sizes, segments.first[:, None] + offsets, -1)


def background_z(codes: Codes, snps: Integers, *, in_runs: bool) -> Singles:
    """Return |z| at some SNPs of `codes`, by SNP and study, and NaN where it is of no use."""
    z = Z_OF_CODE[codes.T[snps]]
    if in_runs:
        # A run of weak signals would pass for inflation. Without LD, a SNP's neighbours tell
        # whether it is in one, and nothing about its noise.
        for neighbours in (snps - 1, snps + 1):
            exists = (neighbours >= 0) & (neighbours < codes.shape[1])
            is_loud = Z_OF_CODE[codes.T[neighbours * exists]] > _QUIET_Z
            z[is_loud & exists[:, None]] = np.nan
    return z


class NullMeter:
    """Measures the null covariance in a background, for any weights of its segments."""

    def __init__(self, background: Background) -> None:
        # By study, segment and SNP: NumPy is slow along a last axis of a few studies.
        z, signs = (np.moveaxis(x, -1, 0).copy() for x in (background.z, background.signs))
        self._is_used = (~np.isnan(z)).astype(np.float32)
        self._has_sign = self._is_used * ((signs != 0) | (z < NEGLIGIBLE_Z))
        self._n_snps = background.n_snps
        clipped = np.nan_to_num(np.minimum(z, CLIP_Z))
        self._signed, self._squares = clipped * signs, clipped**2
        self._counts, self._sums, self._sums_of_squares = (
            x.sum(axis=2, dtype=float).T for x in (self._is_used, self._squares, self._squares**2)
        )

    def measure(self, weights: Floats) -> NullEstimate:
        weights, counts, sums = weights / self._n_snps, self._counts, self._sums
        total = weights @ counts
        mean = np.divide(weights @ sums, total, out=np.zeros(total.size), where=total > 0)
        # The SNPs of a segment are in LD, so errors come from how the segments differ.
        variance = weights**2 @ (sums - mean * counts) ** 2
        if_independent = weights**2 @ (self._sums_of_squares - 2 * mean * sums + mean**2 * counts)
        if_independent = if_independent.clip(0)
        design_effect = max(variance.sum() / max(if_independent.sum(), 1e-300), 1)
        mean_error = np.sqrt(design_effect * if_independent) / np.maximum(total, 1e-300)
        inflation, higher = inflation_of(mean), inflation_of(mean + mean_error)

        rows = slice(None) if weights.all() else np.flatnonzero(weights)
        (of_signed, n_signed), (of_squares, n_squares) = (
            _correlations(values[:, rows], is_used[:, rows], weights[rows])
            for values, is_used in ((self._signed, self._has_sign), (self._squares, self._is_used))
        )
        is_signed = n_signed > n_squares / 2
        error = np.sqrt(design_effect / np.maximum(np.where(is_signed, n_signed, n_squares), 1))
        # Squares correlate by about the square of the correlation, whose sign they do not show.
        unsigned = np.sqrt(of_squares.clip(0))
        correlation = np.where(is_signed, of_signed, unsigned)
        np.fill_diagonal(correlation, 1)
        error = np.where(is_signed, error, error / np.maximum(unsigned, np.sqrt(error)))
        return NullEstimate(inflation.clip(1), correlation, higher - inflation, error, is_signed)


def inflation_of(mean_clipped_squares: Floats) -> Floats:
    """Return the variance of a normal z that has this mean square, once it is cut at CLIP_Z."""
    return np.interp(mean_clipped_squares, _mean_clipped_squares(CLIP_Z), _INFLATIONS)


def allowed_for(given: NullCovariance, measured: NullEstimate) -> NullCovariance:
    """Return what is given, and else what was measured, less the correlations that are chance."""
    used, loading, left = _factored(given, measured)
    correlation = np.outer(loading, loading) + left
    np.fill_diagonal(correlation, 1)
    return given.completed(NullCovariance(used.inflation, correlation))


def null_factor(given: NullCovariance, measured: NullEstimate) -> NullFactor:
    """Return `allowed_for` as one common factor, which is exact for two studies.

    What correlation is left is added to the studies' own variances, so that no direction of z has
    more variance than the likelihood expects.
    """
    used, loading, left = _factored(given, measured)
    sizes = np.sqrt(np.linalg.norm(left, axis=1)).clip(1e-9)
    bound = np.linalg.eigvalsh(left / np.outer(sizes, sizes))[-1] * sizes**2
    return NullFactor(used.inflation, loading, 1 - loading**2 + bound)


def _factored(
    given: NullCovariance, measured: NullEstimate
) -> tuple[NullCovariance, Floats, Floats]:
    """Return the covariance, its factor's loadings, and the significant correlations left over."""
    used = given.completed(measured)
    n_studies = used.inflation.size
    between = used.correlation - np.eye(n_studies)
    error = np.where(np.isnan(given.correlation), measured.correlation_error, 1e-6)
    loading = np.zeros(n_studies)
    if (is_member := _factor_members(between / error)).any():
        among_members = between * np.outer(is_member, is_member)
        for _ in range(_FACTORING_STEPS):  # Principal axis factoring.
            values, vectors = np.linalg.eigh(among_members + np.diag(loading**2))
            largest = np.sqrt(1 - _LEAST_EIGENVALUE)
            loading = np.clip(np.sqrt(max(values[-1], 0)) * vectors[:, -1], -largest, largest)
    left = between - np.outer(loading, loading) + np.diag(loading**2)
    left[np.abs(left) < _PAIR_SCORE * error] = 0
    return used, loading, left


def _factor_members(scores: Floats) -> Mask:
    """Tell which studies have a common factor, given their correlations in standard errors.

    A study with few SNPs would otherwise get a loading from the noise of its correlations.
    """
    values, vectors = np.linalg.eigh(scores)
    has_factor = values[-1] > FACTOR_SCORE * np.sqrt(len(scores) - 1)
    with_the_rest = values[-1] * np.abs(vectors[:, -1]) / np.sqrt(1 - vectors[:, -1] ** 2 + 1e-12)
    return has_factor & (with_the_rest > FACTOR_SCORE)


def _correlations(values: Singles, is_used: Singles, weights: Floats) -> tuple[Floats, Floats]:
    """Return each pair's correlation where both are used, and its effective number of SNPs."""
    by_snp = (
        (weights / max(weights.max(initial=0), 1e-300)).astype(np.float32).repeat(values.shape[2])
    )
    by_snp[by_snp < 1e-12] = 0  # Their squares would be slow, subnormal numbers.
    values, is_used = (x.reshape(len(x), by_snp.size) for x in (values, is_used))

    def summed(left: Singles, right: Singles, power: int = 1) -> Floats:
        return ((left * by_snp**power) @ right.T).astype(float)

    means = values @ by_snp / (is_used @ by_snp).clip(1e-30)
    values = (values - means[:, None]) * is_used
    squares = summed(values**2, is_used)
    products = summed(values, values) / np.sqrt(squares * squares.T).clip(1e-30)
    n_effective = summed(is_used, is_used) ** 2 / summed(is_used, is_used, 2).clip(1e-30)
    return ((products + products.T) / 2).clip(-1, 1), (n_effective + n_effective.T) / 2


@cache
def _mean_clipped_squares(clip: float) -> Floats:
    bound = clip**2 / _INFLATIONS
    return _INFLATIONS * chdtr(3, bound) + clip**2 * chdtrc(1, bound)
