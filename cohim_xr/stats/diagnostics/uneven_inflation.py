"""Whether a study's inflation differs between its SNPs, which one factor cannot allow for.

It can differ by chromosome. Or it can lie in SNPs of their own kind, such as badly imputed ones,
whose small p-values then stand alone: LD would share a real signal with the neighbours.
"""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc, ndtri

from cohim_xr.arrays import Codes, Floats, Integers, Mask
from cohim_xr.schema import GENOME_WIDE_P
from cohim_xr.stats.diagnostics.linkage import Linkage
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.null_covariance import CLIP_Z, Background
from cohim_xr.stats.loci.segments import Segments

SMALL_P = 0.01
_SMALL_CODE = GRID.code_at_most(SMALL_P)
# Under any LD, neighbours' small p-values correlate about as much as their large ones, or more.
_LEAST_SUPPORT = 0.8
# Lone small p-values matter only if there are so many times more than chance gives.
_LEAST_EXCESS = 1.5
# So many pairs of small p-values must be expected, or chance could leave them out.
_LEAST_PAIRS = 100
# The SD between chromosomes of the mean clipped square of z, over its mean. A factor of 1.5 in
# half of the genome gives this. Polygenic signal gave up to 0.11, on chromosomes of only 10 Mb.
_LEAST_SPREAD = 0.13
_LEVEL = 1e-4


def small_pair_sums(windows: Codes) -> Floats:
    """Return each study's count of SNPs, of small p-values, and of two of those in a row."""
    sums = np.zeros((len(windows), 3))
    for study, codes in enumerate(windows):
        is_small = codes[codes != GRID.missing] >= _SMALL_CODE
        pairs = is_small[1:] & is_small[:-1]
        sums[study] = is_small.size, np.count_nonzero(is_small), np.count_nonzero(pairs)
    return sums


def has_lone_hits(sums: Floats, linkage: Linkage) -> bool:
    """Tell from a study's `small_pair_sums` whether its small p-values lack the support of LD."""
    n_snps, n_small, n_pairs = sums.tolist()
    if not linkage.tightly_linked or n_small <= _LEAST_EXCESS * SMALL_P * n_snps:
        return False
    share, least = n_small / n_snps, _LEAST_SUPPORT * linkage.neighbour_correlation
    expected = n_small * (share + (1 - share) * least)
    return expected > _LEAST_PAIRS and n_pairs < expected


def differs_by_chromosome(
    segments: Segments, background: Background, counts: Floats, starts: Integers
) -> Mask:
    """Tell for each study, by an analysis of variance of the segments without a clear signal.

    A segment `counts` so many times, and the chromosomes have these `starts`.
    """
    chrom = starts.searchsorted(segments.first, "right")
    weights = counts * (np.fmax.reduce(segments.best_z, axis=1) < -ndtri(GENOME_WIDE_P / 2))
    # By study, segment and SNP: NumPy is slow along a last axis of a few studies.
    squares = (np.minimum(z, CLIP_Z) ** 2 for z in np.moveaxis(background.z, -1, 0))
    return np.array([_differs(each, chrom, weights) for each in squares])


def _differs(squares: Floats, chrom: Integers, weights: Floats) -> bool:
    n_snps = (squares == squares).sum(axis=1)
    is_used = (n_snps > 0) & (weights > 0)
    means, weights = np.nansum(squares, axis=1)[is_used] / n_snps[is_used], weights[is_used]
    _, group = np.unique(chrom[is_used], return_inverse=True)
    totals = np.bincount(group, weights)
    n_groups, n_effective = totals.size, weights.sum() ** 2 / max(weights @ weights, 1e-300)
    if not 1 < n_groups < n_effective:
        return False
    by_group, mean = (
        np.bincount(group, weights * means) / totals,
        np.average(means, weights=weights),
    )
    between = np.average((by_group - mean) ** 2, weights=totals)
    within = np.average((means - by_group[group]) ** 2, weights=weights)
    by_chance = max(within, 1e-12) * (n_groups - 1) / (n_effective - n_groups)
    is_beyond_chance = fdtrc(n_groups - 1, n_effective - n_groups, between / by_chance) < _LEVEL
    return bool(is_beyond_chance and between - by_chance > (_LEAST_SPREAD * mean) ** 2)
