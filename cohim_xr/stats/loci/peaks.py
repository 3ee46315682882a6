"""Peaks, the cuts halfway between them, and the peaks that LD with a stronger one explains.

Nothing here depends on where a block or the genome starts: the cuts move with the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from cohim_xr.arrays import Integers, Mask
from cohim_xr.kernels.jit import read_only
from cohim_xr.kernels.segments import nearest_stronger
from cohim_xr.stats.loci.snps import Snps

# In LD decay distances. A peak is the strongest SNP within PEAK_RADIUS. The LD bound lets a peak
# pass on all of its z as far as BOUND_RADIUS, and beyond that a share which falls with the
# distance. Both were chosen in coalescent simulations, as the least that keep a locus near one row.
PEAK_RADIUS, BOUND_RADIUS = 3.0, 4.0
# The bound ends where it is no higher than the noise of a segment, whose best SNP has about this p.
BOUND_P = 2e-3
# A z may exceed the bound by its own noise, which has a standard deviation of 1.
BOUND_SLACK = 1.0
_NOMINAL_P = 0.05


@dataclass(frozen=True)
class BlockPeaks:
    """A block's own peaks, and the SNPs near its ends that could outdo a neighbour's."""

    snps: Snps
    is_peak: Mask


@dataclass(frozen=True)
class SecondaryPeaks:
    """By peak: whether it is under a stronger one's LD bound, and the peak whose locus it is in.

    A peak under a bound is still its own `parent` if some study's z rises above that bound.
    """

    is_bounded: Mask
    parent: Integers


def block_peaks(snps: Snps, ld_distance: float) -> BlockPeaks:
    """Return the little that `joined_peaks` needs of one block."""
    radius = PEAK_RADIUS * ld_distance
    before, after = _nearest_stronger(snps) > radius
    near_start = (snps.chrom == snps.chrom[:1]) & (snps.pos <= snps.pos[:1] + radius)
    near_end = (snps.chrom == snps.chrom[-1:]) & (snps.pos >= snps.pos[-1:] - radius)
    kept = np.flatnonzero((before & (after | near_start)) | (after & near_end))
    return BlockPeaks(snps.take(kept), (before & after)[kept])


def joined_peaks(blocks: Sequence[BlockPeaks], ld_distance: float) -> Snps:
    """Return the SNPs that are stronger than all others within the radius, in any block."""
    snps = Snps.joined([block.snps for block in blocks])
    in_block = np.concatenate([block.is_peak for block in blocks])
    across_blocks = (_nearest_stronger(snps) > PEAK_RADIUS * ld_distance).all(axis=0)
    return snps.take(np.flatnonzero(in_block & across_blocks))


def segment_cuts(snps: Snps, peaks: Snps) -> tuple[int, Integers]:
    """Return the first SNP's segment, and where each segment starts, followed by the last's end.

    A segment is the SNPs that are nearer to its peak than to any other. There must be a SNP.
    """
    low = max(int(peaks.index.searchsorted(snps.index[0], "right")) - 1, 0)
    high = int(peaks.index.searchsorted(snps.index[-1])) + 1
    chrom, pos = peaks.chrom[low:high], peaks.pos[low:high]
    starts = np.zeros(chrom.size, np.int64)
    middles = np.append(-np.inf, np.where(np.diff(chrom), -np.inf, (pos[1:] + pos[:-1]) / 2))
    for number in np.unique(chrom).tolist():
        first, stop = snps.chrom.searchsorted([number, number + 1]).tolist()
        here = slice(*chrom.searchsorted([number, number + 1]).tolist())
        starts[here] = first + snps.pos[first:stop].searchsorted(middles[here], "right")
    cuts = np.append(starts, snps.size)
    held = np.flatnonzero(np.diff(cuts))
    return low + int(held[0]), cuts[held[0] : held[-1] + 2]


def secondary_peaks(peaks: Snps, ld_distance: float) -> SecondaryPeaks:
    """Find the peaks that LD with a stronger one could explain."""
    z, strength, radius = peaks.z_at(slice(None)), peaks.strength, BOUND_RADIUS * ld_distance
    tallest = np.fmax.reduce(z, axis=1)
    # A study that lacks a peak's SNP may have as high a z there as any other.
    carried = np.where(np.isnan(z), tallest[:, None], z)
    noise_z = -ndtri(BOUND_P / (2 * peaks.n_studies))
    nominal_z = -ndtri(_NOMINAL_P / (2 * max(peaks.n_studies - 1, 1)))
    is_bounded, parent = np.zeros(peaks.size, bool), np.arange(peaks.size)
    for step in (-1, 1):
        strong = np.flatnonzero(tallest >= noise_z)
        other = strong + step
        while strong.size:
            inside = (other >= 0) & (other < peaks.size)
            strong, other = strong[inside], other[inside]
            share = radius / np.maximum(np.abs(peaks.pos[other] - peaks.pos[strong]), radius)
            in_range = peaks.chrom[other] == peaks.chrom[strong]
            in_range &= share * tallest[strong] >= noise_z
            is_weaker = strength[other] < strength[strong] + (step == 1)
            bounded = in_range & is_weaker & (strength[other] <= share**2 * strength[strong])
            is_bounded[other[bounded]] = True
            bound = np.maximum(share[:, None] * carried[strong] + BOUND_SLACK, nominal_z)
            is_explained = ~(z[other] > bound).any(axis=1)
            is_best_parent = (parent[other] == other) | (strength[strong] > strength[parent[other]])
            joins = bounded & is_explained & is_best_parent
            parent[other[joins]] = strong[joins]
            strong, other = strong[in_range], other[in_range] + step
    while (parent[parent] != parent).any():
        parent = parent[parent]
    return SecondaryPeaks(is_bounded, parent)


def _nearest_stronger(snps: Snps) -> NDArray[np.float64]:
    return nearest_stronger(*map(read_only, (snps.strength, snps.chrom, snps.pos)))
