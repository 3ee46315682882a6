"""Each step of the locus rule, against its definition taken one SNP at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal, norm

from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.loci import peaks as peak_rule
from cohim_xr.stats.loci.candidates import MOST_ODDS_OVER_Q, qvalues
from cohim_xr.stats.loci.effects import Components, Likelihood
from cohim_xr.stats.loci.noise import Noise, measure_noise
from cohim_xr.stats.loci.reach import ld_reach, pair_sums
from cohim_xr.stats.loci.segments import block_segments, joined_segments, summarise
from cohim_xr.stats.loci.snps import Snps
from tests.guard.slow import coded


def snps_of(z, pos=None, chrom=None, signed=True):
    index = np.arange(z.shape[1])
    pos, chrom = index if pos is None else pos, index * 0 if chrom is None else chrom
    signs = np.sign(z).astype("i1") if signed else None
    return Snps(index, chrom, pos.astype(float), coded(2 * norm.sf(abs(z))), signs)


def in_blocks(snps, rng):
    cuts = np.sort(rng.integers(snps.size, size=12))
    return [snps.take(part) for part in np.split(np.arange(snps.size), cuts)]


@pytest.mark.parametrize("seed", range(8))
def test_peaks_and_segments_follow_their_definitions_whatever_the_blocks(seed):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((2, 600)).round(seed % 3) * 2  # Rounding makes ties.
    pos = rng.choice([0, 1, 2, 40], 600, p=[0.2, 0.4, 0.38, 0.02]).cumsum()
    snps, reach = snps_of(z, pos, np.sort(rng.integers(5, size=600))), [1, 4, 30, 1e4][seed % 4]
    apart = np.where(snps.chrom[:, None] == snps.chrom, abs(pos[:, None] - pos), np.inf)
    rank = np.lexsort((-snps.index, snps.strength)).argsort()
    outdone = (apart <= peak_rule.PEAK_RADIUS * reach) & (rank[:, None] < rank)
    expected = np.flatnonzero(~outdone.any(axis=1))

    blocks = in_blocks(snps, rng)
    peaks = peak_rule.joined_peaks([peak_rule.block_peaks(x, reach) for x in blocks], reach)
    assert_array_equal(peaks.index, expected)
    segments = joined_segments([block_segments(x, peaks, True) for x in blocks], True)
    assert_array_equal(segments.number.repeat(segments.n_snps), apart[:, expected].argmin(axis=1))
    whole = summarise(snps, 0, np.append(segments.first, snps.size), True)
    for name, values in vars(whole).items():
        assert_array_equal(getattr(segments, name), values, name)


def test_a_shoulder_joins_its_peak_unless_a_study_rises_above_the_shadow():
    z = np.array([[6, 20, 3, 9, 3.5], [0.5, 1, 5, 0.2, 0.1]])
    peaks = snps_of(z, np.array([92, 100, 108, 200, 208]), np.array([0, 0, 0, 0, 1]))
    shadows = peak_rule.shadows_of(peaks, reach=1)
    assert shadows.is_shaded.tolist() == [True, False, True, False, False]
    assert shadows.parent.tolist() == [1, 1, 2, 3, 4]


@pytest.mark.parametrize(("n_studies", "signed"), [(2, True), (2, False), (3, True), (3, False)])
@pytest.mark.parametrize(("n_snps", "tolerance"), [(12, 1e-3), (400, 0.25)])
def test_a_segments_factor_is_the_mean_of_its_snps(n_studies, signed, n_snps, tolerance):
    rng = np.random.default_rng(1)
    z = rng.standard_normal((n_studies, n_snps))
    z[:, 3:9] += rng.uniform(2, 4, 6)
    snps = snps_of(z, signed=signed)
    noise = Noise(np.linspace(1, 1.3, n_studies), 0.3 + 0.7 * np.eye(n_studies))
    components, typical = Components.of(Hypothesis(n_studies, n_studies)), np.full(n_studies, 3.0)
    likelihood = Likelihood(components, typical, noise, np.ones(n_studies, "i1"), n_snps)
    (factors,) = likelihood.factors(summarise(snps, 0, np.array([0, n_snps]), signed))

    ways = [np.sign(z).T] if signed else 1 - 2 * np.array(list(np.ndindex((2,) * n_studies)))

    def density(covariance):
        return sum(multivariate_normal(cov=covariance).pdf(snps.z_sizes * way) for way in ways)

    expected = [
        np.mean(density(noise.covariance + effects) / density(noise.covariance))
        for effects in components.covariances(typical, noise)
    ]
    assert_allclose(factors.weighted.sum(axis=1)[0] / factors.null, expected, tolerance)


@pytest.mark.parametrize("signed", [True, False])
def test_the_noise_is_measured(signed):
    covariance = Noise(np.array([1.0, 1.4]), np.array([[1, 0.4], [0.4, 1]])).covariance
    z = np.random.default_rng(2).multivariate_normal([0, 0], covariance, 200_000).T
    segments = summarise(snps_of(z, signed=signed), 0, np.arange(0, 200_001, 100), signed)
    noise = measure_noise(segments.noise_sums, np.ones(segments.size), 2, signed)
    assert_allclose(noise.inflation, [1, 1.4], atol=0.02)
    assert noise.correlation[0, 1] == pytest.approx(0.4, abs=0.04)


def test_the_reach_is_that_of_the_blocks_of_ld():
    rng = np.random.default_rng(3)
    copies = rng.standard_normal((2, 4000)).repeat(20, axis=1)
    assert 16_000 < ld_reach(pair_sums(snps_of(copies, np.arange(80_000) * 1000), 80_000)) < 32_000


def test_a_qvalue_is_the_least_level_that_reports():
    local_fdr = np.random.default_rng(4).random(200).round(1) ** 3
    for value, qvalue in zip(local_fdr, qvalues(local_fdr), strict=True):
        mean, odds = local_fdr[local_fdr <= value].mean(), value / (1 - value + 1e-12)
        assert qvalue == pytest.approx(min(max(mean, odds / MOST_ODDS_OVER_Q), 1))
