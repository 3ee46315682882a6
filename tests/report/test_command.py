"""`cohim-xr report`, and what it may replace."""

import shutil

import pytest
from click.testing import CliRunner

from cohim_xr import report
from cohim_xr.cli import main

PAGE = '<meta name="generator" content="cohim-xr">'


def run(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)])


@pytest.fixture
def saved(folder, tmp_path, monkeypatch):
    """A copy of the store, whose page is made at no cost."""
    monkeypatch.setattr(report, "render", lambda *_: PAGE)
    return shutil.copytree(folder / "result.zarr", tmp_path / "result.zarr")


def test_a_saved_result_gives_the_same_page_as_the_fit(folder, tmp_path):
    outcome = run(folder, "--out", tmp_path / "new" / "page.html")
    assert outcome.exit_code == 0, outcome.output
    assert (tmp_path / "new" / "page.html").read_bytes() == (folder / "report.html").read_bytes()


def test_the_page_goes_beside_the_store_or_into_a_folder(saved):
    assert run(saved).output == f"Wrote {saved.parent / 'report.html'}\n"
    assert run(saved.parent, "--out", f"{saved.parent}/pages/", "--quiet").output == ""
    assert (saved.parent / "pages" / "report.html").read_text() == PAGE


def test_only_a_different_report_needs_overwrite(saved):
    page = saved.parent / "report.html"
    page.write_text(PAGE)
    assert run(saved).exit_code == 0
    page.write_text(f"{PAGE} of another result")
    refused = run(saved)
    assert (refused.exit_code, "--overwrite" in refused.output) == (2, True)
    assert page.read_text() == f"{PAGE} of another result"
    assert run(saved, "--overwrite").exit_code == 0
    assert page.read_text() == PAGE


def test_other_files_and_the_store_are_never_written(saved):
    notes = saved.parent / "notes.html"
    notes.write_text("mine")
    for target, message in ((notes, "not a report"), (saved, "inside the result's store")):
        outcome = run(saved, "--out", target, "--overwrite")
        assert (outcome.exit_code, message in outcome.output) == (2, True)
    assert notes.read_text() == "mine"


def test_summary_statistics_are_no_result(folder):
    outcome = run(folder / "sumstats.zarr")
    assert (outcome.exit_code, "holds summary statistics" in outcome.output) == (2, True)
