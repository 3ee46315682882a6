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
from cohim_xr.api.near_misses import near_misses
from cohim_xr.cli.answer import answer as command_answer
from cohim_xr.records.attributes import DIAGNOSTICS, GUARD, OPTIONS
from cohim_xr.records.warnings import WarningKind
from cohim_xr.report import answer, loci_table, methods
from cohim_xr.report.page import render
from cohim_xr.results import phrases
from tests.plots import samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def text_of(page):
    page = re.sub('<span class="flag">([^<]*)</span>', r"\1", page)
    body = re.sub(r"(?s)<head>.*</head>|<script>.*</script>|<[^>]*>", " ", page)
    return " ".join(html.unescape(body).split())


@pytest.fixture
def said(monkeypatch):
    """Return a function that gives the words of a result's page, without drawing its pictures."""
    monkeypatch.setattr("cohim_xr.plots.report_pictures._png", lambda *_: (b"", 1, 1))
    return lambda result: text_of(render(result, None))


def test_the_page_opens_with_the_answer_and_accounts_for_the_rows(folder):
    page, result = (folder / "report.html").read_text("utf-8"), open_result(folder / "result.zarr")
    found, n_loci = int(result["reject"].sum()), len(result.cohim.loci())
    assert f"<h1>{n_loci} loci replicate at q = 0.05, a false discovery rate of 5%</h1>" in page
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
    assert answer.headline(summary, 1, tested=True).startswith("1 locus replicates at")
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


def test_no_locus_shows_the_nearest_and_advice_that_works(said):
    ds = simulate.linked(n_snps=12_000, n_studies=3, shared=0.1, strength=7)[["pvalue"]]
    ds["pvalue"][2] = np.random.default_rng(0).uniform(0.03, 1, 12_000)
    with warnings.catch_warnings(action="ignore", category=CohimWarning):
        result = ds.cohim.find_loci()
        n_loci = len(result.cohim.select(at_least=2).cohim.loci())
    assert result["qvalue"].min() > 0.99
    page, command = said(result), " ".join(command_answer(result, result.cohim.loci()).split())
    assert "`" not in page
    for text in (page, command):
        assert result["lead_snp_id"].values[result["lfdr"].values.argmin()] in text
        assert "The evidence falls short in study3" in text
        assert "No higher q gives a locus" in text
        assert f"at least 2 of the studies gives {n_loci} loci" in text


def test_the_q_that_is_advised_gives_a_locus():
    result = samples.fit(simulate.linked(n_snps=10_000, shared=0.1, strength=4), q=1e-12)
    q, n_loci = re.search(r"-q (\S+)` gives (\d+)", near_misses(result).advice[0]).groups()
    with warnings.catch_warnings(action="ignore", category=CohimWarning):
        assert len(result.cohim.select(q=float(q)).cohim.loci()) == int(n_loci) > 0


@pytest.mark.parametrize(
    ("data", "asked", "flag"),
    [
        ({"opposite": 1.0}, {"direction": "same"}, "--direction any"),
        ({}, {"same_variant": True, "q": 1e-6}, "--no-same-variant"),
    ],
)
def test_a_claim_that_costs_every_locus_is_named(data, asked, flag):
    ds = simulate.linked(n_snps=12_000, shared=0.1, strength=8, **data)
    with warnings.catch_warnings(action="ignore", category=CohimWarning):
        result = ds.cohim.find_loci(**asked)
    assert flag in " ".join(near_misses(result).advice)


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
        *("Locus", "q-value", "SNP indices", "Lead SNP at", "study1 p", "study2 p"),
        *("PP same variant", "PP shared", "Only jointly", "SNPs"),
    ]
    assert not re.search("Effect against effect|Lin DY|direction of", text_of(page))
    assert "inputs had no usable effects" in page.partition("</header>")[0]


def test_the_first_screen_says_which_effect_sizes_are_missing():
    signed, result = samples.linked(), samples.with_effects()
    assert "but no effect sizes" in answer.lacking_effects(signed, signed.cohim.loci())
    loci = result.cohim.loci()
    assert answer.lacking_effects(result, loci) == ""
    assert "size for study2 at" in answer.lacking_effects(result, loci.assign(beta_study2=np.nan))


def test_each_figure_names_its_studies(five):
    page, loci, _ = five
    text = text_of(page.read_text("utf-8"))
    assert text.count("for the 2 studies with the least p at the lead SNP") == 2
    assert "weakest" not in text
    assert all(f" {pair} " in text for pair in loci["weakest_pair"])
    assert "over all 5 studies, allowing for the same correlation of the noise" in text


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"at_least": 5}, "the weakest of the 10 pairs of studies"),
        ({"at_least": 3}, "the weakest pair among the 3 studies with the least p at the lead SNP"),
        ({"where": {"study1": True, "study4": True, "study5": False}}, "study1 and study4"),
        (
            {"at_least": 2, "where": {"study2": True, "study3": False}},
            "study2 and the other study with the least p at the lead SNP, leaving out study3",
        ),
    ],
)
def test_the_compared_studies_follow_the_hypothesis(five, asked, words):
    options = OPTIONS.read(five[2]) | {"at_least": None} | asked
    assert methods.compared_studies(five[2].assign_attrs(OPTIONS.holding(options))) == words


def test_the_methods_of_five_studies_are_whole_sentences(five):
    text = text_of(five[0].read_text("utf-8")).partition("To paste")[2]
    assert re.search(r"noise of [-\d.]+ (to [-\d.]+ )?in the 10 pairs of studies", text)
    assert not re.search(r"\d more|\([^)]*\(", text)


def test_what_rests_on_a_guessed_allele_is_marked(five):
    page, loci, result = five[0].read_text("utf-8"), *five[1:]
    assert re.findall(r'data-name="([^"]*)"[^>]*>[^<]*†', page) == [
        *("Signs", "study2 OR", "study2 95% CI"),
        *("Pooled OR", "Pooled 95% CI", "Pooled p", "Pooled p het."),
    ]
    assert "study2†: " in page.partition("Effect against effect")[2]
    assert "statistics of study2 did not state" in text_of(page).partition("To paste")[2]
    said = " ".join(command_answer(result, loci).split())
    assert "Direction†" in said
    for text in (text_of(page.partition("</header>")[0]), said):
        assert "effect allele of study2 is a guess" in text
        assert "--column effect_allele=NAME" in text
    assert "`" not in text_of(page)


def test_a_faint_signal_is_called_faint_in_the_table_and_in_the_guards_reason(said):
    result = samples.linked()
    record, guard = DIAGNOSTICS.read(result), GUARD.read(result)
    record["studies"][1] |= {"signal_pvalue": 0.02, "has_signal": True}
    guard["reason"] += f", and {WarningKind.no_signal.value.cause}"
    text = said(result.assign_attrs(DIAGNOSTICS.holding(record) | GUARD.holding(guard)))
    assert text.count("the signal is faint in study2") == 2
    assert re.search(r"study1 detected [^a-z]+\(measured\) [^a-z]+study2 faint", text)


def test_effects_on_no_ratio_scale_stay_betas(said):
    result = samples.with_effects().assign_coords(effect_scale=("study", ["log hazard", "linear"]))
    page = render(result, None)
    assert {"study1 HR", "study1 95% CI", "study2 Beta", "study2 SE"} <= set(headings(page))
    assert "the effects are equal" not in page


def test_loci_that_lack_what_was_asked_for_are_refused():
    result = samples.with_effects()
    with pytest.raises(InputError, match="made without `meta`"):
        render(result, result.cohim.loci(), meta=True)
