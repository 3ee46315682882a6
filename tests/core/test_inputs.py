import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr import InputError, Parameters, StepDensity, open_result
from tests.core import slow

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")


def with_p(ds, where, value):
    ds = ds[["pvalue"]].copy(deep=True)
    ds["pvalue"].values[where] = value
    return ds


FAULTS = {
    "at least two studies": lambda ds: ds.isel(study=[0]),
    "must have the dimensions": lambda ds: ds.isel(study=0),
    "needs a variable `pvalue`": lambda ds: ds.rename(pvalue="p"),
    "must hold numbers": lambda ds: ds.assign(pvalue=ds["pvalue"].astype(str)),
    "names must differ": lambda ds: ds.assign_coords(study=["A", "A"]),
    "no SNPs": lambda ds: ds.isel(snp=[]),
    r"'study2' has p-values outside \[0, 1\].* 1.5": lambda ds: with_p(ds, (1, 5999), 1.5),
    "'study1' has p-values outside.*-1e-09": lambda ds: with_p(ds, (0, 0), -1e-9),
    "outside.*inf": lambda ds: with_p(ds, (0, 0), np.inf),
    "negative -log10 p": lambda ds: ds.assign(mlog10p=np.log10(ds["pvalue"])),
    "'study2' is constant": lambda ds: with_p(ds, 1, 0.7),
    "'study2' has no p-values": lambda ds: with_p(ds, 1, np.nan),
    "hits only": lambda ds: ds.isel(snp=ds["pvalue"].values[0] < 0.05),
    "Too few SNPs to fit: 20": lambda ds: ds.isel(snp=slice(20)),
    "Too few SNPs to fit: 0": lambda ds: with_p(
        with_p(ds, (0, slice(3000)), np.nan), (1, slice(3000, None)), np.nan
    ),
    "falls at SNP 1,000.*sortby": lambda ds: ds.isel(snp=np.r_[:999, 1000, 999, 1001:6000]),
    "chromosome '1' comes back at SNP 5,500": lambda ds: ds.isel(snp=np.r_[500:6000, :500]),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_data_are_refused_by_cause(two, block_snps, message):
    block_snps(1000)
    with pytest.raises(InputError, match=message):
        FAULTS[message](two).cohim.fit()


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("q", q) for q in (0, 1, -0.1, 5, np.nan, "0.05", None, True)),
        ("model", "full"),
        ("guard", True),
        ("direction", "opposite"),
        ("tol", -1),
        ("max_iter", 0),
        ("overlap", 1.5),
        ("memory", "plenty"),
        ("at_least", 3),
        ("where", ["study1"]),
        ("parameters", {"transition": 1}),
    ],
)
def test_bad_options_are_refused_by_name(two, option, value):
    with pytest.raises(InputError, match=f"^{option}"):
        two.cohim.fit(**{option: value})


@pytest.mark.parametrize(
    ("transition", "densities", "message"),
    [
        (np.eye(3), [np.ones_like] * 2, "shape"),
        (np.ones((4, 4)), [np.ones_like] * 2, "sum to 1"),
        (np.eye(4), [np.ones_like], "2 densities"),
        (np.eye(4), [np.negative] * 2, "negative"),
        (np.eye(4), [1.0, 1.0], "function of p"),
    ],
)
def test_bad_parameters_are_refused(two, transition, densities, message):
    with pytest.raises(InputError, match=message):
        two.cohim.fit(parameters=Parameters(transition=transition, densities=densities))


def test_extreme_and_missing_values_get_the_right_decisions(two):
    values = -np.log10(two["pvalue"].values)
    values[:, 10], values[:, 20], values[:, 30] = np.inf, 5000, 0
    values[:, 40], values[:, 50] = (5000, 0), np.nan
    values[:, 59:62], values[1, 60] = 50, np.nan
    result = xr.Dataset({"mlog10p": (("study", "snp"), values)}).cohim.fit().compute()
    assert np.isfinite(result["rlis"]).all()
    assert np.isfinite(result["evalue"]).all()
    expected = {10: True, 20: True, 30: False, 40: False, 50: False, 59: True, 60: False}
    assert {at: result["reject"].values[at] for at in expected} == expected
    assert result.cohim.discoveries().loc[20, "mlog10p_study1"] == 5000


def test_a_missing_value_is_no_evidence_either_way():
    transition = 0.6 * np.eye(4) + 0.1
    given = Parameters(transition=transition, densities=[StepDensity([0.1, 1], [5.5, 0.5])] * 2)
    ds = xr.Dataset({"pvalue": (("study", "snp"), [[0.0, np.nan, 1.0], [0.1, 0.01, np.nan]])})
    density = np.array([[1, 5.5, 5.5, 5.5**2], [1, 5.5, 1, 5.5], [1, 1, 0.5, 0.5]])
    _, gamma, _ = slow.enumerate_paths(transition, np.full(4, 0.25), density, {0})
    assert_allclose(ds.cohim.fit(parameters=given)["rlis"], 1 - gamma[:, 3])


@pytest.mark.parametrize("digits", [2, 3])
def test_rounded_p_values_are_decided_much_as_exact_ones(two, digits):
    result = two.assign(pvalue=two["pvalue"].round(digits)).cohim.fit(guard="off").compute()
    assert_array_equal(result["reject"], slow.step_up(result["rlis"].values, 0.05))
    found, truth = result["reject"].values, two["replicable"].values
    assert truth[found].mean() > 0.9
    assert found[truth].mean() > 0.5


def test_the_forms_of_an_input_agree(two):
    expected = two.cohim.fit()["rlis"].values
    forms = [
        two.transpose("snp", "study"),
        two.assign(mlog10p=-np.log10(two["pvalue"])).drop_vars("pvalue"),
        two.assign_coords(chrom=("snp", [f"chr{x}" for x in two["chrom"].values])),
        two.reset_coords(["chrom", "pos"]),
        two.assign_coords(study=[10, 20]),
    ]
    for form in forms:
        assert_array_equal(form.cohim.fit()["rlis"], expected)


@pytest.mark.parametrize("dtype", ["string", "category", object])
def test_text_from_pandas_reaches_the_tables(two, tmp_path, dtype):
    texts = {
        name: pd.array(list(map(str, two[name].values)), dtype) for name in ("chrom", "snp_id")
    }
    ds = two.assign_coords({name: ("snp", values) for name, values in texts.items()})
    ds.cohim.fit().cohim.save(tmp_path / "result.zarr")
    result = open_result(tmp_path / "result.zarr")
    assert list(result.cohim.discoveries()["snp_id"]) == list(
        two.cohim.fit().cohim.discoveries()["snp_id"]
    )


def test_fit_leaves_its_input_as_it_was(two):
    ds = two.copy(deep=True)
    ds.cohim.fit().compute()
    xr.testing.assert_identical(ds, two)
