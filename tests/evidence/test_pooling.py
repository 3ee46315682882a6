from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from cohim_xr import CohimWarning, InputError, ingest, write_results
from cohim_xr.results.evidence.pooling import pooling_correlation
from cohim_xr.stats.effect_evidence import z_of_p
from cohim_xr.stats.meta_analysis import pool
from cohim_xr.storage import save_sumstats
from tests.cli.invoking import cohim_xr, refused
from tests.evidence.studies import fit, studies
from tests.loci.genomes import genome
from tests.real_studies import MICE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def fitted(n_studies=2, scale="linear"):
    return fit(studies(n_studies, scale))


def rescaled(result, factor):
    factors = xr.DataArray([1, factor], dims="study")
    return result.assign(beta=result.beta * factors, se=result.se * factors)


def test_pooled_effects_are_plinks_to_its_digits():
    expected = pd.read_csv(Path(__file__).with_name("plink_answers.tsv"), sep="\t", comment="#")
    loci = fitted(3, "log odds").cohim.loci(meta=True)
    assert loci.snp_id.tolist() == expected.SNP.tolist()
    assert [float(f"{p:.4g}") for p in loci.p_meta] == pytest.approx(expected.P, rel=1e-12, abs=0)
    assert_allclose(loci[["beta_meta", "p_het"]].round(4), expected[["BETA", "Q"]])
    assert_allclose(2 * stats.norm.sf(abs(loci.beta_meta / loci.se_meta)), loci.p_meta)


def test_with_shared_samples_both_tests_keep_their_level():
    correlation = np.array([[1, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]])
    rng, se = np.random.default_rng(0), np.tile([1.0, 2.0, 0.5], (20_000, 1))
    beta = se * rng.multivariate_normal(np.zeros(3), correlation, len(se))
    beta[::2, 2] = np.nan
    pooled = pool(beta, se, correlation)
    for p in (10**-pooled.mlog10p, pooled.p_heterogeneity):
        assert stats.kstest(p, "uniform").pvalue > 0.001
    assert (pool(beta, se, np.eye(3)).mlog10p > -np.log10(0.05)).mean() > 0.06


def test_one_study_is_not_pooled_and_a_huge_z_keeps_its_p():
    pooled = pool(np.array([[1, np.nan], [100, 100]]), np.ones((2, 2)), np.eye(2))
    assert np.isnan(pooled.beta[0])
    assert pooled.mlog10p[1] == pytest.approx(4345.19, abs=0.01)


def test_pooling_is_least_squares_on_whitened_effects():
    result = fit(studies(3, correlation=0.12))
    correlation = np.eye(3)
    pairs = result.cohim.summary()["locus_rule"]["pairs"]
    correlation[np.tril_indices(3, -1)] = [pair["noise_correlation"] for pair in pairs]
    assert correlation[1, 0] > 0.05
    for _, row in result.cohim.loci(meta=True).iterrows():
        beta, se = (row.filter(regex=f"^{name}_.$").to_numpy(float) for name in ("beta", "se"))
        root = se[:, None] * np.linalg.cholesky(correlation)
        ones, effects = np.linalg.solve(root, np.ones((3, 1))), np.linalg.solve(root, beta)
        (mean,), (cochran_q,), _, (norm,) = np.linalg.lstsq(ones, effects)
        expected = mean, 1 / norm, 2 * stats.norm.sf(abs(mean) * norm), stats.chi2.sf(cochran_q, 2)
        assert_allclose(row[["beta_meta", "se_meta", "p_meta", "p_het"]].tolist(), expected)


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
def test_a_correlation_too_slight_for_a_warning_keeps_the_level_too():
    ds, _ = genome(0, {"11": 0}, correlation=0.12, decay=0.5)
    result = ds.cohim.find_loci()
    assert not result.cohim.summary()["diagnostics"]["pairs"][0]["shared_samples"]
    z = (z_of_p(ds.mlog10p.values) * ds.sign.values).T
    pooled = pool(z, np.ones_like(z), pooling_correlation(result))
    for p in (10**-pooled.mlog10p, pooled.p_heterogeneity):
        assert (p < 0.05).mean() == pytest.approx(0.05, abs=0.004)


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
def test_the_hdl_of_related_mice_is_pooled_with_their_correlation(shared_data, tmp_path):
    files = [shared_data / file for file in MICE["HDL"]]
    ds = ingest(files, tmp_path / "mice.zarr")
    for correlation, expected in [(0, 8.6e-31), (0.23, 2.2e-25), ("auto", 9.2e-26)]:
        (p,) = ds.cohim.find_loci(noise_correlation=correlation).cohim.loci(meta=True).p_meta
        assert p == pytest.approx(expected, rel=0.1, abs=0)


def test_the_correlation_is_used_if_given_or_found():
    assert pooling_correlation(fitted()).tolist() == [[1, 0], [0, 1]]
    assert pooling_correlation(fit(studies(correlation=0.5)))[0, 1] == pytest.approx(0.5, abs=0.1)
    given = fit(studies(3), noise_correlation={("C", "A"): 0.1})
    turned = given.isel(study=[2, 0, 1]).assign_coords(study=["x", "y", "z"])
    assert pooling_correlation(turned).tolist() == [[1, 0.1, 0], [0.1, 1, 0], [0, 0, 1]]
    loci = fit(studies(), noise_correlation=0.3).cohim.loci(meta=True)
    a, b = loci.se_A**2, loci.se_B**2
    shared = 0.3 * loci.se_A * loci.se_B
    expected = ((b - shared) * loci.beta_A + (a - shared) * loci.beta_B) / (a + b - 2 * shared)
    assert_allclose(loci.beta_meta, expected)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: x.drop_vars("se"), "none for A and B"),
        (lambda x: x.assign(beta=x.beta.where(x.study == "A")), "none for B"),
        (lambda x: x.assign_coords(effect_scale=("study", ["log odds", "unstated"])), "--scale"),
        (lambda x: x.assign_coords(effect_scale=("study", ["log odds", "linear"])), "one trait"),
        (lambda x: rescaled(x, 1 / 6.5), r"deviation of [01].* in B and of 6\.\d+ in A"),
        (lambda x: x.assign_coords(study=["A", "meta"]), "another name"),
        (lambda x: x.assign_coords(study=["het", "B"]), "another name"),
    ],
)
def test_what_cannot_be_pooled_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        change(fitted()).cohim.loci(meta=True)
    assert len(change(fitted()).cohim.loci())


def test_doubtful_units_and_leads_get_a_warning():
    with pytest.warns(CohimWarning, match="different units"):
        rescaled(fitted(), 2.54).cohim.loci(meta=True)
    with pytest.warns(CohimWarning, match=r"times in B \(\d loci"):
        rescaled(fitted(), 10).drop_vars("n").cohim.loci(meta=True)
    result = fitted(3).copy(deep=True)
    result["se"].values[2, result.cohim.loci().index[0]] = np.nan
    with pytest.warns(CohimWarning) as caught:
        first, second = result.cohim.loci(meta=True).head(2).itertuples()
    assert (first.meta_studies, second.meta_studies) == ("A,B", "A,B,C")
    assert any("pooled without C" in str(warning.message) for warning in caught)
    assert first.se_meta == pytest.approx((first.se_A**-2 + first.se_B**-2) ** -0.5)


def test_the_command_pools_or_refuses_before_the_fit(tmp_path):
    save_sumstats(studies(), tmp_path / "good.zarr")
    save_sumstats(studies().drop_vars("beta"), tmp_path / "bad.zarr")
    done = cohim_xr("fit", tmp_path / "good.zarr", "--meta", "--no-report", "--out", tmp_path / "a")
    assert "pp_same_variant" in done.stdout
    table = pd.read_csv(tmp_path / "a" / "loci.tsv", sep="\t")
    assert_allclose(table.beta_meta, fitted().cohim.loci(meta=True).beta_meta)
    message = refused("fit", tmp_path / "bad.zarr", "--meta", "--out", tmp_path / "b")
    assert "standard errors" in message
    with pytest.raises(InputError, match="standard errors"):
        write_results(fitted().drop_vars("se"), tmp_path / "b", meta=True)
    assert not (tmp_path / "b").exists()
