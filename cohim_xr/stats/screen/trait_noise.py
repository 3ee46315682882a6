"""Each trait's inflation, and the correlation of its noise with the query's.

They are measured as in `null_covariance`, over stretches that are weighted by their chance of
holding no signal. But each trait is measured by itself, so the cost is linear in their number, and
no trait's answer depends on its batch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.stats.loci.null_covariance import CLIP_Z, FACTOR_SCORE, NEGLIGIBLE_Z, inflation_of
from cohim_xr.stats.loci.peaks import PEAK_RADIUS
from cohim_xr.stats.loci.segments import Singles
from cohim_xr.stats.screen.evidence import bayes_factors
from cohim_xr.stats.screen.windows import WINDOW, Measures, Windows

# So many stretches give both to within about 0.02.
_STRETCHES, _SNPS_OF_STRETCH = 512, 32
# In fewer, one signal can pass for inflation. They are as long as `extent` asks of a genome.
_LEAST_STRETCHES = 40
_ROUNDS, _RATE_STEPS = 2, 8
# Stretches with a signal, and without one, that every trait is taken to have besides.
_SIGNAL_PSEUDOCOUNT, _NULL_PSEUDOCOUNT = 0.5, 10.0


@dataclass(frozen=True)
class TraitNoise:
    """By trait. A correlation that chance could give is 0."""

    inflation: Floats
    correlation: Floats
    # Whether the correlation's sign is known.
    is_signed: Mask
    # The size of correlation that |z| alone shows, as for a copy whose alleles are mixed up.
    by_size: Floats
    # Whether it has too few of the query's stretches, so that none of this could be measured.
    is_assumed: Mask

    @classmethod
    def joined(cls, batches: Sequence[TraitNoise]) -> TraitNoise:
        return cls(*(np.concatenate([getattr(x, f.name) for x in batches]) for f in fields(cls)))


def background_snps(windows: Windows, n_snps: int, chunk_snps: int) -> Integers:
    """Return evenly spaced SNPs by stretch, in the chunks that the windows need, or else in more.

    A stretch is about as long as a segment of the locus test.
    """
    widths = windows.index[windows.stop - 1] - windows.index[windows.first] + 1
    usual = np.median(widths) * PEAK_RADIUS / WINDOW if widths.size else _SNPS_OF_STRETCH
    length = int(np.clip(usual, 1, min(chunk_snps, n_snps)))
    n_chunks, per_chunk = -(-n_snps // chunk_snps), chunk_snps // length
    chunks = np.unique(windows.index // chunk_snps)
    n_more = -(-_STRETCHES // per_chunk) - chunks.size
    chunks = np.union1d(chunks, _evenly(np.setdiff1d(np.arange(n_chunks), chunks), n_more))
    firsts = (chunks[:, None] * chunk_snps + length * np.arange(per_chunk)).ravel()
    firsts = _evenly(firsts[firsts + length <= n_snps], _STRETCHES)
    return firsts[:, None] + _evenly(np.arange(length), _SNPS_OF_STRETCH)


def measure_noise(query: Measures, traits: Measures) -> TraitNoise:
    """Measure traits by trait, stretch and SNP, against the query by stretch and SNP."""
    inflation, is_null = _inflation(traits.z)
    is_null = is_null * _inflation(query.z[None])[1]
    own, other = np.minimum(traits.z, CLIP_Z), np.minimum(query.z, CLIP_Z)
    is_used = ~np.isnan(own + other)
    own, other = np.nan_to_num(own), np.nan_to_num(other)
    has_signs = is_used & _has_sign(traits) & _has_sign(query)
    is_signed = 2 * has_signs.sum(axis=(1, 2)) > is_used.sum(axis=(1, 2))
    signed = _correlation(own * traits.signs, other * query.signs, has_signs, is_null)
    # Squares correlate by about the square of the correlation, whose sign they do not show.
    by_size = np.sqrt(_correlation(np.square(own), np.square(other), is_used, is_null).clip(0))
    n_of_query = (~np.isnan(query.z)).any(axis=1).sum()
    is_assumed = is_used.any(axis=2).sum(axis=1) < min(_LEAST_STRETCHES, n_of_query / 2)
    return TraitNoise(
        inflation=np.where(is_assumed, 1, inflation),
        correlation=np.where(is_assumed, 0, np.where(is_signed, signed, by_size)),
        is_signed=is_signed | is_assumed,
        by_size=np.where(is_assumed, 0, by_size),
        is_assumed=is_assumed,
    )


def _evenly(items: Integers, most: int) -> Integers:
    count = min(max(most, 0), items.size)
    return items[((np.arange(count) + 0.5) * items.size / max(count, 1)).astype(int)]


def _has_sign(measures: Measures) -> Mask:
    return (measures.signs != 0) | (measures.z < NEGLIGIBLE_Z)


def _inflation(z: Singles) -> tuple[Floats, Floats]:
    """Return each trait's inflation, and each of its stretches' chance of holding no signal."""
    counts = (~np.isnan(z)).sum(axis=2)
    is_measured, counts = counts > 0, counts.clip(1)
    squares = np.nansum(np.minimum(z, CLIP_Z) ** 2, axis=2, dtype=float) / counts

    def weighted_by(is_null: Floats) -> Floats:
        mean = (is_null * squares).sum(axis=1) / is_null.sum(axis=1).clip(1e-300)
        return inflation_of(mean).clip(1)

    is_null = is_measured.astype(float)
    n_stretches = is_measured.sum(axis=1) + _SIGNAL_PSEUDOCOUNT + _NULL_PSEUDOCOUNT
    rate = np.full(len(z), 0.1)
    for _ in range(_ROUNDS):
        scale = np.sqrt(weighted_by(is_null)).astype(np.float32)[:, None, None]
        factors = bayes_factors(z / scale).sum(axis=2, dtype=float) / counts
        for _ in range(_RATE_STEPS):
            is_null = is_measured / (1 + factors * (rate / (1 - rate))[:, None])
            rate = ((is_measured - is_null).sum(axis=1) + _SIGNAL_PSEUDOCOUNT) / n_stretches
    return weighted_by(is_null), is_null


def _correlation(own: NDArray, other: NDArray, is_used: Mask, is_null: Floats) -> Floats:
    """Return each trait's correlation. Its error comes from how the stretches differ."""
    own, other, counts = own * is_used, other * is_used, is_used.sum(axis=2)
    # Under LD a stretch counts once however many SNPs it has.
    weights = is_null / counts.clip(1)
    total = (weights * counts).sum(axis=1, keepdims=True).clip(1e-300)

    def centred(values: Singles) -> Singles:
        mean = (weights * values.sum(axis=2)).sum(axis=1, keepdims=True) / total
        return (values - mean[..., None].astype(np.float32)) * is_used

    own, other = centred(own), centred(other)
    products, own_squares, other_squares = (
        weights * np.einsum("tsk,tsk->ts", a, b)
        for a, b in ((own, other), (own, own), (other, other))
    )
    covariance = products.sum(axis=1)
    error = np.linalg.norm(products - covariance[:, None] * weights * counts / total, axis=1)
    scale = np.sqrt(own_squares.sum(axis=1) * other_squares.sum(axis=1)).clip(1e-300)
    return np.where(np.abs(covariance) > FACTOR_SCORE * error, covariance / scale, 0).clip(-1, 1)
