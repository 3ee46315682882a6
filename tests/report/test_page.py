"""What the page says."""

import html
import re

import numpy as np
import pytest
import xarray as xr

from cohim_xr import InputError, open_result, simulate
from cohim_xr.report import answer, figures, methods, tables, words
from cohim_xr.report.page import render
from tests.plots import samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def text_of(page):
    body = re.sub(r"(?s)<head>.*</head>|<script>.*</script>|<[^>]*>", " ", page)
    return " ".join(html.unescape(body).split())


@pytest.fixture
def said(monkeypatch):
    """Return a function that gives the words of a result's page, without drawing its pictures."""
    monkeypatch.setattr(figures, "_picture", lambda *_: figures.Picture("data:,", 1, 1))
    return lambda result: text_of(render(result, None))


def test_the_page_opens_with_the_answer_and_accounts_for_the_rows(folder):
    page, result = (folder / "report.html").read_text("utf-8"), open_result(folder / "result.zarr")
    found, n_loci = int(result["reject"].sum()), len(result.cohim.loci())
    assert f"<h1>{found:,} SNPs in {n_loci} loci replicate at q = 0.05</h1>" in page
    order = ["answer", "genome", "loci", "studies", "inputs", "diagnostics", "model", "methods"]
    assert re.findall(r'<(?:header|section) id="(\w+)"', page) == order
    assert "12,000 11,993 7: not in every study" in text_of(page)
    assert set(re.findall(r'href="#([\w-]+)"', page)) <= set(re.findall(r' id="([\w-]+)"', page))


def test_linkage_is_a_doubt_only_without_the_guard():
    guarded = samples.linked()
    with pytest.warns(UserWarning, match="guard is off"):
        unguarded = guarded.cohim.select(guard="off")
    for result, settled in ((guarded, True), (unguarded, False)):
        found = {x.title: x.settled for x in answer.cautions(result.cohim.summary())}
        assert found["Linkage disequilibrium"] is settled
    assert "turned off, although the noise" in methods.paragraph(unguarded.cohim.summary(), 1)


def test_a_fit_that_stopped_early_is_a_doubt_and_stands_in_the_methods(said):
    text = said(samples.contigs())
    assert text.index("for caution") < text.index("Not converged.") < text.index("Along the genome")
    assert "reached its iteration limit before converging" in text
    assert "no reason for doubt" not in text


def test_no_discoveries_names_the_study_without_signal(said):
    ds = simulate.paper(n_snps=4000, mean=3)[["pvalue"]]
    ds["pvalue"][1] = np.random.default_rng(0).random(4000)
    text = said(samples.fit(ds, max_iter=40))
    assert "No SNPs replicate at q = 0.05" in text
    assert "Why nothing was found There is no detectable signal in study2:" in text


def test_no_discoveries_at_a_strict_level_gives_the_best_rlis(said):
    result = samples.fit(simulate.paper(n_snps=4000, mean=2.5), q=1e-9)
    assert f"is {float(result['rlis'].min()):.2g}, which is above q = 1e-09" in said(result)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"n_reject_hmm": 23}, "would report 23 SNPs, and the guard kept none"),
        ({"warnings": [{"kind": "no_level"}]}, "too few beside what one pair shares"),
        ({"warnings": [{"kind": "no_shared_signal"}]}, "not detectably at the same SNPs"),
        ({}, "Too few SNPs pass in every pair"),
    ],
)
def test_no_discoveries_says_where_the_rule_stopped(change, reason):
    summary = samples.three_pairwise().cohim.summary() | {"n_reject": 0, "n_reject_hmm": 0}
    assert reason in " ".join(answer.why_none(summary | change, least_rlis=0.001))


@pytest.mark.parametrize(
    ("asked", "question"),
    [
        ({}, "in all 3 studies"),
        ({"at_least": 2}, "in at least 2 of the 3 studies"),
        ({"where": {"A": True, "B": True, "C": True}}, "in all 3 studies"),
        ({"where": {"A": True, "B": True, "C": False}}, "in A and B but not in C"),
        ({"where": {"A": False, "C": False}}, "in some study but not in A or C"),
        ({"at_least": 2, "where": {"B": True}}, "in at least 2 of the 3 studies, including B"),
        ({"direction": "same"}, "in all 3 studies, with effects of the same sign"),
    ],
)
def test_the_question_is_worded_as_asked(asked, question):
    options = {"at_least": None, "where": None, "direction": "any"} | asked
    assert words.question({"studies": list("ABC"), "options": options}) == f"associated {question}"


@pytest.mark.parametrize(
    ("sample", "phrase"),
    [
        ("bare", "only the 4,400 measured in every study could be discoveries"),
        ("ten_joint", "A 1,024-state hidden Markov model"),
        ("ten_joint", r"x\u202ey"),
        ("three_pairwise", "fitted to each of the 3 pairs of studies"),
    ],
)
def test_each_kind_of_result_is_described(said, sample, phrase):
    assert phrase in said(getattr(samples, sample)())


def test_given_parameters_are_not_called_fitted():
    ds = xr.Dataset({"pvalue": samples.bare()["pvalue"][:, 3000:3050]})
    text = text_of(render(samples.fit(ds, parameters=samples.bare()), None))
    assert "with parameters given in advance" in text
    assert "expectation-maximisation" not in text


def test_snps_without_a_position_do_not_stop_the_report(said):
    result = samples.linked()
    gaps = result.assign_coords(pos=result["pos"].where(result["pos"] % 1500 != 0))
    assert gaps.cohim.loci()["start"].isna().any()
    assert "Close views of the strongest" in said(gaps)


def test_a_long_table_keeps_the_strongest_and_says_so(said, monkeypatch):
    monkeypatch.setattr(tables, "_MOST_LOCI", 2)
    loci = samples.linked().cohim.loci().sort_values("rlis")
    text = said(samples.linked())
    assert f"the strongest 2 of {len(loci)} loci" in text
    assert [f" {snp} " in text for snp in loci["snp_id"][:3]] == [True, True, False]


def test_a_part_or_other_loci_are_refused():
    result = samples.linked()
    with pytest.raises(InputError, match="only a part"):
        render(result.isel(snp=slice(100)), None)
    with pytest.raises(InputError, match="not this result's loci"):
        render(result, result.cohim.loci().iloc[1:])
