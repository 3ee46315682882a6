"""What the page says."""

import html
import re
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from cohim_xr import CohimWarning, InputError, open_result, simulate, write_results
from cohim_xr.report import answer, figures, loci_table
from cohim_xr.report.page import render
from cohim_xr.results import phrases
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
    assert f"<h1>{n_loci} loci replicate at q = 0.05</h1>" in page
    assert f"They hold {found:,} reported SNPs" in page
    order = ["answer", "loci", "scope", "genome", "studies", "inputs", "diagnostics", "model"]
    assert re.findall(r'<(?:header|section) id="(\w+)"', page) == [*order, "methods"]
    assert "12,000 11,993 7: not in every study" in text_of(page)
    assert set(re.findall(r'href="#([\w-]+)"', page)) <= set(re.findall(r' id="([\w-]+)"', page))


def test_linkage_is_a_doubt_only_without_the_guard(said):
    guarded = samples.linked()
    with pytest.warns(UserWarning, match="guard is off"):
        unguarded = guarded.cohim.select(guard="off")
    assert answer.cautions(guarded.cohim.summary()) == []
    found = {x.title: x.settled for x in answer.cautions(unguarded.cohim.summary())}
    assert found["Linkage disequilibrium"] is False
    text = said(unguarded)
    assert unguarded.cohim.summary()["guard"]["reason"] in text
    assert "reject" not in text


def test_the_methods_give_the_values_that_were_used(said):
    text = said(samples.linked().cohim.select(inflation={"study1": 1.25})).partition("To paste")[2]
    assert re.search(r"1.25 for study1 \(given\) and [\d.]+ for study2 \(measured\)", text)


def test_loci_without_a_passing_snp_are_findings():
    summary = samples.linked().cohim.summary() | {"n_reject": 0, "n_loci": 1}
    assert answer.headline(summary, 1, tested=True) == "1 locus replicates at q = 0.05"
    assert answer.why_none(summary, least_rlis=0.5) == []


@pytest.mark.parametrize(
    ("n_snps", "by_locus", "numbers"),
    [(0, [], []), (3, [], [3]), (0, [0], []), (6, [2, 3], [5, 1]), (2, [2, 0], [2, 1])],
)
def test_the_snps_are_counted_after_the_loci(n_snps, by_locus, numbers):
    sentence = phrases.snps_found(n_snps, pd.DataFrame({"n_snps": by_locus}))
    assert list(map(int, re.findall(r"\d+", sentence))) == numbers


@pytest.mark.parametrize("name", ["format_1_pairwise", "format_1_joint"])
def test_a_result_of_the_release_is_described_by_its_own_rule(said, name, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "core/released" / f"{name}.zip", tmp_path)
    saved = open_result(tmp_path)
    text, loci = said(saved), saved.cohim.loci()
    assert f"{loci['n_snps'].sum():,} SNPs in {len(loci)} loc" in text
    assert not re.search("q-value|segment|reject", text)
    with pytest.raises(InputError, match="not this result's loci"):
        render(saved, loci.iloc[1:])


def test_a_fit_that_stopped_early_is_a_doubt_and_stands_in_the_methods(said):
    text = said(samples.contigs())
    assert text.index("for caution") < text.index("Not converged.") < text.index("Along the genome")
    assert "iteration limit" in text.partition("Methods To paste")[2]
    assert "no reason for doubt" not in text


def test_a_p_of_zero_is_a_doubt_even_where_warnings_are_ignored(said):
    with warnings.catch_warnings(action="ignore", category=CohimWarning):
        text = said(samples.bare())
    assert text.index("for caution") < text.index("p-values of 0 without")
    assert "no reason for doubt" not in text


def test_doubtful_units_are_warned_of_once_and_stand_on_the_page(said, tmp_path):
    result = samples.with_effects().assign_coords(effect_scale=("study", ["linear"] * 2))
    units = xr.DataArray([1, 2.5], dims="study")
    sizes = xr.full_like(result["se"], 1000)
    result = result.assign(beta=result["beta"] * units, se=result["se"] * units, n=sizes)
    with pytest.warns(CohimWarning, match="different units") as given:
        write_results(result, tmp_path / "out", meta=True)
    (message,) = [str(warning.message) for warning in given]
    text = text_of((tmp_path / "out" / "report.html").read_text("utf-8"))
    assert text.index("for caution") < text.index(f"Pooling. {message}")
    assert "no reason for doubt" not in text


def test_no_discoveries_names_the_study_without_signal(said):
    ds = simulate.paper(n_snps=4000, mean=3)[["pvalue"]]
    ds["pvalue"][1] = np.random.default_rng(0).random(4000)
    text = said(samples.fit(ds, max_iter=40))
    first_reason = text.partition("nothing was found")[2].split(".")[0]
    assert re.findall(r"study\d", first_reason) == ["study2"]


def test_no_discoveries_at_a_strict_level_gives_the_best_rlis(said):
    result = samples.fit(simulate.paper(n_snps=4000, mean=2.5), q=1e-9)
    assert f"is {float(result['rlis'].min()):.2g}, which is above q = 1e-09" in said(result)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"n_reject_hmm": 23, "locus_rule": None}, "would report 23 SNPs, and the guard kept none"),
        ({"warnings": [{"kind": "no_level"}]}, "too few beside what one pair shares"),
        ({"warnings": [{"kind": "no_shared_signal"}]}, "not detectably at the same SNPs"),
        ({}, "Too few SNPs pass in every pair"),
    ],
)
def test_no_discoveries_says_where_the_rule_stopped(change, reason):
    summary = samples.three_pairwise().cohim.summary() | {"n_reject": 0, "n_reject_hmm": 0}
    summary |= {"n_loci": 0}
    assert reason in " ".join(answer.why_none(summary | change, least_rlis=0.001))


def test_no_locus_under_the_guard_says_what_was_allowed_for(said):
    text = said(samples.fit(simulate.linked(n_snps=10_000, shared=0, specific=0), inflation=1.3))
    assert text.partition("nothing was found")[2].partition("What was")[0].count("1.30") == 2


@pytest.mark.parametrize(
    ("asked", "hypothesis"),
    [
        ({}, "in all 3 studies"),
        ({"at_least": 2}, "in at least 2 of the 3 studies"),
        ({"where": {"A": True, "B": True, "C": True}}, "in all 3 studies"),
        ({"where": {"A": True, "B": True, "C": False}}, "in A and B but not in C"),
        ({"at_least": 1, "where": {"A": False}}, "in at least 1 of the 3 studies but not in A"),
        ({"at_least": 3, "where": {"A": True}}, "in all 3 studies"),
        ({"at_least": 1, "where": {"A": True, "B": True}}, "in A and B"),
        ({"at_least": 1, "where": dict.fromkeys("ABC", True)}, "in all 3 studies"),
        ({"at_least": 2, "where": {"B": True}}, "in at least 2 of the 3 studies, including B"),
        ({"direction": "same"}, "in all 3 studies, with effects of the same sign"),
    ],
)
def test_the_hypothesis_is_worded_as_asked(asked, hypothesis):
    options = {"at_least": None, "where": None, "direction": "any"} | asked
    assert phrases.hypothesis(options, list("ABC")) == f"associated {hypothesis}"


@pytest.mark.parametrize(
    ("sample", "phrase"),
    [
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
    with pytest.warns(UserWarning, match="Positions are missing"):
        loci = gaps.cohim.loci()
    assert loci["start"].isna().any()
    page = render(gaps, loci)
    assert page.count("<tr data-lead") == len(loci)
    assert page.count("<mark>yes") == (loci["significant_in"] == "").sum()


def test_a_long_table_keeps_the_strongest_and_says_so(said, monkeypatch):
    monkeypatch.setattr(loci_table, "_MOST_LOCI", 2)
    loci = samples.linked().cohim.loci().sort_values(["qvalue", "rlis"])
    text = said(samples.linked())
    assert f"the strongest 2 of {len(loci)} loci" in text
    assert [f" {snp} " in text for snp in loci["snp_id"][:3]] == [True, True, False]


def test_a_part_or_other_loci_are_refused():
    result = samples.linked()
    with pytest.raises(InputError, match="only a part"):
        render(result.isel(snp=slice(100)), None)
    loci = result.cohim.loci()
    others = samples.fit(result[["pvalue"]], inflation=1.1).cohim.loci()
    for wrong in (loci.iloc[1:], loci.assign(qvalue=0.5), loci.drop(columns="qvalue"), others):
        with pytest.raises(InputError, match="not this result's loci"):
            render(result, wrong)


def headings(page):
    return re.findall(r' data-name="([^"]*)"', page)


def test_the_table_has_what_was_asked_for_and_the_methods_cite_it(paper):
    page, loci = paper[0].read_text("utf-8"), paper[1]
    text, n_same = text_of(page), loci["direction"].isin(["++", "--"]).sum()
    assert 0 < n_same < len(loci)
    assert f"one direction of effect in all studies at {n_same} of {len(loci)} loci" in text
    assert {"Freq.", "Gene", "study1 OR", "PP shared", "Pooled p het."} <= set(headings(page))
    assert "Positions are on GRCh38." in text
    for phrase in ("inflation factor was", "Giambartolomei C", "Lin DY", "gene in genes.bed"):
        assert phrase in text.partition("To paste")[2]


def test_what_the_data_lack_is_left_out(said):
    with pytest.warns(UserWarning, match="p-values of 0"):
        page = render(samples.bare(), None)
    assert "only the 4,400 measured in every study could be discoveries" in page
    assert headings(page) == [
        *("Locus", "SNP indices", "Lead SNP at", "study1 p", "study2 p"),
        *("q-value", "PP same variant", "PP shared", "Only jointly", "SNPs"),
    ]
    assert not re.search("Effect against effect|Lin DY|direction", text_of(page))


def test_effects_on_no_ratio_scale_stay_betas(said):
    result = samples.with_effects().assign_coords(effect_scale=("study", ["log hazard", "linear"]))
    page = render(result, None)
    assert {"study1 HR", "study1 95% CI", "study2 Beta", "study2 SE"} <= set(headings(page))
    assert "the effects are equal" not in page


def test_loci_that_lack_what_was_asked_for_are_refused():
    result = samples.with_effects()
    with pytest.raises(InputError, match="made without `meta`"):
        render(result, result.cohim.loci(), meta=True)
