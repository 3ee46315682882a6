import pickle

import pytest
import zarr

from cohim_xr import InputError, StoreError
from cohim_xr.storage import Location


@pytest.fixture(params=["path", "url"])
def folder(request, tmp_path):
    folder = Location.of(tmp_path if request.param == "path" else f"memory://{tmp_path.name}")
    for key in ("b.tsv", "a.tsv", "[c].txt", "deep/d.tsv"):
        folder.write(key, key.encode())
    return folder


def test_a_folder_a_pattern_and_a_file_stand_for_their_files(folder):
    def contents(place):
        return [match.read().decode() for match in place.matches()]

    assert contents(folder) == ["[c].txt", "a.tsv", "b.tsv"]
    assert contents(folder / "*.tsv") == ["a.tsv", "b.tsv"]
    assert contents(folder / "[c].txt") == ["[c].txt"]
    assert contents(folder / "absent") == []


def test_a_range_is_read_whole_or_refused(folder):
    assert folder.read_range("a.tsv", 1, 3) == b".t"
    with pytest.raises(StoreError, match="cut short"):
        folder.read_range("a.tsv", 1, 30)


def test_siblings(folder, tmp_path):
    assert (folder / "a.tsv").sibling("b.tsv").read() == b"b.tsv"
    assert Location.of(zarr.storage.LocalStore(tmp_path / "s")).sibling("t").local_path.name == "t"
    assert Location.of(zarr.storage.MemoryStore()).sibling("t") is None


def test_a_fingerprint_changes_with_the_file(folder):
    before = (folder / "a.tsv").fingerprint()
    assert (folder / "a.tsv").fingerprint() == before
    folder.write("a.tsv", b"something else")
    assert (folder / "a.tsv").fingerprint() != before


def test_a_relative_path_means_the_same_to_a_worker_elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sent = pickle.dumps(Location.of("store"))
    monkeypatch.chdir(tmp_path.parent)
    assert pickle.loads(sent).local_path == tmp_path / "store"


def test_what_is_no_place_is_refused():
    for target in ("", None, 3):
        with pytest.raises(InputError, match="path"):
            Location.of(target)
    with pytest.raises(StoreError, match="nonesuch://a"):
        Location.of("nonesuch://a").read()
