import numpy as np
import pytest
from scipy.stats import chi2, norm

from cohim_xr import simulate
from cohim_xr.stats.diagnostics import linkage, signal
from cohim_xr.stats.hmm.grid import GRID
from tests.guard.slow import coded


def segments_of(codes):
    return linkage.sample(codes, 0, codes.shape[1])


def histogram_of(z):
    return np.bincount(coded(2 * norm.sf(abs(z))[None])[0], minlength=GRID.missing)


def test_neighbour_correlation_skips_what_was_not_measured():
    p = simulate.linked(n_snps=10_000).pvalue.values[:1]
    sparse = np.full((1, 30_000), np.nan)
    sparse[:, ::3] = p
    sums = linkage.neighbour_sums(segments_of(coded(sparse)))[0]
    pairs = np.array([p[0, :-1], p[0, 1:]])
    expected = np.corrcoef(pairs[:, (pairs > 0.5).all(axis=0)])[0, 1]
    assert linkage.neighbour_correlation(sums).value == pytest.approx(expected, abs=0.005)


def excess_of(p):
    return linkage.flanked_excess(linkage.flank_sums(segments_of(coded(p[None])))[0])


def test_the_flanked_excess_skips_what_was_not_measured():
    p = simulate.linked(n_snps=10_000).pvalue.values[0]
    sparse = np.full(30_000, np.nan)
    sparse[::3] = p
    sums = linkage.flank_sums(segments_of(coded(sparse[None])))[0]
    for n_side, row in zip(linkage.FLANK_SNPS, sums, strict=True):
        least_mean = 0.5 + norm.isf(0.25) / (24 * n_side) ** 0.5
        flanked = [
            p[at]
            for at in range(n_side, p.size - n_side)
            if np.mean([*p[at - n_side : at], *p[at + 1 : at + 1 + n_side]]) > least_mean
        ]
        expected = np.mean(flanked) - max(p.mean(), 0.5)
        assert linkage.flanked_excess(row[None]).value == pytest.approx(expected, abs=0.002)
    assert excess_of(np.full(1000, np.nan)).score == excess_of(p[:2]).score == 0


def test_wide_flanks_see_linkage_that_is_weak_but_long():
    rng = np.random.default_rng(4)
    z = 0.2**0.5 * rng.standard_normal(600).repeat(50) + 0.8**0.5 * rng.standard_normal(30_000)
    assert excess_of(2 * norm.sf(abs(z))).score > 4


@pytest.mark.parametrize(("spread", "mean"), [(1, 0), (0.7, 0), (1, 1), (1, 5)])
def test_neither_runs_of_signal_nor_a_conservative_test_give_a_flanked_excess(spread, mean):
    rng = np.random.default_rng(3)
    means = mean * (rng.random(1000) < 0.5).repeat(20)
    scores = [excess_of(2 * norm.sf(abs(rng.normal(means, spread)))).score for _ in range(100)]
    assert np.mean(scores) < 0.8  # The larger of two standard normals has a mean of 0.56.
    assert np.std(scores) < 1.2


def test_a_large_genome_is_sampled_alike_whatever_its_blocks():
    index = np.arange(3_000_000, dtype=np.int32)[None]
    whole = linkage.sample(index, 0, index.size)
    blocks = [
        linkage.sample(index[:, offset : offset + 2**17], offset, index.size)
        for offset in range(0, index.size, 2**17)
    ]
    np.testing.assert_array_equal(np.concatenate(blocks, axis=1), whole)
    assert 400_000 < whole.size <= 2**19
    assert whole.max() > 2_998_000


@pytest.mark.parametrize("factor", [0.8, 1, 1.5])
def test_inflation_is_the_median_chi_square_over_the_nulls(factor):
    z = np.random.default_rng(1).normal(0, factor**0.5, 200_000)
    expected = np.median(z**2) / chi2.median(1)
    assert signal.inflation(histogram_of(z)) == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(("n_signals", "mean"), [(0, 0), (1, 8), (2000, 1)])
def test_one_strong_signal_or_many_weak_ones_are_noticed(n_signals, mean):
    z = np.random.default_rng(2).standard_normal(10_000)
    z[:n_signals] += mean
    assert (signal.signal_pvalue(histogram_of(z), 1) < 0.01) == (n_signals > 0)


def test_signals_of_one_strength_are_even():
    def density(mean):
        return -np.diff(norm.sf(norm.isf(GRID.largest_p[:-1]) - mean), append=0) / GRID.widths

    assert signal.unevenness(density(2), GRID) == pytest.approx(0, abs=1e-6)
    assert signal.unevenness((density(0.5) + density(5)) / 2, GRID) > 1
