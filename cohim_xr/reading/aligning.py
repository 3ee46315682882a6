"""Turning each row's sign to its variant's one effect allele."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohim_xr.reading.alleles import LAST_BASE, NONE, Codes, complement

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Alignment:
    """The alleles of each variant, and how each row relates to them."""

    effect: Codes
    other: Codes
    factor: NDArray[np.int8]  # -1 for a row that reports the other allele, 0 if none can tell.
    same_strand: Flags  # These three are False for the row from which the alleles are taken.
    other_strand: Flags
    either_strand: Flags


def align(variant: NDArray[np.int64], effect: Codes, other: Codes) -> Alignment:
    """Align rows that are in order of variant, and within it in order of study.

    The strand is the first study's. The effect allele is the first in the alphabet, so that the
    outcome does not depend on which allele any study happened to report.
    """
    is_full = other != NONE
    model = _first_rows(variant, is_full)
    first, second = effect[model], other[model]
    if not is_full.all():
        _pool_single_alleles(variant, effect, model, first, second)
    low = np.where(second == NONE, first, np.minimum(first, second))
    high = np.where(second == NONE, NONE, np.maximum(first, second))

    own_low, own_high = low[variant], high[variant]
    is_low, is_high = effect == own_low, (effect == own_high) & (effect != NONE)
    factor = is_low.view(np.int8) - is_high.view(np.int8)
    turned = np.flatnonzero((factor == 0) & (effect != NONE) & (own_high <= LAST_BASE))
    opposite = complement(effect[turned])
    factor[turned] = (opposite == own_low[turned]) * 1 - (opposite == own_high[turned])

    is_compared = (own_high <= LAST_BASE) & (own_high != NONE) & (factor != 0)
    is_compared[model] = False
    is_palindrome = own_low + own_high == LAST_BASE + 1
    other_strand = np.zeros(variant.size, bool)
    other_strand[turned] = True
    telling = is_compared & ~is_palindrome
    return Alignment(
        low,
        high,
        factor,
        telling & ~other_strand,
        telling & other_strand,
        is_compared & is_palindrome,
    )


def _first_rows(variant: NDArray[np.int64], preferred: Flags) -> NDArray[np.int64]:
    """Return each variant's first preferred row, or else its first."""
    first = np.flatnonzero(np.diff(variant, prepend=-1))
    if not preferred.all():
        rows = np.flatnonzero(preferred)[::-1]
        first[variant[rows]] = rows
    return first


def _pool_single_alleles(
    variant: NDArray[np.int64], effect: Codes, model: NDArray[np.int64], first: Codes, second: Codes
) -> None:
    """Where no row has both alleles, take the first two that the rows name."""
    lacking = second == NONE
    model[lacking] = _first_rows(variant, effect != NONE)[lacking]
    first[lacking] = effect[model[lacking]]
    rows = np.flatnonzero(lacking[variant] & (effect != NONE) & (effect != first[variant]))[::-1]
    second[variant[rows]] = effect[rows]
