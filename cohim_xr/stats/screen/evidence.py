"""What each trait shows at each locus: Bayes factors against no signal, for a batch of traits.

With one causal variant, a window's factor is the mean of its SNPs', under any LD. For the query's
own variant, the SNPs are weighted by the query's posterior. For another they count alike, the
query's own too: a SNP also stands for the variants beside it that were not measured.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers, Mask, Signs
from cohim_xr.stats.loci.likelihood import (
    SCALES,
    USUAL_EFFECT_SD,
    log_one_size_factors,
    log_single_factors,
)
from cohim_xr.stats.loci.segments import LARGEST_Z, PROXY_R, Singles
from cohim_xr.stats.screen.windows import Measures, Windows

_STEPS = 256  # Of z in one unit. The nearest errs by under 2% in a factor.


@dataclass(frozen=True)
class Evidence:
    """By trait and locus. A pair is compared at the query's strongest SNP that the trait has."""

    same: Singles
    # The same, if all that the trait shares are strong effects.
    same_if_strong: Singles
    other: Singles
    # If the query's peak is noise, of which shared samples give the trait its part.
    overlap: Singles
    # That SNP's place among those of all windows, or -1 if the trait has no proxy of the lead.
    compared: Integers
    # The trait's |z| there, and the product of both signs.
    z: Singles
    direction: Signs

    @classmethod
    def joined(cls, batches: Sequence[Evidence]) -> Evidence:
        return cls(*(np.concatenate([getattr(x, f.name) for x in batches]) for f in fields(cls)))


def bayes_factors(z: Singles, *, if_strong: bool = False) -> Singles:
    """Return the locus test's factors for one study, by |z| in null SDs, and 0 for NaN."""
    table = _factor_table(if_strong)
    steps = np.fmin(np.minimum(z, LARGEST_Z) * _STEPS + 0.5, table.size - 1)
    return table.take(steps.astype(np.intp))


def evidence_of(
    windows: Windows,
    traits: Measures,
    query_inflation: float,
    inflation: Floats,
    correlation: Floats,
    is_signed: Mask,
) -> Evidence:
    """Return the evidence of traits that are measured at the windows' SNPs."""
    shape = len(traits.z), windows.loci.size
    same, if_strong, other = np.empty((3, *shape), np.float32)
    compared = np.empty(shape, np.int64)
    query_z = windows.query.z / np.float32(np.sqrt(query_inflation))
    trait_z = traits.z / np.sqrt(inflation).astype(np.float32)[:, None]
    for locus in range(windows.loci.size):
        window = windows.of(locus)
        bounds = windows.loci.segment_first[locus], windows.loci.segment_last[locus] + 1
        segment = slice(*windows.index[window].searchsorted(bounds))
        same[:, locus], if_strong[:, locus], other[:, locus], best = _at_locus(
            query_z[window], trait_z[:, window], segment
        )
        compared[:, locus] = np.where(best < 0, -1, window.start + best)

    def at_compared(values: NDArray, missing: float) -> NDArray:
        return np.where(compared < 0, missing, np.take_along_axis(values, compared, axis=1))

    direction = at_compared(traits.signs, 0) * windows.query.signs[compared]
    overlap = _overlap_factors(
        query_z[compared], at_compared(trait_z, 0), correlation, direction * is_signed[:, None]
    )
    z = at_compared(traits.z, np.nan)
    return Evidence(same, if_strong, other, overlap, compared, z, direction)


def _at_locus(query_z: Singles, z: Singles, segment: slice) -> tuple[NDArray, ...]:
    z = _scaled_down(z)
    is_measured, factors = ~np.isnan(z), bayes_factors(z)
    other = factors.sum(axis=1, dtype=float) / is_measured.sum(axis=1).clip(1)

    # SNPs that a trait lacks are left out, and the posterior is then of those that it has.
    query_z, is_measured = query_z[segment], is_measured[:, segment]
    weights = bayes_factors(_scaled_down(query_z)).astype(float) * is_measured
    weights /= weights.sum(axis=1, keepdims=True).clip(1e-30)
    same = (factors[:, segment] * weights).sum(axis=1)
    if_strong = (bayes_factors(z[:, segment], if_strong=True) * weights).sum(axis=1)

    usable = query_z * is_measured
    has_proxy = usable.max(axis=1) >= PROXY_R * query_z.max()
    return same, if_strong, other, np.where(has_proxy, segment.start + usable.argmax(axis=1), -1)


def _scaled_down(z: Singles) -> Singles:
    """Scale a very strong signal down, for the reasons of `distinct.scaled_down`."""
    excess = np.fmax(np.fmax.reduce(z, axis=-1, keepdims=True) / LARGEST_Z, 1)
    return np.divide(z, excess, dtype=np.float32)


def _overlap_factors(
    query_z: Singles, z: Singles, correlation: Floats, direction: Signs
) -> Singles:
    """Return the density of z given the query's noise, over that without. Signs may be unknown."""
    query_z, z, r = np.minimum(query_z, LARGEST_Z), np.minimum(z, LARGEST_Z), correlation[:, None]
    along, against = (
        np.exp((z**2 - (sign * z - r * query_z) ** 2 / (1 - r**2) - np.log1p(-(r**2))) / 2)
        for sign in (1, -1)
    )
    return ((along * (1 + direction) + against * (1 - direction)) / 2).astype(np.float32)


@cache
def _factor_table(if_strong: bool) -> Singles:
    z = np.arange(LARGEST_Z * _STEPS + 1) / _STEPS
    variances = np.square(USUAL_EFFECT_SD * np.array(SCALES))
    even = np.full(len(SCALES), -np.log(len(SCALES)))
    logs = log_one_size_factors(z) if if_strong else log_single_factors(z, variances, even)
    return np.append(np.exp(logs), 0).astype(np.float32)
