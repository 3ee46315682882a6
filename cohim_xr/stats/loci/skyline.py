"""How far LD carries each signal, read from the summits of z around it.

LD fades with distance, slowly in one place and fast in another. So the most that a signal passes on
to a SNP is about the ridge between them: the lowest stretch of the skyline on the way.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.segments import ridges_to_sources
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.peaks import PEAK_RADIUS, BlockPeaks, block_peaks, halfway, joined_peaks
from cohim_xr.stats.loci.segments import CLEAR_Z, Segments
from cohim_xr.stats.loci.snps import STRENGTH_PER_LOG, Z_OF_CODE, Snps

# The skyline of all studies together ends at the noise, as that of one study does at CLEAR_Z.
LEAST_STRENGTH = 3 * STRENGTH_PER_LOG
# A large z adds about its square times this to the strength.
STRENGTH_OF_Z = 0.45 * STRENGTH_PER_LOG
# A z must rise so far above a ridge to be more than a bump on it. Tags share much of their noise.
NOISE_Z = 0.75
# A ridge is the best of some tens of SNPs. Less noise, it is about so many SDs of what LD gives.
RIDGE_SDS = 2.25
# A SNP tags a summit if it has this share of its z, which is their r, even without so much noise.
TAG_R, TAG_NOISE = 0.33, 1.5
# In LD decay distances. Summits only thin the SNPs, and so lie far closer than a ridge's steps.
_SUMMIT_RADIUS = 0.125
# Far from a signal its tags are sparse, so a dip must be this share of the distance wide. In LD
# decay distances, that is at least PEAK_RADIUS, and at most the second.
_DIP_SHARE, _WIDEST_DIP = 1 / 3, 4.0
# A stretch with no more SNPs than this is no dip, but a gap in what was measured.
_DIP_SNPS = 16


@dataclass(frozen=True)
class Skyline:
    """The summits of all studies' strength together, and of each study's z."""

    together: Snps
    by_study: list[Snps]
    ld_distance: float

    @classmethod
    def joined(cls, blocks: Sequence[list[BlockPeaks]], ld_distance: float) -> Skyline:
        radius = _SUMMIT_RADIUS * ld_distance
        together, *by_study = (joined_peaks(x, radius) for x in zip(*blocks, strict=True))
        return cls(together, by_study, ld_distance)

    def borders(self, peaks: Snps) -> Floats:
        """Return where each peak's segment starts: in the widest dip since the peak before it.

        Halfway, the weaker one's segment could take in the slope of the stronger, and repeat it.
        """
        summits = self.together
        before = (peaks.index.searchsorted(summits.index) - 1).clip(0, peaks.size - 1)
        after = (before + 1).clip(max=peaks.size - 1)
        weaker = peaks.strength[[before, after]].min(axis=0)
        is_high = summits.strength >= less_noise(weaker)
        is_high &= (peaks.index[before] < summits.index) & (summits.index < peaks.index[after])
        order = np.argsort(np.append(peaks.index, summits.index[is_high]))
        pos = np.append(peaks.pos, summits.pos[is_high])[order]
        following = np.append(np.arange(1, peaks.size + 1), after[is_high])[order][:-1]

        # A summit above the weaker peak is the stronger one's, however wide a dip lies behind it.
        is_above, falls = is_high & (summits.strength > weaker), peaks.strength[before] > weaker
        start, end = peaks.pos[:-1].copy(), peaks.pos[1:].copy()
        np.maximum.at(start, before[is_above & falls], summits.pos[is_above & falls])
        np.minimum.at(end, before[is_above & ~falls], summits.pos[is_above & ~falls])
        is_open = (start[following - 1] <= pos[:-1]) & (pos[1:] <= end[following - 1])
        widest_first = np.lexsort((-np.diff(pos), ~is_open, following))
        dips = widest_first[following.searchsorted(np.arange(1, peaks.size))]
        return np.where(
            np.isinf(halfway(peaks)), -np.inf, np.append(0, pos[dips] + pos[dips + 1]) / 2
        )

    def ridges_to_stronger_peaks(self, peaks: Snps) -> tuple[Floats, Integers]:
        """Return the ridge to the next stronger peak on each side, in strength, and that peak."""
        summits = self.together
        as_peak = peaks.index.searchsorted(summits.index).clip(max=peaks.size - 1)
        as_source = np.where(peaks.index[as_peak] == summits.index, summits.strength, -np.inf)
        starts = peaks.chrom, peaks.pos, peaks.index
        ridges, sources = self._ridges(summits, summits.strength, as_source, starts, peaks.strength)
        return ridges, np.append(as_peak, 0)[sources]

    def allowed_for(self, segments: Segments, peaks: Snps) -> Segments:
        """Return the segments with their `spread` and `top_z`."""
        spread, top_z = np.empty_like(segments.z), np.empty_like(segments.best_z)
        chrom = np.broadcast_to(peaks.chrom[segments.number, None], segments.pos.shape)
        starts = chrom, segments.pos, segments.index
        for study, summits in enumerate(self.by_study):
            z, heights = segments.z[..., study], Z_OF_CODE[summits.codes[0]]
            # LD with a summit that a SNP tags is no error: the SNP is then truly associated.
            untagged = np.maximum((z - TAG_NOISE) / TAG_R, z + TAG_NOISE)
            ridges, _ = self._ridges(summits, heights, heights, starts, untagged)
            spread[..., study] = np.hypot(1, _above_noise(ridges.max(axis=0)) / RIDGE_SDS)
            at = np.arange(segments.size), np.nan_to_num(z).argmax(axis=1)
            top_z[:, study] = self._top(summits, [x[at] for x in starts], segments.best_z[:, study])
        return replace(segments, spread=spread, top_z=top_z)

    def _top(self, summits: Snps, starts: list[NDArray], z: NDArray) -> NDArray:
        """Climb from each start, as long as the ridge to a higher summit keeps enough of its z."""
        heights, top, rows = Z_OF_CODE[summits.codes[0]], z.copy(), np.arange(z.size)
        while rows.size and summits.size:
            ridges, sources = self._ridges(summits, heights, heights, starts, top[rows])
            higher = heights[sources] * (_above_noise(ridges) > TAG_R * z[rows])
            rises = higher.max(axis=0) > 0
            rows, reached = rows[rises], np.choose(higher.argmax(axis=0), sources)[rises]
            top[rows] = heights[reached]
            starts = [x[reached] for x in (summits.chrom, summits.pos, summits.index)]
        return top

    def _ridges(
        self,
        summits: Snps,
        heights: NDArray,
        as_source: NDArray,
        starts: Sequence[NDArray],
        least: NDArray,
    ) -> tuple[Floats, Integers]:
        """Return `ridges_to_sources` from SNPs given by chromosome, position and index."""
        (chrom, pos, index), widest = starts, _WIDEST_DIP * self.ld_distance
        places, start_places = on_one_line((summits.chrom, summits.pos), (chrom, pos), 2 * widest)
        ridges, sources = ridges_to_sources(
            np.array([places, summits.index, heights, as_source], float),
            np.array([start_places, index, least], float).reshape(3, -1),
            np.array([_DIP_SHARE, PEAK_RADIUS * self.ld_distance, _DIP_SNPS, widest]),
        )
        return ridges.reshape(2, *pos.shape), sources.reshape(2, *pos.shape)


def _above_noise(ridge: Floats) -> Floats:
    return np.sqrt((ridge**2 - CLEAR_Z**2).clip(0))


def less_noise(strength: Integers) -> Floats:
    """Return the least strength of which a peak of this one could be a bump by chance."""
    without = (np.sqrt(strength.clip(0)) - NOISE_Z * STRENGTH_OF_Z**0.5).clip(0) ** 2
    return without.clip(LEAST_STRENGTH)


def block_summits(snps: Snps, ld_distance: float) -> list[BlockPeaks]:
    """Return what `Skyline.joined` needs of one block."""
    skylines = [snps.take(np.flatnonzero(snps.strength >= LEAST_STRENGTH))]
    least_code = int(Z_OF_CODE[: GRID.missing].searchsorted(CLEAR_Z))
    for codes in snps.codes:
        at = np.flatnonzero(codes >= least_code)
        at = at[codes[at] != GRID.missing]
        skylines.append(Snps(snps.index[at], snps.chrom[at], snps.pos[at], codes[None, at], None))
    return [block_peaks(skyline, _SUMMIT_RADIUS * ld_distance) for skyline in skylines]


def on_one_line(
    first: tuple[Integers, Floats], second: tuple[Integers, Floats], gap: float
) -> tuple[Floats, Floats]:
    """Return two sets of chromosomes and positions on one axis, with a gap between chromosomes."""
    length = np.ceil(2 * max(np.abs(pos).max(initial=0) for _, pos in (first, second)) + gap)
    return first[0] * length + first[1], second[0] * length + second[1]
