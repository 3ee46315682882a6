"""What must hold of the loci whatever the rule."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import cohim_xr
from cohim_xr.blocks import source
from tests.loci.genomes import genome

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")

SHARES = {"11": 0.3, "10": 0.05, "01": 0.05}


@cache
def data():
    return genome(0, SHARES, inflation=1.2, correlation=0.2)[0]


@cache
def result():
    return data().cohim.fit()


def refit(ds, **options):
    return ds.cohim.fit(parameters=result(), **options)


def test_a_qvalue_is_the_least_q_at_which_a_locus_is_reported():
    wide = result().cohim.select(q=0.3).cohim.loci()
    for q in (1e-4, 0.05, wide.qvalue.median()):
        loci = result().cohim.select(q=q).cohim.loci()
        assert_array_equal(loci.qvalue, wide.qvalue[wide.qvalue <= q])
        assert_array_equal(loci.locus, np.arange(len(loci)) + 1)
    assert len(wide) > len(result().cohim.loci())


def test_the_guard_keeps_the_papers_discoveries_within_the_loci():
    fitted, loci = result().compute(), result().cohim.loci()
    assert_array_equal(fitted.reject, fitted.reject_hmm & (fitted.locus > 0))
    assert_array_equal(fitted.locus[loci.index], loci.locus)
    assert loci.n_snps.sum() == fitted.reject.sum() == fitted.cohim.summary()["n_reject"]
    for locus in loci.itertuples():
        inside = fitted.pos[fitted.locus == locus.locus]
        assert (inside.min(), inside.max()) == (locus.start, locus.end)
    snps = fitted.cohim.discoveries()
    assert_array_equal(snps.carried, snps[["p_A", "p_B"]].max(axis=1) > 0.05)
    assert 0 < snps.carried.sum() < len(snps)


@pytest.mark.parametrize("n_dropped", [1, 37, 64])
def test_dropping_the_first_snps_keeps_the_leads(n_dropped):
    leads = refit(data().isel(snp=slice(n_dropped, None))).cohim.loci().pos
    assert result().cohim.loci().pos.isin(leads).mean() >= 0.97


@pytest.mark.parametrize(
    "change",
    [
        lambda ds: ds.isel(snp=np.argsort(-ds.chrom.values, kind="stable")),
        lambda ds: ds.isel(study=[1, 0]),
        lambda ds: ds.assign(sign=ds.sign * xr.DataArray([1, -1], dims="study")),
        lambda ds: ds.assign(sign=ds.sign * (1 - 2 * (ds.pos % 2))),
        lambda ds: ds.chunk(snp=777, study=1),
    ],
)
def test_order_alleles_and_chunks_change_nothing(change):
    ours, theirs = (x.cohim.loci().sort_values("pos") for x in (refit(change(data())), result()))
    assert_array_equal(ours[["pos", "start", "end"]], theirs[["pos", "start", "end"]])
    assert_allclose(ours.qvalue, theirs.qvalue, rtol=1e-2, atol=1e-9)


@pytest.mark.parametrize("factor", [1 / 64, 1024])
def test_the_unit_of_position_changes_nothing(factor):
    scaled = refit(data().assign_coords(pos=data().pos * factor))
    assert_array_equal(scaled.cohim.loci().index, result().cohim.loci().index)


def test_loci_go_on_across_blocks(monkeypatch):
    monkeypatch.setattr("cohim_xr.stats.loci.ld_distance.decay_distance", lambda _: 20_000.0)
    whole = refit(data()).compute()
    monkeypatch.setattr(source, "BLOCK_SNPS", 64)
    cut = refit(data(), memory=0).compute()
    assert (whole.locus.values[63:-1:64] * whole.locus.values[64::64]).any()
    pd.testing.assert_frame_equal(cut.cohim.loci(), whole.cohim.loci())
    assert_array_equal(cut.locus, whole.locus)


def test_missing_values_signs_and_positions_lose_few_loci():
    ds, rng = data().copy(deep=True), np.random.default_rng(1)
    ds.mlog10p.values[0, rng.random(ds.sizes["snp"]) < 0.05] = np.nan
    ds.sign.values[1, rng.random(ds.sizes["snp"]) < 0.1] = 0
    ds = ds.assign_coords(pos=ds.pos.where(rng.random(ds.sizes["snp"]) > 0.01))
    loci = refit(ds).cohim.loci()
    assert len(loci) == pytest.approx(len(result().cohim.loci()), rel=0.1)
    assert loci[["p_A", "p_B"]].notna().all(axis=None)


def used(fitted):
    rule = fitted.cohim.summary()["locus_rule"]
    return [x["inflation"] for x in rule["studies"]] + [rule["pairs"][0]["noise_correlation"]]


def test_inflation_and_shared_samples_are_measured_beneath_the_signal():
    assert_allclose(used(result()), [1.2, 1.2, 0.2], atol=0.1)


@pytest.mark.parametrize(
    ("inflation", "correlation"),
    [
        ([1.5, 2.0], 0.5),
        ({"B": 2.0, "A": 1.5}, {("B", "A"): 0.5}),
        (pd.Series({"B": 2.0, "A": 1.5}), np.array([[1, 0.5], [0.5, 1]])),
    ],
)
def test_given_values_are_used_and_kept(inflation, correlation):
    strict = refit(data(), inflation=inflation, noise_correlation=correlation)
    assert used(strict) == [1.5, 2.0, 0.5]
    assert len(strict.cohim.loci()) < len(result().cohim.loci())
    xr.testing.assert_equal(strict.reject_hmm, result().reject_hmm)
    renamed = strict.assign_coords(study=["x", "y"]).isel(study=[1, 0])
    assert used(renamed.cohim.select(q=0.01)) == [2.0, 1.5, 0.5]
    assert used(strict.cohim.select(inflation="auto", noise_correlation="auto")) == used(result())


@pytest.mark.parametrize(
    "option",
    [
        *({"inflation": x} for x in (0, np.nan, True, "high", [1.1], {"C": 1.1})),
        *({"noise_correlation": x} for x in (1, {"A": 0.1}, {("A", "A"): 0.1}, [[1, 0], [0.3, 1]])),
    ],
)
def test_bad_values_are_refused_by_name(option):
    with pytest.raises(cohim_xr.InputError, match=f"^{next(iter(option))}"):
        data().cohim.fit(**option)


def test_a_locus_needs_no_discovery(tmp_path):
    blind = cohim_xr.Parameters(transition=np.full((4, 4), 0.25), densities=[np.ones_like] * 2)
    data().cohim.fit(parameters=blind).cohim.save(tmp_path / "result.zarr")
    saved = cohim_xr.open_result(tmp_path / "result.zarr")
    loci = saved.cohim.loci()
    assert not saved.reject.any()
    assert_array_equal(loci.qvalue, result().cohim.loci().qvalue)
    assert ((loci.n_snps == 0) & (loci.start <= loci.pos) & (loci.pos <= loci.end)).all()
    part = saved.isel(snp=(saved.chrom == 3).values).cohim.loci()
    pd.testing.assert_frame_equal(part, loci[loci.chrom == 3])
    with pytest.warns(cohim_xr.CohimWarning, match="leaves out"):
        assert saved.cohim.loci(gap=1000).empty


def test_without_ld_a_run_is_one_locus_and_chance_hits_are_few():
    counts = []
    for seed in range(10):
        p = np.random.default_rng(seed).random((2, 20_000))
        p[:, 7000:7200] *= 1e-3
        fitted = xr.Dataset({"pvalue": (("study", "snp"), p)}).cohim.fit()
        loci = fitted.cohim.loci()
        assert ((loci.start <= 7005) & (loci.end >= 7195)).sum() == 1
        counts.append(len(loci))
    assert sum(counts) <= 11


def warned(fitted):
    return [warning["kind"] for warning in fitted.cohim.summary()["warnings"]]


def test_a_given_correlation_that_the_data_contradict_is_named():
    assert "given_noise" in warned(refit(data(), noise_correlation=-0.2))
    assert "given_noise" not in warned(refit(data(), noise_correlation=0.2))


@pytest.mark.parametrize("unit", [10**6, 10**12])
def test_coarse_positions_give_way_to_counting(unit):
    coarse = refit(data().assign_coords(pos=data().pos // unit))
    assert "tied_positions" in warned(coarse)
    assert_array_equal(coarse.locus, refit(data().drop_vars("pos")).locus)


def test_a_few_strong_loci_do_not_predict_weak_ones():
    n_true = n_false = 0
    for seed in range(12):
        ds = cohim_xr.simulate.linked(n_snps=100_000, strength=5, seed=seed)
        is_true = ds.replicable.values[ds.cohim.fit(max_iter=2).cohim.loci().index]
        n_true, n_false = n_true + is_true.sum(), n_false + (~is_true).sum()
    assert n_true > 200
    assert n_false <= 0.06 * (n_true + n_false)
