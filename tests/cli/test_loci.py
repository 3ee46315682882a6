"""The flags that bear on loci: --inflation, --noise-correlation, --gap and --same-variant."""

import json

import pandas as pd
import pytest

from cohim_xr import open_result
from tests.cli.invoking import cohim_xr, refused

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")

GIVEN = ["--inflation", "study2=1.5", "--noise-correlation", "study2,study1=-0.1"]


def loci(folder):
    return pd.read_csv(folder / "loci.tsv", sep="\t", engine="pyarrow")


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.parametrize("command", ["run", "fit", "select"])
def test_given_noise_reaches_the_loci_and_is_printed(command, files, first_run, tmp_path):
    inputs = files if command == "run" else [first_run[0]]
    printed = cohim_xr(command, *inputs, *GIVEN, "--out", tmp_path, "--no-report").stdout
    expected = open_result(first_run[0] / "result.zarr").cohim.select(
        inflation={"study2": 1.5}, noise_correlation=-0.1
    )
    assert loci(tmp_path).qvalue.tolist() == expected.cohim.loci().qvalue.tolist()
    assert loci(tmp_path).qvalue.tolist() != loci(first_run[0]).qvalue.tolist()
    assert "for study1 (measured) and 1.50 for study2 (given)" in printed
    assert "-0.10 for study1 with study2 (given)" in printed


def test_select_keeps_given_noise_until_auto_is_asked_for(first_run, tmp_path):
    numbers = ["--inflation", 1.2, "--noise-correlation", 0.1]
    cohim_xr("select", first_run[0], *numbers, "--out", tmp_path, "--no-report")
    assert "1.20 for study1 and 1.20 for study2 (given)" in cohim_xr("select", tmp_path).stdout
    again = cohim_xr("select", tmp_path, "--inflation", "auto", "--noise-correlation", "auto")
    assert again.stdout == cohim_xr("select", first_run[0]).stdout


def test_an_interrupted_command_with_given_noise_goes_on(first_run, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    command = ["fit", first_run[0], *GIVEN, "--out", tmp_path, "--no-report"]
    with monkeypatch.context() as patch:
        patch.setattr("cohim_xr.outputs.findings.write_findings", interrupt)
        with pytest.raises(AssertionError, match="Aborted"):
            cohim_xr(*command)
    monkeypatch.setattr("cohim_xr.api.fit.fit", None)
    cohim_xr(*command)
    assert summary(tmp_path)["options"]["noise_correlation"] == [["study2", "study1", -0.1]]


def test_gap_groups_the_table_the_terminal_and_the_report(first_run, tmp_path):
    result = open_result(first_run[0] / "result.zarr")
    expected, n_tested = result.cohim.loci(gap=10**9), len(result.cohim.loci())
    assert len(expected) == 1 < n_tested
    printed = cohim_xr("select", first_run[0], "--gap", 10**9, "--out", tmp_path).stdout
    assert loci(tmp_path).snp_id.tolist() == expected.snp_id.tolist()
    assert (summary(tmp_path)["n_loci"], summary(tmp_path)["gap"]) == (len(expected), 10**9)
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (printed, page, cohim_xr("select", first_run[0], "--gap", 10**9).stdout):
        assert "SNPs in 1 locus replicate" in text
        assert f"q applies to the {n_tested} loci as tested" in text
    cohim_xr("report", first_run[0], "--gap", 10**9, "--out", tmp_path / "again.html")
    assert (tmp_path / "again.html").read_text("utf-8") == page


def test_rows_by_gap_without_a_q_value_are_explained_and_ranked_by_rlis(first_run, tmp_path):
    printed = cohim_xr("select", first_run[0], "--gap", 500, "--out", tmp_path).stdout
    table = pd.read_csv(tmp_path / "loci.tsv", sep="\t")
    assert 0 < table.qvalue.notna().sum() <= len(loci(first_run[0])) < len(table)
    assert table.long_ld.isna().tolist() == table.qvalue.isna().tolist()
    assert "rLIS" in printed
    assert table.snp_id[table.rlis.idxmin()] in printed
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "has a q-value only if it holds the lead" in page
    assert 'aria-sort="ascending">rLIS' in page


@pytest.mark.parametrize("command", ["run", "loci", "fit", "select"])
def test_same_variant_is_kept_until_it_is_turned_off(command, files, first_run, tmp_path):
    inputs, claim = files if command == "run" else [first_run[0]], "through one causal variant"
    printed = cohim_xr(command, *inputs, "--same-variant", "--out", tmp_path, "--no-report").stdout
    assert claim in printed
    assert summary(tmp_path)["options"]["same_variant"] is True
    assert claim in cohim_xr("select", tmp_path).stdout
    assert claim not in cohim_xr("select", tmp_path, "--no-same-variant").stdout
    assert "needs only one study" in refused("select", tmp_path, "--at-least", 1)


def test_an_unfinished_run_goes_on_only_with_the_same_claim(first_run, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    command = ["loci", first_run[0], "--out", tmp_path, "--no-report"]
    with monkeypatch.context() as patch:
        patch.setattr("cohim_xr.outputs.findings.write_findings", interrupt)
        with pytest.raises(AssertionError, match="Aborted"):
            cohim_xr(*command, "--same-variant")
    assert "differs in: same_variant" in refused(*command)
    monkeypatch.setattr("cohim_xr.api.find_loci.find_loci", None)
    cohim_xr(*command, "--same-variant")
    assert summary(tmp_path)["options"]["same_variant"] is True
