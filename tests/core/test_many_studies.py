import tracemalloc
import warnings
from math import comb

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import ndtr

from cohim_xr import CohimWarning, InputError
from cohim_xr.api import cost
from cohim_xr.blocks import checkpoint, estimation
from cohim_xr.blocks.genome import load_genome
from cohim_xr.blocks.source import Source
from cohim_xr.stats.hmm.grid import GRID
from tests.core.test_em import Slot

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")


def studies(n_studies, n_snps=1000):
    z = np.random.default_rng(0).normal(size=(n_studies, n_snps))
    z += 4 * (np.arange(n_snps) % 200 < 20)
    return xr.Dataset({"pvalue": (("study", "snp"), ndtr(-z))})


def unreadable(n_studies, n_snps):
    def fail(block):
        raise AssertionError("The data were read.")

    values = da.ones((n_studies, n_snps)).map_blocks(fail, meta=np.empty((0, 0)))
    return xr.Dataset({"pvalue": (("study", "snp"), values)})


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("n_blocks", [1, 3])
def test_the_pairs_that_are_fitted_together_change_no_result(monkeypatch, block_snps, n_blocks):
    block_snps(3072 // n_blocks)
    ds = studies(5, 3000)
    together = ds.cohim.fit(max_iter=20).compute()
    assert together["reject"].any()
    monkeypatch.setattr(estimation, "BINS_IN_A_STACK", 1)
    xr.testing.assert_identical(ds.cohim.fit(max_iter=20).compute(), together)


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_fit_goes_on_from_the_checkpoint_of_any_stack_of_pairs(monkeypatch, caplog, n_threads):
    caplog.set_level("INFO", "cohim_xr")
    monkeypatch.setattr(estimation, "BINS_IN_A_STACK", GRID.missing)
    monkeypatch.setattr(estimation, "local_threads", lambda: n_threads)
    monkeypatch.setattr(estimation, "_TURN_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_PATIENCE", 0)
    ds, slot, states = studies(7), Slot(), []
    slot.write = states.append
    whole = ds.cohim.fit(max_iter=5, checkpoint=slot).compute()
    assert len(states) > 12
    for state in states[::-3]:
        caplog.clear()
        resumed = ds.cohim.fit(max_iter=5, checkpoint=Slot(state))
        assert "Going on from the checkpoint" in caplog.text
        xr.testing.assert_identical(resumed.compute(), whole)


def test_em_keeps_little_more_of_a_finished_pair_than_its_densities(monkeypatch):
    monkeypatch.setattr(estimation, "BINS_IN_A_STACK", GRID.missing)
    genome = load_genome(Source.of(studies(14)["pvalue"].values, logarithmic=False))
    settings, slot = estimation.Settings("pairwise", 1e-8, 5, 0), Slot()

    def fit(slot=None):
        estimation.estimate(genome, settings, slot, lambda: None)

    fit(slot)
    densities = comb(14, 2) * 2 * GRID.missing * 8
    assert len(slot.data) < densities / 4
    assert peak_bytes(fit) < 2 * densities


def test_a_job_that_cannot_fit_is_refused_before_the_data_are_read(monkeypatch):
    monkeypatch.setattr(cost, "machine_bytes", lambda: 2 * 2**30)
    refusal = r"200 studies \(19,900 pairs\) .* about \d+\.\d GiB .* has 2\.0 GiB"
    with pytest.raises(InputError, match=refusal) as caught:
        unreadable(200, 2000).cohim.fit()
    most = int(str(caught.value).split("at most ")[1].split()[0])
    assert most >= 100
    cost.check_cost("pairwise", most, 2000, runs_em=True)
    with pytest.raises(InputError, match="memory"):
        cost.check_cost("pairwise", most + 1, 2000, runs_em=True)


def test_no_machine_takes_a_hundred_thousand_studies():
    with pytest.raises(InputError, match="this machine has"):
        cost.check_cost("pairwise", 100_000, 2000, runs_em=False)


def test_a_budget_that_the_pairs_exceed_is_warned_of(monkeypatch):
    monkeypatch.setattr(cost, "machine_bytes", lambda: 2**40)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(CohimWarning, match="bounds only the coded p-values"):
            unreadable(100, 2000).cohim.fit(memory="500MB")
        cost.check_cost("pairwise", 100, 2000, runs_em=True, budget=4 * 2**30)


def test_a_joint_job_is_not_refused_for_the_em_that_it_skips(monkeypatch):
    ds = studies(3)
    fitted = ds.cohim.fit(model="joint", max_iter=10)
    monkeypatch.setattr(cost, "_MOST_HOURS", 0)
    with pytest.raises(InputError, match="hours"):
        ds.cohim.fit(model="joint")
    again = ds.cohim.fit(model="joint", parameters=fitted)
    assert_allclose(again["rlis"], fitted["rlis"], rtol=1e-9)
