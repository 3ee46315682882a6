from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr.blocks.batch import tree_sum
from cohim_xr.stats import decide
from cohim_xr.stats.tally import Tally
from tests.core import slow

seeds = st.integers(0, 2**32 - 1)
# Irrational, so that no mean of rounded values equals a level and leaves the answer to rounding.
levels = st.sampled_from([1e-5 * np.e, 0.01 * np.e, 0.02 * np.pi, 0.1 * np.pi])
limits = st.sampled_from([(4, 4), (60, 16), (2**17, 2**12)])


class InPieces:
    def __init__(self, pair_rlis):
        self.n_snps, self._pieces = pair_rlis.shape[1], np.array_split(pair_rlis, 3, axis=1)

    def tally(self, windows):
        return [
            window and tree_sum(Tally.of(piece[at].copy(), window) for piece in self._pieces)
            for at, window in enumerate(windows)
        ]

    def count_common(self, thresholds):
        return sum(decide.count_common(piece, thresholds) for piece in self._pieces)


def random_rlis(rng, n_pairs, n_snps):
    """Return rLIS that are partly shared between pairs, often with ties, zeros and ones."""
    shared = rng.normal(rng.uniform(-3, 6), rng.uniform(1, 30), n_snps)
    own = rng.normal(rng.uniform(-3, 1, (n_pairs, 1)), rng.uniform(0, 6), (n_pairs, n_snps))
    rlis = 1 / (1 + np.exp(-shared - own))
    return rlis.round(rng.choice([1, 3, 300]))


@settings(max_examples=150)
@given(seeds, levels, limits)
def test_step_up_equals_the_sorted_rule(seed, q, limit):
    rng = np.random.default_rng(seed)
    rlis = random_rlis(rng, 1, rng.integers(3, 3000))
    with patch.multiple(decide, MAX_EXACT=limit[0], MAX_LEVELS=limit[1]):
        cut = decide.step_up(InPieces(rlis), q)
    values, (rejected,) = slow.evalues(rlis, np.ones(1), q)
    assert_array_equal(rlis[0] <= cut.thresholds[0], rejected)
    assert cut.n_common == rejected.sum()
    assert_allclose(rejected * cut.evalue, values, rtol=1e-10)


@settings(max_examples=100)
@given(seeds, levels, limits, st.sampled_from([3, 6]))
def test_e_bh_and_its_level_equal_the_sorted_rule(seed, q, limit, n_pairs):
    rng = np.random.default_rng(seed)
    rlis, null_shares = random_rlis(rng, n_pairs, 90), rng.uniform(0.7, 1, n_pairs)
    with patch.multiple(decide, MAX_EXACT=limit[0], MAX_LEVELS=limit[1]):
        cut = decide.pairwise_e_bh(InPieces(rlis), null_shares, q)
    level = slow.pairwise_level(rlis, null_shares, q)
    assert cut.qualifies == (level is not None)
    assert cut.level == pytest.approx(level or q, rel=1e-9)
    values, _ = slow.evalues(rlis, null_shares, level or q)
    common = (rlis <= cut.thresholds[:, None]).all(axis=0)
    assert_allclose(common * cut.evalue, values, rtol=1e-9)
    assert_array_equal(common & cut.rejects, slow.e_bh(values, q))


def test_tied_values_enter_together():
    rlis = np.array([[0.0, 0.09, 0.09, 0.09, 0.5]])
    assert decide.step_up(InPieces(rlis), 0.05).n_common == 4
