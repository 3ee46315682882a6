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
# The most by which shared noise may favour another variant. The model has no place for a trait with
# two, and would otherwise take even the query's surest peaks for noise.
_MOST_DRAWN = 1000


@dataclass(frozen=True)
class Evidence:
    """By trait and locus. A pair is compared at the query's strongest SNP that the trait has."""

    same: Singles
    # The same, if all that the trait shares are strong effects.
    same_if_strong: Singles
    other: Singles
    # No signal, and another variant, if the query's peak is noise, which shared samples pass on.
    none_if_noise: Singles
    other_if_noise: Singles
    # The compared SNP's place among all windows' SNPs, or -1 if the trait has no proxy of the lead.
    compared: Integers
    # The trait's |z| there, and the product of both signs.
    z: Singles
    direction: Signs

    @property
    def factors(self) -> tuple[Singles, ...]:
        return self.same, self.same_if_strong, self.other, self.none_if_noise, self.other_if_noise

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
    factors, compared = np.empty((5, *shape), np.float32), np.empty(shape, np.int64)
    query_z = windows.query.z / np.float32(np.sqrt(query_inflation))
    z = traits.z / np.sqrt(inflation).astype(np.float32)[:, None]
    directions = traits.signs * windows.query.signs
    for locus in range(windows.loci.size):
        window = windows.of(locus)
        bounds = windows.loci.segment_first[locus], windows.loci.segment_last[locus] + 1
        segment = slice(*windows.index[window].searchsorted(bounds))
        of_noise = correlation, directions[:, window] * is_signed[:, None]
        factors[..., locus] = _factors(query_z[window], z[:, window], segment, *of_noise)
        usable = query_z[window][segment] * ~np.isnan(z[:, window][:, segment])
        has_proxy = usable.max(axis=1) >= PROXY_R * query_z[window][segment].max()
        best = window.start + segment.start + usable.argmax(axis=1)
        compared[:, locus] = np.where(has_proxy, best, -1)

    def at_compared(values: NDArray, missing: float) -> NDArray:
        return np.where(compared < 0, missing, np.take_along_axis(values, compared, axis=1))

    same, if_strong, other, none_if_noise, other_if_noise = factors
    z, direction = at_compared(traits.z, np.nan), at_compared(directions, 0)
    return Evidence(same, if_strong, other, none_if_noise, other_if_noise, compared, z, direction)


def _factors(
    query_z: Singles, z: Singles, segment: slice, correlation: Floats, direction: Signs
) -> list[Floats]:
    """Return `Evidence.factors` for one window, in which the query's variant is in `segment`."""
    z, is_measured = _scaled_down(z), ~np.isnan(z)
    by_snp, n_measured = bayes_factors(z), is_measured.sum(axis=1).clip(1)
    chances = _causal_chances(query_z[segment], is_measured[:, segment])
    terms = chances * by_snp[:, segment]
    same, other = terms.sum(axis=1), by_snp.sum(axis=1, dtype=float) / n_measured
    if_strong = (chances * bayes_factors(z[:, segment], if_strong=True)).sum(axis=1)

    none_if_noise, other_if_noise = np.ones(len(z)), other.copy()
    if (rows := np.flatnonzero(correlation)).size:
        # Against correlated noise, each SNP's factor is divided by that for the overlap there.
        # Both results are on the scale of `same`, which is not.
        overlap = _overlap_factors(query_z, z[rows], correlation[rows], direction[rows])
        scale = same[rows] / (terms[rows] / overlap[:, segment]).sum(axis=1).clip(1e-99)
        own = (by_snp[rows] / overlap).sum(axis=1, dtype=float) / n_measured[rows]
        none_if_noise[rows] = scale
        other_if_noise[rows] = np.minimum(scale * own, _MOST_DRAWN * other[rows])
    return [same, if_strong, other, none_if_noise, other_if_noise]


def _causal_chances(query_z: Singles, is_measured: Mask) -> Floats:
    """Return the query's posterior of being causal, among the SNPs that each trait has."""
    weights = bayes_factors(_scaled_down(query_z)).astype(float) * is_measured
    return weights / weights.sum(axis=1, keepdims=True).clip(1e-30)


def _scaled_down(z: Singles) -> Singles:
    """Scale a very strong signal down, for the reasons of `distinct.scaled_down`."""
    excess = np.fmax(np.fmax.reduce(z, axis=-1, keepdims=True) / LARGEST_Z, 1)
    return np.divide(z, excess, dtype=np.float32)


def _overlap_factors(
    query_z: Singles, z: Singles, correlation: Floats, direction: Signs
) -> Singles:
    """Return the density of z given the query's noise, over that without. Signs may be unknown."""
    z, r = np.nan_to_num(z), correlation.astype(np.float32)[:, None]
    expected = r * np.minimum(query_z, LARGEST_Z)
    along, against = (
        np.exp(((z**2 - (sign * z - expected) ** 2 / (1 - r**2) - np.log1p(-(r**2))) / 2).clip(-40))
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
