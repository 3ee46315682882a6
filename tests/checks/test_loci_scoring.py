"""The scoring behind the published error rates, on a genome small enough to count by eye."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr


@pytest.fixture
def scoring(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).resolve().parents[2] / "validation")
    return importlib.import_module("loci_scoring")


@pytest.fixture
def truth():
    """SNP 1 tags the shared variant 0. Variant 2 is shared and opposed, 3 and 4 are distinct
    variants in LD, 5 is one study's own, and 6 is null."""
    tagged = np.array([[0, 0, 2, 3, 3, 5, -1], [0, 0, 2, 4, 4, -1, -1]])
    effect = np.array([[9, 6, 7, 8, 5, 8, 0], [9, 6, -7, 5, 8, 0, 0]])
    by_study = {
        "tagged_variant": tagged,
        "associated": tagged >= 0,
        "causal_effect": effect * (tagged == np.arange(7)),
        "effect": effect,
        "z": effect,
    }
    ds = xr.Dataset({name: (("study", "snp"), x) for name, x in by_study.items()})
    return ds.assign(shared_variant=("snp", [0, 0, 2, -1, -1, -1, -1]), study=["A", "B"])


@pytest.mark.parametrize(
    ("hypothesis", "expected"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"at_least": 1}, [0, 1, 2, 3, 4, 5]),
        ({"same_variant": True}, [0, 1, 2]),
        ({"direction": "same"}, [0, 1, 3, 4]),
        ({"where": {"A": True, "B": False}}, [5]),
    ],
)
def test_a_lead_is_judged_by_the_hypothesis(scoring, truth, hypothesis, expected):
    assert np.flatnonzero(scoring.is_true(truth, range(7), **hypothesis)).tolist() == expected


def test_repeated_rows_count_once_and_a_swallowed_variant_is_merged(scoring, truth):
    leads = [0, 1, 3, 4, 5, 6]
    qvalue = [0, 0, 0.03, 0.03, 0.04, 0.15]
    rows = pd.DataFrame({"lead": leads, "first": leads, "last": [0, 2, 3, 4, 5, 6]})
    counts = scoring.count(truth, rows.assign(qvalue=qvalue))
    assert [counts[f"true {q}"] for q in scoring.LEVELS] == [1, 2, 2, 2]
    assert [counts[f"false {q}"] for q in scoring.LEVELS] == [0, 1, 1, 2]
    assert (counts["true rows"], counts["significant"], counts["merged"]) == (4, 2, 1)


def test_a_share_of_equal_genomes_has_the_error_of_a_mean(scoring):
    false = pd.Series([2, 9, 4, 5])
    share = scoring.Share.of(false, pd.Series([100] * 4))
    assert (share.value, share.error) == pytest.approx((0.05, (false / 100).sem()))


def test_a_few_genomes_that_agree_are_not_precise(scoring):
    false, rows = pd.Series([5] * 20), pd.Series([100] * 20)
    assert not scoring.Share.of(false[:2], rows[:2]).is_precise(0.01)
    assert scoring.Share.of(false, rows).is_precise(0.01)
