"""Manifests, archives and Datasets."""

import gzip
import io
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from zarr.storage import MemoryStore

from cohim_xr import CohimWarning, InputError, Study, add_to_library, ingest, open_library
from cohim_xr.library import dispatch
from tests.library.traits import (
    assert_holds,
    files_in,
    names_in,
    swapped,
    trait,
    with_z,
    write,
    write_traits,
)
from tests.network.web import serve_web

SAVED_AS = {
    "tabs": "trait\tpath\tnote\nt0\tin/t0.tsv\ta, b\nt1\tin/t1.tsv\tré\n".encode(),
    "excel": '\ufeffName,File,note\r\nt0,in\\t0.tsv,"a, b"\r\n t1 ,in/t1.tsv,ré\r\n,,\r\n'.encode(),
    "semicolons": "sep=;\nstudy;url;note\nt0;in/t0.tsv;a, b\nt1;in/t1.tsv;ré\n".encode("cp1252"),
    "utf16": "trait\tpath\tnote\r\nt0\tin/t0.tsv\ta, b\r\nt1\tin/t1.tsv\tré".encode("utf-16"),
    "titles": (
        "The path of each trait\n\n# made in 2024\n#trait\tpath\tnote\nt0\t./in/t0.tsv\ta, b\n"
        "#t7\tin/t7.tsv\tx\nt1\t../list/in/t1.tsv\tré\n"
    ).encode(),
    "spaces": 'trait  path      note\nt0     in/t0.tsv "a, b"\nt1     in/t1.tsv ré\n'.encode(),
    "r": '"","trait","path","note"\n"1","t0","in/t0.tsv","a, b"\n"2",t1,in/t1.tsv,"ré"\n'.encode(),
    "no_names": gzip.compress("where\tnote\nin/t0.tsv\ta, b\nin/t1.tsv\tré\n".encode()),
}


def from_manifest(folder, text, **options):
    write_traits(folder / "list/in", 3)
    (folder / "list/traits.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    add_to_library(folder / "lib", folder / "list/traits.txt", **options)
    return open_library(folder / "lib")


@pytest.mark.parametrize("kind", SAVED_AS)
def test_a_manifest_is_read_as_people_save_it(tmp_path, kind):
    library = from_manifest(tmp_path, SAVED_AS[kind])
    assert names_in(tmp_path / "lib") == ["t0", "t1"]
    assert library["note"].values.tolist() == ["a, b", "ré"]
    by_study = {name for name, x in library.coords.items() if x.dims == ("study",)}
    assert by_study == {"study", "effect_scale", "note"}


def test_quotes_keep_a_line_break_and_a_stray_one_swallows_no_row(tmp_path):
    text = 'trait\tpath\tnote\nt0\tin/t0.tsv\t"a\nb"\nt1\tin/t1.tsv\t"5 ft\nt2\tin/t2.tsv\t"c" d\n'
    assert from_manifest(tmp_path, text)["note"].values.tolist() == ["a\nb", '"5 ft', '"c" d']


def test_columns_get_types_and_free_names(tmp_path):
    library = from_manifest(
        tmp_path,
        "trait,path,cases,h2,code,binary,n,chrom,a/b\n"
        "t0,in/t0.tsv,120,0.5,008,TRUE,9,1,x\nt1,in/t1.tsv,7,NA,250.2,false,8,X\n",
    )
    assert library["cases"].values.tolist() == [120, 7]
    np.testing.assert_array_equal(library["h2"], [0.5, np.nan])
    assert library["code"].values.tolist() == ["008", "250.2"]
    assert library["binary"].values.tolist() == [True, False]
    assert library["study_n"].values.tolist() == [9, 8]
    assert library["study_chrom"].values.tolist() == ["1", "X"]
    assert library["a_b"].values.tolist() == ["x", ""]


def test_quotes_in_two_rows_do_not_swallow_those_between(tmp_path):
    text = 'trait\tpath\tnote\nt0\tin/t0.tsv\t"tall\nt1\tin/t1.tsv\t6"\n'
    assert from_manifest(tmp_path, text)["note"].values.tolist() == ['"tall', '6"']


def test_a_row_that_looks_like_a_comment_is_warned_of(tmp_path):
    with pytest.warns(CohimWarning, match="line 2: a row that begins with #"):
        library = from_manifest(tmp_path, 'trait,path\n# of a,in/t0.tsv\n"# of b",in/t1.tsv\n')
    assert library["study"].values.tolist() == ["# of b"]


def test_finngens_manifest_is_read_as_it_is_and_keeps_no_secret(tmp_path):
    with serve_web() as web:
        rows = ["phenocode\tphenotype\tcategory\tnum_cases\tnum_controls\tpath_bucket\tpath_https"]
        for seed in range(2):
            names = {"chrom": "#chrom", "rsid": "rsids", "se": "sebeta", "p": "pval"}
            names |= {"effect_allele": "alt", "other_allele": "ref"}
            text = trait(seed).rename(columns=names).to_csv(sep="\t", index=False)
            url = web.put(f"finngen_R12_{seed}.gz", gzip.compress(text.encode()))
            rows.append(f"t{seed}\tCrohn's, small\tXI\t5{seed}\t900\tnone://b/{seed}?hush\t{url}")
        manifest = web.put("manifest.tsv", "\n".join(rows).encode())
        add_to_library(tmp_path / "lib", manifest)
        web.requests.clear()
        add_to_library(tmp_path / "lib", manifest)
        assert len(web.gets()) == 2  # A look at the manifest, and its reading.
    assert names_in(tmp_path / "lib") == ["t0", "t1"]
    library = open_library(tmp_path / "lib")
    assert library["num_cases"].values.tolist() == [50, 51]
    assert library["phenotype"].values.tolist() == ["Crohn's, small"] * 2
    assert library["path_bucket"].values.tolist() == ["none://b/0", "none://b/1"]


def test_relative_paths_start_at_a_manifest_on_a_server(tmp_path):
    with serve_web() as web:
        web.put("data/t0.tsv", write_traits(tmp_path, 1)[0].read_bytes())
        add_to_library(tmp_path / "lib", web.put("lists/m.csv", b"name,path\nt0,../data/t0.tsv\n"))
    assert names_in(tmp_path / "lib") == ["t0"]


def test_pan_ukbs_key_of_five_columns_names_a_trait(tmp_path):
    head = "trait_type,phenocode,pheno_sex,coding,modifier,filename,aws_link\n"
    rows = "icd10,E11,both,,,x,in/t0.tsv\nicd10,E11,males,,irnt,y,in/t1.tsv\n"
    library = from_manifest(tmp_path, head + rows)
    assert library["study"].values.tolist() == ["icd10-E11-both", "icd10-E11-males-irnt"]


def test_columns_can_be_named_and_settings_hold_for_every_trait(tmp_path):
    frame = trait(0).rename(columns={"p": "first"}).assign(second=trait(1)["p"])
    manifest = pd.DataFrame({"key": ["a"], "at": [write(frame, tmp_path / "a")], "build": "hg19"})
    source = Study(manifest, columns={"p": "first"})
    add_to_library(tmp_path / "lib", source, name_column="key", path_column="at")
    assert_holds(open_library(tmp_path / "lib"), "a", trait(0))
    assert open_library(tmp_path / "lib").attrs["build"] == "GRCh37"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("trait,path\n", "lists no traits"),
        ("trait,path\nt0,in/t0.tsv,more\n", "line 2: the row has 3 fields"),
        ("trait,path\nt0,in/t0.tsv\nt1,\n", "t1: .*line 3 has no path"),
        ("trait,path\nt0,in/t0.tsv\n,in/t1.tsv\n", "line 3: The row has no name"),
        ("trait,path\nt0,in/t0.tsv\nt0,in/t1.tsv\n", "t0: .*several traits"),
    ],
)
def test_a_fault_of_the_manifest_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        from_manifest(tmp_path, text)


def pack(path, members):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return path
    with tarfile.open(path, "w:gz" if path.suffix == ".gz" else "w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return path


def by_chromosome(frame):
    parts = {x: own.to_csv(sep="\t", index=False).encode() for x, own in frame.groupby("chrom")}
    return {"t/chr2.tsv.gz": gzip.compress(parts["2"]), "t/chr1.txt": parts["1"]}


@pytest.mark.parametrize("kind", ["tar", "tar.gz", "zip", "pattern", "folder", "rows"])
def test_a_trait_may_be_several_files(tmp_path, kind):
    members = by_chromosome(trait(0))
    (tmp_path / "t").mkdir()
    for name, data in members.items():
        (tmp_path / name).write_bytes(data)
    extras = {"t/README.txt": b"Cite us.", "t/chr2.tsv.gz.tbi": b"\0", "t/._chr1.txt": b"\0"}
    source = {
        "pattern": {"t0": tmp_path / "t/chr*"},
        "folder": {"t0": tmp_path / "t"},
        "rows": pd.DataFrame({"trait": "t0", "path": [tmp_path / name for name in members]}),
    }.get(kind)
    if source is None:
        source = pack(tmp_path / f"t0.{kind}", extras | members)
    add_to_library(tmp_path / "lib", source)
    assert names_in(tmp_path / "lib") == ["t0"]


@pytest.mark.parametrize("cut", ["between files", "in a header", "in a file"])
def test_a_tar_that_is_cut_off_is_refused(tmp_path, cut):
    path = pack(tmp_path / "t0.tar", by_chromosome(trait(0)))
    with tarfile.open(path) as archive:
        second = archive.getmembers()[1].offset
    extra = {"between files": 0, "in a header": 100, "in a file": 2000}[cut]
    path.write_bytes(path.read_bytes()[: second + extra])
    with pytest.raises(InputError, match="cut off or damaged"):
        add_to_library(tmp_path / "lib", path)


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    files = [write(trait(seed), tmp_path / f"t{seed}/gwas.tsv") for seed in range(2)]
    assert add_to_library(tmp_path / "lib", files).index.tolist() == ["t0/gwas", "t1/gwas"]


def test_a_wide_table_gives_each_of_its_studies(tmp_path):
    values = ["beta", "se", "p"]
    own = [trait(seed)[values].add_suffix(f"_{name}") for seed, name in enumerate(["men", "women"])]
    wide = pd.concat([trait(0).drop(columns=values), *own], axis=1)
    add_to_library(tmp_path / "lib", write(wide, tmp_path / "wide.tsv"))
    for seed, name in enumerate(["men", "women"]):
        assert_holds(open_library(tmp_path / "lib"), name, trait(seed))


def test_a_file_with_a_known_header_is_still_judged_by_its_own_values(tmp_path):
    frames = [trait(seed, 3000).assign(odds_ratio=np.nan) for seed in range(4)]
    frames[3] = frames[3].assign(odds_ratio=np.exp(frames[3]["beta"]), beta=np.nan)
    frames.append(frames[0].assign(p=frames[1]["p"]))
    files = [write(frame, tmp_path / f"t{seed}.tsv") for seed, frame in enumerate(frames)]
    with pytest.raises(InputError, match=r"1 of 5 .*\n  t4: .*sizes do not agree"):
        add_to_library(tmp_path / "lib", files)
    assert_holds(open_library(tmp_path / "lib"), "t3", trait(3, 3000))


def test_side_processes_write_what_threads_do(tmp_path, monkeypatch):
    files = write_traits(tmp_path, 5)
    add_to_library(tmp_path / "threads", files)
    here = []
    add_files = dispatch.add_files

    def counting(job, study, *more):
        here.append(study.name)
        return add_files(job, study, *more)

    counting.__module__ = add_files.__module__
    monkeypatch.setattr(dispatch, "add_files", counting)
    monkeypatch.setattr(dispatch, "_TRAITS_TO_PAY_A_START", 4)
    monkeypatch.setattr(dispatch, "local_threads", lambda: 2)
    add_to_library(tmp_path / "beside", files)
    assert len(here) < 5
    shards = [
        sorted(files_in(tmp_path / name / "traits").values()) for name in ("threads", "beside")
    ]
    assert shards[0] == shards[1]


@pytest.fixture
def dataset(tmp_path):
    frames = {f"t{seed}": trait(seed) for seed in range(3)}
    return ingest(frames, tmp_path / "store").assign_coords(cases=("study", [5, 6, 7]))


@pytest.mark.parametrize("form", ["lazy", "loaded", "shuffled", "pvalues", "one by one"])
def test_a_datasets_studies_are_aligned_like_files(tmp_path, dataset, form):
    store = MemoryStore()
    add_to_library(store, {"t9": trait(9)})
    parts = {
        "lazy": [dataset],
        "loaded": [dataset.compute().transpose()],
        "shuffled": [dataset.isel(snp=np.random.default_rng(0).permutation(300))],
        "pvalues": [
            dataset.assign(pvalue=10 ** -dataset["mlog10p"]).drop_vars(["mlog10p", "sign"])
        ],
        "one by one": [dataset.isel(study=study) for study in range(3)],
    }[form]
    for part in parts:
        add_to_library(store, part)
    assert names_in(store) == ["t9", "t0", "t1", "t2"]
    np.testing.assert_array_equal(open_library(store)["cases"], [np.nan, 5, 6, 7])
    assert set(add_to_library(store, parts[0])["status"]) == {"present"}


def test_a_library_copies_into_another(tmp_path):
    add_to_library(tmp_path / "a", {"t0": trait(0), "t1": swapped(trait(1))[20:]})
    add_to_library(tmp_path / "b", open_library(tmp_path / "a"))
    xr.testing.assert_allclose(
        open_library(tmp_path / "b"), open_library(tmp_path / "a"), atol=2e-3
    )


def test_a_dataset_of_z_alone_makes_a_library_and_a_bad_study_is_named():
    z = np.random.default_rng(0).normal(size=(3, 50)) * [[1], [np.nan], [60]]
    coords = {
        "study": list("abc"),
        "chrom": ("snp", np.ones(50, int)),
        "pos": ("snp", range(1, 51)),
    }
    store = MemoryStore()
    with pytest.raises(InputError, match="b: It has no p-value"):
        add_to_library(store, xr.Dataset({"z": (("study", "snp"), z)}, coords))
    library = open_library(store)
    np.testing.assert_array_equal(library["sign"], np.sign(z[::2]))
    assert library["mlog10p"].max() == pytest.approx(np.nanmax(z**2) / 2 / np.log(10), rel=0.002)


def test_a_datasets_hits_outside_the_index_are_warned_of(tmp_path):
    ds = ingest({"a": trait(1), "b": with_z(trait(2), 299, 8)}, tmp_path / "store")
    with pytest.warns(CohimWarning, match="^b: 1 genome-wide significant row"):
        add_to_library(tmp_path / "lib", ds, variants=trait(0)[:280])
