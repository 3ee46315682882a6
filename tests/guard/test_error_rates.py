"""The share of false SNPs under the guard, in small and seeded simulations."""

import numpy as np
import pytest

from cohim_xr import simulate
from tests.guard.fitting import false_share, fit, select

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
    assert np.mean([len(result.cohim.loci()) > 0 for result in runs]) <= 0.08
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


def test_the_rate_holds_under_linkage_for_other_hypotheses():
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
