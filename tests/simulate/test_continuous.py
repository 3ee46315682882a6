import numpy as np
import pytest
import xarray as xr

from cohim_xr import InputError, simulate
from cohim_xr.simulate.population import LONG_LD_BP, chromosomes

NO_LOCI = {"n_shared": 0, "n_specific": 0}


def causal_variants(ds):
    """Return their indices, and their effects as (study, variant)."""
    variants = np.flatnonzero(ds.causal_effect.values.any(axis=0))
    return variants, ds.causal_effect.values[:, variants]


def ld_matrix(chromosome):
    """The founders' correlation, times the chance of no crossover in 100 generations."""
    morgans = abs(np.subtract.outer(chromosome.step, chromosome.step)) / 1000
    return np.corrcoef(chromosome.alleles) * np.exp(-100 * morgans)


def mean_r2(chromosome, snps, least_bp, most_bp):
    distance = abs(chromosome.pos[snps, None] - chromosome.pos)
    return (chromosome.ld(snps)[(distance >= least_bp) & (distance < most_bp)] ** 2).mean()


def test_ld_decays_and_leaves_no_chance_ld_far_away():
    (chromosome,) = chromosomes(20, 0, False)
    snps = np.arange(0, chromosome.pos.size, 40)
    assert mean_r2(chromosome, snps, 1, 10_000) > 0.2
    assert 0.03 < mean_r2(chromosome, snps, 100_000, 200_000) < 0.08
    assert mean_r2(chromosome, snps, 1_000_000, 2_000_000) < 0.002
    is_far = abs(chromosome.pos[snps, None] - chromosome.pos) > 6_000_000
    assert 60 * abs(chromosome.ld(snps)[is_far]).max() < 1


def test_the_locus_test_measures_a_european_ld_decay_distance():
    result = simulate.continuous(length_mb=240, n_shared=20, n_specific=40).cohim.find_loci()
    assert 70_000 < result.cohim.summary()["locus_rule"]["reach"] < 140_000


def test_the_covariance_of_the_noise_is_the_ld():
    (chromosome,) = chromosomes(1, 0, False)
    z = simulate.continuous(length_mb=1, n_studies=2000, **NO_LOCI).z.values
    assert np.unique(chromosome.step).size > 3
    assert z.var() == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(z.T @ z / len(z), ld_matrix(chromosome), atol=0.13)


def test_noise_correlates_between_studies_as_asked():
    z = simulate.continuous(n_studies=3, noise_correlation=0.4, **NO_LOCI).z.values
    np.testing.assert_allclose(np.cov(z), 0.4 + 0.6 * np.eye(3), atol=0.04)


def test_the_truth_equals_that_of_a_loop_over_snps():
    ds = simulate.continuous(length_mb=22, n_studies=3, n_shared=60, n_specific=200, n_distinct=20)
    first = int((ds.chrom == 1).sum())
    ds, ld = ds.isel(snp=slice(first, None)), ld_matrix(chromosomes(22, 0, False)[1])
    effects = ds.causal_effect.values
    np.testing.assert_allclose(ds.effect, effects @ ld, atol=1e-3)

    tagged, shared = np.full(effects.shape, -1), np.full(len(ld), -1)
    for snp, r in enumerate(ld):
        in_ld, added = np.flatnonzero(r**2 >= 0.1), abs(effects * r)
        for study in range(3):
            if own := [(added[study, v], v) for v in in_ld if effects[study, v]]:
                tagged[study, snp] = first + max(own)[1]
        ranked = [(np.count_nonzero(effects[:, v]), added[:, v].sum(), v) for v in in_ld]
        if max(ranked)[0] > 1:
            shared[snp] = first + max(ranked)[2]
    assert np.unique(shared).size > 5
    np.testing.assert_array_equal(ds.tagged_variant, tagged)
    np.testing.assert_array_equal(ds.shared_variant, shared)
    np.testing.assert_array_equal(ds.associated, tagged >= 0)
    np.testing.assert_array_equal(ds.replicable, (tagged >= 0).all(axis=0))


def test_loci_have_the_stated_numbers_of_variants():
    ds = simulate.continuous(
        length_mb=40, n_shared=7, n_specific=11, n_distinct=5, variants_per_locus=3
    )
    n_causal = np.count_nonzero(causal_variants(ds)[1], axis=0)
    assert np.bincount(n_causal).tolist() == [0, 3 * (11 + 2 * 5), 3 * 7]


def test_distinct_variants_are_near_each_other_and_never_shared():
    ds = simulate.continuous(length_mb=20, n_distinct=1, variants_per_locus=4, **NO_LOCI)
    variants, effects = causal_variants(ds)
    assert np.count_nonzero(effects, axis=1).tolist() == [4, 4]
    assert np.ptp(ds.pos.values[variants]) <= 100_000
    assert ds.replicable.any()
    assert (ds.shared_variant == -1).all()


def test_effects_have_the_stated_spread_and_correlation_and_heavy_tails():
    ds = simulate.continuous(
        length_mb=100, n_shared=4000, n_specific=0, strength=[2, 6], effect_correlation=0.5
    )
    effects = causal_variants(ds)[1]
    np.testing.assert_allclose(effects.std(axis=1), [2, 6], rtol=0.08)
    assert np.corrcoef(effects)[0, 1] == pytest.approx(0.5, abs=0.06)
    assert (abs(effects[0]) > 3 * 2).mean() > 0.007


def test_strong_variants_act_in_one_study():
    effects = causal_variants(simulate.continuous(length_mb=40, n_strong=[5, 2], **NO_LOCI))[1]
    assert np.count_nonzero(effects, axis=1).tolist() == [5, 2]
    assert effects.shape == (2, 7)
    assert ((abs(effects.sum(axis=0)) >= 20) & (abs(effects.sum(axis=0)) <= 60)).all()


def test_a_block_has_long_ld_and_signals_of_its_own():
    (usual,), (block,) = chromosomes(20, 0, False), chromosomes(20, 1, False)
    r2 = [
        mean_r2(x, np.flatnonzero(abs(x.pos - np.mean(LONG_LD_BP)) < 200_000), 500_000, 1_500_000)
        for x in (usual, block)
    ]
    assert r2[1] > 10 * r2[0]
    ds = simulate.continuous(length_mb=40, n_long_ld=1, **NO_LOCI)
    variants, effects = causal_variants(ds)
    assert np.count_nonzero(effects, axis=0).tolist() == [1] * 6
    assert (ds.chrom[variants] == 1).all()
    assert np.searchsorted(LONG_LD_BP, ds.pos[variants]).tolist() == [1] * 6
    with_shared = simulate.continuous(length_mb=40, n_long_ld=1, n_shared=2, n_specific=0)
    assert (with_shared.causal_effect != 0).all("study").sum() == 3


def test_rare_variants_are_about_half_of_the_snps():
    (chromosome,) = chromosomes(5, 0, True)
    is_rare = np.minimum(chromosome.frequency, 1 - chromosome.frequency).round(9) < 0.05
    assert 0.4 < is_rare.mean() < 0.65
    np.testing.assert_array_equal(chromosome.pos[~is_rare], chromosomes(5, 0, False)[0].pos)
    ds = simulate.continuous(length_mb=5, n_studies=100, rare_variants=True, **NO_LOCI)
    assert ds.z.values[:, is_rare].var() == pytest.approx(1, abs=0.05)


def test_a_seed_fixes_the_data_and_never_the_snps():
    first, again, other = (simulate.continuous(length_mb=22, seed=seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(first, again)
    xr.testing.assert_identical(first.coords.to_dataset(), other.coords.to_dataset())
    assert (first.z != other.z).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length_mb": 0.5}, "length_mb must be a whole number"),
        ({"n_studies": 1}, "n_studies .* at least 2"),
        ({"n_shared": -1}, "n_shared .* at least 0"),
        ({"n_shared": 1000}, "more causal variants than"),
        ({"n_strong": [1, 2, 3]}, "n_strong .* each of the 2 studies"),
        ({"n_strong": 0.5}, "n_strong must be whole"),
        ({"n_long_ld": 1}, "length_mb of at least 20"),
        ({"variants_per_locus": 0}, "variants_per_locus .* at least 1"),
        ({"strength": -1}, "strength is a standard deviation"),
        ({"effect_correlation": 2}, "effect_correlation .* between 0 and 1"),
        ({"noise_correlation": np.nan}, "noise_correlation .* between 0 and 1"),
        ({"rare_variants": "no"}, "rare_variants"),
        ({"seed": -1}, "seed .* at least 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate.continuous(**{"length_mb": 1} | options)
