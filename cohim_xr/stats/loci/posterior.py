"""What the fitted mixture says of each segment, for any hypothesis, and the q-values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.loci.distinct import LARGEST_LOG, OwnVariants, scaled_down
from cohim_xr.stats.loci.likelihood import Factors, Likelihood, Mapper
from cohim_xr.stats.loci.mixture import Mixture
from cohim_xr.stats.loci.null_covariance import NullFactor
from cohim_xr.stats.loci.segments import LARGEST_Z, Segments, Singles

# Whatever the model makes of it, no reader would call a locus replicated without a SNP that is
# nominally significant in each study that it needs, after allowing for inflation.
OWN_P = 0.05
# The odds that a locus is false may be at most so many times q. Normal effects predict weak loci
# wherever there are strong ones. If there are none, the step-up rule alone would spend what the
# certain loci leave over on candidates that are less probable than they seem.
MOST_ODDS_OVER_Q = 9.0
# Terms of a segment's posterior that are this far below its largest are left out. A SNP with a
# clipped z may yet be the lead, so its terms are set against its own largest, down to the second.
_LEAST_TERM, _LEAST_CLIPPED_TERM = 1e-4, 1e-12
# A SNP is credible if it is at least this probable, relative to the most probable.
_CREDIBLE = 0.01
# If the lead is causal, the hypothesis must be nearly as probable as with the best credible SNP,
# or the top SNP of one study's own strong signal would lead. These are for a SNP that is credible,
# and for one that only its full z speaks for.
_NEARLY, _ALL_BUT = 0.8, 0.99
# SNPs in perfect LD differ in their logs by rounding, which must not choose. The first is the lead.
_TIED = 0.02
_TERMS_AT_ONCE = 2**13


@dataclass(frozen=True)
class Posterior:
    """Each segment's answer to a hypothesis."""

    # The posterior probability that the hypothesis is false.
    lfdr: Floats
    # That it is true, through one variant.
    pp_same_variant: Floats
    # By segment and study. `pp_in` is NaN where the study did not measure the signal.
    pp_in: Floats
    # The index of the likeliest causal SNP.
    lead: Integers


def null_chances(segments: Segments, mixture: Mixture, likelihood: Likelihood) -> Floats:
    is_null = likelihood.map_factors(lambda x: mixture.weights.posterior(x)[0], segments)
    return np.concatenate([[], *is_null])


def may_be_reported(is_null: Floats) -> Mask:
    """Tell which segments are likely enough to hold a signal to have a q-value below 1."""
    return is_null < MOST_ODDS_OVER_Q / (1 + MOST_ODDS_OVER_Q)


def has_own_evidence(
    segments: Segments, null: NullFactor, hypothesis: Hypothesis, own_p: float
) -> Mask:
    """Tell which segments have a SNP that meets the hypothesis at nominal significance."""
    is_nominal = null.standardised(segments.own_z) >= -ndtri(own_p / 2)
    has_evidence = _meets(segments, is_nominal, hypothesis).sum(axis=1) > 0
    for study in hypothesis.absent:
        # The mixture has one causal variant, and would overlook this study's own one nearby.
        least_p = 2 * ndtr(-null.standardised(segments.best_z)[:, study])
        has_evidence &= least_p * segments.n_snps > OWN_P
    return has_evidence


def posterior_of(
    segments: Segments, mixture: Mixture, hypothesis: Hypothesis, own_p: float, each: Mapper = map
) -> Posterior:
    """Return each segment's answer. A study counts only where it measured the signal."""
    likelihood = mixture.likelihood()
    signs = [likelihood.sign_chances(sign) for sign in (1, -1) if hypothesis.same_direction]

    def tally(tested: Segments, *, same_variant: bool) -> _Tally:
        asked = replace(hypothesis, same_variant=same_variant)

        def of_batch(factors: Factors) -> tuple[slice, _Tally]:
            some = tested.take(factors.rows)
            return factors.rows, _tally(some, factors, mixture, likelihood, asked, signs)

        total = _Tally.empty(tested)
        for rows, part in likelihood.map_factors(of_batch, tested, each):
            for name, values in vars(part).items():
                getattr(total, name)[rows] = values
        return total

    anyhow = tally(segments, same_variant=False)
    same = tally(scaled_down(segments, mixture.null), same_variant=True)
    # One variant for all is one way of being associated in all, whatever the two priors say.
    same_lfdr = np.maximum(same.lfdr, anyhow.lfdr)
    found, lfdr = (same, same_lfdr) if hypothesis.same_variant else (anyhow, anyhow.lfdr)
    if_causal = found.true / (found.true + found.false).clip(1e-300)
    meets = found.true / found.total[:, None]
    lead = _leads(segments, meets, if_causal, mixture.null, hypothesis, own_p)
    return Posterior(lfdr, 1 - same_lfdr, anyhow.pp_in, lead)


def qvalues(lfdr: Floats) -> Floats:
    """Return the least level at which the step-up rule reports each. Ties enter together.

    >>> qvalues(np.array([0.3, 0.0, 0.3]))
    array([0.2, 0. , 0.2])
    """
    ordered = np.sort(lfdr)
    means = np.maximum.accumulate(ordered.cumsum() / np.arange(1, ordered.size + 1))
    step_up = means[ordered.searchsorted(lfdr, "right") - 1]
    odds = lfdr / np.maximum(1 - lfdr, 1e-9)
    return np.maximum(step_up, odds / MOST_ODDS_OVER_Q).clip(max=1)


def qvalues_beside_long_ld(lfdr: Floats, long_ld: Mask) -> Floats:
    """The loci of a long block are certain by their z, but that must buy no doubtful ones."""
    qvalue = qvalues(lfdr)
    qvalue[~long_ld] = qvalues(lfdr[~long_ld])
    return qvalue


def chance_of_at_least(chances: Floats, needed: int) -> Floats:
    """Return the chance of at least so many of the independent events along the first axis.

    >>> chance_of_at_least(np.array([[0.5], [0.5], [0.5]]), 2)
    array([0.5])
    """
    if needed <= 0:
        return np.ones(chances.shape[1])
    if 2 * needed > len(chances) + 1:  # Counting the failures takes fewer steps.
        return 1 - chance_of_at_least(1 - chances, len(chances) - needed + 1)
    by_count = np.zeros((needed + 1, chances.shape[1]))
    by_count[0] = 1
    for chance in chances:
        moved = by_count[:-1] * chance
        by_count[:-1] -= moved
        by_count[1:] += moved
    return by_count[-1]


@dataclass
class _Tally:
    """The terms of some segments' posteriors, added up by what they say of the hypothesis."""

    null: Floats
    # By segment and the representative that is causal.
    true: Floats
    false: Floats
    # By segment and study, and NaN where the study did not measure the signal.
    associated: Floats

    @classmethod
    def empty(cls, segments: Segments) -> _Tally:
        true, false = np.empty((2, *segments.counts.shape))
        return cls(np.empty(segments.size), true, false, np.empty(segments.best_z.shape))

    def add(self, snp: Integers, weights: Floats, met: Floats, chances: Floats) -> None:
        """Add terms, each with its chance of the hypothesis and of each study's association."""
        shape, size = self.true.shape, self.true.size
        self.true += np.bincount(snp, weights * met, size).reshape(shape)
        self.false += np.bincount(snp, weights * (1 - met), size).reshape(shape)
        segment = snp // shape[1]
        for study, chance in enumerate(chances):
            self.associated[:, study] += np.bincount(segment, weights * chance, shape[0])

    @property
    def total(self) -> Floats:
        return self.null + (self.true + self.false).sum(axis=1)

    @property
    def lfdr(self) -> Floats:
        return ((self.null + self.false.sum(axis=1)) / self.total).clip(0, 1)

    @property
    def pp_in(self) -> Floats:
        return (self.associated / self.total[:, None]).clip(0, 1)


def _tally(
    segments: Segments,
    factors: Factors,
    mixture: Mixture,
    likelihood: Likelihood,
    hypothesis: Hypothesis,
    signs: list[Singles],
) -> _Tally:
    null, by_scale, shared = mixture.weights.terms(factors)
    z = mixture.null.standardised(segments.own_z)
    n_segments, n_snps, n_studies = z.shape
    single, terms = by_scale.sum(axis=(3, 4), dtype=float), shared.reshape(n_segments, n_snps, -1)
    by_snp = single.sum(axis=2, keepdims=True) + terms.sum(axis=2, keepdims=True, dtype=float)
    # A study measured the signal if it more likely than not has the causal SNP, or a proxy.
    is_measured = (by_snp * ~np.isnan(z)).sum(axis=1) >= by_snp.sum(axis=1) / 2
    kept, scale = _large_terms(terms, is_clipped=np.fmax.reduce(z, axis=-1) > LARGEST_Z)
    own = None
    if hypothesis.same_variant:
        own = OwnVariants.of(segments, factors, likelihood, mixture)
        null, scale = null * mixture.reweighting.null, scale * mixture.reweighting.shared
        single = own.unshared()

    # A variant in one study alone meets the hypothesis or not, and its sign cannot disagree.
    is_met = hypothesis.is_met(np.eye(n_studies, dtype=bool)) & is_measured
    is_met &= is_measured[:, list(hypothesis.absent)].all(axis=1, keepdims=True)
    true, false = ((single * x[:, None]).sum(axis=2) for x in (is_met, ~is_met))
    tally = _Tally(null, true, false, np.where(is_measured, single.sum(axis=1), np.nan))

    prior_log_odds = logit(mixture.effects.chance.T)
    for some in np.array_split(kept, 1 + kept.size // _TERMS_AT_ONCE):
        snp, factor, kind, node = np.unravel_index(some, (n_segments * n_snps, *shared.shape[2:]))
        segment, at = snp // n_snps, (factors, snp, factor, node)
        weights = terms.ravel()[some] * scale[segment]
        log_odds = _looked_up(likelihood.log_ratio, *at) + prior_log_odds[:, kind]
        chances, by_sign = expit(log_odds), [_looked_up(table, *at) for table in signs]
        if own is not None:
            # A study's own variant is one more way for this one not to serve it.
            more_ways = 1 + own.odds[segment, snp % n_snps, :, factor].T * expit(-log_odds)
            weights *= np.exp(np.log(more_ways).sum(axis=0).clip(max=LARGEST_LOG))
            chances /= more_ways
        met = _chance_met(chances, is_measured[segment].T, by_sign, hypothesis)
        tally.add(snp, weights, met, chances)
    return tally


def _large_terms(terms: Singles, is_clipped: Mask) -> tuple[Integers, Floats]:
    """Return the flat indices of the terms that matter, and what restores each segment's sum."""
    of_snp = terms.max(axis=2)
    of_segment = of_snp.max(axis=1, keepdims=True)
    largest = np.where(is_clipped, np.maximum(of_snp, _LEAST_CLIPPED_TERM * of_segment), of_segment)
    is_kept = terms >= _LEAST_TERM * largest[..., None]
    total, of_kept = (x.sum(axis=(1, 2), dtype=float) for x in (terms, terms * is_kept))
    return np.flatnonzero(is_kept), total / of_kept.clip(1e-300)


def _looked_up(
    table: Singles, factors: Factors, snp: Integers, factor: Integers, node: Integers
) -> Singles:
    """Return a table's value for each study at these terms, or 0 where it lacks the SNP."""
    n_studies, _, n_factors, n_nodes = table.shape
    matrix = factors.picking
    rows, shares = (x.reshape(-1, n_studies, 2).T[:, :, snp] for x in (matrix.indices, matrix.data))
    return (table.take((rows * n_factors + factor) * n_nodes + node) * shares).sum(axis=0)


def _chance_met(
    chances: Floats, is_measured: Mask, by_sign: list[Singles], hypothesis: Hypothesis
) -> Floats:
    """Return the chance that the hypothesis holds, given each study's chance of association."""
    present, absent = list(hypothesis.present), list(hypothesis.absent)
    lacks = ((1 - chances[absent]) * is_measured[absent]).prod(axis=0)
    ways = []
    for counted in (chances * is_measured * share for share in by_sign or [np.ones(1, np.float32)]):
        others = np.delete(counted, present + absent, axis=0)
        enough = chance_of_at_least(others, hypothesis.at_least - len(present))
        ways.append(counted[present].prod(axis=0) * enough)
    # With few enough studies needed, both signs could meet it at once, and may not be added.
    are_exclusive = present or 2 * hypothesis.at_least > len(chances) - len(absent)
    return lacks * (np.sum if are_exclusive else np.max)(ways, axis=0).clip(0, 1)


def _meets(segments: Segments, is_nominal: Mask, hypothesis: Hypothesis) -> Mask:
    """Tell which representatives are nominally significant in the studies that are needed."""
    is_counted = is_nominal & ~np.isin(np.arange(hypothesis.n_studies), hypothesis.absent)
    sides = [segments.signs == sign for sign in (1, -1)] if hypothesis.same_direction else [True]
    is_met = np.any([hypothesis.is_met(is_counted & side) for side in sides], axis=0)
    return is_met & (segments.counts > 0)


def _leads(
    segments: Segments,
    meets: Floats,
    if_causal: Floats,
    null: NullFactor,
    hypothesis: Hypothesis,
    own_p: float,
) -> Integers:
    """Return each segment's lead: one that passes `own_p` if any does, and best without proxies."""
    z = null.standardised(segments.own_z)
    is_nominal, allowed = z >= -ndtri(own_p / 2), segments.counts > 0
    for is_counted in (is_nominal, is_nominal & ~segments.is_proxy):
        better = _meets(segments, is_counted, hypothesis)
        allowed = np.where(better.any(axis=1, keepdims=True), better, allowed)
    # A sampled SNP may be drawn several times, each with `counts` for its share.
    logs = np.log((meets / segments.counts.clip(1e-30)).clip(1e-300))
    logs = np.where(allowed, logs, -np.inf)
    is_credible = logs >= logs.max(axis=1, keepdims=True) + np.log(_CREDIBLE)
    best_support = (is_credible * if_causal).max(axis=1, keepdims=True)
    may_lead = if_causal >= np.where(is_credible, _NEARLY, _ALL_BUT) * best_support
    # Among those, the part of z that the posterior did not weigh tells them apart. That is what was
    # clipped, or all of it where a SNP with proxies left too little for any of them to count.
    # Beyond the clip it grows as a log, so a SNP that is high in all studies beats one study's top.
    z = np.nan_to_num(z.astype(float))
    unweighed = LARGEST_Z**2 * np.log(z.clip(LARGEST_Z) / LARGEST_Z).sum(axis=-1)
    is_weighed = (meets * allowed).any(axis=1, keepdims=True)
    unweighed += ~is_weighed * (z.clip(max=LARGEST_Z) ** 2).sum(axis=-1) / 2
    logs = np.where(may_lead, logs + unweighed, -np.inf)
    is_best = logs >= logs.max(axis=1, keepdims=True) - _TIED
    return np.where(is_best, segments.index, np.iinfo(np.int64).max).min(axis=1)
