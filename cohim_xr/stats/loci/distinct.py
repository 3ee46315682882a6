"""The alternative to one shared variant: studies with distinct variants in one segment.

The mixture gives a segment one variant, so two in LD pass for a shared one. Here a study that the
variant does not serve may have its own, at any SNP, and the weights are learnt again with that
choice. The odds of a study's own variant are those of its best SNPs against the SNP in question, as
in coloc. They multiply the likelihood at that SNP, which allows for shared samples.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cohim_xr.arrays import Floats
from cohim_xr.stats.loci.likelihood import (
    SINGLE_NODES,
    Factors,
    Likelihood,
    Mapper,
    log_single_factors,
)
from cohim_xr.stats.loci.mixture import Mixture, Reweighting, Weights
from cohim_xr.stats.loci.null_covariance import NullFactor
from cohim_xr.stats.loci.segments import LARGEST_Z, Segments

# A pair of distinct variants in perfect LD must not be its own evidence that the genome shares
# some. So one shared variant fewer is counted than is found, but at least Jeffreys' half.
_LEAST_SHARED = 0.5
# The data show how often distinct variants share a segment, but not how often their LD is perfect.
# They cluster, as around a gene, so that is taken to be so many times as often as by chance.
CLUSTERING = 3.0
_STEPS = 300
# Beyond this nothing is in doubt, and sums of such numbers would overflow.
LARGEST_LOG = 300.0


@dataclass(frozen=True)
class OwnVariants:
    """Both are by segment, representative, study and factor."""

    # The log term of a variant at that SNP in that study alone, on the scale of `Factors`.
    log_single: Floats
    # The odds that the study has a variant of its own anywhere, if another lies at that SNP.
    odds: Floats

    @classmethod
    def of(
        cls, segments: Segments, factors: Factors, likelihood: Likelihood, mixture: Mixture
    ) -> OwnVariants:
        weights, log_scales = mixture.weights, np.log(mixture.weights.scale.clip(1e-30))
        table = likelihood.single_table(log_scales)
        log_ratio = (factors.picking @ table).reshape(*segments.z.shape, -1).astype(float)
        log_single = log_ratio + factors.log_weights[:, :, None] + np.log(weights.single)[:, None]

        top = np.nan_to_num(mixture.null.standardised(segments.top_z)).clip(max=LARGEST_Z)
        z = np.nan_to_num(mixture.null.standardised(segments.own_z))
        variance = likelihood.spread[:, SINGLE_NODES] ** 2
        logs = log_single_factors(np.append(z, top[:, None], axis=1), variance, log_scales)
        at_snp, at_top = logs[:, :-1], logs[:, -1:]
        # The study's top need not be among the representatives, which follow all studies.
        share = (segments.counts[..., None] * np.exp(at_snp - at_top)).sum(axis=1, keepdims=True)
        anywhere = at_top + np.log(share.clip(1) / mixture.usual_snps)
        prior = np.log(mixture.reweighting.distinct * weights.single / weights.null)
        elsewhere = prior + anywhere - at_snp * ~np.isnan(segments.z)
        elsewhere = np.where(np.isnan(segments.top_z)[:, None], -np.inf, elsewhere)
        return cls(log_single, np.exp((log_ratio + elsewhere[..., None]).clip(max=LARGEST_LOG)))

    def unshared(self) -> Floats:
        """Return the terms with no shared variant, by segment, representative and its study."""
        with_own = np.log1p(self.odds)
        logs = self.log_single + with_own.sum(axis=2, keepdims=True) - with_own
        return np.exp(logs.clip(max=LARGEST_LOG)).sum(axis=3)

    def in_two_studies(self) -> Floats:
        """Return each segment's terms in which two studies have distinct variants."""
        single = np.exp(self.log_single)
        # Each study with those before it, both ways round. A sum less one's own would lose digits.
        pairs = single[:, :, 1:] * self.odds[:, :, :-1].cumsum(axis=2)
        pairs += self.odds[:, :, 1:] * single[:, :, :-1].cumsum(axis=2)
        return pairs.sum(axis=(1, 2, 3))


def scaled_down(segments: Segments, null: NullFactor) -> Segments:
    """Return the segments as `OwnVariants` needs them: with each very strong signal scaled down.

    Clipped, it would not show where its variant is. Whole, it would show that so sharply that
    imputation or a second variant would part studies that do share one.
    """
    excess = np.fmax(null.standardised(segments.top_z) / LARGEST_Z, 1)
    return replace(segments, spread=segments.spread * excess[:, None])


def with_reweighting(segments: Segments, counts: Floats, mixture: Mixture, each: Mapper) -> Mixture:
    """Return the mixture with its `reweighting`, fitted by EM to segments that count so often."""
    segments, counts = scaled_down(segments.take(counts > 0), mixture.null), counts[counts > 0]
    likelihood, weights = mixture.likelihood(), mixture.weights

    def terms_of(factors: Factors) -> Floats:
        own = OwnVariants.of(segments.take(factors.rows), factors, likelihood, mixture)
        null, single, shared = weights.terms(factors)
        sums = (x.reshape(null.size, -1).sum(axis=1) for x in (single, shared))
        return np.column_stack([null, *sums, own.in_two_studies()])

    terms = np.vstack([np.empty((0, 4)), *likelihood.map_factors(terms_of, segments, each)])
    expected = counts.sum() * _prior_shares(weights)
    # One more of the kinds that are no discovery keeps their factors near 1 where data are few.
    pseudocounts, factor = np.array([1.0, 1.0, 0.0, 1.0]), np.ones(4)
    for _ in range(_STEPS):
        found = factor * (counts / (terms @ factor) @ terms) + pseudocounts
        found[2] = max(found[2] - 1, _LEAST_SHARED)
        factor = found / (expected + pseudocounts).clip(1e-3)
    of_null, _, of_shared, of_distinct = (factor / factor[1]).tolist()
    of_distinct *= CLUSTERING
    return replace(mixture, reweighting=Reweighting(of_null, min(of_shared, 1), of_distinct))


def _prior_shares(weights: Weights) -> Floats:
    single = weights.single.sum()
    pairs = (single**2 - np.square(weights.single).sum()) / weights.null
    return np.array([weights.null, single, weights.shared.sum(), pairs])
