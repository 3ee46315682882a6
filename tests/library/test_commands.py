import io
import json

import numpy as np
import pandas as pd
import pytest

from cohim_xr import open_library, simulate
from tests.cli.invoking import cohim_xr, invoke, refused
from tests.library.traits import assert_values, names_in, trait, write, write_traits


def listing(store):
    return pd.read_csv(io.StringIO(cohim_xr("library", "list", store).stdout), sep="\t")


def test_add_list_and_remove(tmp_path):
    store, files = tmp_path / "lib", write_traits(tmp_path, 3)
    manifest = tmp_path / "traits.csv"
    manifest.write_text("trait,path,snps\nt1,t1.tsv,=1+1\nt2,t2.tsv,b\nt7,t7.tsv,c\n")
    assert "Added 2 traits" in cohim_xr("library", "add", store, *files[:2]).stdout
    done = invoke(["library", "add", store, "--manifest", manifest], 2)
    assert "Added 1 trait" in done.stdout
    assert "had 1 of these already" in done.stdout
    assert "t7: No file matches" in done.stderr
    assert listing(store).fillna("").to_dict("list") == {
        "study": ["t0", "t1", "t2"],
        "snps": [300] * 3,
        "warnings": [0] * 3,
        "study_snps": ["", "'=1+1", "b"],
    }
    assert "has no trait 'T1'. It has t1." in refused("library", "remove", store, "t0", "T1")
    cohim_xr("library", "remove", store, "t0", "t2")
    assert names_in(store) == ["t1"]
    assert len(list((store / "traits").iterdir())) == 1
    cohim_xr("library", "remove", store, "t1")
    assert open_library(store).compute().sizes == {"study": 0, "snp": 300}
    assert listing(store).empty


def test_options_reach_one_trait_of_a_manifest(tmp_path):
    write_traits(tmp_path, 1)
    write(trait(1).rename(columns={"pos": "where"}).assign(pos=5), tmp_path / "t1.tsv")
    write(trait(0).iloc[:, :5], tmp_path / "variants.tsv")
    (tmp_path / "m.tsv").write_text("trait\tpath\nt0\tt0.tsv\nt1\tt1.tsv\n")
    options = ["--column", "t1:pos=where", "--variants", tmp_path / "variants.tsv"]
    cohim_xr("library", "add", tmp_path / "lib", tmp_path / "m.tsv", *options)
    assert names_in(tmp_path / "lib") == ["t0", "t1"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "either as FILE"),
        (["t0.tsv", "--manifest", "m"], "either as FILE"),
        (["--manifest", "absent"], "does not exist"),
        (["--manifest", "t0.tsv"], "no column of paths"),
        (["t0.tsv", "t0.tsv"], "Two traits are named"),
        (["t0.tsv", "--scratch", "memory://a"], "not at a URL"),
    ],
)
def test_a_wrong_command_makes_nothing(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(write_traits(tmp_path, 1)[0].parent)
    assert cause in refused("library", "add", "lib", *arguments)
    assert not (tmp_path / "lib").exists()


@pytest.mark.parametrize("command", ["fit", "loci"])
def test_fit_and_loci_take_a_library(tmp_path, command):
    files = simulate.write_studies(simulate.linked(n_snps=10_000, n_studies=3), tmp_path / "in")
    store, out = tmp_path / "lib", tmp_path / "out"
    cohim_xr("library", "add", store, *files, "--name=a, b", "--name=c", "--name=d")
    cohim_xr(command, store, "--study", "d", "--study", "a, b", "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert [study["name"] for study in summary["accounting"]["studies"]] == ["d", "a, b"]
    assert len(pd.read_csv(out / "loci.tsv", sep="\t")) > 1
    assert "at least two" in refused(command, store, "--study", "d", "--out", out)
    assert "no trait 'e'" in refused(command, store, "--studies", "d,e", "--out", out)


def test_all_608_expression_traits_read_back(shared_data, expression_files, tmp_path):
    source = shared_data / "many_traits/expression_chr22"
    manifest, store = pd.read_csv(expression_files / "manifest.tsv", sep="\t"), tmp_path / "lib"
    write(manifest[:300], expression_files / "first.tsv")
    cohim_xr("library", "add", store, "--manifest", expression_files / "first.tsv")
    done = cohim_xr("library", "add", store, "--manifest", expression_files / "manifest.tsv")
    assert "Added 308 traits" in done.stdout
    library = open_library(store).compute()
    assert library["study"].values.tolist() == manifest["trait"].tolist()
    assert library["tss"].values.tolist() == manifest["tss"].tolist()
    for study, path in enumerate(manifest["path"]):
        own = pd.read_csv(expression_files / path, sep="\t", usecols=["p", "beta", "se"])
        assert_values(library.isel(study=study), -np.log10(own["p"]), own["beta"], own["se"])
    n_bytes = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    assert n_bytes / library["mlog10p"].size <= 3.2

    done = cohim_xr(
        "library", "add", store, source / "ukb_height_chr22.fastGWA.gz", "--name=height"
    )
    assert "1 genome-wide significant row" in done.stderr
    loci = open_library(store).sel(study=["SMC1B", "RIBC2"]).cohim.find_loci().cohim.loci()
    assert loci["pp_same_variant"].round(1).tolist() == [1]


def test_a_real_chain_lifts_a_trait_that_is_refused_without_it(shared_data, tmp_path):
    places = pd.read_csv(shared_data / "reference/positions_in_both_builds.tsv.gz", sep="\t")
    p = np.random.default_rng(0).random((2, len(places)))
    new, old = (
        write(
            pd.DataFrame(
                {"chrom": places[f"chrom_{build}"], "pos": places[f"pos_{build}"], "p": own}
            ),
            tmp_path / f"{name}.tsv",
        )
        for name, build, own in (("new", 38, p[0]), ("old", 37, p[1]))
    )
    store, chain = tmp_path / "lib", shared_data / "reference/GRCh37_to_GRCh38.chain.gz"
    assert "old.tsv does not fit the library" in refused("library", "add", store, new, old)
    cohim_xr("library", "add", store, old, "--chain", chain)
    order = np.lexsort((places["pos_38"], places["chrom_38"]))
    found = open_library(store)["mlog10p"].sel(study="old").values
    assert np.isnan(found).mean() < 0.005
    assert np.nanmax(abs(found + np.log10(p[1][order]))) < 0.01
