"""A screen of a library in a bucket, with workers in other processes."""

import dask
import pandas as pd

from cohim_xr import add_to_library, open_library
from cohim_xr.library.catalogue import require_catalogue
from cohim_xr.storage import Location
from tests.cli.invoking import cohim_xr
from tests.screen.phenomes import phenome, screened, table_of, usual


def test_the_hits_are_the_same_when_workers_are_killed(s3, bucket, cluster, client):
    url, reads = f"{bucket}/lib", []
    add_to_library(url, phenome(), storage_options=s3.options)
    library = open_library(url, storage_options=s3.options)
    last = require_catalogue(Location.of(url, s3.options)).traits[-1].shard.key
    with dask.config.set(scheduler="threads"):
        expected = screened(library).cohim.hits()

    def kill_all_once(method, path):
        if method == "GET" and last in path:
            reads.append(path)
            if len(reads) == 2:
                for name in cluster.workers():
                    cluster.kill(name)
                cluster.start_worker()

    before, s3.intercept = set(cluster.workers()), kill_all_once
    found = screened(library).cohim.hits()
    s3.intercept = None
    assert not before & set(cluster.workers())
    assert len(found) > 10
    pd.testing.assert_frame_equal(found, expected)


def test_a_lazy_dataset_is_screened_on_workers(client):
    found = screened(phenome().chunk(study=5, snp=7000))
    pd.testing.assert_frame_equal(found.cohim.hits(), usual().cohim.hits())


def test_the_command_reads_and_writes_a_bucket(s3, bucket):
    add_to_library(f"{bucket}/lib", phenome(), storage_options=s3.options)
    query = s3.put(f"{bucket}/mine.csv", table_of("query").to_csv(index=False).encode())
    arguments = ["--library", f"{bucket}/lib", "--out", f"{bucket}/out", "--workers=2"]
    assert "a locus with mine" in cohim_xr("screen", query, *arguments, *s3.arguments).stdout
    assert "by trait0" in cohim_xr("explain", f"{bucket}/out", "1:1-9000000", *s3.arguments).stdout
