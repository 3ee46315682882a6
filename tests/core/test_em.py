import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression
from scipy.stats import norm

import cohim_xr
from cohim_xr import CohimWarning, Parameters, simulate
from cohim_xr.blocks.source import code
from cohim_xr.stats.hmm.chain import Chain
from cohim_xr.stats.hmm.density import first_guess, monotone_density
from cohim_xr.stats.hmm.grid import GRID, Grid
from cohim_xr.stats.hmm.pair_model import PairModels
from cohim_xr.stats.hmm.recursions import CodedSnps, expected_counts, open_edges
from tests.core import slow

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
seeds = st.integers(0, 2**32 - 1)


def plain_log_likelihood(ds, result):
    members = tuple(range(result.sizes["member"]))
    model = (result[name].values[0] for name in ("transition", "stationary", "density"))
    chain = Chain.of_matrix(members, *model)
    density = slow.emissions(chain, code(ds["pvalue"].values, False, GRID))
    starts = set(np.unique(ds["chrom"], return_index=True)[1])
    return slow.forward_backward(chain.transition, chain.stationary, density, starts)[0]


@settings(max_examples=20)
@given(
    seeds,
    st.sampled_from(["two_studies_1", "three_studies_1"]),
    st.sampled_from([0.0, 1.0, 3.0]),
    st.sampled_from([1, 5, 300]),
)
def test_the_likelihood_never_falls_and_is_the_models_own(seed, design, mean, n_chroms):
    ds = simulate.paper(design, n_snps=1500, mean=mean, n_chroms=n_chroms, seed=seed)
    result = ds.cohim.fit(model="joint", max_iter=60)
    history = result["log_likelihood"].dropna("iteration").values[0]
    assert history.size > 3
    assert (np.diff(history) > 0).all()
    assert history[-1] == pytest.approx(plain_log_likelihood(ds, result), abs=1e-7)


@given(seeds)
def test_the_density_is_the_slope_of_the_least_concave_majorant(seed):
    rng = np.random.default_rng(seed)
    grid = Grid(np.append(0, np.sort(rng.exponential(size=8))))
    weights = rng.exponential(size=9) * (rng.random(9) < 0.8) + 1e-9
    masses = weights / weights.sum()

    def mean(first, last):
        return masses[first : last + 1].sum() / grid.widths[first : last + 1].sum()

    expected = [
        max(min(mean(first, last) for last in range(at, 9)) for first in range(at + 1))
        for at in range(9)
    ]
    assert_allclose(monotone_density(np.append(weights, 5.0), grid), [*expected, 1.0])


@given(seeds, st.floats(0, 0.9))
def test_many_long_rows_get_the_densities_of_scipys_isotonic_regression(seed, empty):
    rng = np.random.default_rng(seed)
    rise = GRID.widths ** rng.uniform(0.2, 1, (3, 2, 1))
    masses = rise * rng.exponential(size=rise.shape) * (rng.random(rise.shape) > empty)
    masses[0, 0] = 0
    densities = monotone_density(np.pad(masses, [(0, 0), (0, 0), (0, 1)]), GRID)
    assert (densities[0, 0] == 1).all()
    for row in list(np.ndindex(3, 2))[1:]:
        ratios = masses[row] / masses[row].sum() / GRID.widths
        expected = isotonic_regression(ratios, weights=GRID.widths).x.clip(1e-50)
        assert_allclose(densities[row], [*expected, 1.0])


@pytest.mark.parametrize("seed", range(3))
def test_merging_the_bins_without_a_p_value_changes_no_step(seed):
    pvalue = np.random.default_rng(seed).random((2, 300)) ** 4
    pvalue[0, ::7] = np.nan
    ds = xr.Dataset({"pvalue": (("study", "snp"), pvalue)})
    with pytest.warns(CohimWarning):
        result = ds.cohim.fit(max_iter=3)
    snps = CodedSnps(code(pvalue, False, GRID), np.zeros(1, np.int64))
    guesses = [first_guess(np.bincount(x, minlength=GRID.missing + 1), GRID) for x in snps.codes]
    model = PairModels([(0, 1)], guesses, GRID)
    chains = model.start()
    for _ in range(2):
        chains = model.maximise(expected_counts(snps, chains, open_edges(chains)), chains)
    assert_allclose(result["density"], chains.densities[..., :-1])
    assert_allclose(result["transition"], chains.transition)


def test_em_recovers_the_chain_and_decides_as_the_oracle_does():
    stationary = [0.75, 0.1, 0.1, 0.05]
    ds = simulate.markov(stationary=stationary, n_snps=200_000, mean=3, seed=0)
    transition = simulate.chains.TrueChain.from_stationary(stationary).transition
    result = ds.cohim.fit()
    assert result["converged"].all()
    assert_allclose(result["stationary"][0], stationary, atol=0.01)
    assert_allclose(result["transition"][0], transition, atol=0.03)
    assert_allclose(
        result["stationary"][0].values @ result["transition"][0].values, result["stationary"][0]
    )

    def density(p):
        return np.exp(3 * norm.isf(p) - 4.5)

    oracle = ds.cohim.fit(parameters=Parameters(transition=transition, densities=[density] * 2))
    assert oracle["iterations"].item() == 0
    ours, theirs = result["reject"].values, oracle["reject"].values
    assert (ours & theirs).sum() / (ours | theirs).sum() > 0.95


@pytest.mark.parametrize("max_iter", [1, 2, 4])
def test_the_iteration_limit_is_never_convergence(two, max_iter):
    with pytest.warns(CohimWarning, match="converge") as caught:
        result = two.cohim.fit(max_iter=max_iter, tol=10)
    assert {warning.filename for warning in caught} == {__file__}
    assert not result["converged"].any()
    assert result["iterations"].item() == max_iter


@pytest.mark.parametrize("model", ["pairwise", "joint"])
def test_an_earlier_result_serves_as_parameters(three, model):
    first = three.cohim.fit(model=model)
    again = three.isel(study=[2, 0, 1]).cohim.fit(parameters=first)
    assert not again["iterations"].any()
    assert_allclose(again["rlis"], first["rlis"], rtol=1e-9)
    assert (again["reject"] == first["reject"]).all()


class Slot:
    """Keeps what it is given, and interrupts the fit after its first write if told to."""

    def __init__(self, data=None, interrupts=False):
        self.data, self.interrupts = data, interrupts

    def read(self):
        return self.data

    def write(self, data):
        self.data = data
        if self.interrupts:
            raise KeyboardInterrupt


@pytest.mark.parametrize("model", ["pairwise", "joint"])
def test_an_interrupted_fit_goes_on_to_the_same_result(three, model, caplog):
    caplog.set_level("INFO", "cohim_xr")
    slot = Slot(interrupts=True)
    with pytest.raises(KeyboardInterrupt):
        cohim_xr.fit(three, model=model, checkpoint=slot)
    resumed = cohim_xr.fit(three, model=model, checkpoint=Slot(slot.data))
    assert "Going on from the checkpoint" in caplog.text
    xr.testing.assert_identical(resumed.compute(), cohim_xr.fit(three, model=model).compute())


def test_a_foreign_or_damaged_checkpoint_is_not_used(two):
    slot, other = Slot(), two.isel(study=[1, 0])
    two.cohim.fit(checkpoint=slot)
    expected = other.cohim.fit().compute()
    for data in (slot.data, slot.data[:500], b"", b"nonsense"):
        xr.testing.assert_identical(other.cohim.fit(checkpoint=Slot(data)).compute(), expected)
