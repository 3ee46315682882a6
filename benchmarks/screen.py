"""A screen of a library: its time beside a `fit` for each trait, its memory, and what it reads.

    python benchmarks/screen.py --folder bench                # keeps the library, of about 6 GB
    python benchmarks/screen.py --folder bench --build-only

Each measure has a fresh process, and its time counts from `open_library`. The bytes read are all
that the process reads meanwhile, from any file. The bucket is moto's server on 127.0.0.1.
The exit status is 1 if a figure misses its target.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import fsspec
from bucket import Bucket, counting_bucket
from measure import hardware, measure_command, print_table
from screen_library import build_library

from cohim_xr.library.catalogue import TRAITS, require_catalogue
from cohim_xr.storage import Location

N_FITS, N_IN_BUCKET = 20, 40
_SCREEN = """
import json, sys, time, psutil, xarray
from cohim_xr import open_library
store, n_traits, options = sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3])
before, start = psutil.Process().io_counters().read_chars, time.perf_counter()
library = open_library(store, storage_options=options).isel(study=slice(1 + n_traits))
result = library.cohim.screen("query", q=0.05)
counts = len(result.cohim.loci()), len(result.cohim.hits())
print(time.perf_counter() - start, psutil.Process().io_counters().read_chars - before, *counts)
"""
# The first fit loads the kernels. It is not timed, since its cost would be scaled up.
_FITS = """
import sys, time, cohim_xr
library = cohim_xr.open_library(sys.argv[1])
traits = library["study"].values[1 : 1 + int(sys.argv[2])]
library.sel(study=["query", traits[0]]).cohim.fit().cohim.loci()
start = time.perf_counter()
for trait in traits:
    library.sel(study=["query", trait]).cohim.fit().cohim.loci()
print((time.perf_counter() - start) / len(traits))
"""


class Row(NamedTuple):
    measure: str
    figure: float
    target: str = ""
    is_met: bool = True


class Screen(NamedTuple):
    seconds: float
    n_bytes: int
    n_loci: int
    n_hits: int
    peak_mib: float


def at_most(measure: str, figure: float, most: float) -> Row:
    return Row(measure, figure, f"at most {most:,}", figure <= most)


def at_least(measure: str, figure: float, least: float) -> Row:
    return Row(measure, figure, f"at least {least:,}", figure >= least)


def screen(store: Path | str, n_traits: int, options: dict[str, str] | None = None) -> Screen:
    arguments = store, n_traits, json.dumps(options)
    cost = measure_command([sys.executable, "-W", "ignore", "-c", _SCREEN, *arguments])
    seconds, *counts = cost.output.split()[-4:]
    return Screen(float(seconds), *map(int, counts), cost.peak_mib)


def seconds_a_fit(library: Path, n_traits: int) -> float:
    cost = measure_command([sys.executable, "-W", "ignore", "-c", _FITS, library, n_traits])
    return float(cost.output.split()[-1])


def files_of(library: Path, n_traits: int) -> list[Path]:
    """Return the files of a library that had only the query and its first traits."""
    later = require_catalogue(Location.of(library)).traits[1 + n_traits :]
    folders = {library / TRAITS / trait.shard.key for trait in later}
    return [path for path in library.rglob("*") if path.is_file() and path.parent not in folders]


def on_disk(library: Path, n_traits: int, repeats: int) -> Iterator[Row]:
    n_half, n_fits = n_traits // 2, min(N_FITS, n_traits)
    screen(library, n_fits)  # Compiles the kernels.
    # The two sizes take turns, so that both meet the same machine.
    halves, wholes = zip(
        *[(screen(library, n_half), screen(library, n_traits)) for _ in range(repeats)], strict=True
    )
    half, whole = (sorted(runs)[repeats // 2] for runs in (halves, wholes))
    fit = seconds_a_fit(library, n_fits)
    n_bytes = sum(path.stat().st_size for path in files_of(library, n_traits))
    yield Row(f"A `fit` with its loci, mean of {n_fits}: seconds", fit)
    yield Row(f"A screen of {n_half:,} traits: seconds", half.seconds)
    yield Row("The same, loci tested", half.n_loci)
    yield Row("The same, hits", half.n_hits)
    yield at_least("The same, times as fast as a `fit` for each", fit * n_half / half.seconds, 50)
    yield at_most("The same, peak MiB", max(run.peak_mib for run in halves), 1536)
    yield Row(f"A screen of {n_traits:,} traits: seconds", whole.seconds)
    yield Row("The same, hits", whole.n_hits)
    yield at_most(f"The same, time over that of {n_half:,}", whole.seconds / half.seconds, 2.2)
    yield Row("The same, peak MiB", max(run.peak_mib for run in wholes))
    yield Row("The library, MB", n_bytes / 1e6)
    yield at_most("The share of it that is read, %", 100 * whole.n_bytes / n_bytes, 15)


def in_bucket(library: Path, n_traits: int, bucket: Bucket) -> Iterator[Row]:
    """Screen two numbers of traits, whose difference tells a trait's cost from the fixed one."""
    filesystem = fsspec.filesystem("s3", **bucket.options)
    for path in files_of(library, n_traits):
        filesystem.pipe(f"bucket/library/{path.relative_to(library).as_posix()}", path.read_bytes())
    n_half, costs = n_traits // 2, []
    for size in (n_half, n_traits):
        bucket.responses.clear()
        n_loci = screen("s3://bucket/library", size, bucket.options).n_loci
        costs.append((len(bucket.responses), sum(bucket.responses) / 1000))
    for unit, half, whole in zip(("requests", "kB"), *costs, strict=True):
        each = (whole - half) / (n_traits - n_half)
        yield Row(f"A screen of {n_traits:,} traits on S3: {unit}", whole)
        yield Row("The same, whatever the traits", whole - each * n_traits)
        yield Row("The same, for each trait", each)
        yield Row("The same, for each trait and locus", each / max(n_loci, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--snps", type=int, default=1_000_000, help="with a locus in each 10,000")
    parser.add_argument("--traits", type=int, default=2000, help="half are screened, and then all")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the median counts")
    parser.add_argument("--folder", type=Path, help="keep the library here, and use it again")
    parser.add_argument("--threads", type=int, default=os.cpu_count(), help="for the build")
    parser.add_argument("--build-only", action="store_true", help="measure nothing")
    arguments = parser.parse_args()
    if arguments.build_only and not arguments.folder:
        parser.error("--build-only needs a --folder to keep the library in")
    print(f"{arguments.snps:,} SNPs. {hardware()}\n", flush=True)
    with tempfile.TemporaryDirectory() as temporary:
        library = (arguments.folder or Path(temporary)).absolute() / f"library-{arguments.snps}"
        build_library(library, arguments.traits, arguments.snps, arguments.threads)
        if arguments.build_only:
            return
        rows = list(on_disk(library, arguments.traits, arguments.repeats))
        with counting_bucket() as bucket:
            rows += in_bucket(library, min(N_IN_BUCKET, arguments.traits), bucket)
    print_table(["Measure", "Figure", "Target"], (row[:3] for row in rows))
    if misses := [f"{row.measure}: {row.target}" for row in rows if not row.is_met]:
        sys.exit("\n".join(["Missed:", *misses]))


if __name__ == "__main__":
    main()
