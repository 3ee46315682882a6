"""Each step of the locus test, against its definition taken one SNP or configuration at a time."""

from itertools import chain, product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal, norm

from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci import ld_distance
from cohim_xr.stats.loci import peaks as peak_rule
from cohim_xr.stats.loci.likelihood import LEAST_EFFECT_SDS, NODES, SCALES, Effects
from cohim_xr.stats.loci.mixture import Mixture, Weights
from cohim_xr.stats.loci.null_covariance import (
    Background,
    NullCovariance,
    NullFactor,
    NullMeter,
    allowed_for,
    null_factor,
)
from cohim_xr.stats.loci.posterior import chance_of_at_least, posterior_of, qvalues
from cohim_xr.stats.loci.segments import CutSnps, Segments, cut_block, join_ends, summarise
from cohim_xr.stats.loci.snps import Snps
from tests.guard.slow import coded


def snps_of(z, pos=None, chrom=None, signed=True):
    index = np.arange(z.shape[1])
    pos, chrom = index if pos is None else pos, index * 0 if chrom is None else chrom
    signs = np.sign(np.nan_to_num(z)).astype("i1") if signed else None
    return Snps(index, chrom, pos.astype(float), coded(2 * norm.sf(abs(z))), signs)


def segments_of(snps, cuts):
    return summarise(CutSnps(snps, 0, np.asarray(cuts)), slice(None), 8)


def in_blocks(snps, rng):
    cuts = np.sort(rng.integers(snps.size, size=12))
    return [snps.take(part) for part in np.split(np.arange(snps.size), cuts)]


@pytest.mark.parametrize("seed", range(8))
def test_peaks_and_segments_follow_their_definitions_whatever_the_blocks(seed):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((2, 600)).round(seed % 3) * 2  # Rounding makes ties.
    z[rng.integers(2, size=60 * (seed % 2)), 10 * np.arange(60 * (seed % 2))] = np.nan
    pos = rng.choice([0, 1, 2, 40], 600, p=[0.2, 0.4, 0.38, 0.02]).cumsum()
    snps, distance = snps_of(z, pos, np.sort(rng.integers(5, size=600))), [1, 4, 30, 1e4][seed % 4]
    apart = np.where(snps.chrom[:, None] == snps.chrom, abs(pos[:, None] - pos), np.inf)
    rank = np.lexsort((-snps.index, snps.strength)).argsort()
    outdone = (apart <= distance) & (rank[:, None] < rank)
    expected = np.flatnonzero(~outdone.any(axis=1))

    blocks = in_blocks(snps, rng)
    peaks = peak_rule.joined_peaks([peak_rule.block_peaks(x, distance) for x in blocks], distance)
    assert_array_equal(peaks.index, expected)
    borders = peak_rule.Borders(peaks.index, peaks.chrom, peak_rule.halfway(peaks))
    inner, ends = zip(*(cut_block(x, borders) for x in blocks), strict=True)
    cuts = [*chain(*inner), *join_ends(list(chain(*ends)))]
    segments = Segments.joined([summarise(cut, slice(None), 8) for cut in cuts])
    assert_array_equal(segments.number.repeat(segments.n_snps), apart[:, expected].argmin(axis=1))
    for best, first, last in zip(segments.best_z, segments.first, segments.last, strict=True):
        assert_array_equal(best, np.fmax.reduce(snps.z_at(slice(first, last + 1))))
    whole = segments_of(snps, np.append(segments.first, snps.size))
    for name, values in vars(whole).items():
        assert_array_equal(getattr(segments, name), values, name)


def test_a_study_gets_a_proxy_only_from_a_snp_that_shares_the_signal():
    z = np.array([[8, -7, 1], [np.nan, -5, 0.5], [np.nan, np.nan, 2]])
    segments = segments_of(snps_of(z), [0, 3])
    assert_allclose((segments.z * segments.signs)[0, 0], [8, 5, np.nan], rtol=0.01)
    assert segments.is_proxy[0, 0].tolist() == [False, True, False]
    assert np.isnan(segments_of(snps_of(z), [0, 2]).best_z[0, 2])


@pytest.mark.parametrize(("own_z", "expected"), [(4, 4), (1, np.nan)])
def test_a_weak_proxy_can_show_a_signal_but_not_its_absence(own_z, expected):
    segments = segments_of(snps_of(np.array([[9, 4], [np.nan, own_z]])), [0, 2])
    assert_allclose(segments.z[0, 0], [9, expected], rtol=0.01)


def test_snps_that_more_studies_measured_weigh_more_and_the_total_stays():
    z = np.array([[1, 1, 1, 1, 1], [1, np.nan, np.nan, np.nan, np.nan]])
    counts = segments_of(snps_of(z), [0, 3, 5]).counts
    assert_allclose(counts[:, :3], [[2, 0.5, 0.5], [1, 1, 0]])


def test_the_lead_is_the_best_snp_without_proxies_however_far_below_the_peak():
    z = np.array([[2.2, 5.5, np.nan], [3, 5.9, 9], [3, 5.9, 9]])
    segments = segments_of(snps_of(z), [0, 3])
    posterior = posterior_of(segments, some_mixture([0, 0, 0]), Hypothesis(3, 3), 0.05)
    assert posterior.lead[0] == 1


def test_the_noise_of_other_studies_does_not_outweigh_a_large_z_for_the_lead():
    z = np.array([[12, 20], [10, 16], [5.5, 0]])
    segments = segments_of(snps_of(z), [0, 2])
    assert posterior_of(segments, some_mixture([0, 0, 0]), Hypothesis(3, 2), 0.05).lead[0] == 1
    assert posterior_of(segments, some_mixture([0, 0, 0]), Hypothesis(3, 3), 0.05).lead[0] == 0


def some_mixture(loading):
    loading = np.array(loading)
    weights = Weights(
        0.8,
        np.array([0.05, 0.02, 0.03]),
        np.array([0.06, 0.04]),
        np.array([0.3, 0.5, 0.2]),
        np.array([0.2, 0.3, 0.4, 0.1]),
    )
    chance = np.array([[0.9, 0.8, 0.7], [0.2, 0.6, 0.3]])
    effects = Effects(np.array([3.0, 4.0, 5.0]), np.array([0.05, 0.1, 0.9]), chance)
    return Mixture(
        weights, effects, NullFactor(np.array([1, 1.1, 1.3]), loading, 1 - loading**2), 50
    )


def slow_posterior(z, signed, mixture):
    """Return the posterior of each configuration, from normal densities and no table."""
    weights, effects, null = mixture.weights, mixture.effects, mixture.null
    noise = np.outer(null.loading, null.loading) + np.diag(null.own_variance)
    z = z.T / np.sqrt(null.inflation)
    has = ~np.isnan(z[0])
    ways = [np.ones(3)] if signed else np.array(list(product([1, -1], repeat=3)))

    def density(mean, variance):
        normal = multivariate_normal(mean[has], (noise + np.diag(variance))[np.ix_(has, has)])
        return sum(normal.pdf((z * way)[:, has]) for way in ways)

    def factor(mean, variance):
        return (
            density(mean, variance) / density(np.zeros(3), np.zeros(3))
        ).sum() / mixture.usual_snps

    spreads = np.maximum(np.outer(SCALES, effects.sd), LEAST_EFFECT_SDS[0])
    posterior = {}
    for digits in product([0, 1], repeat=3):
        acts = np.array(digits)
        total = weights.null * (not acts.any())
        if acts.sum() == 1:
            for weight, spread in zip(weights.scale, spreads, strict=True):
                total += weights.single @ acts * weight * factor(np.zeros(3), acts * spread**2)
        prior = weights.shared @ np.where(acts, effects.chance, 1 - effects.chance).prod(axis=1)
        for scale, correlation, mean, variance, share in zip(*vars(NODES).values(), strict=True):
            weight = prior * weights.scale[scale] * weights.correlation[correlation] * share
            for signs in np.array(list(product([1, -1], repeat=3))):
                chance = np.where(signs < 0, effects.opposed, 1 - effects.opposed).prod()
                spread = acts * np.maximum(spreads[scale], LEAST_EFFECT_SDS[correlation])
                total += weight * chance * factor(signs * spread * mean, spread**2 * variance)
        posterior[digits] = total
    return np.array(list(posterior), bool), np.array(list(posterior.values())) / sum(
        posterior.values()
    )


@pytest.mark.parametrize(
    ("n_snps", "signed", "loading", "lacking"),
    [
        (12, True, [0, 0, 0], []),
        (12, True, [0.7, -0.5, 0.4], []),
        (12, False, [0.6, 0.6, 0], []),
        (12, True, [0.5, 0.5, 0.5], [1]),
        (300, True, [0, 0, 0], []),
    ],
)
def test_the_posterior_is_the_sum_over_all_configurations(n_snps, signed, loading, lacking):
    z = np.random.default_rng(1).standard_normal((3, n_snps))
    z[:, 3:9] += np.outer([3.5, 2.2, -1.8], np.linspace(0.5, 1, 6))
    z[lacking] = np.nan
    snps, mixture = snps_of(z, signed=signed), some_mixture(loading)
    z = np.sign(z) * GRID.middle_z[snps.codes]
    configurations, chances = slow_posterior(z, signed, mixture)
    measured = configurations & ~np.isin(range(3), lacking)
    segments, tolerance = segments_of(snps, [0, n_snps]), 0.01 if n_snps <= 16 else 0.05
    asked = Hypothesis(3, 1), Hypothesis(3, 2), Hypothesis(3, 3), Hypothesis(3, 1, (0,), (2,))
    for hypothesis in asked:
        posterior = posterior_of(segments, mixture, hypothesis, 0.05)
        expected = 1 - chances[hypothesis.is_met(measured)].sum()
        assert posterior.lfdr[0] == pytest.approx(expected, abs=tolerance)
    pp_in = np.where(np.isnan(z[:, 0]), np.nan, chances @ configurations)
    assert_allclose(posterior.pp_in[0], pp_in, atol=tolerance)
    assert 0.05 < np.nanmin(pp_in) < 0.95  # Or else any method would agree.


def test_strong_signals_are_told_from_much_shared_noise():
    snps, mixture = snps_of(np.array([[8.5], [5.0], [2.5]])), some_mixture([0.9, 0.9, 0.9])
    configurations, chances = slow_posterior(GRID.middle_z[snps.codes], True, mixture)
    posterior = posterior_of(segments_of(snps, [0, 1]), mixture, Hypothesis(3, 2), 0.05)
    assert_allclose(posterior.pp_in[0], chances @ configurations, atol=0.02)


def test_the_noise_that_a_hundred_studies_share_is_no_evidence_of_a_variant():
    rng, n = np.random.default_rng(5), 100
    z = 0.3**0.5 * rng.standard_normal(300) + 0.7**0.5 * rng.standard_normal((n, 300))
    mixture = Mixture(
        Weights(0.5, np.full(n, 1e-9), np.array([0.5]), np.eye(3)[0], np.eye(4)[2]),
        Effects(np.full(n, 4.0), np.full(n, 0.01), np.full((1, n), 0.15)),
        NullFactor(np.ones(n), np.full(n, 0.3**0.5), np.full(n, 0.7)),
        usual_snps=1,
    )
    lfdr = posterior_of(segments_of(snps_of(z), range(301)), mixture, Hypothesis(n, 1), 0.05).lfdr
    # At even prior odds this is about the Bayes factor, whose mean is 1 where there is no variant.
    assert np.mean((1 - lfdr) / lfdr) < 1.2


@pytest.mark.parametrize("needed", range(7))
def test_the_chance_of_enough_studies_is_the_sum_over_their_outcomes(needed):
    chances = np.random.default_rng(0).random((6, 4))
    outcomes = np.array(list(product([False, True], repeat=6)))
    each = np.where(outcomes[..., None], chances, 1 - chances).prod(axis=1)
    assert_allclose(
        chance_of_at_least(chances, needed), each[outcomes.sum(axis=1) >= needed].sum(axis=0)
    )


def measured_in(z, signed=True):
    snps = np.arange(len(z)).reshape(-1, 50)
    signs = np.sign(np.nan_to_num(z)).astype("i1") * signed
    return NullMeter(Background.of(snps, abs(z), signs, linked=True)).measure(np.ones(len(snps)))


@pytest.mark.parametrize("signed", [True, False])
@pytest.mark.parametrize("correlation", [0, 0.4, -0.6, 0.9])
def test_the_null_is_measured_whatever_the_gaps(signed, correlation):
    rng, covariance = np.random.default_rng(2), correlation * 1.4**0.5
    z = rng.multivariate_normal([0, 0], [[1, covariance], [covariance, 1.4]], 400_000)
    z[rng.random(z.shape) < 0.3] = np.nan
    null = measured_in(z, signed)
    assert_allclose(null.inflation, [1, 1.4], atol=0.02)
    if signed:
        assert null.correlation[0, 1] == pytest.approx(correlation, abs=0.02)
    assert null.correlation[0, 1] ** 2 == pytest.approx(correlation**2, abs=0.04)
    assert (abs(null.correlation[0, 1]) > 4 * null.correlation_error[0, 1]) == (correlation != 0)


@pytest.mark.parametrize("n_studies", [2, 3, 8])
def test_the_common_factor_never_understates_the_variance(n_studies):
    rng = np.random.default_rng(n_studies)
    correlation = np.corrcoef(rng.standard_normal((n_studies, 3 * n_studies)))
    measured = measured_in(rng.standard_normal((1000, n_studies)))
    factor = null_factor(NullCovariance(np.ones(n_studies), correlation), measured)
    excess = np.outer(factor.loading, factor.loading) + np.diag(factor.own_variance) - correlation
    assert np.linalg.eigvalsh(excess)[0] > -1e-5
    assert n_studies > 2 or abs(excess).max() < 1e-5


def test_a_study_with_few_snps_gets_no_correlation_from_chance():
    for seed in range(5):
        z = np.random.default_rng(seed).standard_normal((50_000, 3))
        z[:, 1] = 0.6 * z[:, 0] + 0.8 * z[:, 1]
        z[100:, 2] = np.nan
        correlation = allowed_for(NullCovariance.unknown(3), measured_in(z)).correlation
        assert correlation[0].tolist() == [1, pytest.approx(0.6, abs=0.03), 0]


def test_the_decay_distance_is_that_of_the_blocks_of_ld():
    copies = np.random.default_rng(3).standard_normal((2, 4000)).repeat(20, axis=1)
    snps = snps_of(copies, np.arange(80_000) * 1000)
    histograms = np.array([np.bincount(row, minlength=GRID.missing) for row in snps.codes])
    sums = ld_distance.lag_sums(snps, ld_distance.null_scores(histograms), snps.size)
    assert 16_000 < ld_distance.decay_distance(sums) < 32_000


def test_loci_up_to_a_qvalue_have_at_most_that_mean_lfdr():
    lfdr = np.random.default_rng(4).random(200).round(1) ** 3
    found = qvalues(lfdr)
    assert (np.diff(found[np.argsort(lfdr)]) >= 0).all()
    for level in np.unique(found):
        assert lfdr[found <= level].mean() <= level + 1e-12
    # Certain loci leave much to spend, but not on one that is probably false.
    assert qvalues(np.append(np.zeros(100), 0.6))[-1] > 0.1
