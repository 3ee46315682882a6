"""A library in a bucket, with workers in other processes."""

import re
import subprocess
import sys
import threading
from itertools import pairwise

import pytest
import xarray as xr
from distributed import wait

from cohim_xr import StoreError, add_to_library, open_library
from cohim_xr.library import catalogue
from cohim_xr.storage import Location
from tests.cli.invoking import cohim_xr, refused
from tests.cluster.processes import wait_until
from tests.library.traits import names_in, write_traits

NAMES = ["t0", "t1", "t2", "t3"]
# Each step of an add: a request, how often it has come, and the traits that are then committed.
STEPS = {
    "holding": (r"PUT .*\.claim", 1, None),
    "making the root": (r"PUT .*/lib/zarr\.json", 1, None),
    "writing the index": (r"PUT .*/variants/\w+/pos/c/0", 1, None),
    "writing the first trait": (r"PUT .*/c\.0\.0", 1, None),
    "writing the first page": (r"PUT .*/pages/", 1, None),
    "after the first commit": (r"PUT .*/lib/zarr\.json", 2, 1),
    "writing a later trait": (r"PUT .*/traits/\w+/zarr\.json", 2, 1),
    "writing a later page": (r"PUT .*/pages/", 2, 1),
    "after a later commit": (r"PUT .*/lib/zarr\.json", 3, 2),
}


@pytest.fixture
def manifest(s3, bucket, tmp_path):
    for path in write_traits(tmp_path, 4):
        s3.put(f"{bucket}/in/{path.name}", path.read_bytes())
    rows = "".join(f"{name},in/{name}.tsv\n" for name in NAMES)
    return s3.put(f"{bucket}/traits.csv", f"trait,path\n{rows}".encode())


def keys_in(s3, url):
    return Location.of(url, s3.options).keys()


def test_workers_add_from_a_bucket_and_read_the_library(s3, bucket, manifest, client):
    url, options = f"{bucket}/lib", {"storage_options": s3.options}
    add_to_library(url, manifest, **options)
    ran = {str(key).partition("-")[0] for key in client.run_on_scheduler(tasks_that_ran)}
    assert "add_files" in ran
    assert names_in(url, **options) == NAMES
    add_to_library(f"{bucket}/copy", open_library(url, **options), **options)
    assert names_in(f"{bucket}/copy", **options) == NAMES
    kept = open_library(url, **options).isel(study=[0, 1]).persist()
    wait(kept)
    add_to_library(f"{bucket}/kept", kept, **options)
    assert names_in(f"{bucket}/kept", **options) == NAMES[:2]


def tasks_that_ran(dask_scheduler):
    return list(dask_scheduler.task_prefixes)


def test_the_commands_work_at_the_root_of_a_bucket(s3, manifest):
    url = s3.new_bucket()
    cohim_xr("library", "add", url, "--manifest", manifest, "--workers=2", *s3.arguments)
    cohim_xr("library", "remove", url, "t2", *s3.arguments)
    assert "t3\t300" in cohim_xr("library", "list", url, *s3.arguments).stdout
    assert names_in(url, storage_options=s3.options) == ["t0", "t1", "t3"]
    assert sum(key.startswith("traits/") for key in keys_in(s3, url)) == 6


@pytest.mark.parametrize("step", STEPS)
def test_an_add_may_be_killed_at_any_step(s3, bucket, manifest, cluster, step):
    request, times, n_committed = STEPS[step]
    url, seen = f"{bucket}/lib", []
    arguments = ["library", "add", url, "--manifest", manifest, *s3.arguments]
    arguments += ["--scheduler", cluster.address]
    process = subprocess.Popen([sys.executable, "-m", "cohim_xr.cli", *arguments])

    def kill(method, path):
        if re.match(request, f"{method} {path}"):
            seen.append(path)
            if len(seen) == times:
                # Its body is on its way by then, so that this request still takes effect.
                threading.Event().wait(0.2)
                process.kill()

    s3.intercept = kill
    assert process.wait(120) == -9
    s3.intercept = None
    library = Location.of(url, s3.options)
    if n_committed is None:
        with pytest.raises(StoreError, match=r"no trait yet|does not exist|not a library"):
            open_library(library)
    else:
        wait_until(lambda: len(catalogue.read_catalogue(library).traits) >= n_committed)
        assert names_in(library)[0] == "t0"
    cohim_xr(*arguments)
    assert sorted(names_in(url, storage_options=s3.options)) == NAMES
    assert "unfinished" not in keys_in(s3, url)


def test_a_dead_workers_trait_is_added_by_another(s3, bucket, manifest, cluster, client):
    url, shards = f"{bucket}/lib", []

    def kill_both(method, path):
        if method == "PUT" and path.endswith("c.0.0"):
            shards.append(path)
            if len(shards) == 2:
                for name in cluster.workers():
                    cluster.kill(name)
                cluster.start_worker()

    s3.intercept = kill_both
    add_to_library(url, manifest, storage_options=s3.options)
    assert len(shards) > len(NAMES)
    assert names_in(url, storage_options=s3.options) == NAMES
    assert sum(key.startswith("traits/") for key in keys_in(s3, url)) == 2 * len(NAMES)


def test_a_second_writer_is_refused_and_a_reader_is_not(s3, bucket, manifest):
    url, is_writing, may_go_on = f"{bucket}/lib", threading.Event(), threading.Event()
    cohim_xr("library", "add", url, f"{bucket}/in/t0.tsv", *s3.arguments)

    def pause(method, path):
        if method == "PUT" and path.endswith("c.0.0"):
            is_writing.set()
            may_go_on.wait(60)

    s3.intercept = pause
    options = {"storage_options": s3.options}
    first = threading.Thread(target=add_to_library, args=(url, manifest), kwargs=options)
    first.start()
    try:
        wait_until(is_writing.is_set)
        assert "held by cohim-xr library add" in refused(
            "library", "remove", url, "t0", *s3.arguments
        )
        reader = open_library(url, **options)
    finally:
        may_go_on.set()
        first.join()
    whole = open_library(url, **options)
    assert whole.sizes["study"] == 4
    xr.testing.assert_identical(reader.compute(), whole.isel(study=[0]).compute())


def test_a_library_of_5000_traits_opens_in_few_requests(s3, bucket, manifest):
    library = Location.of(f"{bucket}/lib", s3.options)
    add_to_library(library, f"{bucket}/in/t0.tsv", storage_options=s3.options)
    state = catalogue.read_catalogue(library)
    (first,) = state.traits
    # The most pages that so many traits can have. They all name one trait's values.
    for start, stop in pairwise([1, 4917, 4990, 4999, 5000]):
        added = [first._replace(name=f"t{at}", number=at) for at in range(start, stop)]
        state = catalogue.commit(library, state, added)
    assert len(state.pages) == 4
    s3.requests.clear()
    assert open_library(library).sizes["study"] == 5000
    assert len(s3.requests) <= 10
