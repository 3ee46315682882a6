import numpy as np
import pytest
import xarray as xr

from cohim_xr import InputError, simulate


@pytest.fixture(scope="module")
def genotypes():
    founders = np.random.default_rng(0).binomial(2, 0.4, size=(40, 90))
    return np.repeat(founders, 5, axis=0).astype(float)


def test_noise_is_standard_normal_with_ld_and_the_stated_overlap():
    z = simulate.linked(shared=0, specific=0, noise_correlation=0.4).z.values
    np.testing.assert_allclose(z.std(axis=1), 1, atol=0.05)
    assert np.corrcoef(z)[0, 1] == pytest.approx(0.4, abs=0.05)
    assert np.corrcoef(z[0, 1:] ** 2, z[0, :-1] ** 2)[0, 1] > 0.1


def test_regions_have_the_stated_shares_and_strength():
    ds = simulate.linked(n_snps=25_600, n_studies=3, strength=[4, 5, 6], shared=0.1, specific=0.2)
    peaks = abs(ds.effect.values).reshape(3, 100, 256).max(axis=-1)
    n_causal = (peaks > 0).sum(axis=0)
    assert ((n_causal == 3).sum(), (n_causal == 0).sum()) == (10, 70)
    np.testing.assert_allclose(peaks[:, n_causal == 3].T, [[4, 5, 6]] * 10, rtol=1e-5)
    np.testing.assert_array_equal(ds.replicable, (n_causal == 3)[ds.region])


def test_lazy_data_equal_those_in_memory():
    lazy = simulate.linked(n_snps=3000, n_chroms=2, lazy=True)
    xr.testing.assert_identical(lazy.compute(), simulate.linked(n_snps=3000, n_chroms=2))


def test_snps_in_perfect_ld_share_their_z(genotypes):
    z = simulate.from_genotypes(genotypes, shared=0.5, region_snps=20).z.values.reshape(2, 40, 5)
    np.testing.assert_allclose(z - z[..., :1], 0, atol=1e-5)
    assert abs(z).max() > 4


def test_a_list_of_arrays_gives_one_region_each(genotypes):
    ds = simulate.from_genotypes([genotypes[:30], genotypes[30:, :50]])
    assert np.bincount(ds.region).tolist() == [30, 170]


def test_only_snps_that_do_not_vary_are_missing(genotypes):
    genotypes = genotypes.copy()
    genotypes[3], genotypes[7], genotypes[9, :5] = 0.3, np.nan, np.nan
    missing = simulate.from_genotypes(genotypes, shared=0.5).pvalue.isnull().any("study")
    assert np.flatnonzero(missing).tolist() == [3, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"genotypes": [0, 1, 2]}, "as \\(snp, sample\\)"),
        ({"shared": 0.7, "specific": 0.7}, "keep their sum"),
        ({"noise_correlation": 2}, "between 0 and 1"),
        ({"n_studies": 1}, "at least 2"),
    ],
)
def test_bad_options_are_named(genotypes, options, message):
    with pytest.raises(InputError, match=message):
        simulate.from_genotypes(**{"genotypes": genotypes} | options)
