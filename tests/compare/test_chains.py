"""STAREG and the Cartesian HMM, which run on the core's EM loop, against plain versions."""

import numpy as np
import pytest
from scipy import stats

from cohim_xr import simulate
from cohim_xr.compare.evidence import Evidence
from cohim_xr.compare.methods.replis import replis
from cohim_xr.compare.methods.stareg import stareg
from cohim_xr.compare.rules import running_mean_rule
from cohim_xr.simulate.chains import DESIGNS
from tests.compare import slow


def from_z(z, **options):
    return Evidence(stats.norm.sf(z), given_z=z, **options)


@pytest.mark.parametrize(("share", "n_snps", "mean"), [(0.1, 10_000, 3), (0.001, 100_000, 3.5)])
def test_stareg_overlaps_unbinned_em_with_the_published_stopping_rule(share, n_snps, mean):
    stationary = [1 - 3 * share, share, share, share]
    p = simulate.markov(stationary=stationary, n_snps=n_snps, mean=mean)["pvalue"].values
    found = stareg(Evidence(p), 0.05).reject
    expected = running_mean_rule(slow.stareg_lfdr(p), 0.05)
    assert (found & expected).sum() / (found | expected).sum() >= 0.95


def test_stareg_ignores_the_order_of_the_snps():
    p = simulate.paper()["pvalue"].values
    order = np.random.default_rng(0).permutation(p.shape[1])
    shuffled = stareg(Evidence(p[:, order]), 0.05).statistic
    np.testing.assert_allclose(shuffled, stareg(Evidence(p), 0.05).statistic[order], rtol=1e-6)


def test_replis_recovers_the_generating_model():
    ds = simulate.paper("two_studies_1", n_snps=100_000, mean=(2.0, 3.5))
    z = (ds["z"] + 0.5 * (ds["z"] - ds["effect"]) * ds["associated"]).values
    fitted = replis(from_z(z), 0.05).fitted
    assert fitted["converged"]
    assert fitted["mean"] == pytest.approx([2.0, 3.5], abs=0.05)
    assert fitted["sd"] == pytest.approx([1.5, 1.5], abs=0.05)
    (chain,), _ = DESIGNS["two_studies_1"]
    np.testing.assert_allclose(fitted["transition"], chain.transition, atol=0.03)


def test_replis_equals_plain_recursions_across_gaps_and_chromosomes():
    z = simulate.paper("calibration", n_snps=2000, mean=3)["z"].values
    z[np.random.default_rng(0).random(z.shape) < 0.1] = np.nan
    starts = np.arange(0, 2000, 50)
    verdict = replis(from_z(z, starts=starts), 0.05)
    parameters = (verdict.fitted[name] for name in ("mean", "sd", "transition"))
    expected = slow.replis(z, starts, *parameters)[~np.isnan(z).any(axis=0)]
    np.testing.assert_allclose(verdict.statistic, expected, rtol=0.03)


def test_replis_fits_z_whose_likelihood_ratio_overflows():
    ds = simulate.paper(n_snps=3000)
    z = ds["z"].values.copy()
    z[:, np.flatnonzero(ds["replicable"])[::5]] = 60.0
    verdict = replis(from_z(z), 0.05)
    assert verdict.fitted["converged"]
    assert verdict.reject[z[0] == 60].all()
    # Those z are certainly non-null, so the fitted normal must be wide enough to cover them.
    assert min(verdict.fitted["sd"]) > 10
