import json
import re
import subprocess
import sys
from unittest.mock import Mock

import click
import dask
import numpy as np
import pandas as pd
import pytest

from cohim_xr import open_result, open_sumstats, simulate
from cohim_xr.cli import main
from cohim_xr.cli.storage_options import storage_option
from cohim_xr.execution.side_process import SideProcess
from cohim_xr.outputs.findings import _twelve_digits
from cohim_xr.plots import report_pictures
from cohim_xr.report.figures import start_drawing
from cohim_xr.storage import save_sumstats, saving
from tests.cli.invoking import cohim_xr, refused

pytestmark = pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")

OUTPUTS = {"result.zarr", "discoveries.tsv", "loci.tsv", "summary.json"}


def names(folder):
    return {path.name for path in folder.iterdir()}


def discoveries(folder):
    return pd.read_csv(folder / "discoveries.tsv", sep="\t", engine="pyarrow")


def test_run_writes_what_the_library_finds(first_run):
    out, printed = first_run
    assert names(out) == OUTPUTS | {"sumstats.zarr", "report.html"}
    result = open_sumstats(out / "sumstats.zarr").cohim.fit()
    expected, table = result.cohim.discoveries(), discoveries(out)
    assert list(table.columns) == list(expected.columns)
    assert table.snp_id.tolist() == expected.snp_id.tolist()
    assert table.rlis.tolist() == expected.rlis.tolist()
    n_loci = len(pd.read_csv(out / "loci.tsv", sep="\t"))
    assert n_loci == len(result.cohim.loci()) > 1
    assert json.loads((out / "summary.json").read_text())["n_loci"] == n_loci
    assert f"{n_loci} loci replicate at q = 0.05. They hold {len(table):,} rep" in printed.stdout


def test_the_answer_names_the_strongest_locus_and_raises_no_alarm_about_ld(first_run):
    out, printed = first_run
    best = pd.read_csv(out / "loci.tsv", sep="\t").sort_values(["qvalue", "rlis"]).iloc[0]
    row = printed.stdout.partition("Strongest loci")[2].splitlines()[1].split()
    assert row[:3] == [f"{best.chrom}:{best.start}-{best.end}", f"{best.n_snps:,}", best.snp_id]
    assert row[3] == f"{best.qvalue:.2g}"
    assert re.search(r"\n  LD +.* [\d.]+ kb", printed.stdout)
    assert "linkage" not in printed.stderr


def test_warnings_come_once_and_after_the_answer_and_name_no_variable(first_run, tmp_path):
    printed = cohim_xr("select", first_run[0], "--guard", "off", "--out", tmp_path, "--no-report")
    assert printed.output.index("replicate at") < printed.output.index("Warning: Neighbouring")
    assert printed.stderr.count("Warning: Neighbouring") == 1
    assert "reject" not in printed.output.replace(str(tmp_path), "")
    assert f"and {(discoveries(tmp_path).locus == 0).sum():,} more lie in no" in printed.stdout


def test_p_values_read_as_they_did_in_the_files(first_run):
    table = discoveries(first_run[0])
    assert table.p_study1.tolist() == [float(f"{10**-x:.11e}") for x in table.mlog10p_study1]
    given = [
        float(f"{digits}e-{power}") for digits in (1, 3.52305, 9.99) for power in range(1, 300)
    ]
    given = np.array([*given, 0, 1, np.nan])
    with np.errstate(divide="ignore"):
        np.testing.assert_array_equal(_twelve_digits(10 ** np.log10(given)), given)


def test_tables_of_many_blocks_equal_those_of_one(first_run, tmp_path, monkeypatch):
    monkeypatch.setattr("cohim_xr.blocks.source.BLOCK_SNPS", 1024)
    monkeypatch.setitem(saving.save.__kwdefaults__, "chunk_snps", 1024)
    monkeypatch.setattr("cohim_xr.api.select.select", lambda saved, **_: saved)
    cohim_xr("select", first_run[0], "--out", tmp_path, "--no-report")
    assert open_result(tmp_path / "result.zarr").rlis.data.npartitions == 20
    for name in ("discoveries.tsv", "loci.tsv"):
        assert (tmp_path / name).read_text() == (first_run[0] / name).read_text()


def test_ingest_then_fit_equals_run(files, first_run, tmp_path):
    cohim_xr("ingest", *files, "--out", tmp_path / "sumstats.zarr")
    resources = ["--memory", "0", "--scratch", tmp_path / "scratch"]
    cohim_xr("fit", tmp_path / "sumstats.zarr", "--out", tmp_path, "--no-report", *resources)
    assert names(tmp_path) - {"scratch"} == OUTPUTS | {"sumstats.zarr"}
    assert discoveries(tmp_path).equals(discoveries(first_run[0]))


def test_select_decides_again_without_em(first_run, tmp_path, monkeypatch):
    out = first_run[0]
    cohim_xr("fit", out, "--out", tmp_path / "a", "-q", 0.001, "--no-report")
    monkeypatch.setattr("cohim_xr.api.fit.fit", None)
    cohim_xr("select", out / "result.zarr", "--out", tmp_path / "b", "-q", 0.001, "--no-report")
    table = discoveries(tmp_path / "b")
    assert table.equals(discoveries(tmp_path / "a"))
    assert 0 < len(table) < len(discoveries(out))
    assert f" {len(table):,} reported SNPs" in cohim_xr("select", out, "-q", 0.001).stdout


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (["--at-least", 2], {"at_least": 2}, "in at least 2 of the 3"),
        (
            ["--where", "study1=yes", "--where", "study3=no"],
            {"where": {"study1": True, "study3": False}},
            "in study1 but not in study3",
        ),
        (["--direction", "same"], {"direction": "same"}, "with the same sign"),
    ],
)
def test_hypotheses_reach_the_joint_model(tmp_path, arguments, options, words):
    ds = simulate.paper("three_studies_1", n_snps=4000, two_sided=True, opposite=0.3)
    save_sumstats(ds, tmp_path / "s")
    common = ["--out", tmp_path / "out", "--model", "joint", "--guard", "off", "--no-report"]
    assert words in cohim_xr("fit", tmp_path / "s", *common, *arguments).stdout
    expected = ds.cohim.fit(model="joint", guard="off", **options)
    assert (open_result(tmp_path / "out/result.zarr").reject == expected.reject).all()


def test_no_discoveries_is_a_success_with_headed_tables(tmp_path):
    save_sumstats(simulate.linked(n_snps=10_000, shared=0, specific=0), tmp_path / "s")
    printed = cohim_xr("fit", tmp_path / "s", "--out", tmp_path / "out", "--no-report")
    assert printed.stdout.startswith("No loci replicate at q = 0.05.\n")
    assert discoveries(tmp_path / "out").empty
    assert (tmp_path / "out/loci.tsv").read_text().startswith("chrom\t")


def test_users_text_cannot_act_in_the_terminal_or_the_tables(tmp_path):
    ds = simulate.paper("two_studies_1", n_snps=3000)
    ds = ds.assign_coords(study=["\x1b[2Jmen", "=women"], snp_id=("snp", ["=1+1\t"] * 3000))
    save_sumstats(ds, tmp_path / "s")
    printed = cohim_xr("fit", tmp_path / "s", "--out", tmp_path / "out", "--no-report")
    assert r"\x1b[2Jmen" in printed.stdout
    assert set(discoveries(tmp_path / "out").snp_id) == {r"'=1+1\t"}


def test_the_iteration_limit_is_reported_once_even_when_quiet(first_run, tmp_path):
    store = first_run[0] / "sumstats.zarr"
    printed = cohim_xr("fit", store, "--out", tmp_path, "--max-iter", 2, "--no-report", "--quiet")
    assert printed.stdout == ""
    assert len([line for line in printed.stderr.splitlines() if "converge" in line]) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-q", "1"], "between 0 and 1"),
        (["-q", "nan"], "between 0 and 1"),
        (["--inflation", "high"], "STUDY=X"),
        (["--inflation", "nan"], "STUDY=X"),
        (["--inflation", "0"], "above 0.5 and below 100"),
        (["--inflation", "absent=1.1"], "absent"),
        (["--inflation", "1.1", "--inflation", "study1=1.2"], "names no study"),
        (["--inflation", "study1=1.1", "--inflation", "study1=1.2"], "named twice"),
        (["--noise-correlation", "study1=0.1"], "A,B=X"),
        (["--noise-correlation", "study1,study1=0.1"], "two studies"),
        (["--noise-correlation", "a,b=0.1", "--noise-correlation", "b,a=0.1"], "named twice"),
        (["--noise-correlation", "1"], "between -1 and 1"),
        (["--gap", "-1"], "--gap"),
        (["--memory", "lots"], "500MB"),
        (["--where", "study1"], "STUDY=yes"),
        (["--where", "absent=yes", "--model", "joint"], "absent"),
        (["--workers", "2", "--scheduler", "tcp://127.0.0.1"], "not both"),
        (["--worker-memory", "1GB"], "goes with --workers"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(first_run, tmp_path, arguments, words):
    store = first_run[0] / "sumstats.zarr"
    assert words in refused("fit", store, "--out", tmp_path / "out", *arguments)
    assert not (tmp_path / "out").exists()


def test_bad_files_are_named_and_leave_nothing(files, tmp_path):
    (tmp_path / "empty.tsv").touch()
    out = ["--out", tmp_path / "out"]
    assert "absent.tsv" in refused("run", files[0], tmp_path / "absent.tsv", *out)
    assert "empty.tsv" in refused("run", files[0], tmp_path / "empty.tsv", *out)
    assert "cohim-xr ingest" in refused("fit", files[0], *out)
    assert names(tmp_path) == {"empty.tsv"}


def test_storage_options_nest_and_no_error_repeats_them():
    command = click.command()(storage_option(lambda storage_options: storage_options))
    items = ["anon=true", "secret=123", "client_kwargs.region_name=x", '{"a": {"b": 1}}']
    parsed = command([f"--storage-option={item}" for item in items], standalone_mode=False)
    assert parsed == {"anon": True, "secret": "123", "client_kwargs": {"region_name": "x"}} | {
        "a": {"b": 1}
    }
    for item in ("hush", '{"secret": hush'):
        assert "hush" not in refused("fit", "s", "--out", "o", "--storage-option", item)


def test_help_shows_the_options_for_files_only_where_files_are_read():
    assert "Reading the files:\n  --name" in cohim_xr("run", "--help").stdout
    assert "Reading the files" not in cohim_xr("fit", "--help").stdout


def test_help_loads_no_heavy_library():
    script = (
        "import sys; from cohim_xr.cli import main; main(['--help'], standalone_mode=False);"
        "assert not {'numpy', 'dask', 'fsspec', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"\n  {name} " in done.stdout for name in main.list_commands(None))


def test_fit_takes_some_studies_of_a_store(tmp_path):
    files = simulate.write_studies(simulate.linked(n_snps=10_000, n_studies=3), tmp_path)
    cohim_xr("ingest", *files, "--out", tmp_path / "s")
    cohim_xr("run", files[2], files[0], "--out", tmp_path / "two", "--no-report")
    command = ["fit", tmp_path / "s", "--out", tmp_path / "out", "--studies"]
    assert "no study 'absent'" in refused(*command, "study1,absent")
    assert "named twice" in refused(*command, "study1,study1")
    assert "at least two" in refused(*command, "study1")
    cohim_xr(*command, "study3, study1")
    found, expected = discoveries(tmp_path / "out"), discoveries(tmp_path / "two")
    assert len(found) > 0
    assert found.equals(expected)
    assert "only these are fitted: study3, study1." in (tmp_path / "out/report.html").read_text()


def test_pictures_from_the_side_process_are_those_drawn_here(files, tmp_path, monkeypatch):
    with dask.config.set(num_workers=1):
        cohim_xr("run", *files, "--out", tmp_path / "here")
    monkeypatch.setattr(report_pictures, "draw_pictures", None)
    with dask.config.set(num_workers=2):
        cohim_xr("run", *files, "--out", tmp_path / "beside")
    here, beside = ((tmp_path / name / "report.html").read_text() for name in ("here", "beside"))
    assert beside == here


def test_many_studies_are_drawn_without_a_second_process(files, tmp_path, monkeypatch):
    drawn_here = Mock(wraps=report_pictures.draw_pictures)
    monkeypatch.setattr(report_pictures, "draw_pictures", drawn_here)
    monkeypatch.setattr("cohim_xr.api.cost.MANY_STUDIES", len(files))
    with dask.config.set(num_workers=2):
        cohim_xr("run", *files, "--out", tmp_path / "out")
    drawn_here.assert_called_once()


def test_the_process_that_draws_loads_neither_dask_nor_numba(files, tmp_path):
    cohim_xr("run", *files, "--out", tmp_path, "--no-report")
    with SideProcess() as side:
        start_drawing(open_result(tmp_path / "result.zarr"), side=side)()
        loaded = side.call("builtins:eval", "list(__import__('sys').modules)")
    assert "matplotlib" in loaded
    assert not {"dask.array", "numba"} & set(loaded)
