"""P-values that many SNPs share, and what the locus test takes each to mean.

A rounded p stands for an interval. A placeholder, such as p = 1 for a test that failed, stands for
nothing. Both show in a study's histogram of codes, and both are dealt with by giving other codes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from cohim_xr.arrays import Codes, Floats, Integers
from cohim_xr.stats.hmm.grid import GRID

# Where rounding ties the top SNPs of a signal, each gives a study without it another chance to
# pass, and the mixture takes strong signals for weak ones. So a locus needs this p in each study,
# in place of 0.05. At 3 to 5 decimals, 0.005 still left 8% to 19% of simulated loci false.
TIED_OWN_P = 1e-3
# From here on, a p of 0 is genome-wide significant.
_ENOUGH_DECIMALS = 7
_DECIMALS = np.arange(1, 13)
# Up to this multiple of the last decimal, rounded values have empty bins between them.
_DISTINCT_MULTIPLES = 30
# Single precision moves a value a little, and so does the "+ 1" of a permutation test.
_SLACK = 0.002
# Exact p-values must be less likely than this to fall on multiples alone.
_CHANCE_OF_MULTIPLES = 1e-6
# SNPs on each side of a 0, and codes. Six codes raise a p by 14%, which is enough to order ties.
_AROUND, _MOST_LOWERED = 8, 6
# Placeholders are sought where p-values are all but uniform, in windows of 0.1.
_WINDOW_EDGES = np.linspace(0.2, 1, 9)
# A placeholder has so many times the SNPs that fit between its neighbours. Fewer do little harm.
_HEAPED = 3.0
# So many SNPs in perfect LD can share a p-value by chance.
_MOST_COPIES = 100


@dataclass(frozen=True)
class Ties:
    """One study's ties. Without any, all are None or 0."""

    # The decimals to which its p-values are rounded, if that hides how small the smallest are.
    decimals: int | None
    placeholder_p: float | None
    placeholder_share: float


@dataclass(frozen=True)
class Recoding:
    """The code that replaces each code of each study, and by study the code of a rounded 0."""

    table: Codes
    zeros: dict[int, int]

    def applied(self, codes: Codes) -> Codes:
        """Return the new codes of consecutive SNPs, by study and SNP."""
        new = np.array([table.take(row) for table, row in zip(self.table, codes, strict=True)])
        # Zeros are tied, so a signal's first would lead it. Its causal variant is more often
        # in their midst, and those with fewer zeros around them are therefore lowered a little.
        for study, zero in self.zeros.items():
            at = np.flatnonzero(codes[study] == zero)
            n_around = at.searchsorted(at + _AROUND, "right") - at.searchsorted(at - _AROUND) - 1
            new[study, at] -= np.rint(_MOST_LOWERED * (1 - n_around / (2 * _AROUND))).astype("u2")
        return new


def find_ties(histograms: Integers) -> tuple[list[Ties], Recoding | None]:
    """Return each study's ties, and the recoding if any has some.

    The histograms are by study and code, without the missing code.
    """
    table = np.tile(np.arange(GRID.missing + 1, dtype="u2"), (len(histograms), 1))
    found, zeros = [], {}
    for study, histogram in enumerate(histograms):
        decimals, heap = _decimals(histogram), _placeholder(histogram)
        if decimals is not None:
            zeros[study] = int(np.flatnonzero(histogram)[-1])
            _recode_intervals(table[study], zeros[study], 10.0**-decimals)
        if heap is None:
            found.append(Ties(decimals, None, 0.0))
        else:
            table[study, heap] = GRID.missing
            share = float(histogram[heap] / histogram.sum())
            found.append(Ties(decimals, round(float(GRID.largest_p[heap]), 2), share))
    has_ties = any(own.decimals or own.placeholder_p for own in found)
    return found, Recoding(table, zeros) if has_ties else None


def hides_peaks(decimals: int | None) -> bool:
    """Tell whether rounding leaves no p-value that is known to be genome-wide significant."""
    return decimals is not None and decimals < _ENOUGH_DECIMALS


def equivalent_z(low: ArrayLike, high: ArrayLike) -> Floats:
    """Return the |z| that stands for low < p <= high, which is the null's mean in that interval.

    A likelihood ratio is convex in z, so at this z it is at most the interval's, for any effect.

    >>> equivalent_z([0, 0.005], [0.005, 0.015]).round(2)
    array([3.1 , 2.59])
    """
    p = np.array([low, high], float)
    density = np.exp(-(ndtri(p / 2) ** 2) / 2) / np.sqrt(2 * np.pi)
    return 2 * (density[1] - density[0]) / (p[1] - p[0])


def _decimals(histogram: Integers) -> int | None:
    """Return the decimals of which the small p-values are all multiples, down to 0."""
    codes = np.flatnonzero(histogram)
    if codes.size < 2:
        return None
    others, least = codes[:-1], codes[-1]
    for decimals, log_chances in zip(_DECIMALS.tolist(), _log_chances(), strict=True):
        if log_chances[others].sum() < np.log(_CHANCE_OF_MULTIPLES):
            # The reader puts half the smallest other p in place of 0, which may be no multiple.
            half, whole = _codes(np.array([0.5, 1]) * 10.0**-decimals * [1 - _SLACK, 1 + _SLACK])
            is_floor = least <= half and (least >= whole or log_chances[least] == np.inf)
            return decimals if is_floor or least == GRID.missing - 1 else None
    return None


@cache
def _log_chances() -> Floats:
    """By decimals and code: the log chance that an exact p near there passes for a multiple.

    It is infinite for the codes that no multiple has.
    """
    table = np.zeros((_DECIMALS.size, GRID.missing))
    for row, step in zip(table, 10.0**-_DECIMALS, strict=True):
        multiples = _multiples(step)
        row[_codes(multiples[-1:])[0] :] = np.inf
        for codes in _codes_near(multiples):
            row[codes] = np.log(GRID.widths[codes] / step)
    return table


def _recode_intervals(new_codes: Codes, least: int, step: float) -> None:
    multiples = _multiples(step)
    z = equivalent_z(multiples - step / 2, np.minimum(multiples + step / 2, 1))
    for codes in _codes_near(multiples):
        new_codes[codes] = _codes(2 * ndtr(-z))
    bound = max(step / 2, GRID.largest_p[least + 1] if least + 1 < GRID.missing else 0)
    new_codes[least] = _codes(2 * ndtr(-equivalent_z([0], [bound])))[0]


def _placeholder(histogram: Integers) -> int | None:
    """Return the code of a value that is far more common than the p-values around it."""
    codes = np.flatnonzero(histogram * (GRID.middle_p[:-1] > _WINDOW_EDGES[0]))
    if codes.size < _WINDOW_EDGES.size:
        return None
    p, counts = GRID.middle_p[codes], histogram[codes]
    # A value may rightly hold all that is nearer to it than to any other.
    room = -np.diff((p[1:] + p[:-1]) / 2, prepend=1, append=_WINDOW_EDGES[0])
    window = _WINDOW_EDGES.searchsorted(p) - 1
    by_window = np.bincount(window, counts, _WINDOW_EDGES.size - 1) / np.diff(_WINDOW_EDGES)
    usual = np.median(by_window)
    heap = np.argmax(counts - usual * room)
    around = by_window[window[heap]] - counts[heap] / np.diff(_WINDOW_EDGES)[0]
    # Where its neighbours are lacking, they were rounded to it, and it is a real result.
    has_neighbours = around > usual / 2
    is_heaped = counts[heap] > _HEAPED * max(usual, around) * room[heap] + _MOST_COPIES
    return int(codes[heap]) if is_heaped and has_neighbours else None


def _multiples(step: float) -> Floats:
    return step * np.arange(1, min(_DISTINCT_MULTIPLES, round(1 / step)) + 1, dtype=np.float64)


def _codes_near(p: Floats) -> list[Integers]:
    return [_codes(p * (1 + side * _SLACK)) for side in (-1, 1)]


def _codes(p: Floats) -> Integers:
    return (GRID.edges.searchsorted(-np.log10(p), "right") - 1).clip(0)
