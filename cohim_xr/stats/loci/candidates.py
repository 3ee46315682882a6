"""The segments that may be reported as loci, each with its chance of being false."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.mixture import Mixture
from cohim_xr.stats.loci.noise import Noise
from cohim_xr.stats.loci.peaks import Shadows
from cohim_xr.stats.loci.segments import Segments
from cohim_xr.stats.loci.snps import Snps

# Whatever the model makes of it, no reader would call a locus replicated without a SNP that is
# nominally significant in each study, after allowing for inflation.
OWN_P = 0.05
# A locus spans the SNPs that pass this p, and whose chi-square is at least this share of the
# peak's. With one causal variant that share is their r², and 0.1 is a clump's usual bound.
SPAN_P, SPAN_SHARE = 0.01, 0.1
# The odds that a locus is false may be at most so many times q. Normal effects predict weak loci
# wherever there are strong ones. If there are none, the step-up rule alone would spend what the
# certain loci leave over on candidates that are less probable than they seem. In simulations this
# factor kept such designs near q, and cost the others about 2% of their loci.
MOST_ODDS_OVER_Q = 11.0


@dataclass(frozen=True)
class Candidates:
    """Possible loci in genome order. Each lies between the SNPs `first` and `last`."""

    first: Integers
    last: Integers
    peak: Integers
    # The posterior probability that the locus does not answer the hypothesis.
    local_fdr: Floats
    # The peak's chi-square in the studies that are asked for.
    chi_square: Floats

    def take(self, chosen: Integers) -> Candidates:
        return Candidates(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True)
class Support:
    """Of the SNPs that support a candidate: the first, the last, and the best with its evidence."""

    candidate: Integers
    first: Integers
    last: Integers
    lead: Integers
    evidence: Floats

    @classmethod
    def joined(cls, parts: Sequence[Support]) -> Support:
        columns = (np.concatenate([getattr(x, field.name) for x in parts]) for field in fields(cls))
        return cls(*columns).merged()

    def merged(self) -> Support:
        """Return one row for each candidate, from rows in genome order."""
        candidates, firsts, sizes = np.unique(self.candidate, return_index=True, return_counts=True)
        best = np.lexsort((-self.evidence, self.candidate))[firsts]
        ends = self.first[firsts], self.last[firsts + sizes - 1]
        return Support(candidates, *ends, self.lead[best], self.evidence[best])


def qvalues(local_fdr: Floats) -> Floats:
    """Return the least level at which the step-up rule reports each. Ties enter together.

    >>> qvalues(np.array([0.3, 0.0, 0.3]))
    array([0.2, 0. , 0.2])
    """
    ordered = np.sort(local_fdr)
    means = np.maximum.accumulate(ordered.cumsum() / np.arange(1, ordered.size + 1))
    step_up = means[ordered.searchsorted(local_fdr, "right") - 1]
    odds = local_fdr / np.maximum(1 - local_fdr, 1e-9)
    return np.maximum(step_up, odds / MOST_ODDS_OVER_Q).clip(max=1)


def candidates_of(
    segments: Segments, shadows: Shadows, mixture: Mixture, hypothesis: Hypothesis, n_genome: int
) -> Candidates:
    """Return each segment that is no shoulder and has a SNP with evidence of its own."""
    noise, likelihood = mixture.noise, mixture.likelihood
    eligible = _passes(segments.z_sizes, segments.signs, OWN_P, noise, hypothesis)
    eligible &= segments.counts > 0
    is_candidate = eligible.any(axis=1) & (shadows.parent == segments.number)
    for study in hypothesis.absent:
        # The mixture has one causal variant, and would overlook this study's own one nearby.
        least_p = 2 * ndtr(
            -GRID.middle_z[segments.best_codes[:, study]] / noise.inflation[study] ** 0.5
        )
        is_candidate &= least_p * segments.n_snps > OWN_P
    chosen = np.flatnonzero(is_candidate)
    some, eligible = segments.take(chosen), eligible[chosen]

    components = likelihood.components
    answers = hypothesis.is_met(components.states)[components.state]
    local_fdr, slots = np.empty(some.size), np.empty(some.size, np.int64)
    for factors in likelihood.factors(some):
        rows = factors.rows
        posterior = factors.weighted.sum(axis=1) * mixture.weights
        false = posterior[:, ~answers].sum(axis=1) + factors.null * mixture.null_weight
        weighted = factors.weighted @ (mixture.weights * answers).astype(np.float32)
        by_slot = weighted.reshape(len(weighted), -1, eligible.shape[1]).sum(axis=1)
        by_slot = np.where(eligible[rows], by_slot / np.maximum(some.counts[rows], 1), -1)
        slots[rows] = by_slot.argmax(axis=1)
        true = posterior[:, answers].sum(axis=1)
        total = true + false
        if hypothesis.same_direction:
            these = some.take(rows)
            z = (these.z_sizes * these.signs)[np.arange(these.size), slots[rows]]
            false += _with_a_wrong_sign(z, posterior, answers, mixture)
        local_fdr[rows] = false / total

    at_peak = np.arange(some.size), slots
    first, last = _territories(segments, shadows, n_genome)
    chi_square = _chi_square(GRID.middle_z[some.codes[at_peak]], noise, hypothesis)
    return Candidates(first[chosen], last[chosen], some.index[at_peak], local_fdr, chi_square)


def supporting(snps: Snps, candidates: Candidates, noise: Noise, hypothesis: Hypothesis) -> Support:
    """Return what these SNPs add to the candidates, of which there must be some."""
    # No SNP passes unless one study does, which is far quicker to tell.
    lowest = np.sqrt(noise.inflation.min()) * -ndtri(max(SPAN_P, OWN_P) / 2)
    snps = snps.take(
        np.flatnonzero(snps.codes.max(axis=0) >= GRID.middle_z[:-1].searchsorted(lowest))
    )
    owner = candidates.first.searchsorted(snps.index, "right") - 1
    z, signs = snps.z_sizes, None if snps.signs is None else snps.signs.T
    supports = (owner >= 0) & (snps.index <= candidates.last[owner])
    supports &= _passes(z, signs, SPAN_P, noise, hypothesis)
    supports &= _chi_square(z, noise, hypothesis) >= SPAN_SHARE * candidates.chi_square[owner]
    supports |= snps.index == candidates.peak[owner]
    allowed = np.sort(np.delete(z, list(hypothesis.absent), axis=1), axis=1)
    weakest = np.column_stack(
        [allowed[:, -hypothesis.at_least], z[:, list(hypothesis.present)]]
    ).min(1)
    # The whole strength only breaks ties.
    evidence = weakest + 1e-12 * snps.strength
    index = snps.index[supports]
    return Support(owner[supports], index, index, index, evidence[supports]).merged()


def _passes(
    z: Floats, signs: NDArray | None, p: float, noise: Noise, hypothesis: Hypothesis
) -> Mask:
    """Tell where enough studies, on the last axis, reach p to answer the hypothesis."""
    significant = z >= np.sqrt(noise.inflation) * -ndtri(p / 2)
    significant[..., list(hypothesis.absent)] = False
    passes = hypothesis.is_met(significant)
    if hypothesis.same_direction:
        assert signs is not None
        passes &= np.abs(signs.sum(axis=-1, dtype=np.int64)) == hypothesis.n_studies
    return passes


def _chi_square(z: Floats, noise: Noise, hypothesis: Hypothesis) -> Floats:
    return np.delete(z**2 / noise.inflation, list(hypothesis.absent), axis=-1).sum(axis=-1)


def _with_a_wrong_sign(z: Floats, posterior: Floats, answers: Mask, mixture: Mixture) -> Floats:
    """Return the part of `posterior` in which some study's effect is opposed to its z."""
    likelihood = mixture.likelihood
    z, noise, wrong = z * likelihood.turns, likelihood.noise, np.zeros(len(z))
    covariances = likelihood.components.covariances(likelihood.typical, noise)
    for effects, weights, counts in zip(covariances, posterior.T, answers, strict=True):
        if counts:
            shrink = effects @ np.linalg.inv(noise.covariance + effects)
            errors = np.sqrt((effects - shrink @ effects).diagonal())
            chances = ndtr(-np.sign(z) * (z @ shrink.T) / errors)
            wrong += weights * np.minimum(chances.sum(axis=1), 1)
    return wrong


def _territories(segments: Segments, shadows: Shadows, n_genome: int) -> tuple[Integers, Integers]:
    """Return the first and last SNP of each segment together with its adjoining shoulders."""
    starts_group = np.diff(shadows.parent, prepend=-1) != 0
    group, firsts = starts_group.cumsum() - 1, segments.first[starts_group]
    return firsts[group], np.append(firsts[1:], n_genome)[group] - 1
