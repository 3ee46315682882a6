"""What a command may replace in its output folder, and how it goes on after an interruption."""

import shutil
import signal
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

from cohim_xr import open_result, open_sumstats
from cohim_xr.cli import main
from cohim_xr.outputs.checkpoint import CheckpointFile
from tests.cli.invoking import cohim_xr, refused

STAGES = {
    "ingest": "cohim_xr.storage.writer.Writer.finalise",
    "save": "cohim_xr.storage.saving._compute",
    "tables": "cohim_xr.outputs.findings.tsv_rows",
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def interruption_at(stage):
    write = CheckpointFile.write

    def stop(*_, **__):
        raise KeyboardInterrupt

    with pytest.MonkeyPatch.context() as patch:
        if stage == "em":
            patch.setattr(CheckpointFile, "write", lambda *arguments: stop(write(*arguments)))
        else:
            patch.setattr(STAGES[stage], stop)
        yield


def interrupt(stage, *arguments):
    with interruption_at(stage):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 1, result.output


def test_a_finished_folder_is_replaced_only_when_asked(files, finished):
    (finished / "notes.txt").write_text("mine")
    before, command = contents(finished), ["run", *files, "--out", finished, "--no-report"]
    assert "--overwrite" in refused(*command)
    assert contents(finished) == before
    cohim_xr(*command, "--overwrite", "-q", 0.001)
    assert (finished / "notes.txt").read_text() == "mine"
    assert (finished / "discoveries.tsv").read_bytes() != before[finished / "discoveries.tsv"]
    assert not (finished / "report.html").exists(), "It described the earlier result."


def test_a_report_added_later_is_ours_too(finished):
    command = ["fit", finished / "sumstats.zarr", "--out", finished, "--overwrite", "--no-report"]
    page = (finished / "report.html").read_bytes()
    cohim_xr(*command)
    (finished / "report.html").write_bytes(page)
    cohim_xr(*command)
    assert not (finished / "report.html").exists()


def test_bad_input_with_overwrite_leaves_the_earlier_output(files, finished, tmp_path):
    (tmp_path / "bad.tsv").write_text("no\tcolumns\n1\t2\n")
    before = contents(finished)
    refused("run", files[0], tmp_path / "bad.tsv", "--out", finished, "--overwrite")
    assert contents(finished) == before


@pytest.mark.parametrize(
    "name", ["summary.json", "loci.tsv", "report.html", "checkpoint.json", "result.zarr"]
)
def test_a_file_that_is_not_ours_is_never_replaced(files, tmp_path, name):
    (tmp_path / name).write_text("{}")
    assert "never overwritten" in refused("run", *files, "--out", tmp_path, "--overwrite")
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_an_input_is_never_replaced(files, finished):
    before, out = contents(finished), ["--out", finished, "--overwrite"]
    assert "the input" in refused("select", finished / "result.zarr", *out)
    assert "the input" in refused("run", files[0], finished / "discoveries.tsv", *out)
    store = finished / "sumstats.zarr"
    assert "the input" in refused("fit", store, "--out", store, "--overwrite")
    assert contents(finished) == before


@pytest.mark.parametrize("stage", ["ingest", "em", "save", "tables"])
def test_the_same_command_goes_on(files, first_run, tmp_path, monkeypatch, stage):
    command = ["run", *files, "--out", tmp_path, "--no-report"]
    interrupt(stage, *command)
    assert not (tmp_path / "summary.json").exists()
    handed_over, read = [], CheckpointFile.read
    monkeypatch.setattr(
        CheckpointFile, "read", lambda self: handed_over.append(read(self)) or read(self)
    )
    if stage != "ingest":
        monkeypatch.setattr("cohim_xr.cli.steps._ingest", None)
    notes = cohim_xr(*command).stderr
    assert ("from the checkpoint, after" in notes) == (stage in ("em", "save"))
    expected = {"ingest": [False], "em": [True], "save": [True], "tables": []}[stage]
    assert [parameters is not None for parameters in handed_over] == expected
    assert (tmp_path / "discoveries.tsv").read_text() == (
        first_run[0] / "discoveries.tsv"
    ).read_text()
    assert not (tmp_path / "checkpoint.json").exists()


def test_sigterm_leaves_a_checkpoint_and_no_scratch(files, tmp_path, monkeypatch):
    monkeypatch.setattr(STAGES["ingest"], lambda *_, **__: signal.raise_signal(signal.SIGTERM))
    result = CliRunner().invoke(main, ["run", *map(str, files), "--out", str(tmp_path)])
    assert result.exit_code == 143
    assert {path.name for path in tmp_path.iterdir()} == {"checkpoint.json", "sumstats.zarr"}


def test_other_options_or_inputs_do_not_go_on(files, tmp_path):
    copies = [shutil.copy(file, tmp_path) for file in files]
    command = ["run", *copies, "--out", tmp_path / "out", "--no-report"]
    interrupt("em", *command)
    assert "differs in: model" in refused(*command, "--model", "joint")
    before = open_sumstats(tmp_path / "out/sumstats.zarr").mlog10p.values
    for file, copy in zip(files, reversed(copies), strict=True):
        shutil.copy(file, copy)
    assert "differs in: inputs" in refused(*command)
    cohim_xr(*command, "--overwrite")
    assert (open_result(tmp_path / "out/result.zarr").mlog10p.values == before[::-1]).all()


def test_a_run_refused_for_its_input_does_not_stand_in_the_way(files, tmp_path):
    out = ["--out", tmp_path, "--no-report"]
    assert "at least two studies" in refused("run", files[0], *out)
    cohim_xr("run", *files, *out)
    assert open_result(tmp_path / "result.zarr").sizes["study"] == 2


def test_an_interrupted_overwrite_gives_no_leave_to_another_command(finished):
    command = ["fit", finished / "sumstats.zarr", "--out", finished, "--no-report"]
    before = (finished / "discoveries.tsv").read_bytes()
    interrupt("em", *command, "--overwrite", "-q", 0.01)
    assert "--overwrite" in refused(*command)
    assert (finished / "discoveries.tsv").read_bytes() == before
    assert open_result(finished / "result.zarr").reject.any()


def test_a_mistaken_option_costs_no_second_ingest(files, tmp_path, monkeypatch):
    command = ["run", *files, "--out", tmp_path, "--no-report", "--where"]
    assert "absent" in refused(*command, "absent=yes")
    monkeypatch.setattr("cohim_xr.cli.steps._ingest", None)
    assert "files are unchanged" in cohim_xr(*command, "study1=yes").stderr
