import numpy as np
import pytest
import xarray as xr

from cohim_xr import InputError, simulate
from cohim_xr.simulate.long_genome import LongGenome


@pytest.fixture(scope="module")
def ds():
    return simulate.phenome(n_traits=72, n_snps=20_000, n_chroms=2)


def test_the_genome_has_the_asked_size_and_the_density_of_hapmap(ds):
    assert dict(ds.sizes) == {"study": 73, "snp": 20_000}
    assert ds.study.values[:2].tolist() == ["query", "trait001"]
    for chrom in (1, 2):
        pos = ds.pos.values[ds.chrom == chrom]
        assert pos.size == 10_000
        assert (np.diff(pos) > 0).all()
        assert 350 < pos.size / pos[-1] * 1e6 < 450


def test_the_truth_follows_from_the_ld(ds):
    causal = ds.causal_effect.values
    for piece in LongGenome(20_000, 2).pieces:
        for study in (0, 1, 2, 5, 63, 64, 72):
            own = causal[study, piece.snps]
            variants = np.flatnonzero(own)
            ld = piece.population.ld(variants)
            np.testing.assert_allclose(ds.effect[study, piece.snps], own[variants] @ ld, atol=1e-4)
            in_both = causal[0, piece.snps][variants] != 0
            is_true = (ld[in_both] ** 2 >= 0.1).any(axis=0)
            np.testing.assert_array_equal(ds.query_variant[study, piece.snps] >= 0, is_true)
    studies, snps = np.nonzero(ds.query_variant.values >= 0)
    named = ds.query_variant.values[studies, snps]
    assert causal[0, named].all()
    assert causal[studies, named].all()


def test_related_traits_share_variants_mostly_in_one_direction(ds):
    causal, related = ds.causal_effect.values, ds.related.values
    signs = np.sign(causal * causal[0])[:, causal[0] != 0]
    assert signs.shape[1] == 30
    assert set(ds.category.values[related]) == {"group A", "group B", "group C"}
    assert not signs[1:][~related[1:]].any()
    assert abs(signs[related]).mean() == pytest.approx(0.3, abs=0.06)
    directions = signs[related].sum(axis=1)
    assert 0.65 < abs(directions).sum() / abs(signs[related]).sum() < 0.95
    assert directions.min() < 0 < directions.max()


def test_traits_have_their_own_variants_at_very_different_rates(ds):
    counts = np.count_nonzero(ds.causal_effect.values[~ds.related.values][1:], axis=1)
    assert counts.max() > 5 * np.median(counts) > 0


@pytest.mark.parametrize("options", [{"shared": 0}, {"n_loci": 0}])
def test_nothing_need_be_shared(options):
    ds = simulate.phenome(n_traits=5, n_snps=2000, **options)
    assert (ds.query_variant[1:] == -1).all()


def test_overlap_inflation_and_gaps_are_as_asked():
    options = {"noise_correlation": 0.4, "inflation": 1.5, "missing": 0.2}
    ds = simulate.phenome(n_traits=10, n_snps=40_000, **options)
    noise = (ds.z - ds.effect).values
    assert np.nanvar(noise) == pytest.approx(1.5, abs=0.08)
    assert np.nanmean(noise[0] * noise[1:]) / 1.5 == pytest.approx(0.4, abs=0.06)
    assert not np.isnan(noise[0]).any()
    assert np.isnan(noise[1:]).mean() == pytest.approx(0.2, abs=0.01)
    for name in ("pvalue", "beta", "se"):
        np.testing.assert_array_equal(ds[name].isnull(), np.isnan(noise))


def test_effects_agree_with_z_and_errors_vary_by_snp_and_study(ds):
    np.testing.assert_allclose(ds.beta / ds.se, ds.z)
    assert ds.se[0].max() > 2 * ds.se[0].min()
    assert ds.se[:, 0].max() > 2 * ds.se[:, 0].min()


def test_a_seed_decides_the_data():
    first, again, other = (simulate.phenome(n_traits=2, n_snps=500, seed=x) for x in (1, 1, 2))
    xr.testing.assert_identical(first, again)
    assert (first.z != other.z).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_traits": 0}, "n_traits"),
        ({"n_snps": 59}, "at least 60"),
        ({"missing": 1.5}, "missing"),
        ({"inflation": 0}, "inflation"),
        ({"inflation": np.nan}, "inflation"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        simulate.phenome(**options)
