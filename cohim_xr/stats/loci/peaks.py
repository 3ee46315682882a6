"""Peaks, and the cuts between them.

Nothing here depends on where a block or the genome starts: the cuts move with the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.kernels.segments import nearest_stronger
from cohim_xr.stats.loci.snps import Snps

# In LD decay distances. A peak is the strongest SNP within this.
PEAK_RADIUS = 1.25
# Without LD a signal is a run of SNPs, and so many of its half-widths stand for that distance.
RUN_WIDTHS = 2.4


@dataclass(frozen=True)
class BlockPeaks:
    """A block's own peaks, and the SNPs near its ends that could outdo a neighbour's."""

    snps: Snps
    is_peak: Mask


@dataclass(frozen=True)
class Borders:
    """By segment: the index and chromosome of its peak, and the position that it starts after."""

    peak: Integers
    chrom: Integers
    after: Floats


def block_peaks(snps: Snps, radius: float) -> BlockPeaks:
    """Return the little that `joined_peaks` needs of one block."""
    before, after = _nearest_stronger(snps) > radius
    near_start = (snps.chrom == snps.chrom[:1]) & (snps.pos <= snps.pos[:1] + radius)
    near_end = (snps.chrom == snps.chrom[-1:]) & (snps.pos >= snps.pos[-1:] - radius)
    kept = np.flatnonzero((before & (after | near_start)) | (after & near_end))
    return BlockPeaks(snps.take(kept), (before & after)[kept])


def joined_peaks(blocks: Sequence[BlockPeaks], radius: float) -> Snps:
    """Return the SNPs that are stronger than all others within the radius, in any block."""
    snps = Snps.joined([block.snps for block in blocks])
    in_block = np.concatenate([block.is_peak for block in blocks])
    across_blocks = (_nearest_stronger(snps) > radius).all(axis=0)
    return snps.take(np.flatnonzero(in_block & across_blocks))


def halfway(peaks: Snps) -> Floats:
    """Return the position halfway from the peak before each, or -inf for a chromosome's first."""
    middles = np.where(np.diff(peaks.chrom), -np.inf, (peaks.pos[1:] + peaks.pos[:-1]) / 2)
    return np.append(-np.inf, middles)


def segment_cuts(snps: Snps, borders: Borders) -> tuple[int, Integers]:
    """Return the first SNP's segment, and where each segment starts, followed by the last's end.

    There must be a SNP.
    """
    low = max(int(borders.peak.searchsorted(snps.index[0], "right")) - 1, 0)
    high = int(borders.peak.searchsorted(snps.index[-1])) + 1
    chrom, after = borders.chrom[low:high], borders.after[low:high]
    starts = np.zeros(chrom.size, np.int64)
    for number in np.unique(chrom).tolist():
        first, stop = snps.chrom.searchsorted([number, number + 1]).tolist()
        here = slice(*chrom.searchsorted([number, number + 1]).tolist())
        starts[here] = first + snps.pos[first:stop].searchsorted(after[here], "right")
    cuts = np.append(starts, snps.size)
    held = np.flatnonzero(np.diff(cuts))
    return low + int(held[0]), cuts[held[0] : held[-1] + 2]


def _nearest_stronger(snps: Snps) -> NDArray[np.float64]:
    return nearest_stronger(snps.strength, snps.chrom, snps.pos)
