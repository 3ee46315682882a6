"""The peaks that LD with a stronger one could explain, and the blocks of LD that they make."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.stats.loci.peaks import PEAK_RADIUS
from cohim_xr.stats.loci.segments import LARGEST_Z, Singles
from cohim_xr.stats.loci.skyline import (
    LEAST_STRENGTH,
    STRENGTH_OF_Z,
    Skyline,
    less_noise,
    on_one_line,
)
from cohim_xr.stats.loci.snps import Snps

# A SNP with this share of a peak's strength has about that r² with it.
_CLOSE_R2 = 0.3
# The fewer of a genome's peaks are significant, the likelier it is that two near each other are one
# signal. In LD decay distances, a peak reaches the first over the root of their share, and at most
# the second. A small genome is taken to have so many more peaks, of which one is significant.
CROWDED_REACH, _LONGEST_USUAL_REACH, _PRIOR_PEAKS = 0.7, 4.0, 50
_SIGNIFICANT_STRENGTH = 5.45**2 * STRENGTH_OF_Z
# Noise seldom has half of that, even among thousands of SNPs.
_SIGNAL_STRENGTH = _SIGNIFICANT_STRENGTH / 2
# A rare variant is young, so its LD is long, but with so few SNPs that they make no ridge. In LD
# decay distances, it reaches the first over the share of its neighbours that are close tags, and at
# most the second. Both were chosen in coalescent simulations, to keep a signal near one row.
RARE_REACH, _LONGEST_REACH = 0.3, 12.0
# A ridge of this strength, a z of 9, lies within one block of LD however high the peaks on it are.
_BLOCK_STRENGTH = LARGEST_Z**2 * STRENGTH_OF_Z
# In LD decay distances. A block is long if its top's close tags lie further apart than this.
LONG_LD = 15.0
_NOMINAL_P = 0.05


@dataclass(frozen=True)
class SecondaryPeaks:
    """What LD makes of each peak."""

    # The peak whose locus it is in. One that LD with a stronger one cannot explain is its own.
    parent: Integers
    # The top of the block of long LD that it lies in, or -1.
    long_block: Integers
    # Whether it is an ordinary draw from the genome, for the mixture to learn from.
    is_independent: Mask


def tall_peaks(peaks: Snps) -> Integers:
    return np.flatnonzero(peaks.strength >= LEAST_STRENGTH)


def tag_counts(snps: Snps, peaks: Snps, ld_distance: float) -> Integers:
    """Count each peak's close tags within the LD decay distance, and all SNPs there."""
    places, centres = on_one_line((snps.chrom, snps.pos), (peaks.chrom, peaks.pos), 2 * ld_distance)
    first = places.searchsorted(centres - ld_distance)
    sizes = places.searchsorted(centres + ld_distance, "right") - first
    peak = np.arange(peaks.size).repeat(sizes)
    near = snps.take(np.arange(peak.size) + (first + sizes - sizes.cumsum())[peak])
    is_tag = near.strength >= _CLOSE_R2 * peaks.strength[peak]
    return np.array([np.bincount(peak[is_tag], minlength=peaks.size), sizes])


def secondary_peaks(
    peaks: Snps, ld_distance: float, skyline: Skyline | None, tagged: Floats, inflation: float
) -> SecondaryPeaks:
    """Find them, given the share of each peak's neighbours that are its close tags."""
    least = less_noise(peaks.strength)
    reach = np.full(peaks.size, PEAK_RADIUS) if skyline is None else _reach(peaks, tagged)
    bounded = list(_within_reach(peaks, least, ld_distance * reach))
    in_blocks: list[Integers] = []
    if skyline is not None:
        for ridge, stronger in zip(*skyline.ridges_to_stronger_peaks(peaks), strict=True):
            for pairs, is_joined in (
                (bounded, ridge >= least),
                (in_blocks, ridge >= _BLOCK_STRENGTH),
            ):
                pairs.append(np.array([np.flatnonzero(is_joined), stronger[is_joined]]))
    links = np.hstack(bounded)
    parent = _strongest_ancestors(peaks, *links[:, is_explained(*peaks.z_at(links))])
    block = _strongest_ancestors(peaks, *np.hstack([links, *in_blocks]))

    least = np.maximum(_CLOSE_R2 * peaks.strength[block], _SIGNIFICANT_STRENGTH)
    close = np.flatnonzero(peaks.strength >= least)
    start, end = peaks.pos.copy(), peaks.pos.copy()
    np.minimum.at(start, block[close], peaks.pos[close])
    np.maximum.at(end, block[close], peaks.pos[close])
    is_long = ((end - start > LONG_LD * ld_distance) & (skyline is not None))[block]
    # A secondary peak would count a signal again. Leaving out only those that look like signals
    # would bias the weights, so all that LD may join to a signal are left out. The
    # neighbours of noise stay, or only the highest of the noise would.
    is_signal = peaks.strength > inflation * _SIGNAL_STRENGTH
    is_independent = ((block == np.arange(peaks.size)) | ~is_signal[block]) & ~is_long
    return SecondaryPeaks(parent, np.where(is_long, block, -1), is_independent)


def is_explained(z: Singles, stronger: Singles) -> Mask:
    """Tell where z is in no study significantly off one share of a stronger SNP's z.

    LD passes on the same share in every study. The studies are the last axis.
    """
    is_compared = ~np.isnan(z + stronger)
    own, other = (np.where(is_compared, x**2, 0).sum(axis=-1, keepdims=True) for x in (z, stronger))
    share = np.sqrt(own / np.maximum(other, own).clip(1e-9))
    # A study that lacks the stronger SNP may have as high a z there as any other.
    above_all = z - np.fmax.reduce(stronger, axis=-1, keepdims=True) * np.where(other, share, 1)
    off = np.where(is_compared, np.abs(z - share * stronger), above_all)
    return ~(off > -ndtri(_NOMINAL_P / (2 * z.shape[-1]))).any(axis=-1)


def _reach(peaks: Snps, tagged: Floats) -> Floats:
    """Return how many LD decay distances each peak could carry all of its z, even across a dip."""
    crowding = (1 + (peaks.strength > _SIGNIFICANT_STRENGTH).sum()) / (_PRIOR_PEAKS + peaks.size)
    usual = np.clip(CROWDED_REACH / np.sqrt(crowding), PEAK_RADIUS, _LONGEST_USUAL_REACH)
    return (RARE_REACH / tagged).clip(usual, _LONGEST_REACH)


def _within_reach(peaks: Snps, least: Floats, reach: Floats) -> Iterator[Integers]:
    """Yield peaks, each with a stronger one that could carry their `least` strength to them.

    All of a z is carried up to its reach, and then a share that falls as the distance squared.
    """
    strength = peaks.strength
    for step in (-1, 1):
        strong = other = tall_peaks(peaks)
        while True:
            other = other + step
            inside = (other >= 0) & (other < peaks.size)
            strong, other = strong[inside], other[inside]
            apart = np.abs(peaks.pos[other] - peaks.pos[strong])
            # A rare variant is in strong LD only with others that are rare.
            own, both = (
                strength[strong] * (x / np.maximum(apart, x)) ** 4
                for x in (reach[strong], np.minimum(reach[strong], reach[other]))
            )
            in_range = (peaks.chrom[other] == peaks.chrom[strong]) & (own >= LEAST_STRENGTH)
            is_weaker = strength[other] < strength[strong] + (step == 1)
            is_under = in_range & is_weaker & (least[other] <= both)
            yield np.array([other, strong])[:, is_under]
            if not in_range.any():
                break
            strong, other = strong[in_range], other[in_range]


def _strongest_ancestors(peaks: Snps, weaker: Integers, stronger: Integers) -> Integers:
    """Return where each peak ends if it is passed to its strongest partner, again and again."""
    order = np.lexsort((stronger, -peaks.strength[stronger], weaker))
    passed, best = np.unique(weaker[order], return_index=True)
    ancestor = np.arange(peaks.size)
    ancestor[passed] = stronger[order][best]
    while (ancestor[ancestor] != ancestor).any():
        ancestor = ancestor[ancestor]
    return ancestor
