"""The input options, and `inspect`, on the command line."""

import json

import pytest

from cohim_xr import open_sumstats
from tests.cli.invoking import cohim_xr, refused


@pytest.fixture
def out(tmp_path):
    return tmp_path / "store.zarr"


def test_the_mapping_and_the_accounting_are_printed_and_kept(write, out):
    path = write("CHR BP PVAL\n1 1 0.1\n1 2 NA\n0 3 0.2\n", "men.txt")
    printed = cohim_xr("ingest", path, "--out", out).stdout
    for text in (printed, cohim_xr("inspect", out).stdout):
        assert "chrom=CHR, pos=BP, p=PVAL" in text
        assert "3 read, 1 used" in text
        assert "1 dropped: no p-value" in text
    [study] = json.loads(cohim_xr("inspect", out, "--json").stdout)["studies"]
    assert (study["name"], study["dropped"]) == ("men", {"no p-value": 1, "no position": 1})


def test_options_apply_to_all_studies_or_to_one(write, out):
    first = write("c,at,x,y\n1,1,0.1,0.01\n", "a.csv")
    second = write("c^at^x^y\n1^1^0.001^0.0001\n", "b.csv")
    options = ["--column=chrom=c", "--column=pos=at", "--column=b:p=y", "--column=p=x"]
    cohim_xr("ingest", first, second, "--out", out, *options, "--separator=2:^")
    assert open_sumstats(out)["mlog10p"].values.tolist() == [[1], [4]]
    assert "does not name one study" in refused("ingest", first, "--out", out, "--column=z:p=x")
    assert "ROLE=NAME" in refused("ingest", first, "--out", out, "--column=x")


def test_a_studys_own_column_wins_even_if_its_role_is_another(write, out):
    files = [write(f"CHR BP x y\n1 1 0.1 {value}\n") for value in (5, 7)]
    cohim_xr("ingest", *files, "--out", out, "--column=p=x", "--column=2:mlog10p=y")
    assert open_sumstats(out)["mlog10p"].values.tolist() == [[1], [7]]


def test_files_of_one_name_are_one_study(write, out):
    files = [write(f"CHR BP P\n{row}\n") for row in ("1 1 0.1", "2 1 0.01", "2 1 0.001")]
    cohim_xr("ingest", *files, "--out", out, "--name=a", "--name=a", "--name=b", "--exclude=1")
    ds = open_sumstats(out)
    assert ds["study"].values.tolist() == ["a", "b"]
    assert ds["mlog10p"].values.tolist() == [[2], [3]]


def test_columns_of_a_wide_table(write, out):
    path = write("CHR BP T1D RA_log10p\n1 1 0.1 3\n")
    cohim_xr("ingest", path, "--out", out, "--study-column=T1D", "--study-column=RA=RA_log10p")
    ds = open_sumstats(out)
    assert ds["study"].values.tolist() == ["T1D", "RA"]
    assert ds["mlog10p"].values.tolist() == [[1], [3]]


def test_text_from_a_file_cannot_steer_the_terminal(write, out):
    assert "\x1b" not in refused("ingest", write("CHR BP \x1b[2J\n1 1 0.1\n"), "--out", out)
    path = write("CHR BP P_\x1b[2J\n1 1 0.1\n")
    assert "\x1b" not in cohim_xr("ingest", path, "--out", out).output
