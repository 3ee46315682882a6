"""`cohim-xr screen`, and the commands that take its folder."""

import json

import pandas as pd

from cohim_xr import add_to_library, open_library, open_result
from cohim_xr.storage import save_sumstats
from tests.cli.invoking import cohim_xr, refused
from tests.screen.phenomes import assert_same_hits, phenome, screened, table_of, usual

FILES = {"result.zarr", "hits.tsv", "loci.tsv", "traits.tsv", "report.html", "summary.json"}


def read(path):
    return pd.read_csv(path, sep="\t")


def test_a_file_is_screened_explained_and_decided_again(library_folder, tmp_path):
    out, query = tmp_path / "out", tmp_path / "mine.tsv"
    table_of("query").rename(columns={"pvalue": "score"}).to_csv(query, sep="\t", index=False)
    hit = usual().cohim.hits().iloc[0]
    (tmp_path / "genes.bed").write_text(f"{hit.chrom}\t{hit.pos - 50}\t{hit.pos + 50}\tABC1\n")
    arguments = [query, "--library", library_folder, "--out", out, "--column", "p=score"]
    done = cohim_xr("screen", *arguments, "--genes", tmp_path / "genes.bed")

    assert {path.name for path in out.iterdir()} == FILES
    assert_same_hits(open_result(out / "result.zarr"), usual())
    summary = json.loads((out / "summary.json").read_text())
    assert summary["answer"] in done.stdout
    assert summary["n_hits"] == len(read(out / "hits.tsv"))
    assert read(out / "hits.tsv")["gene"][0] == "ABC1"
    assert read(out / "traits.tsv").query("is_query")["study"].tolist() == ["query"]
    assert "taken for the query itself" in done.stderr
    assert hit.study in cohim_xr("explain", out, "ABC1").stdout
    assert "--overwrite" in refused("screen", *arguments)

    cohim_xr("select", out, "-q", "0.001", "--out", tmp_path / "strict")
    assert 0 < len(read(tmp_path / "strict/hits.tsv")) < summary["n_hits"]
    assert "by -q alone" in refused("select", out, "--at-least", "2")


def test_traits_of_a_store_are_chosen_by_flags(tmp_path):
    save_sumstats(phenome()[["pvalue", "z"]], tmp_path / "store")
    arguments = ["query", "--library", tmp_path / "store", "--out", tmp_path / "out", "--no-report"]
    assert "COLUMN=VALUE" in refused("screen", *arguments, "--having", "category")
    assert "is for a query's file" in refused("screen", *arguments, "--min-maf", "0.1")
    cohim_xr("screen", *arguments, "--having", "category=group A")
    assert sorted(read(tmp_path / "out/traits.tsv")["study"]) == ["trait001", "trait013"]
    cohim_xr("screen", *arguments, "--study", "trait002", "--overwrite")
    assert read(tmp_path / "out/traits.tsv")["study"].tolist() == ["trait002"]


def test_real_expression_traits_share_only_nearby(shared_data, expression_files, tmp_path):
    source = shared_data / "many_traits/expression_chr22"
    add_to_library(tmp_path / "lib", expression_files / "manifest.tsv")
    library = open_library(tmp_path / "lib")
    hits = screened(library, "SMC1B").cohim.hits()
    assert hits[["study", "direction"]].values.tolist() == [["RIBC2", "same"]]

    height = screened(library, source / "ukb_height_chr22.fastGWA.gz").cohim.select(q=0.3)
    hits = height.cohim.hits().set_index("study")
    assert hits.loc["CBX6", "snp_id"] == "rs4361209"
    assert (abs(hits["pos"] - hits.index.map(library["tss"].to_series())) < 5e6).all()
