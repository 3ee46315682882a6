"""Nothing is lost: bad files, repeated commands, kills, full disks, readers and second writers."""

import errno
import os
import shutil
import threading
from contextvars import Context

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from cohim_xr import CohimWarning, InputError, StoreError, add_to_library, open_library
from cohim_xr.library import catalogue, dispatch
from cohim_xr.library.editing import editing, remove_traits
from cohim_xr.storage import Location, backends
from cohim_xr.storage.hold import HOLDS
from tests.library.traits import files_in, names_in, trait, write, write_traits

NAMES = ["t0", "t1", "t2", "t3"]


@pytest.fixture
def files(tmp_path):
    return write_traits(tmp_path / "in", 4)


@pytest.fixture
def store(tmp_path, files):
    add_to_library(tmp_path / "lib", files[:2])
    return tmp_path / "lib"


def assert_tidy(store):
    state = catalogue.read_catalogue(Location.of(store))
    named = {"zarr.json", f"variants/{state.index}"} | {f"pages/{x.key}" for x in state.pages}
    named |= {f"traits/{one.shard.key}" for one in state.traits}
    keys = files_in(store)
    assert {"/".join(key.split("/")[:2]) for key in keys} == named
    assert not [key for key in keys if key.endswith(".partial")]


def test_bad_files_are_named_at_the_end_and_stop_no_other(tmp_path, files):
    (tmp_path / "cut.tsv").write_text(files[0].read_text()[:-40])
    no_p = write(trait(7).assign(p=np.nan, beta=np.nan, pos=range(1, 301)), tmp_path / "no_p.tsv")
    sources = [tmp_path / "cut.tsv", no_p, *files[:2], tmp_path / "absent.tsv", *files[2:]]
    with pytest.raises(InputError, match="3 of 7 traits") as caught:
        add_to_library(tmp_path / "lib", sources)
    lines = str(caught.value).splitlines()[1:]
    for line, cause in zip(lines, ["cut: ", "no_p: ", "absent: No file matches"], strict=True):
        assert cause in line
    assert "line 301" in lines[0]
    assert names_in(tmp_path / "lib") == NAMES
    assert_tidy(tmp_path / "lib")


def test_a_library_of_nothing_but_bad_files_is_not_made(tmp_path):
    with pytest.raises(InputError, match="1 of 1 trait"):
        add_to_library(tmp_path / "lib", tmp_path / "absent.tsv")
    assert not list(tmp_path.iterdir())


def test_the_same_command_again_adds_only_what_is_missing(store, files, monkeypatch):
    traits = files_in(store / "traits")
    files[0].unlink()
    assert add_to_library(store, files)["status"].tolist() == ["present"] * 2 + ["added"] * 2
    assert traits.items() < files_in(store / "traits").items()
    before = files_in(store)
    monkeypatch.setattr(dispatch, "add_files", None)
    assert set(add_to_library(store, files)["status"]) == {"present"}
    assert files_in(store) == before


def test_a_known_name_is_judged_by_its_values(store, files, tmp_path):
    moved = shutil.copy(files[0], tmp_path)
    write(trait(8), files[1])
    manifest = pd.DataFrame({"trait": NAMES[:2], "path": [moved, files[1]], "organ": "eye"})
    with pytest.raises(InputError, match=r"1 of 2 .*\n  t1: .*with other values"):
        add_to_library(store, manifest)
    assert names_in(store) == NAMES[:2]
    assert open_library(store)["organ"].values.tolist() == ["eye", ""]
    assert_tidy(store)


def test_the_same_data_under_two_names_is_warned_of(store, files):
    with pytest.warns(CohimWarning, match="again: Its values are those of t1"):
        add_to_library(store, {"again": files[1]})


class Killed(BaseException):
    pass


def fail_from(step, error, monkeypatch):
    """Let so many files be written or deleted, and no more. Return the steps that were tried."""
    steps, lock = [], threading.Lock()

    def counted(action):
        def act(self, keys, *more):
            is_hold = HOLDS in self.root
            is_room = error is not Killed and action.__name__ == "delete"
            for key in [keys] if isinstance(keys, str) else keys:
                with lock:
                    steps.extend([key] * (not is_hold))
                    if len(steps) > step and not (is_hold or is_room):
                        raise error
                action(self, key if isinstance(keys, str) else [key], *more)

        return act

    for name in ("write", "delete"):
        monkeypatch.setattr(backends.Files, name, counted(getattr(backends.Files, name)))
    return steps


@pytest.mark.parametrize("error", [Killed, OSError(errno.ENOSPC, "No space")], ids=["kill", "full"])
@pytest.mark.parametrize("n_before", [0, 2])
def test_an_add_may_end_at_any_write(tmp_path, files, n_before, error):
    seen = set()
    for step in range(100):
        store = tmp_path / f"lib{step}"
        if n_before:
            add_to_library(store, files[:n_before])
        with pytest.MonkeyPatch.context() as patch:
            steps, failure = fail_from(step, error, patch), None
            try:
                add_to_library(store, files[:3])
            except (Killed, StoreError) as caught:
                failure = caught
        if len(steps) <= step:
            break
        assert error is Killed or failure is None or "disk or quota is full" in str(failure)
        state = catalogue.read_catalogue(Location.of(store))
        names = names_in(store) if state and state.index else []
        assert names[:n_before] == NAMES[:n_before]
        seen.add(len(names))
        add_to_library(store, files[:3])
        assert sorted(names_in(store)) == NAMES[:3]
        assert_tidy(store)
    assert step > 5
    assert {n_before, 3} <= seen


def test_a_remove_may_end_at_any_write(tmp_path, files):
    seen = set()
    for step in range(7):
        store = tmp_path / f"lib{step}"
        add_to_library(store, files)
        with pytest.MonkeyPatch.context() as patch:
            fail_from(step, Killed, patch)
            with pytest.raises(Killed):
                remove_traits(Location.of(store), ["t1"])
        seen.add(tuple(names_in(store)))
        add_to_library(store, files[:1])
        assert_tidy(store)
    assert seen == {tuple(NAMES), ("t0", "t2", "t3")}


def test_temporary_files_that_find_no_room_name_the_option(store, files, monkeypatch):
    from cohim_xr.reading.sort import private_scratch

    monkeypatch.setattr(private_scratch, "_BYTES_IN_MEMORY", 1)
    monkeypatch.setattr(os, "open", lambda *_, **__: os.close(-1))
    with pytest.raises(StoreError, match=r"Cannot write temporary files.*--scratch"):
        add_to_library(store, files)
    monkeypatch.undo()
    assert names_in(store) == NAMES[:2]


def test_a_reader_keeps_the_library_that_it_opened(store, files):
    reader, before = open_library(store), open_library(store).compute()
    add_to_library(store, files)
    xr.testing.assert_identical(reader.compute(), before)
    remove_traits(Location.of(store), ["t1"])
    add_to_library(store, {"t1": trait(9)})
    xr.testing.assert_identical(reader.sel(study=["t0"]).compute(), before.sel(study=["t0"]))
    with pytest.raises(StoreError, match="'t1' was removed"):
        reader.compute()


def test_opening_outlasts_a_commit_between_the_root_and_its_pages(store, files, monkeypatch):
    read_page = catalogue._read_page

    def late(library, key):
        monkeypatch.undo()
        add_to_library(store, files)
        return read_page(library, key)

    monkeypatch.setattr(catalogue, "_read_page", late)
    assert names_in(store) == NAMES


def test_a_second_writer_is_refused(store, files):
    with editing(Location.of(store), "the first", create=False):
        for second in (
            lambda: add_to_library(store, files),
            lambda: remove_traits(Location.of(store), ["t0"]),
        ):
            with pytest.raises(StoreError, match="lib is held by the first"):
                Context().run(second)
        assert names_in(store) == NAMES[:2]


def test_a_writer_that_lost_its_hold_commits_nothing(store, files, monkeypatch):
    add_files = dispatch.add_files

    def losing(*arguments):
        shutil.rmtree(store / HOLDS, ignore_errors=True)
        return add_files(*arguments)

    monkeypatch.setattr(dispatch, "add_files", losing)
    with pytest.raises(StoreError, match="lost its hold"):
        add_to_library(store, files)
    assert names_in(store) == NAMES[:2]


@pytest.mark.parametrize("harm", ["start", "middle", "end", "cut", "gone", "swapped"])
@pytest.mark.parametrize("pattern", ["traits/*/c.0.0", "pages/*", "variants/*/pos/c/0"])
def test_damage_raises_an_error(store, pattern, harm):
    path = min(store.glob(pattern))
    data = bytearray(path.read_bytes())
    if harm in ("start", "middle", "end"):
        data[{"start": 3, "middle": len(data) // 2, "end": -1}[harm]] ^= 4
    if harm == "swapped":
        data = max(
            store.glob("traits/*/c.0.0" if "traits" in pattern else "*/*/chrom/c/0")
        ).read_bytes()
    path.write_bytes(data[:-9] if harm == "cut" else data)
    if harm == "gone":
        path.unlink()
    with pytest.raises(StoreError, match="is damaged"):
        open_library(store).compute()


def test_a_root_that_was_edited_is_not_trusted(store, files):
    root = store / "zarr.json"
    root.write_text(root.read_text()[:-20])
    before = files_in(store)
    with pytest.raises(StoreError, match="is damaged"):
        add_to_library(store, files)
    root.unlink()
    with pytest.raises(StoreError, match="lacks its zarr"):
        add_to_library(store, files)
    assert files_in(store / "traits").keys() == {x[7:] for x in before if x.startswith("traits/")}


def test_pages_stay_few_and_an_add_rewrites_few_traits(monkeypatch):
    rewritten = []

    def write_page(library, traits):
        rewritten.append(len(traits))
        return catalogue.Page(catalogue.new_key(), tuple(traits))

    class Nowhere:
        write = delete = staticmethod(lambda *_, **__: None)

    monkeypatch.setattr(catalogue, "_write_page", write_page)
    state = catalogue.Catalogue()
    for number in range(5000):
        new = catalogue.Trait(f"t{number}", number, None, "", 0, "", {})
        state = catalogue.commit(Nowhere, state, [new])
        assert len(state.pages) <= 4
    assert [one.number for one in state.traits] == list(range(5000))
    assert np.mean(rewritten) < 25
