"""The joint model's hypotheses, and the direction of effect."""

from functools import reduce

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr import CohimWarning, InputError, simulate
from cohim_xr.blocks.source import code
from cohim_xr.stats.hmm.chain import Chain, state_bits
from cohim_xr.stats.hmm.grid import GRID
from tests.core import slow

A, B, C = state_bits(3).T


@pytest.fixture(scope="module")
def joint(three):
    return three.cohim.fit(model="joint")


@pytest.fixture(scope="module")
def gamma(three, joint):
    model = (joint[name].values[0] for name in ("transition", "stationary", "density"))
    chain = Chain.of_matrix((0, 1, 2), *model)
    density = slow.emissions(chain, code(three["pvalue"].values, False, GRID))
    return slow.forward_backward(chain.transition, chain.stationary, density, {0, 2000, 4000})[1]


@pytest.fixture(scope="module")
def signed():
    ds = simulate.paper("calibration", n_snps=20_000, mean=3, two_sided=True, opposite=1 / 3)
    return ds.assign(sign=np.sign(ds["z"]).astype(np.int8)).drop_vars("z")


@pytest.mark.parametrize(
    ("hypothesis", "states"),
    [
        ({}, A & B & C),
        ({"at_least": 1}, A | B | C),
        ({"at_least": 2}, A & B | A & C | B & C),
        ({"where": {"study1": True, "study2": True, "study3": False}}, A & B & ~C),
        ({"where": {"study3": True}}, C),
        ({"where": {"study1": True}, "at_least": 2}, A & (B | C)),
    ],
)
def test_a_hypothesis_is_the_posterior_of_its_states(joint, gamma, hypothesis, states):
    result = joint.cohim.select(**hypothesis).compute()
    assert_allclose(result["rlis"], gamma[:, ~states].sum(axis=1), atol=1e-9)
    assert_array_equal(result["reject_hmm"], slow.step_up(result["rlis"].values, 0.05))
    assert_array_equal(result["log_likelihood"], joint["log_likelihood"])


def test_each_study_has_a_lazy_posterior(joint, gamma):
    assert joint["posterior"].chunks is not None
    assert_allclose(joint["posterior"], (gamma @ state_bits(3)).T, atol=1e-9)


def test_for_two_studies_the_models_are_one(two):
    joint, pairwise = (two.cohim.fit(model=model) for model in ("joint", "pairwise"))
    for name in ("rlis", "evalue", "reject", "transition"):
        assert_array_equal(joint[name], pairwise[name])


def test_the_matrix_is_freed_only_where_the_data_call_for_it(joint):
    assert not joint["free"].any()
    ds = simulate.paper("five_studies_3", n_snps=20_000)
    result = ds.cohim.fit(model="joint")
    assert result["free"].all()
    assert (result["log_likelihood"].diff("iteration") > 0).all()
    assert ds["replicable"][result["reject"].values].mean() > 0.93


def test_a_matrix_that_cannot_be_freed_whole_is_pointed_out():
    two_studies = simulate.chains.TrueChain.from_stationary([0.5, 0.05, 0.05, 0.4]).transition
    ds = simulate.markov(transition=reduce(np.kron, [two_studies] * 4), n_snps=3000, mean=4)
    with pytest.warns(CohimWarning, match="only 128 of its 256 states"):
        ds.cohim.fit(model="joint", tol=1e-3, guard="off")


def test_a_snp_that_a_study_lacks_is_no_discovery(three):
    ds = three.copy(deep=True)
    ds["pvalue"].values[2, ::2] = np.nan
    found = ds.cohim.fit(model="joint", at_least=2)["reject"].values
    assert found[1::2].any()
    assert not found[::2].any()


def test_the_pairwise_model_points_to_the_joint_one(three):
    with pytest.raises(InputError, match='model="joint"'):
        three.cohim.fit(at_least=2)
    with pytest.raises(InputError, match='model="joint"'):
        three.cohim.fit().cohim.select(where={"study1": True})


@pytest.mark.parametrize(
    ("shape", "message"), [((11, 1000), "up to 10 studies"), ((10, 10**10), "would take about")]
)
def test_a_joint_fit_that_is_too_large_is_refused_before_reading(shape, message):
    ds = xr.Dataset({"pvalue": (("study", "snp"), np.broadcast_to(np.nan, shape))})
    with pytest.raises(InputError, match=message):
        ds.cohim.fit(model="joint")


def test_the_same_direction_leaves_out_opposed_effects(signed):
    concordant = (signed["effect"].prod("study") > 0).values
    anyhow = signed.cohim.fit()
    found, all_found = (
        anyhow.cohim.select(direction="same")["reject"].values,
        anyhow["reject"].values,
    )
    assert concordant[all_found].mean() < 0.8
    assert concordant[found].mean() > 0.93
    assert found[concordant].mean() > 0.9 * all_found[concordant].mean()


def test_the_effect_allele_does_not_matter(signed):
    flips = xr.DataArray(np.random.default_rng(0).choice([-1, 1], 20_000), dims="snp")
    flipped = signed[["pvalue"]].assign(z=signed["sign"] * flips * 1.5)
    first, second = (ds.cohim.fit(direction="same", guard="on") for ds in (signed, flipped))
    assert_array_equal(first["rlis"], second["rlis"])
    assert_array_equal(first["reject"], second["reject"])
    assert set(second.cohim.discoveries()["direction"]) == {"++", "--"}


def test_direction_needs_signs_from_every_study(signed):
    with pytest.raises(InputError, match="no sign or z"):
        signed[["pvalue"]].cohim.fit(direction="same")
    with pytest.raises(InputError, match=r"study2.*give none"):
        signed.assign(sign=signed["sign"] * [[1], [0]]).cohim.fit(direction="same")


def test_a_swapped_allele_column_is_pointed_out(signed):
    assert signed.cohim.fit().cohim.summary()["warnings"] == []
    with pytest.warns(CohimWarning, match="allele columns may be swapped"):
        signed.assign(sign=signed["sign"] * [[1], [-1]]).cohim.fit()
