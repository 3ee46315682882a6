"""Whether there is enough genome to learn from, and what stands in where there is not.

The null is measured away from signals, and LD over many independent stretches. A few regions have
too little of either, and regions that were chosen for their hits have no null, however many.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.schema import GENOME_WIDE_P
from cohim_xr.stats.loci.snps import Snps

# The LD decay distance of European studies, and the SNPs that it holds at HapMap's density.
DEFAULT_DISTANCE_BP, DEFAULT_DISTANCE_SNPS = 100_000.0, 100.0
# In fewer LD decay distances than this, one signal can pass for inflation.
_LEAST_DISTANCES = 100
# With fewer SNPs, the tests can miss even tight LD, and its distance can come out ten times short.
_SNPS_TO_DETECT_LD, _SNPS_TO_MEASURE_LD = 1000, 5000
# In LD decay distances. Peaks this far apart have a gap between them, and a region is shorter.
_REGION_LENGTH = 20
# In LD decay distances. On a shorter sequence, LD can carry any signal beyond an end.
_SCAFFOLD_LENGTH = 5
_MOST_CHROMOSOMES = 50
# Only a signal this strong has much to carry.
SCAFFOLD_P = 1e-4


@dataclass(frozen=True)
class Extent:
    """What the layout of the SNPs means for the test."""

    is_small: bool
    # Whether most of the data are short regions that each have a genome-wide significant SNP.
    is_chosen: bool
    # The short chromosomes or scaffolds that have a signal.
    n_scaffolds: int

    @property
    def lacks_null(self) -> bool:
        return self.is_small or self.is_chosen


def default_distance(has_positions: bool) -> float:
    return DEFAULT_DISTANCE_BP if has_positions else DEFAULT_DISTANCE_SNPS


def is_small(n_snps: int, covered: float, measured: float, default: float, *, linked: bool) -> bool:
    """Tell whether there is too little genome. `covered` is its length without the long gaps."""
    if not linked:
        return n_snps < _SNPS_TO_DETECT_LD
    distance = min(measured, default) if n_snps >= _SNPS_TO_MEASURE_LD else default
    return bool(covered < _LEAST_DISTANCES * distance)


def extent_of(peaks: Snps, origins: Integers, ld_distance: float, *, small: bool) -> Extent:
    """Judge the layout by the peaks. `origins` is where each chromosome's positions count from."""
    tallest = np.fmax.reduce(peaks.z_at(slice(None)), axis=1)
    is_new = np.diff(peaks.chrom, prepend=-1) != 0
    is_apart = np.diff(peaks.pos, prepend=-np.inf) > _REGION_LENGTH * ld_distance

    first, last, has_hit = _groups(is_new | is_apart, tallest, GENOME_WIDE_P)
    is_region = peaks.pos[last] - peaks.pos[first] < _REGION_LENGTH * ld_distance
    is_chosen = (last - first + 1) @ (is_region & has_hit) > peaks.size / 2

    first, last, has_signal = _groups(is_new, tallest, SCAFFOLD_P)
    # Few sequences may be chromosomes of which only regions were given.
    start = peaks.pos[first] if first.size > _MOST_CHROMOSOMES else origins[peaks.chrom[last] - 1]
    is_short = peaks.pos[last] - start < _SCAFFOLD_LENGTH * ld_distance
    return Extent(small, bool(is_chosen), int((is_short & has_signal).sum()))


def _groups(is_first: Mask, z: Floats, p: float) -> tuple[Integers, Integers, Mask]:
    """Return each group's first and last peak, and whether any of its peaks passes p."""
    first = np.flatnonzero(is_first)
    return first, np.append(first[1:], z.size) - 1, np.fmax.reduceat(z, first) > -ndtri(p / 2)
