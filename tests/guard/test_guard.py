import numpy as np
import pytest
import xarray as xr

import cohim_xr
from cohim_xr import simulate
from cohim_xr.blocks import source
from tests.guard import slow
from tests.guard.fitting import fit, select, warned


@pytest.fixture(scope="module")
def linked():
    return simulate.linked(n_snps=20_000, shared=0.2, n_chroms=3)


@pytest.mark.parametrize("q", [0.01, 0.1])
def test_reject_equals_its_definition(q):
    ds = simulate.linked(n_snps=6000, shared=0.3, region_snps=100, n_chroms=4, seed=1)
    ds.pvalue.values[0, np.random.default_rng(0).random(6000) < 0.02] = np.nan
    result = select(fit(ds, signs=True), q=q)
    guard = result.cohim.summary()["guard"]
    p, width = ds.pvalue.values, guard["window_snps"]
    anchors, supported = slow.anchors(p, 2, width, q, guard["noise_correlation"])
    starts = np.flatnonzero(np.diff(ds.chrom, prepend=0))
    candidates, measured = result.reject_hmm.values & supported, ~np.isnan(p).any(axis=0)
    expected = slow.anchored_runs(candidates, measured, anchors, starts, width)
    assert 0 < expected.sum() < result.reject_hmm.sum()
    np.testing.assert_array_equal(result.reject, expected)
    assert guard["n_removed"] == result.reject_hmm.sum() - expected.sum()


def test_the_guard_changes_only_reject(linked):
    auto, off = fit(linked), fit(linked, guard="off")
    names = ["reject_hmm", "rlis", "evalue"]
    xr.testing.assert_equal(auto[names], off[names])
    np.testing.assert_array_equal(off.reject, off.reject_hmm)
    np.testing.assert_array_equal(select(off, guard="auto").reject, auto.reject)
    assert "turned off, although" in off.cohim.summary()["guard"]["reason"]


def test_auto_leaves_the_papers_model_alone_and_on_does_not():
    ds = simulate.paper("calibration")
    auto, on = fit(ds), fit(ds, guard="on")
    np.testing.assert_array_equal(auto.reject, auto.reject_hmm)
    assert 0 < on.reject.sum() < auto.reject.sum()


def test_chunks_and_blocks_change_nothing(linked, monkeypatch):
    whole = fit(linked, signs=True)
    monkeypatch.setattr(source, "BLOCK_SNPS", 1024)
    cut = fit(linked.chunk(snp=777, study=1), signs=True, parameters=whole)
    assert (whole.reject[1023::1024].values[:19] & whole.reject[1024::1024].values).any()
    np.testing.assert_array_equal(cut.reject, whole.reject)
    assert cut.cohim.loci().n_snps.tolist() == whole.cohim.loci().n_snps.tolist()
    ours, theirs = (result.cohim.summary()["guard"] for result in (cut, whole))
    assert ours.pop("noise_correlation") == pytest.approx(theirs.pop("noise_correlation"))
    assert ours == theirs


def test_an_anchor_does_not_vouch_for_a_whole_chromosome():
    ds = simulate.linked(n_snps=25_600, shared=0.02, specific=0, strength=8)
    lax = select(fit(ds), q=0.99)
    assert lax.reject_hmm.mean() > 0.99
    assert 0 < lax.reject.mean() < 0.3


def test_the_result_says_what_the_guard_cannot_vouch_for():
    result = fit(simulate.linked(n_snps=20_000, n_studies=3), model="joint", at_least=2)
    assert "guard_cannot_vouch" not in warned(result)
    with pytest.warns(cohim_xr.CohimWarning) as caught:
        absent = result.cohim.select(where={"study1": True, "study2": True, "study3": False})
    assert sum("cannot vouch" in str(warning.message) for warning in caught) == 1
    parts = absent.cohim.summary()["guard"]["cannot_vouch"]
    assert parts == ["that a SNP is not associated in study3"]
    named = select(result, at_least=2, where={"study1": True})
    assert "include study1" in named.cohim.summary()["guard"]["cannot_vouch"][0]
