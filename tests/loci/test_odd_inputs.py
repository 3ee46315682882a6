"""Input that is no whole genome of exact p-values gives the right loci, or a warning of why not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.special import ndtr, ndtri
from scipy.stats import binom

import cohim_xr
from cohim_xr.blocks import source
from cohim_xr.cli import main
from cohim_xr.cli.answer import answer
from cohim_xr.schema import mlog10p_of
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.tied_pvalues import Ties, equivalent_z, find_ties
from tests.loci.genomes import REGION_SNPS, genome, score, with_signal

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")

SHARES = {"11": 0.06, "10": 0.06, "01": 0.06}
N_SNPS = 1000 * REGION_SNPS
SNPS = np.arange(N_SNPS)
INPUT_KINDS = {
    "rounded_pvalues",
    "placeholder_pvalues",
    "uneven_inflation",
    "little_genome",
    "sparse_snps",
    "short_scaffolds",
}


@cache
def simulated(seed=0, **null):
    ds, effects = genome(seed, SHARES, n_regions=N_SNPS // REGION_SNPS, **null)
    return ds, (effects != 0).all(axis=0)


def inflated():
    return simulated(inflation=1.3, correlation=0.3)[0]


@cache
def of_inflated():
    return inflated().cohim.find_loci()


@pytest.fixture(scope="module")
def t1d_ra(shared_data, tmp_path_factory):
    files = [shared_data / "studies" / "t1d_ra" / f"{name}.tsv.gz" for name in ("T1D", "RA")]
    return cohim_xr.ingest(files, tmp_path_factory.mktemp("t1d_ra") / "store.zarr").compute()


def rule(result):
    return result.cohim.summary()["locus_rule"]


def null_of(result):
    inflation = [study["inflation"] for study in rule(result)["studies"]]
    return [*inflation, rule(result)["pairs"][0]["noise_correlation"]]


def messages(result):
    return {x["kind"]: x["message"] for x in result.cohim.summary()["warnings"]}


def input_kinds(result):
    return messages(result).keys() & INPUT_KINDS


def printed(result):
    return answer(result, result.cohim.loci())


def with_p(ds, snps, p, studies=(1,)):
    ds = ds.copy(deep=True)
    for study in studies:
        ds.mlog10p.values[study, snps] = -np.log10(p)
    return ds


def scaled(ds, variance):
    z = -ndtri(10**-ds.mlog10p / 2) * np.sqrt(variance)
    return ds.assign(mlog10p=-np.log10(2 * ndtr(-z)).clip(max=0))


def in_runs(share, length, n_snps=N_SNPS):
    return (np.random.default_rng(1).random(n_snps) < share)[np.arange(n_snps) // length]


def rounded(ds, decimals):
    return ds.drop_vars("mlog10p").assign(pvalue=(10**-ds.mlog10p).round(decimals))


def ties_of(p):
    codes = source.code(np.asarray(p)[None], False, GRID)
    return find_ties(np.bincount(codes[0], minlength=GRID.missing)[None])[0][0]


def test_ordinary_input_gets_none_of_these_warnings():
    assert not input_kinds(of_inflated())
    assert rule(of_inflated())["reach_basis"] == "decay"
    assert "(measured)" in printed(of_inflated())


@pytest.mark.parametrize(("length", "p"), [(1, 1), (500, 1), (10_000, 1), (500, 0.5)])
def test_placeholders_change_neither_ld_nor_the_null(length, p):
    is_placeholder = in_runs(0.2, length)
    result = with_p(inflated(), is_placeholder, p).cohim.find_loci()
    assert input_kinds(result) == {"placeholder_pvalues"}
    assert f"at about p = {p})" in messages(result)["placeholder_pvalues"]
    assert rule(result)["reach"] == pytest.approx(rule(of_inflated())["reach"], rel=0.1)
    assert null_of(result) == pytest.approx(null_of(of_inflated()), abs=0.05)
    n_left = (~is_placeholder[of_inflated().cohim.loci().index]).sum()
    assert len(result.cohim.loci()) >= 0.85 * n_left


def discrete(ds):
    """Give some regions the p-values of an exact test of a few carriers."""
    rng, snps = np.random.default_rng(2), in_runs(0.3, 300)
    carriers = rng.integers(1, 9, snps.sum())
    cases = rng.binomial(carriers, 0.5)
    p = 2 * binom.cdf(np.minimum(cases, carriers - cases), carriers, 0.5)
    return with_p(ds, snps, p.clip(max=1))


@pytest.mark.parametrize(
    "change",
    [
        discrete,
        lambda ds: with_p(ds, in_runs(0.03, 500), 1),
        lambda ds: with_p(ds, ds.mlog10p.values[1] < np.log10(2), 1),
        lambda ds: scaled(ds, np.where(in_runs(0.2, 1000), 0.1, 1)),
        lambda ds: scaled(ds, np.where(ds.chrom % 2, 1, 0.2)),
    ],
)
def test_conservative_tests_do_not_stretch_the_ld_distance(change):
    reach = rule(change(inflated()).cohim.find_loci())["reach"]
    assert 0.5 < reach / rule(of_inflated())["reach"] < 2


@pytest.mark.parametrize("length", [1, 1000, N_SNPS // 5])
def test_inflated_snps_in_no_ld_are_named(length):
    clean = cohim_xr.simulate.linked(n_snps=N_SNPS, n_chroms=5)
    ds = clean = clean.assign(mlog10p=mlog10p_of(clean)).drop_vars(["pvalue", "z"], errors="ignore")
    snps = in_runs(0.5, length)
    for study, z in enumerate(np.random.default_rng(3).normal(0, 2**0.5, (2, snps.sum()))):
        ds = with_p(ds, snps, 2 * ndtr(-abs(z)), [study])
    result = ds.cohim.find_loci()
    assert "uneven_inflation" in input_kinds(result)
    assert 0.5 < rule(result)["reach"] / rule(clean.cohim.find_loci())["reach"] < 2


def test_inflation_that_differs_by_chromosome_is_named():
    ds = simulated()[0]
    result = scaled(ds, np.where((ds.chrom == 2) & (ds.study == "B"), 2, 1).T).cohim.find_loci()
    assert "differs between chromosomes in B." in messages(result)["uneven_inflation"]


def test_without_ld_uneven_inflation_is_not_taken_for_a_wide_signal():
    ds = genome(0, SHARES, n_regions=1000, decay=0)[0]
    result = scaled(ds, np.where(ds.chrom % 2, 1, 3)).cohim.find_loci()
    assert rule(result)["reach"] < 20_000


@pytest.mark.parametrize("length", [1, 500])
def test_placeholders_in_ra_leave_its_other_loci(t1d_ra, length):
    result = with_p(t1d_ra, in_runs(0.2, length, t1d_ra.sizes["snp"]), 1).cohim.find_loci()
    assert input_kinds(result) == {"placeholder_pvalues"}
    assert 90_000 < rule(result)["reach"] < 130_000
    assert len(result.cohim.loci()) >= 18


@pytest.mark.parametrize("decimals", [1, 2, 3, 4, 6])
def test_rounding_is_seen_however_zero_is_stored(decimals):
    p = (10 ** -inflated().mlog10p.values[0]).round(decimals)
    for stored in (p, p.astype("f4"), np.where(p > 0, p, p[p > 0].min() / 2)):
        assert ties_of(stored) == Ties(decimals, None, 0)


def test_other_ties_are_neither_rounding_nor_placeholders():
    p = 10 ** -inflated().mlog10p.values[0]
    z = -ndtri(p / 2)
    harmless = [
        np.where(p < 1e-20, 0, p),  # An underflow.
        np.where(p < 1e-4, p, p.round(4)),  # Small ones are exact.
        np.where(p > 0.5, 1, p),
        2 * ndtr(-z.round(1)),
        10 ** np.log10(p).round(1),
        np.array([float(f"{x:.2g}") for x in p]),
    ]
    assert [ties_of(values) for values in harmless] == [Ties(None, None, 0)] * len(harmless)


@pytest.mark.parametrize(("low", "high"), [(0, 0.05), (0, 5e-5), (0.005, 0.015)])
def test_an_intervals_z_overstates_no_effect(low, high):
    effects, bounds = np.linspace(0.1, 10, 100)[:, None], -ndtri(np.array([low, high]) / 2)
    tails = ndtr(effects - bounds) + ndtr(-effects - bounds)
    of_interval = (tails[:, 1] - tails[:, 0]) / (high - low)
    of_point = np.exp(-(effects[:, 0] ** 2) / 2) * np.cosh(effects[:, 0] * equivalent_z(low, high))
    assert (of_point <= of_interval).all()
    assert bounds[1] < equivalent_z(low, high) < bounds[0]


@pytest.mark.parametrize("decimals", [2, 3, 4])
def test_rounding_invents_neither_loci_nor_shared_samples(decimals):
    n_true = n_false = 0
    for seed in range(3):
        ds, is_true = simulated(seed)
        result = rounded(ds, decimals).cohim.find_loci()
        assert messages(result).keys() == {"rounded_pvalues"}
        assert f"A ({decimals} decimals" in messages(result)["rounded_pvalues"]
        n_true, n_false = np.add((n_true, n_false), score(result.cohim.loci(), is_true))
    assert n_false <= 0.07 * (n_true + n_false)
    assert n_true > 35 or decimals == 2


def test_a_run_of_zeros_is_led_from_its_midst():
    ds, centre = with_signal(simulated()[0], 500, [9, 9])
    leads = rounded(ds, 4).cohim.find_loci().cohim.loci().index
    assert abs(leads - centre).min() <= 2


def test_rounded_files_give_the_loci_of_a_rounded_dataset(tmp_path):
    ds = rounded(simulated()[0], 3).drop_vars("sign")
    for name in "AB":
        table = pd.DataFrame({"CHR": ds.chrom, "BP": ds.pos, "P": ds.pvalue.sel(study=name)})
        table.to_csv(tmp_path / f"{name}.csv", index=False, float_format="%.3f")
    files = [str(tmp_path / f"{name}.csv") for name in "AB"]
    run = CliRunner().invoke(main, ["run", *files, "--out", str(tmp_path / "out"), "--no-report"])
    assert "so 0 means p < 0.0005" in run.output
    loci = pd.read_csv(tmp_path / "out" / "loci.tsv", sep="\t")
    assert sorted(loci.pos) == sorted(ds.cohim.find_loci().cohim.loci().pos) != []


def test_ties_do_not_depend_on_blocks_or_the_order_of_studies(monkeypatch):
    ds = rounded(with_p(simulated()[0], in_runs(0.2, 500), 1), 4)
    monkeypatch.setattr("cohim_xr.stats.loci.ld_distance.decay_distance", lambda _: 20_000.0)
    whole = ds.cohim.find_loci().cohim.loci()
    monkeypatch.setattr(source, "BLOCK_SNPS", 4096)
    cut = ds.isel(study=[1, 0]).cohim.find_loci(memory=0).cohim.loci()
    assert cut.pos.tolist() == whole.pos.tolist() != []


@pytest.mark.parametrize(("decimals", "least"), [(4, 18), (3, 12), (2, 0)])
def test_rounded_t1d_and_ra_keep_their_null_and_their_clear_loci(t1d_ra, decimals, least):
    exact, result = t1d_ra.cohim.find_loci(q=0.2), rounded(t1d_ra, decimals).cohim.find_loci()
    assert messages(result).keys() - messages(exact).keys() == {"rounded_pvalues"}
    assert null_of(result) == pytest.approx(null_of(exact), abs=0.05)
    loci, known = result.cohim.loci(), exact.cohim.loci()
    assert len(loci) >= least
    away = [abs(known.pos[known.chrom == x.chrom] - x.pos) for x in loci.itertuples()]
    assert sum(not (distances < 1e6).any() for distances in away) <= 0.1 * len(loci)


def one_region(effects, n_snps=REGION_SNPS):
    ds, lead = with_signal(genome(0, {"11": 0}, n_regions=10)[0], 2, effects, decay=0.97)
    return ds.isel(snp=slice(lead - n_snps // 2, lead + n_snps // 2)), int(ds.pos[lead])


@pytest.mark.parametrize("n_snps", [200, 400])
def test_one_region_gives_its_locus(n_snps):
    ds, lead = one_region(-ndtri(np.array([1e-10, 2e-7]) / 2), n_snps)
    result = ds.cohim.find_loci()
    assert result.cohim.loci().pos.tolist() == [pytest.approx(lead, abs=10_000)]
    assert messages(result).keys() == {"little_genome"}
    assert null_of(result) == [1, 1, 0]
    assert rule(result)["reach"] >= 100_000
    assert "1.00 for A and 1.00 for B (assumed)" in printed(result)
    assert ds.cohim.fit().cohim.loci().pos.tolist() == result.cohim.loci().pos.tolist()


def test_one_region_of_one_study_gives_no_locus():
    assert one_region([8, 0], 200)[0].cohim.find_loci().cohim.loci().empty


def test_a_given_null_replaces_the_defaults():
    result = one_region([8, 8], 200)[0].cohim.find_loci(inflation={"A": 1.2}, noise_correlation=0.4)
    assert null_of(result) == pytest.approx([1.2, 1, 0.4])
    assert messages(result).keys() == {"little_genome"}


def test_regions_chosen_for_their_hits_keep_their_loci():
    ds, effects = genome(0, SHARES, n_regions=3000, spread=8, decay=0.96)
    has_hit = (ds.mlog10p.values.reshape(2, -1, REGION_SNPS) > 7.31).any(axis=(0, 2))
    region = np.arange(ds.sizes["snp"]) // REGION_SNPS
    ds = ds.assign_coords(chrom=("snp", region), pos=ds.pos + 10**7)
    result = ds.isel(snp=has_hit[region]).cohim.find_loci()
    is_true = (effects != 0).all(axis=0)[has_hit]
    n_true, n_false = score(result.cohim.loci(), is_true)
    assert "short regions around significant SNPs" in messages(result)["little_genome"]
    assert null_of(result) == [1, 1, 0]
    assert n_true > 0.85 * is_true.sum()
    assert n_false < 0.1 * n_true


def test_a_whole_genome_of_high_inflation_is_not_taken_for_chosen_regions():
    result = genome(0, {"11": 0}, inflation=6)[0].cohim.find_loci()
    assert not input_kinds(result)
    assert result.cohim.loci().empty


def test_three_regions_of_t1d_and_ra_give_their_loci(t1d_ra):
    centres = {1: 114_377_568, 2: 204_738_919, 19: 10_463_118}  # PTPN22, CTLA4 and TYK2.
    is_near = [(t1d_ra.chrom == c) & (abs(t1d_ra.pos - x) < 250_000) for c, x in centres.items()]
    result = t1d_ra.isel(snp=np.any(is_near, axis=0)).cohim.find_loci()
    assert messages(result).keys() == {"little_genome"}
    assert set(result.cohim.loci().chrom.astype(int)) == set(centres)


def test_sparse_snps_say_which_distance_is_used():
    ds = simulated()[0].isel(snp=slice(None, None, 50))
    result = ds.assign_coords(pos=ds.pos * 14).cohim.find_loci()
    assert input_kinds(result) == {"sparse_snps"}
    assert "none detected; the loci use 1.4 Mb, the mean distance between SNPs" in printed(result)


def test_a_signal_on_several_short_scaffolds_is_named():
    ds, lead = with_signal(simulated()[0], N_SNPS // REGION_SNPS - 1, [12, 12], decay=0.99)
    first = lead - REGION_SNPS // 2
    scaffold = xr.DataArray((SNPS - first) // 10, dims="snp")
    cut = ds.assign_coords(
        chrom=ds.chrom.where(scaffold < 0, 100 + scaffold),
        pos=ds.pos.where(scaffold < 0, 2000 * (1 + (SNPS - first) % 10)),
    )
    assert "on 10 scaffolds" in messages(cut.cohim.find_loci())["short_scaffolds"]
    assert not input_kinds(ds.cohim.find_loci())
