"""The lazy Dataset, and fits on it."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from zarr.storage import MemoryStore

from cohim_xr import (
    CohimWarning,
    StoreError,
    add_to_library,
    ingest,
    open_library,
    open_result,
    open_sumstats,
    schema,
    simulate,
    write_results,
)
from cohim_xr.library.catalogue import read_catalogue
from cohim_xr.library.trait_array import TraitReader
from cohim_xr.storage import Location
from tests.library.traits import assert_values, files_in, trait, write_traits

SAMPLE = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("library") / "lib"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schema, "CHUNK_SNPS", 2048)
        add_to_library(path, {f"t{seed}": trait(seed, 5000) for seed in range(4)})
    return path


@pytest.fixture
def reads(monkeypatch):
    """The key and the size of each range that is read."""
    seen, read_parts = [], Location.read_parts

    def recording(self, key, parts):
        seen.extend((key, stop - start) for start, stop in parts)
        return read_parts(self, key, parts)

    monkeypatch.setattr(Location, "read_parts", recording)
    return seen


@pytest.mark.parametrize(
    "selection",
    [
        {"study": [3, 0, 3]},
        {"study": 1, "snp": -2048},
        {"study": slice(None, None, -2), "snp": slice(1000, 4500, 7)},
        {"study": [2, 1], "snp": [4000, 3, 3, 2048]},
        {"study": []},
    ],
    ids=str,
)
def test_a_selection_is_that_of_the_loaded_values(store, selection):
    library = pickle.loads(pickle.dumps(open_library(store)))
    assert library.chunks == {"study": (1,) * 4, "snp": (2048, 2048, 904)}
    xr.testing.assert_identical(
        library.isel(selection).compute(), library.compute().isel(selection)
    )


def test_a_selection_reads_only_its_blocks_of_the_chosen_traits(store, reads):
    library = open_library(store)
    assert not reads
    library["mlog10p"].sel(study=["t1"]).isel(snp=slice(1100, 1200)).compute()
    (key, table_bytes), (same_key, chunk_bytes) = reads
    assert key == same_key
    assert table_bytes + chunk_bytes < len((store / key).read_bytes()) / 3


def test_tasks_are_made_for_the_selection_alone(store):
    """A biobank has 200,000 blocks a variable, and a task for each would take seconds."""
    whole = open_library(store)["mlog10p"]
    whole.isel(study=1, snp=slice(1100, 1200)).compute()
    assert not whole.data.dask.layers[whole.data.name].is_materialized()


def test_any_snps_of_a_trait_are_read_from_just_their_chunks(store, reads):
    library, snps = Location.of(store), np.array([4999, 3, 1030, 3])
    found = TraitReader(library, 5000, 1024).values("se", read_catalogue(library).traits[2], snps)
    assert len(reads) == 3  # The table, the first two chunks, and the last.
    np.testing.assert_allclose(found, trait(2, 5000)["se"][snps], rtol=0.003)


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    files = simulate.write_studies(simulate.linked(n_snps=20_000, n_studies=4), folder)
    add_to_library(folder / "lib", files)
    return files, folder / "lib"


@pytest.mark.filterwarnings("ignore::cohim_xr.CohimWarning")
@pytest.mark.parametrize("method", ["fit", "find_loci"])
def test_a_fit_reads_only_its_traits_and_finds_what_an_ingest_does(
    studies, method, reads, tmp_path
):
    files, store = studies
    library = open_library(store).assign_coords(category=("study", list("abcd")))
    result = getattr(library.sel(study=["study4", "study2"]).cohim, method)()
    write_results(result, tmp_path / "out")
    assert len({key for key, _ in reads}) == 2
    wanted = getattr(ingest([files[3], files[1]], MemoryStore()).cohim, method)()
    found, loci = open_result(tmp_path / "out/result.zarr").cohim.loci(), wanted.cohim.loci()
    assert len(loci) > 3
    assert found[["chrom", "start", "end"]].equals(loci[["chrom", "start", "end"]])
    np.testing.assert_allclose(found["qvalue"], loci["qvalue"], rtol=0.05, atol=1e-6)
    if method == "fit":
        np.testing.assert_array_equal(result["rlis"], wanted["rlis"])


@pytest.mark.parametrize("decimals", [3, 4, 5])
def test_a_fit_still_sees_that_pvalues_were_rounded(decimals):
    ds, store = simulate.linked(n_snps=20_000)[["pvalue"]].compute(), MemoryStore()
    add_to_library(store, ds.round(decimals))
    with pytest.warns(CohimWarning, match=rf"rounded in study1 \({decimals} decimals"):
        open_library(store).cohim.find_loci()


@pytest.mark.parametrize(
    ("share", "cases"), [("0.25", [1.2, 7]), ("0,25", ["1.200", "7"])], ids=["point", "comma"]
)
def test_a_point_is_no_decimal_mark_in_a_manifest_with_decimal_commas(tmp_path, share, cases):
    first, second = write_traits(tmp_path, 2)
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(f"path;cases;share\n{first};1.200;{share}\n{second};7;{share}\n")
    add_to_library(tmp_path / "lib", manifest)
    assert open_library(tmp_path / "lib")["cases"].values.tolist() == cases


def test_each_kind_of_store_names_the_other(store, tmp_path):
    files = write_traits(tmp_path, 2)
    with pytest.raises(StoreError, match="is a library"):
        open_sumstats(store)
    with pytest.raises(StoreError, match="is a library, which is never overwritten"):
        ingest(files, store, overwrite=True)
    ingest(files, tmp_path / "sumstats.zarr")
    before = files_in(tmp_path)
    for use in (open_library, lambda target: add_to_library(target, files)):
        with pytest.raises(StoreError, match="is a store, not a library"):
            use(tmp_path / "sumstats.zarr")
        with pytest.raises(StoreError, match="is not a library"):
            use(tmp_path)
    assert files_in(tmp_path) == before
    with pytest.raises(StoreError, match="does not exist"):
        open_library(tmp_path / "absent")


def test_a_newer_format_is_refused(tmp_path):
    add_to_library(tmp_path / "lib", {"a": trait(0)})
    root = tmp_path / "lib/zarr.json"
    root.write_text(root.read_text().replace('_format": 1', '_format": 2'))
    for use in (open_library, lambda target: add_to_library(target, {"b": trait(1)})):
        with pytest.raises(StoreError, match=r"format version 2.*Upgrade"):
            use(tmp_path / "lib")


def test_the_stored_sample_of_format_1_opens_whole():
    library, nan = open_library(SAMPLE), np.nan
    assert library["study"].values.tolist() == ["height", "p only"]
    assert library["cases"].values.tolist() == [120, 7]
    assert library["effect_scale"].values.tolist() == ["linear", "unstated"]
    assert library.attrs == {"build": "GRCh38"}
    assert schema.chrom_names(library["chrom"], library["chrom"].attrs).tolist() == list("112X")
    assert library["pos"].values.tolist() == [10, 20, 5, 7]
    assert library["snp_id"].values.tolist() == ["rs1", "rs2", "", "rs4"]
    assert library["effect_allele"].values.tolist() == ["G", "AT", "C", "T"]
    assert library["other_allele"].values.tolist() == ["A", "A", "T", "G"]
    assert library["sign"].values.tolist() == [[1, -1, 0, -1], [0, 0, 0, 0]]
    mlog10p = np.array([[1.34198, 8688.29, nan, 0.5], [0, nan, 3, 9]])
    beta = np.array([[0.2, -2, nan, -0.3], [nan] * 4])
    assert_values(library, mlog10p, beta, np.array([[0.1, 0.01, nan, nan], [nan] * 4]))
