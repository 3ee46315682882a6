"""Whether the SNPs are in linkage disequilibrium (LD), by two tests that no signal can pass.

Tight LD correlates the large p-values of neighbours. Fainter LD shows in the SNPs that are flanked
by large p-values: in the hidden Markov model a p-value is uniform or smaller, whatever its
neighbours are, and under LD quiet neighbours make it larger than uniform.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohim_xr.arrays import Codes, Floats
from cohim_xr.stats.hmm.grid import GRID

# A large genome is sampled, by evenly spaced windows.
WINDOW_SNPS, _SAMPLE_WINDOWS = 256, 2048
# SNPs on each side. The wide flanks see LD that is weak but long, or that skips rare variants.
FLANK_SNPS = (1, 16)

# A measure must be both large enough to matter and too large for chance: (value, score).
_LINKED = 0.02, 3.75
# Neighbours whose z-scores correlate by 0.2 give about this excess.
_FLANKED = 0.01, 3.75
_NULL_P = 0.5  # Signals seldom have a p-value above this.
_UNIFORM_MEAN, _UNIFORM_VARIANCE = 1 / 2, 1 / 12
# Flanks are quiet if their mean p is this many standard deviations high: the top quarter.
_QUIET_Z = 0.674
# SNPs are in each other's flanks. That multiplies a mean's variance by 1 + 4 phi(_QUIET_Z) ** 2.
_OVERLAP = 1.4


@dataclass(frozen=True)
class Departure:
    """A value, and how many standard errors it lies from 0."""

    value: float
    score: float

    def reaches(self, limits: tuple[float, float]) -> bool:
        return bool(self.value >= limits[0] and self.score >= limits[1])


@dataclass(frozen=True)
class Linkage:
    """The two measures, of one study or of all, and the verdicts."""

    neighbour_correlation: float
    flanked_excess: float
    tightly_linked: bool
    linked: bool


def linkage_of(neighbours: Floats, flanks: Floats) -> tuple[Linkage, list[Linkage]]:
    """Return the findings of all studies together, and of each. LD in any study counts for all."""
    own = [_judged(*sums, []) for sums in zip(neighbours, flanks, strict=True)]
    return _judged(neighbours.sum(axis=0), flanks.sum(axis=0), own), own


def _judged(neighbours: Floats, flanks: Floats, parts: list[Linkage]) -> Linkage:
    correlation, excess = neighbour_correlation(neighbours), flanked_excess(flanks)
    is_tight = correlation.reaches(_LINKED) or any(part.tightly_linked for part in parts)
    is_linked = is_tight or excess.reaches(_FLANKED) or any(part.linked for part in parts)
    return Linkage(correlation.value, excess.value, is_tight, is_linked)


def sample(codes: Codes, offset: int, n_snps: int) -> Codes:
    """Return the sampled windows of a block that starts at `offset`, as (study, window, snp)."""
    step = WINDOW_SNPS * -(-n_snps // (WINDOW_SNPS * _SAMPLE_WINDOWS))
    size = codes.shape[1]
    starts = np.arange(-offset % step, size, step)
    windows = np.full((len(codes), starts.size, WINDOW_SNPS), GRID.missing, codes.dtype)
    whole = starts[starts + WINDOW_SNPS <= size]
    windows[:, : whole.size] = codes[:, whole[:, None] + np.arange(WINDOW_SNPS)]
    if whole.size < starts.size:
        windows[:, -1, : size - starts[-1]] = codes[:, starts[-1] :]
    return windows


def neighbour_sums(windows: Codes) -> Floats:
    """Return the moments of neighbouring large p-values, as (study, moment)."""
    sums = np.zeros((len(windows), 6))
    for study, codes in enumerate(windows):
        # Neighbours are the SNPs that this study measured.
        p = GRID.middle_p.astype(np.float32)[codes[codes != GRID.missing]]
        used = (p > _NULL_P).astype(np.float32)
        x = (p - np.float32((1 + _NULL_P) / 2)) * used
        squares = x * x
        factors = (used, used), (x, used), (used, x), (squares, used), (used, squares), (x, x)
        sums[study] = [np.einsum("i,i", a[:-1], b[1:]) for a, b in factors]
    return sums


def neighbour_correlation(sums: Floats) -> Departure:
    """Return the correlation from one study's `neighbour_sums`, or from their total."""
    n, x, y, xx, yy, xy = sums.tolist()
    spread_x, spread_y = n * xx - x * x, n * yy - y * y
    # Sums in single precision leave a constant a little spread.
    if spread_x <= 1e-4 * n * xx or spread_y <= 1e-4 * n * yy:
        return Departure(0.0, 0.0)
    value = (n * xy - x * y) / (spread_x * spread_y) ** 0.5
    return Departure(value, value * n**0.5)


def flank_sums(windows: Codes) -> Floats:
    """Return the count and the sum of p, of flanked SNPs and of all, as (study, flank, 4)."""
    sums = np.zeros((len(windows), len(FLANK_SNPS), 4))
    for study, codes in enumerate(windows):
        # Neighbours are the SNPs that this study measured.
        p = GRID.middle_p[codes[codes != GRID.missing]]
        running = np.append(0, p.cumsum())
        for row, n_side in enumerate(FLANK_SNPS):
            span, centres = 2 * n_side + 1, p[n_side:-n_side]
            means = (running[span:] - running[:-span] - centres) / (2 * n_side)
            spread = (_UNIFORM_VARIANCE / (2 * n_side)) ** 0.5
            flanked = centres[means > _UNIFORM_MEAN + _QUIET_Z * spread]
            sums[study, row] = flanked.size, flanked.sum(), p.size, running[-1]
    return sums


def flanked_excess(sums: Floats) -> Departure:
    """Return by how much flanked SNPs' mean p is too large, for the flanks that show it best.

    `sums` is one study's `flank_sums`, or their total.
    """
    return max(map(_excess, sums), key=lambda found: found.score)


def _excess(sums: Floats) -> Departure:
    n_flanked, flanked_total, n_all, total = sums.tolist()
    if n_flanked == 0:
        return Departure(0.0, 0.0)
    # A conservative test has large p-values everywhere, and that is no LD.
    excess = flanked_total / n_flanked - max(total / n_all, _UNIFORM_MEAN)
    return Departure(excess, excess * (n_flanked / (_OVERLAP * _UNIFORM_VARIANCE)) ** 0.5)
