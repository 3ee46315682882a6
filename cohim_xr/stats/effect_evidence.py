"""One study's z-scores and their priors for colocalisation, from whatever the study gives.

Arrays hold the SNPs of consecutive spans that begin at `firsts`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri_exp

from cohim_xr.arrays import Floats, Integers, Mask

RATIO_SCALES = ("log odds", "log hazard")
# Prior standard deviations. The first two are those of Giambartolomei et al. (2014), and the third
# is what the second comes to for a common SNP in about 15,000 people.
PRIOR_SD_OF_LOG_RATIO, PRIOR_SD_IN_TRAIT_SDS, PRIOR_SD_OF_Z = 0.2, 0.15, 10.0
# A SNP with a smaller z has no say in a locus, so its faults do not matter.
_TELLING_Z, _TELLING_MLOG10P = 4.0, 4.2
# Rounding and mild genomic control keep beta / se within this much, plus this share, of p's z.
_SLACK, _SLACK_SHARE = 0.5, 0.1
# Producers write a floor from here on in place of any smaller p. No double is below the second.
_FLOOR_MLOG10P, _LAST_MLOG10P = 299.0, 324.0


@dataclass(frozen=True)
class StudySnps:
    """A study's values, with NaN where they are unknown."""

    mlog10p: Floats
    z: Floats
    beta: Floats
    se: Floats
    eaf: Floats
    n: Floats


@dataclass(frozen=True)
class StudyEvidence:
    """By SNP, |z| and the prior variance of its mean. By span, what was amiss in a telling SNP."""

    z: Floats
    prior_variance: Floats
    lacks_se: Mask
    is_contradicted: Mask
    has_zero_p: Mask


def z_of_p(mlog10p: Floats) -> Floats:
    """Return the |z| of two-sided p-values. A p of 0 counts as the least that a double holds."""
    finite = np.where(np.isinf(mlog10p), _LAST_MLOG10P, mlog10p)
    return np.abs(ndtri_exp(-finite * np.log(10) - np.log(2)))


def contradicts(wald: Floats, mlog10p: Floats) -> Mask:
    """Tell where |beta / se| and p are too far apart to be one test, and that matters."""
    found = np.zeros(wald.shape, bool)
    is_telling = (wald > _TELLING_Z) | (mlog10p > _TELLING_MLOG10P)
    wald, mlog10p = wald[is_telling], mlog10p[is_telling]
    z = z_of_p(mlog10p)
    is_apart = np.abs(wald - z) > _SLACK + _SLACK_SHARE * z
    found[is_telling] = is_apart & ~(may_be_floor(mlog10p) & (wald > z))
    return found


def may_be_floor(mlog10p: Floats) -> Mask:
    return (mlog10p >= _FLOOR_MLOG10P) & ((mlog10p <= _LAST_MLOG10P) | np.isinf(mlog10p))


def evidence(snps: StudySnps, firsts: Integers, scale: str) -> StudyEvidence:
    """Take z from beta and se where they are sound, and otherwise from p."""
    sizes = np.diff(firsts, append=snps.mlog10p.size)
    is_measured = ~np.isnan(snps.mlog10p)
    with np.errstate(all="ignore"):
        wald, precision = np.abs(snps.beta / snps.se), 1 / (snps.se * snps.se)
    has_se = is_measured & np.isfinite(wald) & (snps.se > 0) & np.isfinite(precision)
    wald[~has_se] = np.nan
    is_wrong = contradicts(wald, snps.mlog10p)
    is_sound = has_se & ~is_wrong
    is_contradicted = np.logical_or.reduceat(is_wrong, firsts)

    # Two kinds of test must not compete within a span, so one contradiction turns it all to p.
    by_p = is_measured & (~has_se | is_contradicted.repeat(sizes))
    by_p &= ~(is_sound & may_be_floor(snps.mlog10p))
    z = wald
    z[by_p] = z_of_p(snps.mlog10p[by_p])
    is_zero = by_p & np.isinf(snps.mlog10p)
    has_own_z = is_zero & np.isfinite(snps.z)
    z[has_own_z] = np.abs(snps.z[has_own_z])

    # So small a p was often a 0, which the reader replaced by the very effect that is in doubt.
    is_doubtful = is_contradicted.repeat(sizes) & (snps.mlog10p >= _FLOOR_MLOG10P)
    is_unranked = (is_zero & ~has_own_z) | is_doubtful
    lacks_se = np.logical_or.reduceat(~has_se & (z > _TELLING_Z), firsts)
    return StudyEvidence(
        z=z,
        prior_variance=_prior_variance(snps, np.where(is_sound, precision, 0), firsts, scale),
        lacks_se=lacks_se & np.logical_or.reduceat(has_se, firsts),
        is_contradicted=is_contradicted,
        has_zero_p=np.logical_or.reduceat(is_unranked, firsts),
    )


def _prior_variance(snps: StudySnps, precision: Floats, firsts: Integers, scale: str) -> Floats:
    """Return the prior variance of an effect over its se², given 1 / se², or 0 if unknown."""
    sizes = np.diff(firsts, append=precision.size)

    def total(values: Floats | Mask) -> Floats:
        return np.add.reduceat(values, firsts, dtype=float)

    # 1 / se² for a trait whose standard deviation is 1.
    information = 2 * snps.n * snps.eaf * (1 - snps.eaf)
    information = np.where((information > 0) & ~np.isnan(snps.mlog10p), information, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        typical = total(precision) / total(precision > 0)
        if scale in RATIO_SCALES:
            of_effect = np.full(firsts.size, PRIOR_SD_OF_LOG_RATIO**2)
        else:
            # The trait's variance is the slope of the information on 1 / se², through 0.
            slope = total(information * precision) / total((information > 0) * precision**2)
            unit_free = PRIOR_SD_OF_Z**2 / typical
            of_effect = np.where(slope > 0, PRIOR_SD_IN_TRAIT_SDS**2 * slope, unit_free)
        by_size = PRIOR_SD_IN_TRAIT_SDS**2 * total(information) / total(information > 0)
    has_se = typical > 0
    own = np.where(
        has_se.repeat(sizes),
        of_effect.repeat(sizes) * precision,
        PRIOR_SD_IN_TRAIT_SDS**2 * information,
    )
    # A SNP that lacks what the others have counts as their average.
    usual = np.where(has_se, of_effect * typical, np.where(by_size > 0, by_size, PRIOR_SD_OF_Z**2))
    return np.where(own > 0, own, usual.repeat(sizes))
