"""A library: adding beside `pandas.read_csv` and `gzip -dc`, and its growth, size and opening.

    python benchmarks/library.py                         # all inputs are simulated
    python benchmarks/library.py --manifest traits.tsv   # your own small files, in a column `path`

The wide files are those of benchmarks/run.py. The bucket is moto's server on 127.0.0.1.
The exit status is 1 if a figure misses its target.
"""

from __future__ import annotations

import argparse
import logging
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from bucket import Bucket, counting_bucket
from measure import COHIM_XR, Cost, hardware, measure_command, print_table
from run import GZIP, write_files
from scipy.special import ndtr

from cohim_xr import add_to_library, open_library

# What is measured, its figure, and the most that it may be.
Row = tuple[str, float, float | str]
SMALL_SNPS, N_SMALL, WINDOW = 14_465, 608, 20


def write_small_files(folder: Path, n_traits: int, n_snps: int) -> Path:
    rng = np.random.default_rng(0)
    alleles = np.array([*"ACGT"])[rng.permuted(np.tile(np.arange(4), (n_snps, 1)), axis=1)]
    variants = pd.DataFrame({"chrom": 22, "pos": rng.integers(1, 5000, n_snps).cumsum()})
    variants["id"] = [f"rs{number}" for number in rng.choice(10**7, n_snps, replace=False)]
    variants[["effect_allele", "other_allele"]] = alleles[:, :2]
    frequency = rng.uniform(0.05, 0.5, n_snps)
    paths = [f"{number}.tsv.gz" for number in range(n_traits)]
    for path in paths:
        z, se = rng.normal(size=n_snps), rng.uniform(0.03, 0.05) / np.sqrt(frequency)
        table = variants.assign(beta=z * se, se=se, p=2 * ndtr(-abs(z)))
        compression = {"method": "gzip", "compresslevel": 1}
        table.to_csv(
            folder / path, sep="\t", index=False, float_format="%.4g", compression=compression
        )
    manifest = pd.DataFrame({"trait": [f"t{number}" for number in range(n_traits)], "path": paths})
    manifest.to_csv(folder / "manifest.tsv", sep="\t", index=False)
    return folder / "manifest.tsv"


def add_anew(library: Path, *arguments: object) -> Cost:
    shutil.rmtree(library, ignore_errors=True)
    return measure_command([*COHIM_XR, "library", "add", library, *arguments, "--quiet"])


def bytes_an_association(library: Path, part: str = "") -> float:
    n_bytes = sum(path.stat().st_size for path in (library / part).rglob("*") if path.is_file())
    return n_bytes / int(open_library(library)["mlog10p"].count())


def small_files(manifest: Path, folder: Path, repeats: int) -> Iterator[Row]:
    paths = [manifest.parent / path for path in pd.read_csv(manifest, sep="\t")["path"]]
    rounds = []
    for _ in range(repeats):
        start = time.perf_counter()
        for path in paths:
            pd.read_csv(path, sep="\t")
        peer = time.perf_counter() - start
        seconds = add_anew(folder / "small", "--manifest", manifest).seconds
        rounds.append((seconds / peer, seconds))
    ratio, seconds = sorted(rounds)[repeats // 2]
    yield f"{len(paths)} small files: seconds", seconds, ""
    yield "The same, over `pandas.read_csv`", ratio, 3
    yield "The same, bytes an association", bytes_an_association(folder / "small"), 3.2


def beside_gzip(
    paths: list[Path], add: Callable[[], Cost], repeats: int
) -> tuple[float, float, float]:
    """Return the median round's ratio and seconds, and the highest peak of any round."""
    rounds = []
    for _ in range(repeats):
        peer, cost = measure_command([*GZIP, *paths]).seconds, add()
        rounds.append((cost.seconds / peer, cost.seconds, cost.peak_mib))
    ratio, seconds, _ = sorted(rounds)[repeats // 2]
    return ratio, seconds, max(peak for *_, peak in rounds)


def wide_files(paths: list[Path], folder: Path, repeats: int) -> Iterator[Row]:
    library = folder / "wide"

    def add_again() -> Cost:
        measure_command([*COHIM_XR, "library", "remove", library, "study1", "study2"])
        return measure_command([*COHIM_XR, "library", "add", library, *paths, "--quiet"])

    ratio, seconds, peak = beside_gzip(paths, partial(add_anew, library, *paths), repeats)
    yield "Two wide files, which also make the index: seconds", seconds, ""
    yield "The same, over `gzip -dc`", ratio, 1
    yield "The same, peak MiB", peak, 1536
    yield (
        "The same, bytes an association without the index",
        bytes_an_association(library, "traits"),
        3.2,
    )
    yield "The index, bytes a SNP", 2 * bytes_an_association(library, "variants"), ""
    ratio, _, peak = beside_gzip(paths, add_again, repeats)
    yield "Both, to a library that has its index, over `gzip -dc`", ratio, 1
    yield "The same, peak MiB", peak, 1536


def more_wide_files(paths: list[Path], folder: Path, repeats: int) -> Iterator[Row]:
    """With more traits, starting Python and making the index count for less."""
    paths, manifest = paths * 3, folder / "wide.tsv"
    table = pd.DataFrame({"trait": range(len(paths)), "path": [x.absolute() for x in paths]})
    table.to_csv(manifest, sep="\t", index=False)
    add = partial(add_anew, folder / "wide", "--manifest", manifest)
    ratio, _, peak = beside_gzip(paths, add, repeats)
    yield "Six wide files, to a new library, over `gzip -dc`", ratio, 1
    yield "The same, peak MiB", peak, 1536


def growth(manifest: Path, folder: Path, last: int) -> Iterator[Row]:
    """Add one file at a time. The two libraries take turns, so that both meet the same machine."""
    paths = [manifest.parent / path for path in pd.read_csv(manifest, sep="\t")["path"]]

    def add(library: str, number: int, file: int) -> tuple[float, int]:
        before, start = psutil.Process().io_counters().write_chars, time.perf_counter()
        add_to_library(folder / library, {f"t{number}": paths[file % len(paths)]})
        return time.perf_counter() - start, psutil.Process().io_counters().write_chars - before

    for number in range(1, 10):
        add("young", number, number)
    earlier = [add("old", number, number)[1] for number in range(1, last)]
    turns = [(add("young", 10 + k, 10 + k), add("old", last + k, 10 + k)) for k in range(WINDOW)]
    young, old = np.array(turns).transpose(1, 2, 0)
    which = f"{WINDOW} adds from the {last:,}th over {WINDOW} from the 10th"
    yield f"{which}: median time", np.median(old[0]) / np.median(young[0]), 1.25
    yield "The same, bytes written", old[1].sum() / young[1].sum(), 1.25
    yield f"The {last:,}th add alone over the 10th, bytes written", old[1, 0] / young[1, 0], 1.25
    yield (
        "The add that rewrote most of the catalogue over the 10th, bytes",
        max(earlier[1:]) / young[1, 0],
        "",
    )


def opening(n_traits: int, bucket: Bucket) -> Iterator[Row]:
    ds = xr.Dataset(
        {"z": (("study", "snp"), np.random.default_rng(0).normal(size=(n_traits, 200)))},
        {"study": [f"t{number}" for number in range(n_traits)]}
        | {"chrom": ("snp", np.ones(200, int)), "pos": ("snp", np.arange(1, 201))},
    )
    # Batches of these sizes leave the catalogue with as many pages as it can have.
    for batch in np.split(np.arange(n_traits), [-83, -10, -1]):
        if batch.size:
            add_to_library(
                "s3://bucket/library", ds.isel(study=batch), storage_options=bucket.options
            )
    bucket.responses.clear()
    start = time.perf_counter()
    library = open_library("s3://bucket/library", storage_options=bucket.options)
    yield f"Opening {library.sizes['study']:,} traits: seconds", time.perf_counter() - start, ""
    yield "The same, requests", len(bucket.responses), 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--snps", type=int, default=10_000_000, help="rows in the wide files")
    parser.add_argument("--traits", type=int, default=5000, help="traits in the largest library")
    parser.add_argument("--manifest", type=Path, help="small files, in place of simulated ones")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the median counts")
    parser.add_argument("--folder", type=Path, help="keep the wide files here, and use them again")
    arguments = parser.parse_args()
    print(hardware() + "\n")
    logging.captureWarnings(True)  # The same files are added under several names.
    with tempfile.TemporaryDirectory() as temporary, counting_bucket() as bucket:
        folder = Path(temporary)
        sizes = min(N_SMALL, arguments.traits), min(SMALL_SNPS, arguments.snps)
        manifest = arguments.manifest or write_small_files(folder, *sizes)
        wide = write_files(arguments.folder or folder, "Wide", arguments.snps)
        add_anew(folder / "compiled", *write_files(folder, "Wide", min(arguments.snps, 10**5)))
        rows = [
            *small_files(manifest, folder, arguments.repeats),
            *wide_files(wide, folder, arguments.repeats),
            *more_wide_files(wide, folder, arguments.repeats),
            *growth(manifest, folder, max(arguments.traits // 5, 10)),
            *opening(arguments.traits, bucket),
        ]
    print_table(["Measure", "Figure", "Target"], rows)
    if misses := [name for name, figure, most in rows if most and figure > most]:
        print("Missed:", *misses, sep="\n", file=sys.stderr)
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
