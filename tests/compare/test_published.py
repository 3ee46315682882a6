"""Our answers against those of each method's published implementation."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from cohim_xr.compare.evidence import Evidence
from cohim_xr.compare.methods import primo
from cohim_xr.compare.registry import METHODS
from tests.compare import slow

GIVEN_PROPORTIONS = {"two": [0.15] * 2, "three": [0.29] * 3}
PUBLISHED_PRIMO_LOSSES = {"two": [0.726189, 0.842003], "three": [1.182106, 2.646757, 4.384253]}


@cache
def published(folder, studies):
    inputs, answers = (
        pd.read_csv(folder / "answers" / f"{studies}_studies{suffix}.tsv.gz", sep="\t")
        for suffix in ("", "_answers")
    )
    p, z = (inputs.filter(regex=rf"^{letter}\d").to_numpy().T.copy() for letter in "pz")
    return Evidence(p, given_z=z), answers


def jaccard(ours, theirs):
    theirs = theirs.to_numpy() == 1
    return (ours & theirs).sum() / (ours | theirs).sum()


@pytest.mark.parametrize(
    ("studies", "name", "column"),
    [
        *((n, m, "padj") for n in ("two", "three") for m in ("adhoc_bh", "maxp", "adafilter")),
        ("two", "marr", "maxrank"),
        ("three", "marr", "maxrank"),
        ("two", "radjust", "rvalue"),
        ("two", "jump", "pmax"),
        ("two", "placo", "p"),
    ],
)
def test_exactly_the_published_decisions(shared_data, studies, name, column):
    evidence, answers = published(shared_data, studies)
    verdict = METHODS[name].run(evidence, 0.05)
    np.testing.assert_array_equal(verdict.reject, answers[f"{name}_reject"] == 1)
    scale = len(answers) if name == "marr" else 1
    np.testing.assert_allclose(verdict.statistic * scale, answers[f"{name}_{column}"], rtol=2e-4)


def test_adaptive_radjust(shared_data):
    evidence, answers = published(shared_data, "two")
    verdict = METHODS["radjust"].run(evidence, 0.05, adaptive=True)
    np.testing.assert_array_equal(verdict.reject, answers["radjust_adaptive_reject"] == 1)


@pytest.mark.parametrize(
    ("studies", "name", "least"),
    [
        ("two", "stareg", 0.95),
        ("two", "replis", 0.95),
        ("two", "qch", 0.95),
        ("three", "qch", 0.95),
        ("two", "primo", 0.8),
        ("three", "primo", 0.8),
    ],
)
def test_overlap_with_the_published_decisions(shared_data, studies, name, least):
    evidence, answers = published(shared_data, studies)
    assert jaccard(METHODS[name].run(evidence, 0.05).reject, answers[f"{name}_reject"]) >= least


@pytest.mark.parametrize(("studies", "least"), [("two", 0.95), ("three", 0.8)])
def test_primo_with_the_given_proportions(shared_data, studies, least):
    evidence, answers = published(shared_data, studies)
    verdict = primo.primo(evidence, 0.05, proportions=GIVEN_PROPORTIONS[studies])
    assert jaccard(verdict.reject, answers["primo_reject"]) >= least
    shapes = zip(
        *(verdict.fitted[key] for key in ("non_null", "scale", "degrees_of_freedom")), strict=True
    )
    losses = [slow.primo_loss(-2 * np.log(p), *s) for p, s in zip(evidence.p, shapes, strict=True)]
    np.testing.assert_array_less(losses, PUBLISHED_PRIMO_LOSSES[studies])
