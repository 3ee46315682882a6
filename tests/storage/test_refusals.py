import json
import re
import shutil

import numpy as np
import pytest
import xarray as xr

from cohim_xr import InputError, StoreError, open_result, open_sumstats
from cohim_xr.storage import Location, check_target, create_store
from tests.storage.samples import sample, store


@pytest.fixture
def path(tmp_path):
    return store(tmp_path / "result.zarr")


def refusal(path, words):
    return pytest.raises(StoreError, match=f"{re.escape(str(path))}.*{words}")


def test_a_missing_chunk_is_refused_at_opening_and_at_reading(path):
    opened = open_result(path)
    (path / "rlis/c/1").unlink()
    with refusal(path, "rlis/c/1 is missing"):
        open_result(path)
    with refusal(path, "rlis/c/1 is missing"):
        opened.rlis.compute()


@pytest.mark.parametrize("harm", ["flip", "cut", "empty", "swap"])
def test_a_damaged_chunk_is_neither_read_nor_copied(path, tmp_path, harm):
    chunk = path / "mlog10p/c/1/0"
    data = chunk.read_bytes()
    harmed = {
        "flip": data[:20] + bytes([data[20] ^ 1]) + data[21:],
        "cut": data[:-1],
        "empty": b"",
        "swap": (path / "mlog10p/c/0/0").read_bytes(),
    }
    chunk.write_bytes(harmed[harm])
    with refusal(path, "mlog10p/c/1/0 is not what was written"):
        open_result(path).compute()
    with refusal(path, "mlog10p/c/1/0"):
        store(tmp_path / "copy", open_result(path))


@pytest.mark.parametrize("key", ["zarr.json", "rlis/checksums", "stationary/c/0/0"])
def test_damage_to_the_small_files_is_refused(path, key):
    (path / key).write_bytes((path / key).read_bytes()[:-2])
    with refusal(path, f"is damaged.*{key}"):
        open_result(path)


def test_a_newer_format_is_neither_read_nor_replaced(path):
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"] = {"cohim_format": 2}
    (path / "zarr.json").write_text(json.dumps(root))
    with refusal(path, "format version 2.*Upgrade"):
        open_result(path)
    with refusal(path, "format version 2"):
        store(path, overwrite=True)


def test_a_half_written_store_is_no_data_even_to_plain_xarray(tmp_path):
    create_store(Location.of(tmp_path / "s"), "sumstats").write(0, {"pos": np.arange(3)})
    with refusal(tmp_path / "s", "incomplete"):
        open_sumstats(tmp_path / "s")
    assert not xr.open_zarr(tmp_path / "s").variables


def test_the_wrong_place_gets_a_pointer_to_the_right_one(path):
    with refusal(path, "holds a result.*open_result"):
        open_sumstats(path)
    with refusal(path.parent, "output folder.*result.zarr"):
        open_result(path.parent)
    with refusal(path / "absent", "does not exist"):
        open_result(path / "absent")
    with refusal(path / "zarr.json", "not a cohim-xr store"):
        open_result(path / "zarr.json")


def test_overwriting_must_be_asked_for_and_keeps_to_one_kind(path):
    with refusal(path, "already exists"):
        store(path, sample(1))
    with refusal(path, "never overwritten"):
        store(path, kind="sumstats", overwrite=True)
    xr.testing.assert_equal(open_result(path).compute(), sample())


def test_what_is_not_ours_is_never_overwritten(path, tmp_path):
    (path / "notes.txt").write_text("mine")
    xr.Dataset({"a": ("x", [1])}).to_zarr(tmp_path / "other", consolidated=False)
    (tmp_path / "link").symlink_to(tmp_path / "other")
    before = sorted(tmp_path.rglob("*"))
    for target in (path, path / "notes.txt", tmp_path, tmp_path / "other", tmp_path / "link"):
        with refusal(target, "(not a cohim-xr store|did not write)"):
            store(target, overwrite=True)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("opener", [open_result, xr.open_zarr])
def test_a_dataset_is_never_saved_over_its_source(path, tmp_path, opener):
    (tmp_path / "link").symlink_to(path)
    changed = opener(path).isel(snp=slice(2))
    for target in (path, tmp_path / "link"):
        with refusal(target, "is the input"):
            store(target, changed, overwrite=True)
    assert open_result(store(path, changed.compute(), overwrite=True)).sizes["snp"] == 2


def test_a_copy_of_the_source_may_be_replaced(path, tmp_path):
    copy = shutil.copytree(path, tmp_path / "copy")
    store(copy, open_result(path).isel(snp=[0]), overwrite=True)
    assert open_result(copy).sizes["snp"] == 1


def test_a_store_may_not_hold_an_input(tmp_path):
    inputs = [Location.of(tmp_path / "a.tsv")]
    with refusal(tmp_path, "would overwrite the input"):
        check_target(Location.of(tmp_path), "sumstats", overwrite=True, inputs=inputs)


def test_an_overwrite_that_cannot_work_leaves_the_earlier_store(path):
    dated = sample().assign(day=("snp", np.arange(5).astype("datetime64[D]")))
    for unfit in (dated, sample().assign_attrs(odd=object()), sample().isel(snp=[])):
        with pytest.raises(InputError):
            store(path, unfit, overwrite=True)
    xr.testing.assert_equal(open_result(path).compute(), sample())


def test_an_overwrite_that_fails_midway_says_what_is_lost(path):
    def fail(values):
        raise InputError("Cannot compute.")

    failing = sample().chunk()
    failing["rlis"].data = failing.rlis.data.map_blocks(fail, meta=np.empty(0))
    with pytest.raises(InputError, match=r"Cannot compute\. The earlier store .* no longer usable"):
        store(path, failing, overwrite=True)
    with refusal(path, "incomplete.*no longer usable"):
        open_result(path)
    xr.testing.assert_equal(open_result(store(path, overwrite=True)).compute(), sample())


def test_a_dataset_opened_before_a_rewrite_does_not_mix_the_two(path):
    stale = open_result(path)
    store(path, sample(1), overwrite=True)
    with refusal(path, "rewritten after it was opened"):
        stale.mlog10p.compute()


def test_a_writer_stops_when_its_store_is_taken_over_or_out_of_sight(tmp_path):
    writer = create_store(Location.of(tmp_path / "r"), "result")
    store(tmp_path / "r", overwrite=True)
    with refusal(tmp_path, "taken over"):
        writer.write(0, {"rlis": np.zeros(3)})
    shutil.rmtree(tmp_path / "r")
    with refusal(tmp_path, "not visible to a worker"):
        writer.write(0, {"rlis": np.zeros(3)})


def test_a_file_whose_write_fails_stays_as_it_was(tmp_path):
    table = Location.of(tmp_path / "table.tsv")
    table.write("", b"before")
    with pytest.raises(ZeroDivisionError), table.open("wb") as file:
        _ = file.write(b"half") / 0
    assert table.read() == b"before"
    assert [left.name for left in tmp_path.iterdir()] == ["table.tsv"]
