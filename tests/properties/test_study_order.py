"""The order, the names and the effect alleles of the studies change no answer."""

from functools import cache
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.properties.random_studies import NAMES, random_studies

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")

ORDERS = [list(order) for order in permutations(NAMES)][1:]
CASES = [
    *(("pairwise", asked) for asked in ({}, {"direction": "same"}, {"guard": "on"})),
    ("joint", {"direction": "same"}),
    ("joint", {"at_least": 2, "guard": "on"}),
    ("joint", {"where": {"A": True, "B": True, "C": False}}),
    ("joint", {"where": {"C": True}, "at_least": 2}),
]


@cache
def fitted(seed, model):
    return random_studies(seed).cohim.fit(model=model).compute()


def assert_same_answer(found, expected, atol=1e-9):
    found = found.compute().sel(study=NAMES)
    assert expected["reject"].any()
    for name in ("reject", "reject_hmm"):
        assert_array_equal(found[name], expected[name])
    for name in {"rlis", "posterior"} & set(expected):
        assert_allclose(found[name], expected[name], atol=atol)
    assert_array_equal(found.cohim.loci().index, expected.cohim.loci().index)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("model", "hypothesis"), CASES)
def test_a_model_follows_its_studies_into_any_order(seed, model, hypothesis):
    result = fitted(seed, model)
    expected = result.cohim.select(**hypothesis).compute()
    for order in ORDERS[seed::2]:
        assert_same_answer(result.sel(study=order).cohim.select(**hypothesis), expected)
        data = random_studies(seed).sel(study=order)
        assert_same_answer(data.cohim.fit(parameters=result, **hypothesis), expected)


@pytest.mark.parametrize(("model", "hypothesis"), CASES)
def test_a_new_fit_does_not_depend_on_the_order(model, hypothesis):
    expected = fitted(0, model).cohim.select(**hypothesis).compute()
    found = random_studies(0).sel(study=["C", "A", "B"]).cohim.fit(model=model, **hypothesis)
    assert_same_answer(found, expected, atol=1e-3)


def test_each_pair_keeps_its_rlis_and_its_transitions():
    result = fitted(0, "pairwise")
    turned = result.sel(study=["C", "B", "A"]).cohim.select()
    assert turned["pair_study"].values.tolist() == [["C", "B"], ["C", "A"], ["B", "A"]]
    assert_allclose(turned["pair_rlis"], result["pair_rlis"][::-1], atol=1e-12)
    swapped = [0, 2, 1, 3]
    assert_array_equal(turned["transition"], result["transition"][::-1, swapped, swapped])


@pytest.mark.parametrize("names", [["x", "y", "z"], ["C", "A", "B"]])
def test_a_hypothesis_follows_its_studies_to_new_names(names):
    expected = fitted(0, "joint").cohim.select(where={"A": True, "B": True, "C": False}).compute()
    renamed = expected.assign_coords(study=names).isel(study=[1, 2, 0])
    assert_array_equal(renamed.cohim.loci().index, expected.cohim.loci().index)
    where = dict(zip(names, [True, True, False], strict=True))
    data = random_studies(0).assign_coords(study=names)
    for found in (renamed.cohim.select(), data.cohim.fit(parameters=renamed, where=where)):
        assert found.cohim.summary()["options"]["where"] == where
        assert_same_answer(found.sel(study=names).assign_coords(study=NAMES), expected)


@pytest.mark.parametrize(("model", "hypothesis"), CASES)
def test_the_choice_of_effect_allele_changes_nothing(model, hypothesis):
    result, data = fitted(0, model), random_studies(0)
    # Signs are compared between studies, so all must swap a SNP's alleles. One study may swap all
    # of its own, unless the hypothesis is about their direction.
    turns = np.random.default_rng(0).choice([1, -1], data.sizes["snp"])
    turns = turns * np.array([[1], [1 if "direction" in hypothesis else -1], [1]])
    swapped = data.assign(sign=data["sign"] * turns)
    expected = result.cohim.select(**hypothesis).compute()
    assert_same_answer(swapped.cohim.fit(parameters=result, **hypothesis), expected)
