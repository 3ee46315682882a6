from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

from cohim_xr import simulate
from cohim_xr.stats import anchors
from cohim_xr.stats.anchors import Claim
from cohim_xr.stats.grid import GRID
from cohim_xr.stats.question import Question
from cohim_xr.stats.runs import Runs, join
from tests.guard import slow


def find_anchors(p, claim, *, width=8, q=0.1, correlation=0.0, signs=None):
    tests = anchors.window_tests(claim, width, slow.coded(p), signs)
    counts, n_snps = anchors.count_windows(tests), p.shape[1]
    code = anchors.anchor_code(
        counts, claim, q, width=width, n_snps=n_snps, correlation=correlation
    )
    return anchors.anchors(tests, code, n_snps)


@pytest.mark.parametrize(("n_studies", "at_least"), [(2, 2), (3, 3), (3, 2), (5, 3), (5, 5)])
def test_anchors_equal_their_definition(n_studies, at_least):
    ds = simulate.linked(n_snps=3001, n_studies=n_studies, strength=4, shared=0.3, region_snps=64)
    p = np.where(np.random.default_rng(0).random(ds.pvalue.shape) < 0.02, np.nan, ds.pvalue)
    expected, _ = slow.anchors(p, at_least, width=8, q=0.1)
    assert expected.any()
    found = find_anchors(p, Claim(tuple(range(n_studies)), at_least))
    np.testing.assert_array_equal(found, expected)


def test_a_null_study_passes_at_its_level_whatever_the_other_shows():
    ds = simulate.linked(n_snps=128_000, strength=(12, 0), shared=1, specific=0, region_snps=16)
    tests = anchors.window_tests(Claim((0, 1), 2), 16, slow.coded(ds.pvalue.values), None)
    assert 0.02 < (GRID.largest_p[tests.window] <= 0.05).mean() <= 0.056


def test_correlated_noise_gives_anchors_unless_allowed_for():
    noise = {"n_snps": 8000, "shared": 0, "specific": 0, "noise_correlation": 0.7}
    runs = [simulate.linked(**noise, seed=seed).pvalue.values for seed in range(30)]
    with_any = [
        sum(find_anchors(p, Claim((0, 1), 2), q=0.05, correlation=rho).any() for p in runs)
        for rho in (0, 0.7)
    ]
    assert with_any[0] >= 15
    assert with_any[1] <= 3


def test_any_one_study_is_tested_at_the_bonferroni_level():
    p = np.full((2, 800), 0.5)
    for smallest, expected in [(0.9 * 0.1 / 1600, [7]), (1.1 * 0.1 / 1600, [])]:
        p[1, 7] = smallest
        assert np.flatnonzero(find_anchors(p, Claim((0, 1), 1))).tolist() == expected


def test_opposite_or_unknown_signs_anchor_nothing():
    p, signs = np.full((2, 64), 0.5), np.ones((2, 64), np.int8)
    p[:, [3, 20, 40, 60]] = 1e-9
    signs[:, 20], signs[0, 40], signs[1, 60] = -1, -1, 0
    found = find_anchors(p, Claim((0, 1), 2, same_sign=True), signs=signs)
    assert np.flatnonzero(found).tolist() == [3, 20]


@pytest.mark.parametrize("rho", [0, 0.4, 0.9])
def test_both_below_is_the_bivariate_normal_tail(rho):
    p = np.array([0.2, 0.01, 1e-4])
    corners = [
        sum(multivariate_normal(cov=[[1, r], [r, 1]]).cdf([z, z]) for r in (rho, -rho))
        for z in norm.ppf(p / 2)
    ]
    np.testing.assert_allclose(anchors.both_below(p, rho), 2 * np.array(corners), rtol=1e-4)


@pytest.mark.parametrize(
    ("question", "claim"),
    [
        (Question(3, 3, same_direction=True), Claim((0, 1, 2), 3, same_sign=True)),
        (Question(3, 2), Claim((0, 1, 2), 2)),
        (Question(3, 1, present=(0, 2), absent=(1,)), Claim((0, 2), 2)),
        (Question(4, 2, present=(0,), absent=(1,)), Claim((0, 2, 3), 2)),
    ],
)
def test_claim_is_the_part_that_small_p_values_attest(question, claim):
    assert Claim.of(question) == claim


@given(
    st.text("rrrAa..?", min_size=1, max_size=40),
    st.sets(st.integers(1, 39), max_size=3),
    st.sets(st.integers(1, 39)),
    st.integers(1, 4),
)
def test_runs_do_not_depend_on_blocks(snps, starts, cuts, width):
    """r is rejected, A also an anchor, a an anchor only, ? not measured."""
    masks = [np.isin(list(snps), list(on)) for on in ("rA", "rAa.", "Aa")]
    starts = np.array(sorted({0} | starts))
    edges = [0, *sorted(cut for cut in cuts if cut < len(snps) and cut % width == 0), len(snps)]
    blocks = [
        Runs(*(x[a:b] for x in masks), starts[(starts >= a) & (starts < b)] - a, width)
        for a, b in pairwise(edges)
    ]
    boundaries, n_kept = join([block.ends() for block in blocks])
    kept = np.concatenate([block.kept(*boundaries[i : i + 2]) for i, block in enumerate(blocks)])
    np.testing.assert_array_equal(kept, slow.anchored_runs(*masks, starts, width))
    assert n_kept == kept.sum()
