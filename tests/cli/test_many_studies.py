"""`run --at-least`, `loci` and `explain`, on cohorts with gaps."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.cli.invoking import cohim_xr, invoke
from tests.loci.genomes import genome, with_signal

LOCI_ONLY = {"result.zarr", "loci.tsv", "summary.json", "report.html"}


def write_cohorts(folder, n_studies):
    """Return the files, and the ID of a variant that the last cohort lacks and all others have."""
    ds = genome(0, {"1" * n_studies: 0.1}, n_regions=150)[0]
    ds, causal = with_signal(ds, 75, [8] * (n_studies - 1) + [np.nan])
    variants = {"SNP": [f"rs{at}" for at in range(ds.sizes["snp"])], "CHR": ds.chrom, "BP": ds.pos}
    for name, mlog10p in zip(ds.study.values, ds.mlog10p.values, strict=True):
        table = pd.DataFrame(variants | {"P": 10**-mlog10p}).dropna()
        table.to_csv(folder / f"{name}.tsv", sep="\t", index=False)
    return sorted(folder.glob("*.tsv")), f"rs{causal}"


def loci_in(folder):
    return pd.read_csv(folder / "loci.tsv", sep="\t").set_index("snp_id")


def outputs_in(folder):
    return {path.name for path in folder.iterdir()} - {"sumstats.zarr"}


@pytest.mark.parametrize("n_studies", [3, 12])
@pytest.mark.parametrize("flags", [["--at-least", 2], ["--where", "A=yes", "--where", "B=yes"]])
def test_a_hypothesis_needs_no_other_flag(n_studies, flags, tmp_path):
    files, lead = write_cohorts(tmp_path, n_studies)
    printed = cohim_xr("run", *files, *flags, "--out", tmp_path / "out")
    pp_in = loci_in(tmp_path / "out").filter(like="pp_in_").loc[lead]
    assert pp_in.isna().tolist() == [False] * (n_studies - 1) + [True]
    has_snps = n_studies == 3
    assert outputs_in(tmp_path / "out") == LOCI_ONLY | ({"discoveries.tsv"} if has_snps else set())
    assert printed.stderr.count("loci only") == (not has_snps)
    page = (tmp_path / "out" / "report.html").read_text()
    assert (
        page.count("m4 4l6 6") == loci_in(tmp_path / "out").filter(like="pp_in_").isna().sum().sum()
    )


@pytest.mark.parametrize("flags", [[], ["--keep", "union"]])
def test_a_hidden_region_is_counted_and_its_remedy_works(flags, tmp_path):
    files, lead = write_cohorts(tmp_path, 3)
    printed = cohim_xr("run", *files, *flags, "--out", tmp_path / "all", "--no-report")
    (warning,) = (line for line in printed.stderr.splitlines() if " 1 region " in line)
    assert "--at-least" in warning
    assert lead not in loci_in(tmp_path / "all").index
    row = pd.read_csv(files[0], sep="\t").set_index("SNP").loc[lead]
    there, elsewhere = (
        cohim_xr("explain", tmp_path / "all", place).stdout
        for place in (f"{row.CHR:.0f}:{row.BP:.0f}", "rs0")
    )
    assert ("the join dropped those SNPs" in there) == (not flags)
    assert "join" not in elsewhere
    printed = cohim_xr("run", *files, "--at-least", 2, "--out", tmp_path / "two", "--no-report")
    assert "region" not in printed.stderr
    assert lead in loci_in(tmp_path / "two").index


def test_many_cohorts_that_lack_a_chromosome_get_one_short_warning(tmp_path):
    files, _ = write_cohorts(tmp_path, 20)
    for file in files[:3]:
        pd.read_csv(file, sep="\t").query("CHR != 2").to_csv(file, sep="\t", index=False)
    printed = cohim_xr("ingest", *files, "--keep", "union", "--out", tmp_path / "store.zarr")
    (warning,) = (line for line in printed.stderr.splitlines() if "chromosome 2" in line)
    assert "A, B and C" in warning
    assert "14 more" in warning


def test_loci_select_report_and_explain_work_from_a_store(tmp_path):
    files, lead = write_cohorts(tmp_path, 4)
    cohim_xr("ingest", *files, "--keep", "union", "--out", tmp_path / "store.zarr")
    row = pd.read_csv(files[0], sep="\t").set_index("SNP").loc[lead]
    (tmp_path / "genes.bed").write_text(
        f"{row.CHR:.0f}\t{row.BP - 5:.0f}\t{row.BP + 5:.0f}\t<b>X1\n"
    )
    out = tmp_path / "out"
    cohim_xr("loci", tmp_path / "store.zarr", "--out", out, "--genes", tmp_path / "genes.bed")
    assert outputs_in(out) == LOCI_ONLY
    assert json.loads((out / "summary.json").read_text())["model"] is None
    assert "<b>X1" not in (out / "report.html").read_text()
    for what in (lead, "<b>x1"):
        assert "D did not measure" in cohim_xr("explain", out, what).stdout
    printed = invoke(["explain", out, "rs-1", lead], status=2)
    assert "rs-1" in printed.stderr
    assert lead in printed.stdout

    cohim_xr("select", out, "--at-least", 3, "--out", tmp_path / "three", "--no-report")
    number = loci_in(tmp_path / "three").locus[lead]
    assert f"locus {number}," in cohim_xr("explain", tmp_path / "three", lead).stdout
    cohim_xr("report", tmp_path / "three")
    assert outputs_in(tmp_path / "three") == LOCI_ONLY


def test_select_gives_the_loci_where_the_saved_model_cannot_give_snps(tmp_path):
    files, lead = write_cohorts(tmp_path, 3)
    out = tmp_path / "out"
    cohim_xr("run", *files, "--keep", "union", "--out", out, "--no-report")
    printed = cohim_xr("select", out, "--at-least", 2, "--out", tmp_path / "two")
    assert "loci only" in printed.stderr
    assert lead in loci_in(tmp_path / "two").index
    # No table of an earlier result is left beside a new one.
    cohim_xr("loci", out, "--at-least", 2, "--out", out, "--overwrite")
    assert outputs_in(out) == LOCI_ONLY
    pd.testing.assert_frame_equal(loci_in(out), loci_in(tmp_path / "two"))
