"""How far each locus extends: the SNPs around its peak that share in the signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from cohim_xr.arrays import Integers
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.null_covariance import NullFactor
from cohim_xr.stats.loci.snps import Z_OF_CODE, Snps

# A locus spans the SNPs whose strength is at least this share of the peak's. With one causal
# variant that share is about their r², and 0.1 is a clump's usual bound.
SPAN_SHARE = 0.1
# Against chance, they must also pass the first p in two studies, or its square in one.
SPAN_P = 0.01
_NONE = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Territories:
    """The SNPs from `first` to `last` that may be in a locus, and the strength of its peak."""

    first: Integers
    last: Integers
    strength: Integers


def block_spans(snps: Snps, territories: Territories, null: NullFactor) -> Integers:
    """Return a row for each SNP in a span: its territory and its index."""
    least_z = np.outer(np.sqrt(null.inflation), -ndtri(np.array([SPAN_P, SPAN_P**2]) / 2))
    least_z[:, 0] *= np.sqrt(1 + null.loading**2)  # Shared noise passes in two studies at once.
    least_codes = Z_OF_CODE[: GRID.missing].searchsorted(least_z).clip(max=GRID.missing - 1)
    n_passed = np.zeros(snps.size, np.int16)
    for codes, bounds in zip(snps.codes, least_codes.tolist(), strict=True):
        for least in bounds:
            n_passed += (codes >= least) & (codes != GRID.missing)
    passing = snps.take(np.flatnonzero(n_passed > 1))
    owner = territories.first.searchsorted(passing.index, "right") - 1
    is_inside = (owner >= 0) & (passing.index <= territories.last[owner])
    is_inside &= passing.strength >= SPAN_SHARE * territories.strength[owner]
    return np.column_stack([owner, passing.index])[is_inside]


def joined_spans(blocks: Sequence[Integers], n_territories: int) -> tuple[Integers, Integers]:
    """Return each territory's first and last SNP of a span. An empty one ends before it starts."""
    first, last = np.full(n_territories, _NONE), np.full(n_territories, -1)
    for owner, index in (rows.T for rows in blocks):
        np.minimum.at(first, owner, index)
        np.maximum.at(last, owner, index)
    return first, last
