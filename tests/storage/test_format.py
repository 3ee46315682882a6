import json
import shutil
import weakref
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st

from cohim_xr import InputError, StoreError, open_result, open_sumstats
from cohim_xr.schema import TEXT
from cohim_xr.storage import Location, chunks, create_store, save_result
from tests.storage.samples import sample, store

pytestmark = pytest.mark.filterwarnings("error")

# Written by release 0.1.0. Never regenerate it: users hold stores like it.
FORMAT_1 = Path(__file__).parent / "format_1"


def test_a_store_of_format_1_opens():
    opened = open_result(FORMAT_1)
    xr.testing.assert_equal(opened.compute(), sample())
    assert opened.attrs == sample().attrs
    assert opened.chrom.attrs["names"] == ["1", "X"]


def test_the_layout_written_is_still_format_1(tmp_path):
    def layout(path):
        root = json.loads((path / "zarr.json").read_text())
        del root["attributes"]["cohim_write_id"]
        for array in root["consolidated_metadata"]["metadata"].values():
            array["attributes"].pop("description", None)
        return root, sorted(Location.of(path).keys())

    assert layout(store(tmp_path / "r")) == layout(FORMAT_1)


@pytest.mark.parametrize("consolidated", [None, False])
def test_plain_xarray_reads_a_store_without_warnings(tmp_path, consolidated):
    opened = xr.open_zarr(store(tmp_path / "r"), consolidated=consolidated)
    xr.testing.assert_equal(opened.compute(), sample())


@pytest.mark.parametrize(
    "make",
    [
        lambda path: str(path / "odd [name] *?"),
        lambda path: f"file://{path}/r",
        lambda path: f"memory://{path.name}/r",
        lambda path: zarr.storage.LocalStore(path / "r"),
        lambda path: zarr.storage.MemoryStore(),
    ],
)
def test_every_kind_of_target_can_be_written_and_replaced(tmp_path, make):
    target = store(make(tmp_path), sample().assign(extra=("snp", np.arange(5))))
    store(target, sample(1), overwrite=True)
    xr.testing.assert_equal(open_result(target).compute(), sample(1))
    assert not any("extra" in key for key in Location.of(target).keys())  # noqa: SIM118


def test_a_zip_store_can_be_read(tmp_path):
    archive = shutil.make_archive(tmp_path / "r", "zip", FORMAT_1)
    with zarr.storage.ZipStore(archive, mode="r") as zipped:
        xr.testing.assert_equal(open_result(zipped).compute(), sample())


def test_any_chunks_dimension_order_and_text_type_are_saved(tmp_path):
    ds = sample().assign_coords(snp=list("abcde"), note=("snp", np.array([b"a"] * 5)))
    ds = ds.assign(number=3, nothing=("none", []), label=("snp", np.array(["a", None, *"bcd"])))
    store(tmp_path / "r", ds.transpose("snp", ...).chunk(snp=(1, 4), study=1))
    opened = open_result(tmp_path / "r")
    assert "snp" not in opened.indexes
    np.testing.assert_array_equal(opened.mlog10p, ds.mlog10p)
    assert opened.snp.values.tolist() == list("abcde")
    assert opened.label.values.tolist() == ["a", "", *"bcd"]
    assert (opened.note.values[0], opened.number.item(), opened.nothing.size) == ("a", 3, 0)


@given(st.lists(st.text(max_size=20), min_size=2, max_size=9), st.integers(0, 3))
def test_sized_text_is_coded_as_numpy_text_is(texts, padding):
    length = len(texts) + padding
    data = b"".join(len(text).to_bytes(4, "little") + text for text in map(str.encode, texts))
    sized = chunks.SizedText(np.frombuffer(data, np.uint8), (len(texts),))
    expected = chunks.encode(np.array(texts, TEXT), chunks.STRING, length)
    assert chunks.encode(sized, chunks.STRING, length) == expected


@given(st.lists(st.tuples(st.text(max_size=300), st.booleans()), min_size=1, max_size=9))
def test_chosen_texts_are_those_of_the_whole_chunk(items):
    items = [*items, ("long" * 20_000, True), ("", True)]
    texts, chosen = zip(*items, strict=True)
    data = chunks.encode(np.array(texts, TEXT), chunks.STRING, len(texts))
    found = chunks.decode_some_text(data, np.flatnonzero(chosen))
    assert found.to_pylist() == [text for text, wanted in items if wanted]
    with pytest.raises(ValueError, match="shorter"):
        chunks.decode_some_text(data, np.array([len(texts)]))


def test_untouched_variables_are_copied_without_decoding(tmp_path, monkeypatch):
    opened = open_result(store(tmp_path / "a"))
    with monkeypatch.context() as patch:
        patch.delattr(chunks, "decode_into")
        store(tmp_path / "b", opened)
    store(tmp_path / "c", opened.isel(snp=slice(1, None)))
    xr.testing.assert_equal(open_result(tmp_path / "b").compute(), sample())
    assert open_result(tmp_path / "c").snp_id.values[0] == ""


def test_chunks_may_be_written_in_any_order_and_twice(tmp_path):
    writer = create_store(Location.of(tmp_path / "s"), "sumstats", chunk_snps=2)
    values = np.arange(10.0).reshape(2, 5)
    receipts = {i: writer.write(i, {"mlog10p": values[:, 2 * i :][:, :2]}) for i in (2, 0, 1, 0)}
    small = xr.Dataset(coords={"study": ["a", "b"]})
    with pytest.raises(StoreError, match="cannot be completed"):
        writer.finalise([receipts[0], receipts[2]], small=small)
    writer.finalise(receipts.values(), small=small)
    np.testing.assert_array_equal(open_sumstats(tmp_path / "s").mlog10p, values)


def test_task_keys_change_with_a_rewrite_and_only_then(tmp_path):
    path = store(tmp_path / "r")
    before = open_result(path).rlis.data.name
    assert open_result(path).rlis.data.name == before
    assert open_result(store(path, overwrite=True)).rlis.data.name != before


def test_saving_keeps_few_chunks_in_memory(tmp_path):
    alive, most = weakref.WeakValueDictionary(), []

    def make(index):
        alive[int(index[0])] = values = index.astype(float)
        most.append(len(alive))
        return values

    rlis = da.arange(300, chunks=3).map_blocks(make, meta=np.empty(0))
    ds = xr.Dataset({"rlis": ("snp", rlis), "reject": ("snp", rlis < 9), "e": ("snp", -rlis)})
    with dask.config.set(num_workers=2):
        store(tmp_path / "r", ds)
    assert len(most) == 100
    assert max(most) <= 8


def test_the_rows_of_a_chunk_are_written_one_by_one(tmp_path):
    alive, most = weakref.WeakValueDictionary(), []

    def make(common, block_id):
        alive[block_id] = row = common[None] + 100.0 * block_id[0]
        most.append(len(alive))
        return row

    common = da.arange(6, chunks=3)
    rows = common.map_blocks(make, new_axis=0, chunks=((1,) * 45, (3, 3)), meta=np.empty((0, 0)))
    ds = xr.Dataset({"rlis": ("snp", common), "pair_rlis": (("pair", "snp"), rows)})
    with dask.config.set(scheduler="synchronous"):
        store(tmp_path / "r", ds)
    assert max(most) <= 2
    expected = np.arange(6) + 100 * np.arange(45)[:, None]
    np.testing.assert_array_equal(open_result(tmp_path / "r").pair_rlis, expected)


def test_what_chunks_share_is_computed_once(tmp_path):
    calls = []
    total = da.from_delayed(dask.delayed(lambda: calls.append(1) or np.array(2.0))(), (), float)
    store(tmp_path / "r", xr.Dataset({"rlis": ("snp", da.arange(9, chunks=2) * total)}))
    assert calls == [1]
    np.testing.assert_array_equal(open_result(tmp_path / "r").rlis, 2 * np.arange(9))


def test_only_a_result_is_saved_as_one(tmp_path):
    with pytest.raises(InputError, match="not a result"):
        save_result(sample().drop_vars("rlis"), tmp_path / "r")
