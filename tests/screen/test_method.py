"""The screen's statistics, against slow versions and what must hold of any."""

import numpy as np
import pytest
from scipy import stats

from cohim_xr.stats.screen import sharing
from cohim_xr.stats.screen.evidence import Evidence, bayes_factors, evidence_of
from cohim_xr.stats.screen.regions import POINTS, thinned
from cohim_xr.stats.screen.trait_noise import measure_noise
from cohim_xr.stats.screen.windows import Measures, QueryLoci, Windows
from tests.screen.phenomes import is_true, phenome, screened, usual


def factor(z):
    return np.mean([stats.norm.pdf(z, 0, np.hypot(1, sd)) for sd in (2, 4, 8)], 0) / stats.norm.pdf(
        z
    )


def measures(z):
    return Measures(np.abs(z, dtype=np.float32), np.sign(np.nan_to_num(z)).astype(np.int8))


def one_window(query_z, segment):
    index, lead = np.arange(query_z.size), np.abs(query_z).argmax(keepdims=True)
    first, last = np.array([[segment.start], [segment.stop - 1]])
    loci = QueryLoci(lead, lead * 0, lead * 1.0, lead, lead, first, last, lead * 0.0, lead < 0)
    return Windows(loci, index, index * 1.0, measures(query_z), lead * 0, lead * 0 + index.size)


@pytest.mark.parametrize("if_strong", [False, True])
def test_a_bayes_factor_has_a_mean_of_one_under_the_null(if_strong):
    z = np.linspace(0, 9, 9001, dtype=np.float32)
    mean = 2 * np.trapezoid(bayes_factors(z, if_strong=if_strong) * stats.norm.pdf(z), z)
    assert 0.85 < mean < 1.01  # The rest lies beyond the clip.
    assert bayes_factors(np.float32([np.nan]), if_strong=if_strong) == 0


def test_the_evidence_is_that_of_a_sum_over_causal_snps():
    rng, segment, r = np.random.default_rng(0), slice(5, 25), np.array([0, 0.5, -0.3])
    query, z = rng.normal(size=30), 2 * rng.normal(size=(3, 30))
    query[10:13] = 5, -5.5, 4.8
    z[1, [3, 11]] = z[2, 10:13] = np.nan
    inflation = np.array([1, 1.44, 1])
    found = evidence_of(one_window(query, segment), measures(z), 1, inflation, r, r < 1)

    assert found.compared[:, 0].tolist() == [11, 10, -1]
    for trait, at in enumerate([11, 10]):
        own, has = z[trait] / inflation[trait] ** 0.5, np.flatnonzero(~np.isnan(z[trait]))
        weights = {j: factor(query[j]) for j in has if segment.start <= j < segment.stop}
        same = np.average([factor(own[j]) for j in weights], weights=list(weights.values()))
        noise = stats.norm.pdf(own, r[trait] * query, (1 - r[trait] ** 2) ** 0.5)
        against_noise = factor(own) * stats.norm.pdf(own) / noise
        same_against_noise = np.average(against_noise[list(weights)], weights=[*weights.values()])
        assert found.same[trait] == pytest.approx(same, rel=0.03)
        assert found.other[trait] == pytest.approx(factor(own[has]).mean(), rel=0.03)
        assert found.same[trait] / found.none_if_noise[trait] == pytest.approx(
            same_against_noise, rel=0.03
        )
        assert found.other_if_noise[trait] / found.none_if_noise[trait] == pytest.approx(
            against_noise[has].mean(), rel=0.03
        )
        assert found.direction[trait] == np.sign(own[at] * query[at])


@pytest.mark.parametrize("has_signs", [True, False])
def test_noise_is_measured_beside_signals_and_gaps(has_signs):
    rng, r = np.random.default_rng(1), np.array([0, 0.6, -0.6])
    query = rng.normal(size=(500, 32))
    z = r[:, None, None] * query + np.sqrt(1 - r**2)[:, None, None] * rng.normal(size=(3, 500, 32))
    z *= np.sqrt([1, 1.5, 1])[:, None, None]
    z[:, :100, :16] += 8
    z[2][rng.random((500, 32)) < 0.3] = np.nan
    traits = measures(z)
    noise = measure_noise(measures(query), Measures(traits.z, traits.signs * has_signs))
    assert noise.inflation == pytest.approx([1, 1.5, 1], abs=0.06)
    assert noise.correlation == pytest.approx(r if has_signs else abs(r), abs=0.07)
    assert noise.correlation[0] == 0


def posteriors(same, correlation=None):
    ones = np.ones(same.shape, np.float32)
    evidence = Evidence(same, same, ones / 4, ones, ones / 4, ones, ones, ones)
    correlation = np.zeros(len(same)) if correlation is None else correlation
    return sharing.pair_posteriors(evidence, np.zeros(same.shape[1]), correlation, ones > 0)


def test_a_weak_signal_counts_in_a_related_trait_and_not_in_a_stranger():
    same = np.full((100, 20), 0.25, np.float32)
    same[0, :10], same[:2, -1] = 1e9, 100
    found = posteriors(same)
    assert found.same[0, -1] > 0.95
    assert found.same[1, -1] < 0.1
    assert found.same + found.lfdr == pytest.approx(1)


def test_strangers_do_not_speak_for_a_trait_that_correlates_with_the_query():
    same = np.full((500, 1), 0.25, np.float32)
    same[:2] = 300
    found = posteriors(same, np.append(0.7, np.zeros(499)))
    assert found.same[0, 0] > 0.9 > 0.5 > found.same[1, 0]


def test_a_thinned_region_keeps_both_tops_and_its_width():
    query, z = np.random.default_rng(2).normal(size=(2, 3000))
    z[:100] = np.nan
    regions = thinned(one_window(query, slice(0, 3000)), np.array([0]), np.abs(z))
    assert len(set(regions.offset[0])) == POINTS
    assert np.ptp(regions.offset) > 2800
    assert np.nanmax(regions.z) == pytest.approx(np.nanmax(abs(z)), abs=0.01)
    assert regions.query_z.max() == pytest.approx(abs(query).max(), abs=0.01)


@pytest.mark.parametrize(
    "faults", [{}, {"noise_correlation": 0.5, "inflation": 1.3, "missing": 0.3}]
)
def test_most_shared_pairs_are_found_and_few_hits_are_false(faults):
    n_shared, truths = 0, []
    for seed in range(4):
        ds = phenome(seed=seed, **faults)
        is_causal = ds["causal_effect"].values != 0
        n_shared += (is_causal[1:] & is_causal[0]).sum()
        truths += is_true(ds, screened(ds).cohim.hits()).tolist()
    assert sum(truths) > 0.7 * n_shared
    assert np.mean(truths) > 0.9


def test_shared_samples_alone_give_no_hit():
    result = screened(phenome(shared=0, noise_correlation=0.7))
    assert result.cohim.hits().empty
    assert 0.55 < result["noise_correlation"][1:].median() < 0.75  # Weak signals dilute it.


def test_the_order_of_traits_and_the_choice_of_allele_change_nothing():
    ds = phenome()
    flips = np.random.default_rng(3).choice([-1, 1], ds.sizes["snp"])
    changed = ds.assign(z=ds["z"] * flips, beta=ds["beta"] * flips).isel(
        study=slice(None, None, -1)
    )
    result = screened(changed).sel(study=usual()["study"])
    np.testing.assert_allclose(result["qvalue"], usual()["qvalue"], rtol=0.02)
    np.testing.assert_array_equal(result["direction"], usual()["direction"])


def test_a_trait_shifted_along_the_genome_shares_nothing():
    ds = phenome()[["z"]].copy(deep=True)
    best = usual().cohim.traits()["study"][0]
    ds["z"].loc[best] = np.roll(ds["z"].loc[best].values, 150)
    assert best not in set(screened(ds).cohim.hits()["study"])


def test_the_leads_are_those_of_the_querys_own_signals():
    ds, loci = phenome().sel(study="query"), usual().cohim.loci()
    clear = loci[loci["qvalue"] < 0.01]
    variants = ds["tagged_variant"].set_xindex("snp_id").sel(snp_id=clear["snp_id"].tolist())
    assert sorted(variants.values) == np.flatnonzero(ds["causal_effect"]).tolist()
