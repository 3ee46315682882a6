"""Merging each variant's rows: one effect allele, one value for each study, one ID."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.kernels.jit import inlined, kernel
from cohim_xr.reading import reasons
from cohim_xr.reading.alleles import LAST_BASE, NONE, Codes
from cohim_xr.reading.matching import Sites

# A sign that holds only if the study is on the first study's strand, which is known only later.
STRAND_DEPENDENT = 2

# What is counted for each study. "matched" rows are in another study too, used or not.
TALLIES = (
    *("unaligned", "same_strand", "other_strand", "either_strand", "untold", "used", "matched"),
    *(reasons.CONFLICT, reasons.REPEAT, reasons.OTHER_ALLELES, reasons.NOT_SHARED),
)
_UNALIGNED, _SAME, _OPPOSITE, _EITHER, _UNTOLD, _USED, _MATCHED = range(7)
_CONFLICT, _REPEAT, _OTHER_ALLELES, _NOT_SHARED = range(7, len(TALLIES))
_ABSENT, _DISPUTED = -1, -2


@dataclass(frozen=True)
class Merged:
    """The variants that are kept. `named` is the row that gives each its place and ID."""

    mlog10p: NDArray[np.float64]  # (variant, study)
    sign: NDArray[np.int8]
    effect: Codes
    other: Codes
    named: NDArray[np.int64]
    tallies: dict[str, NDArray[np.int64]]


def merge_variants(
    sites: Sites,
    starts: NDArray[np.int64],
    all_at_site: NDArray[np.bool_],
    id_ranks: NDArray[np.int32],
    n_studies: int,
    union: bool,
) -> Merged:
    """Merge rows that are in order of variant, and within it in order of study.

    Variant i has the rows from starts[i] up to starts[i + 1]. Of one study's IDs for a variant
    the one with the highest rank is taken, and rank 0 means no ID.
    """
    n_most = starts.size - 1 if union else min(starts.size - 1, sites.row.size // n_studies)
    mlog10p, sign = np.empty((n_most, n_studies)), np.empty((n_most, n_studies), np.int8)
    effect, other = np.empty((2, n_most), np.int32)
    named = np.empty(n_most, np.int64)
    tallies = np.zeros((len(TALLIES), n_studies), np.int64)
    n_kept = _merge(
        (sites.study, sites.effect, sites.other, sites.mlog10p, sites.sign, id_ranks),
        starts,
        all_at_site,
        1 if union else n_studies,
        np.empty((3, n_studies), np.int64),
        (mlog10p, sign, effect, other, named),
        tallies,
    )
    kept = slice(n_kept)
    by_name = dict(zip(TALLIES, tallies, strict=True))
    return Merged(mlog10p[kept], sign[kept], effect[kept], other[kept], named[kept], by_name)


@inlined
def _alleles(effect: Any, other: Any, start: int, stop: int) -> tuple[int, int, int]:
    """Return the variant's effect allele, its other allele, and the row that they come from.

    The strand is the first study's. The effect allele is the first in the alphabet, so that the
    outcome does not depend on which allele any study happened to report.
    """
    model, first, second = start, NONE, NONE
    for row in range(start, stop):
        if other[row] != NONE:
            return min(effect[row], other[row]), max(effect[row], other[row]), row
        if first == NONE:  # If no row has both, take the first two that the rows name.
            model, first = row, effect[row]
        elif second == NONE and effect[row] != first:
            second = effect[row]
    if second == NONE:
        return first, NONE, model
    return min(first, second), max(first, second), model


@inlined
def _orient(allele: int, effect: int, other: int) -> tuple[int, int]:
    """Return the factor for the sign of a row that reports `allele`, and its kind of strand."""
    if allele == NONE:
        return (1, _UNTOLD) if effect == NONE else (0, _UNALIGNED)
    factor = (allele == effect) - (allele == other)
    if factor:
        if other == NONE or other > LAST_BASE:
            return factor, _UNTOLD
        return factor, _EITHER if effect + other == LAST_BASE + 1 else _SAME
    if max(allele, other) <= LAST_BASE:
        complement = LAST_BASE + 1 - allele
        factor = (complement == effect) - (complement == other)
    return factor, _OPPOSITE if factor else _UNALIGNED


@kernel
def _merge(
    rows: Any, starts: Any, all_at_site: Any, n_needed: int, work: Any, out: Any, tallies: Any
) -> int:
    study, effect, other, mlog10p, sign, id_ranks = rows
    out_mlog10p, out_sign, out_effect, out_other, out_named = out
    chosen, signs, strands = work[0], work[1], work[2]
    n_kept = 0
    for variant in range(starts.size - 1):
        start, stop = starts[variant], starts[variant + 1]
        first, second, model = _alleles(effect, other, start, stop)
        for own in range(chosen.size):
            chosen[own] = _ABSENT
        n_present = n_usable = 0
        row = named = start
        while row < stop:
            own, own_start, agree = study[row], row, True
            while row < stop and study[row] == own:
                factor, strand = _orient(effect[row], first, second)
                if row == own_start:
                    signs[own] = sign[row] * factor
                    strands[own] = _UNTOLD if study[model] == own else strand
                agree &= (mlog10p[row] == mlog10p[own_start]) & (sign[row] * factor == signs[own])
                if id_ranks[row] > id_ranks[named] and (named >= own_start or not id_ranks[named]):
                    named = row
                row += 1
            tallies[_REPEAT if agree else _CONFLICT, own] += row - own_start - agree
            chosen[own] = own_start if agree else _DISPUTED
            n_present += 1
            n_usable += agree

        is_kept = n_usable >= n_needed
        fate = _OTHER_ALLELES if all_at_site[start] and n_present < chosen.size else _NOT_SHARED
        for own in range(chosen.size):
            if chosen[own] >= 0:
                tallies[_USED if is_kept else fate, own] += 1
                tallies[_MATCHED, own] += n_usable > 1
                tallies[strands[own], own] += is_kept
        if not is_kept:
            continue
        for own in range(chosen.size):
            is_there = chosen[own] >= 0
            scale = STRAND_DEPENDENT if strands[own] == _EITHER else 1
            out_mlog10p[n_kept, own] = mlog10p[chosen[own]] if is_there else np.nan
            out_sign[n_kept, own] = signs[own] * scale if is_there else 0
        out_effect[n_kept], out_other[n_kept], out_named[n_kept] = first, second, named
        n_kept += 1
    return n_kept
