"""Small, seeded versions of validation/guard.py. The bounds are the same."""

import numpy as np
import pytest

import cohim_xr
from cohim_xr import simulate
from tests.guard.fitting import false_share, fit, select, warned

NOTHING = {
    "uniform": lambda seed: simulate.paper(mean=0, n_snps=3000, seed=seed),
    "one study": lambda seed: simulate.paper(mean=(3, 0), n_snps=3000, seed=seed),
    "apart": lambda seed: simulate.markov(stationary=[0.8, 0.1, 0.1, 0], n_snps=3000, seed=seed),
    "linked": lambda seed: simulate.linked(n_snps=8000, shared=0, specific=0, seed=seed),
    "overlapping": lambda seed: simulate.linked(
        n_snps=8000, shared=0, specific=0, noise_correlation=0.4, seed=seed
    ),
}


def test_nothing_is_found_where_nothing_replicates():
    runs = [fit(draw(seed), max_iter=60) for draw in NOTHING.values() for seed in range(10)]
    assert np.mean([result.reject.values.any() for result in runs]) <= 0.08
    assert np.mean([result.reject_hmm.values.any() for result in runs]) > 0.3


@pytest.mark.parametrize(
    ("design", "every", "gain"),
    [
        ({"strength": 4}, 1, 2.5),
        ({"strength": 6}, 1, 2.5),
        ({"noise_correlation": 0.4}, 1, 2),
        ({"n_studies": 3}, 1, 1),
        ({}, 10, 1),
    ],
)
def test_the_rate_holds_under_linkage_with_more_power_than_adafilter(design, every, gain):
    scores = []
    for seed in range(6):
        ds = simulate.linked(n_snps=60_000, seed=seed, **design).isel(snp=slice(None, None, every))
        result, truth = fit(ds), ds.replicable.values
        peer = ds[["pvalue"]].cohim.compare(methods=["adafilter"]).reject.values[0]
        guarded, unguarded = result.reject.values, result.reject_hmm.values
        rates = false_share(guarded, truth), false_share(unguarded, truth)
        scores.append([*rates, guarded[truth].sum(), peer[truth].sum()])
    rate, unguarded_rate, found, found_by_peer = np.mean(scores, axis=0)
    assert rate <= 0.06 < unguarded_rate
    assert found >= gain * found_by_peer > 0


def test_the_rate_holds_under_linkage_for_other_questions():
    rates = []
    for seed in range(4):
        ds = simulate.linked(n_snps=40_000, n_studies=3, shared=0.1, opposite=1 / 3, seed=seed)
        result = fit(ds, signs=True, model="joint")
        answers = [
            (result, ds.replicable),
            (select(result, at_least=2), ds.associated.sum("study") >= 2),
            (select(result, direction="same"), abs(np.sign(ds.effect).sum("study")) == 3),
        ]
        assert all(answer.reject.any() for answer, _ in answers)
        rates.append([false_share(answer.reject, truth) for answer, truth in answers])
    assert np.mean(rates, axis=0).max() <= 0.06


def fit_files(folder, pattern, tmp_path):
    ds = cohim_xr.ingest(sorted(folder.glob(pattern)), tmp_path / "sumstats.zarr")
    with pytest.warns(cohim_xr.CohimWarning):
        return ds.cohim.fit()


@pytest.mark.parametrize(
    ("pattern", "chrom", "pos"),
    [
        ("mouse_by_sex/HDL*", "1", 92_600_000),
        ("mouse_by_sex/ALP*", "4", 85_800_000),
        ("t1d_ra/*", "1", 114_377_568),
    ],
)
def test_known_loci_are_kept(shared_data, tmp_path, pattern, chrom, pos):
    result = fit_files(shared_data / "studies", pattern, tmp_path)
    assert result.cohim.summary()["guard"]["applied"]
    loci = result.cohim.loci()
    assert ((loci.chrom.astype(str) == chrom) & (loci.start <= pos) & (pos <= loci.end)).sum() == 1


def test_trials_of_the_same_lines_get_the_shared_samples_warning(shared_data, tmp_path):
    assert "shared_samples" in warned(fit_files(shared_data / "studies", "maize_yield/*", tmp_path))
