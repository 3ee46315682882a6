import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import cohim_xr
from cohim_xr import CohimWarning, InputError, simulate
from tests.core import slow


def test_two_studies_are_decided_by_algorithm_1(two, block_snps):
    block_snps(1000)
    result = two.cohim.fit(q=0.1).compute()
    values, (rejected,) = slow.evalues(result["pair_rlis"].values, np.ones(1), 0.1)
    assert rejected.any()
    assert_array_equal(result["reject_hmm"], rejected)
    assert_allclose(result["evalue"], values)


def test_three_studies_are_decided_by_algorithm_2(three, block_snps):
    block_snps(1000)
    result = three.cohim.fit(q=0.1).compute()
    rlis, null_shares = result["pair_rlis"].values, 1 - result["stationary"].values[:, 3]
    values, _ = slow.evalues(rlis, null_shares, slow.pairwise_level(rlis, null_shares, 0.1))
    assert result["reject_hmm"].any()
    assert_array_equal(result["reject_hmm"], slow.e_bh(values, 0.1))
    assert_allclose(result["evalue"], values)
    assert_array_equal(result["rlis"], rlis.max(axis=0))
    assert_allclose(rlis[1], three.isel(study=[0, 2]).cohim.fit()["rlis"], atol=1e-12)


def test_a_pair_that_shares_far_more_than_the_rest_is_named():
    stationary = [0.59, 0.002, 0.002, 0.002, 0.002, 0.002, 0.38, 0.02]
    ds = simulate.markov(stationary=stationary, n_snps=20_000, mean=4, seed=0)
    with pytest.warns(CohimWarning, match="'study1' and 'study2' share.*joint"):
        assert not ds.cohim.fit()["reject"].any()
    assert ds.cohim.fit(model="joint")["reject"].any()


@pytest.mark.parametrize("model", ["pairwise", "joint"])
def test_select_equals_a_new_fit_also_after_saving(three, tmp_path, model):
    result, expected = (three.cohim.fit(q=q, model=model) for q in (0.05, 0.002))
    xr.testing.assert_identical(result.cohim.select(q=0.002).compute(), expected.compute())
    result.cohim.save(tmp_path / "result.zarr")
    again = cohim_xr.open_result(tmp_path / "result.zarr").cohim.select(q=0.002)
    for name in ("rlis", "evalue", "reject_hmm", "reject"):
        assert_array_equal(again[name], expected[name])
    assert again.cohim.summary() == expected.cohim.summary()


def test_select_refuses_what_is_no_whole_result(two):
    with pytest.raises(InputError, match="only a part"):
        two.cohim.fit().isel(snp=slice(1000)).cohim.select(q=0.1)
    for method in ("select", "discoveries", "summary"):
        with pytest.raises(InputError, match=r"Call ds\.cohim\.fit"):
            getattr(two.cohim, method)()


def test_the_table_and_summary_agree_with_the_arrays(two, block_snps):
    block_snps(200)
    result = two.cohim.fit()
    table, rows = result.cohim.discoveries(), np.flatnonzero(result["reject"])
    assert_array_equal(table.index, rows)
    for name in ("chrom", "pos", "rlis", "evalue"):
        assert_array_equal(table[name], result[name][rows])
    assert_array_equal(table[["p_study1", "p_study2"]].T, two["pvalue"][:, rows])
    summary = json.loads(json.dumps(result.cohim.summary(), allow_nan=False))
    assert summary["n_reject"] == rows.size > 0
    assert summary["threshold"] == table["rlis"].max()


def test_no_discoveries_give_an_empty_table_with_the_same_columns(two):
    result = two.cohim.fit()
    table = result.cohim.select(q=1e-30).cohim.discoveries()
    assert table.empty
    assert list(table) == list(result.cohim.discoveries())
