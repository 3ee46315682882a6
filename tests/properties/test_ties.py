"""What every decision must satisfy on tied, rounded, very strong and very weak p-values."""

import json
from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import cohim_xr  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")

SLACK = 1 + 1e-9
RECORDINGS = {
    "exact": lambda p: p,
    "two decimals": lambda p: p.round(2),
    "rounded up": lambda p: np.where(p > 1e-3, np.ceil(10 * p) / 10, p),
    "half are 1": lambda p: np.where(p > 0.5, 1.0, p),
    "underflow": lambda p: np.where(p < 1e-6, 0.0, p),
    "floored": lambda p: np.maximum(p, 1e-4),
}
STRENGTHS = {"weak": 0.3, "strong": 1e-6, "overwhelming": 1e-200}
CASES = [
    *((recording, "strong") for recording in RECORDINGS),
    ("exact", "overwhelming"),
    ("exact", "weak"),
    ("two decimals", "weak"),
]
HYPOTHESES = [
    {"at_least": 3},
    {"at_least": 1},
    {"at_least": 2},
    {"where": {"A": True, "B": True, "C": False}},
    {"where": {"C": True}, "at_least": 2},
    {"at_least": 3, "direction": "same"},
]
BOUND_A_MEAN = ["cohim", "stareg", "qch", "primo", "replis"]


def dataset(rng, p):
    # Most SNPs have one sign in all studies, so that a hypothesis of direction has answers.
    sign = rng.choice([-1, 1], p.shape[1]) * rng.choice([-1, 1], p.shape, p=[0.05, 0.95])
    dims = ("study", "snp")
    variables = {"pvalue": (dims, p), "sign": (dims, sign.astype("i1"))}
    return xr.Dataset(variables, {"study": list("ABC")[: len(p)]})


def one_strong_run(seed, n_studies):
    rng = np.random.default_rng(seed)
    p = rng.random((n_studies, 20_000))
    p[:, 5000:5200] *= 1e-6
    return dataset(rng, p)


@pytest.fixture(params=CASES, ids=", ".join)
def draw(request):
    """Return a function that draws studies and a level: a shared run, and one that C lacks."""
    recording, strength = request.param
    rng = np.random.default_rng(list(f"{recording} {strength}".encode()))

    def draw(n_studies):
        p = rng.random((n_studies, 3000))
        shared, partial = rng.integers(0, 1200), rng.integers(1500, 2900)
        p[:, shared : shared + rng.integers(60, 200)] *= STRENGTHS[strength]
        p[:2, partial : partial + rng.integers(20, 60)] *= STRENGTHS[strength]
        return dataset(rng, RECORDINGS[recording](p)), float(rng.uniform(0.01, 0.2))

    return draw


def assert_a_threshold(statistic, reject):
    assert statistic[reject].max(initial=-1) < statistic[~reject].min(initial=np.inf)


def assert_the_largest_set_within(level, statistic, reject):
    statistic, reject = np.asarray(statistic), np.asarray(reject)
    assert_a_threshold(statistic, reject)
    assert statistic[reject].sum() <= level * reject.sum() * SLACK
    if not reject.all():
        assert statistic[statistic <= statistic[~reject].min()].mean() * SLACK > level


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n_studies", "model"), [(2, "pairwise"), (3, "pairwise"), (3, "joint")])
def test_a_strong_run_is_found_and_little_else(seed, n_studies, model):
    result = one_strong_run(seed, n_studies).cohim.fit(model=model).compute()
    for reject in (result["reject"], result["reject_hmm"]):
        assert reject[5000:5200].all()
        assert reject.sum() <= 215


@pytest.mark.parametrize("n_studies", [2, 3])
def test_every_competitor_finds_a_strong_run_and_little_else(n_studies):
    reject = one_strong_run(0, n_studies).cohim.compare()["reject"]
    assert reject[:, 5000:5200].all()
    assert (reject.sum("snp") <= 230).all()


@pytest.mark.parametrize("recording", ["exact", "rounded up", "half are 1"])
@pytest.mark.parametrize("n_studies", [2, 3])
def test_no_method_rejects_much_of_pure_noise(n_studies, recording):
    rng = np.random.default_rng(0)
    noise = dataset(rng, RECORDINGS[recording](rng.random((n_studies, 5000))))
    assert (noise.cohim.compare()["reject"].sum("snp") <= 10).all()


def test_two_studies_keep_the_mean(draw):
    ds, q = draw(2)
    result = ds.cohim.fit(q, guard="off")
    for answer in (result, result.cohim.select(direction="same")):
        assert_the_largest_set_within(q, answer["rlis"], answer["reject_hmm"])


def test_every_hypothesis_of_the_joint_model_keeps_the_mean(draw):
    ds, q = draw(3)
    result = ds.cohim.fit(q, model="joint", guard="off")
    for hypothesis in HYPOTHESES:
        answer = result.cohim.select(**hypothesis)
        assert_the_largest_set_within(q, answer["rlis"], answer["reject_hmm"])


def test_every_pair_keeps_its_level_and_e_bh_keeps_q(draw):
    ds, q = draw(3)
    result = ds.cohim.fit(q, guard="off")
    decision, reject = json.loads(result.attrs["decision"]), result["reject_hmm"].values
    for pair, count in zip(combinations("ABC", 2), decision["pair_counts"], strict=True):
        rlis = ds.sel(study=list(pair)).cohim.fit(guard="off")["rlis"].values
        # The pair's own fit ends within EM's tolerance of the one among three studies.
        assert np.sort(rlis)[:count].sum() <= decision["level"] * count * 1.001
        assert rlis[reject].sum() <= q * reject.sum()
    assert (result["evalue"].values[reject] * q * reject.sum() * SLACK >= reject.size).all()


@pytest.mark.parametrize("n_studies", [2, 3])
def test_competitors_keep_their_level_and_treat_the_studies_alike(draw, n_studies):
    ds, q = draw(n_studies)
    comparison = ds.cohim.compare(q, guard="off")
    for name in comparison["name"].values:
        statistic, reject = (comparison[x].sel(name=name).values for x in ("statistic", "reject"))
        if name == "cohim" and n_studies > 2:
            continue  # Each pair has its own threshold.
        assert_a_threshold(statistic, reject)
        if name in BOUND_A_MEAN:
            assert_the_largest_set_within(q, statistic, reject)

    other = ds.assign(sign=ds["sign"].where(ds["study"] != "A", -ds["sign"])).roll(study=1)
    other = other.assign_coords(study=list("zyx")[:n_studies])
    assert_array_equal(other.cohim.compare(q, guard="off")["reject"], comparison["reject"])


def test_the_side_of_the_effects_and_unknown_signs_do_not_matter():
    ds = one_strong_run(0, 2).isel(snp=slice(3000, 7000))
    ds["sign"][:, 2000:2200] = 1
    ds["sign"][:, ::9] = 0
    methods = ["placo", "replis"]
    found, turned = (x.cohim.compare(methods=methods) for x in (ds, ds.assign(sign=-ds["sign"])))
    np.testing.assert_allclose(turned["statistic"], found["statistic"], rtol=1e-9)
    means = [json.loads(x.attrs["comparison"])["fitted"]["replis"]["mean"] for x in (found, turned)]
    assert means[1] == [-mean for mean in means[0]]


def test_swapping_some_alleles_changes_no_method_of_p_values():
    ds = one_strong_run(0, 2).isel(snp=slice(3000, 7000))
    swaps = np.random.default_rng(1).choice([-1, 1], ds["sign"].shape).astype("i1")
    found, swapped = (x.cohim.compare() for x in (ds, ds.assign(sign=ds["sign"] * swaps)))
    unsigned = ~found["name"].isin(["placo", "replis"])
    assert_array_equal(swapped["reject"][unsigned], found["reject"][unsigned])
