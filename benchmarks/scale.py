"""Time and peak memory of `cohim-xr fit`, from store to saved result, as the work grows.

    python benchmarks/scale.py                  # 13.5M and 135M SNPs by 2, 50M by 10; 35 GB of disk
    python benchmarks/scale.py --snps 1000000 --parts size studies

Unless a table says otherwise, a time is that of the whole command, with its start-up and its
tables, and no report.
"""

from __future__ import annotations

import argparse
import math
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import dask
import numpy as np
from measure import COHIM_XR, Cost, best_seconds, hardware, measure_command, print_table

import cohim_xr
from cohim_xr.cli.cluster import connect
from cohim_xr.schema import CHUNK_SNPS
from cohim_xr.storage import save_sumstats

TWO_THREADS = ()
ONE_WORKER, TWO_WORKERS = ("--workers", "1"), ("--workers", "2")
LIMITED_WORKERS = (*TWO_WORKERS, "--worker-memory", "1.5GB")


@dataclass(frozen=True)
class Run:
    cost: Cost
    iterations: int
    discoveries: int
    result_bytes: int


@cache
def store(folder: Path, n_snps: int, n_studies: int, design: str) -> Path:
    """Return a store with p-values, signs, positions and IDs, as `ingest` makes it."""
    options = {"n_snps": n_snps, "mean": 2.5, "n_chroms": 22}
    if design == "diabetes":
        ds = cohim_xr.simulate.paper(design, **options)
    else:
        ds = cohim_xr.simulate.markov(transition=sparse_signals(n_studies), **options)
    ds = ds.assign(mlog10p=-np.log10(ds.pvalue), sign=np.sign(ds.z).astype(np.int8))
    path = folder / f"{design}-{n_snps}-{n_studies}.zarr"
    save_sumstats(ds[["mlog10p", "sign"]], path)
    return path


def sparse_signals(n_studies: int) -> np.ndarray:
    """Return a chain that looks the same to every pair: runs in one study, or in all."""
    own, shared = 1 << np.arange(n_studies), 2**n_studies - 1
    transition = np.zeros((2**n_studies, 2**n_studies))
    transition[0, own], transition[0, shared] = 2e-4, 1e-4
    transition[1:, 0] = 0.02
    return transition + np.diag(1 - transition.sum(axis=1))


@cache
def fit(path: Path, cluster: tuple[str, ...]) -> Run:
    out = path.parent / "out"
    command = [*COHIM_XR, "fit", path, "--out", out, "--no-report", "--quiet", *cluster]
    cost = measure_command(command, env={"DASK_NUM_WORKERS": "2"})
    result = cohim_xr.open_result(out / "result.zarr")
    size = sum(file.stat().st_size for file in (out / "result.zarr").rglob("*"))
    run = Run(cost, int(result.iterations.max()), int(result.reject.sum()), size)
    shutil.rmtree(out)
    return run


def by_size(folder: Path, n_snps: int) -> None:
    def rows() -> Iterator[list[object]]:
        first = fit(store(folder, n_snps, 2, "diabetes"), TWO_THREADS)
        for size in (n_snps, 10 * n_snps):
            run = fit(store(folder, size, 2, "diabetes"), TWO_THREADS)
            ratio = run.cost.seconds / first.cost.seconds
            yield [size, run.iterations, run.cost.seconds, ratio, run.cost.peak_mib]

    print_table(["SNPs, 2 studies", "Iterations", "Seconds", "Ratio", "Peak MiB"], rows())


def by_workers(folder: Path, n_snps: int) -> None:
    path = store(folder, 10 * n_snps, 2, "diabetes")
    commands = {"2 threads": TWO_THREADS, "1 worker": ONE_WORKER, "2 workers": TWO_WORKERS}
    runs = {name: fit(path, cluster) for name, cluster in commands.items()}
    assert len({run.discoveries for run in runs.values()}) == 1
    compare_ways("the whole command", 10 * n_snps, {x: run.cost.seconds for x, run in runs.items()})
    started = {name: fit_and_save(path, n) for name, n in zip(commands, (None, 1, 2), strict=True)}
    compare_ways("fit and save, already started", 10 * n_snps, started)


def fit_and_save(path: Path, workers: int | None) -> float:
    """Return the seconds from store to saved result, in processes that have loaded the kernels."""
    ds, out = cohim_xr.open_sumstats(path), path.parent / "result.zarr"
    with dask.config.set(num_workers=2), connect(workers=workers):
        ds.isel(snp=slice(4 * CHUNK_SNPS)).cohim.fit().cohim.save(out)
        shutil.rmtree(out)
        seconds = best_seconds(lambda: ds.cohim.fit().cohim.save(out), repeats=1)
    shutil.rmtree(out)
    return seconds


def compare_ways(what: str, n_snps: int, seconds: dict[str, float]) -> None:
    one, threads = seconds["1 worker"], seconds["2 threads"]
    print_table(
        [f"{n_snps:,} by 2: {what}", "Seconds", "Speed / 1 worker", "Time / 2 threads"],
        ([name, time, one / time, time / threads] for name, time in seconds.items()),
    )


def by_studies(folder: Path, n_snps: int) -> None:
    def rows() -> Iterator[list[object]]:
        first = fit(store(folder, n_snps, 2, "sparse"), TWO_THREADS)
        for n_studies in (2, 3, 5, 10):
            run = fit(store(folder, n_snps, n_studies, "sparse"), TWO_THREADS)
            times = [run.cost.seconds, run.cost.seconds / first.cost.seconds]
            sizes = [run.cost.peak_mib, run.result_bytes / n_snps]
            yield [n_studies, math.comb(n_studies, 2), run.iterations, *times, *sizes]

    header = [f"Studies, {n_snps:,} SNPs", "Pairs", "Iterations", "Seconds", "Ratio", "Peak MiB"]
    print_table([*header, "Result bytes / SNP"], rows())


def with_little_memory(folder: Path, n_snps: int) -> None:
    size = round(n_snps * 50 / 13.5)
    run = fit(store(folder, size, 10, "sparse"), LIMITED_WORKERS)
    cost = run.cost
    print_table(
        ["SNPs, 10 studies, 2 workers of 1.5 GB", "Iterations", "Seconds", "Largest process, MiB"],
        [[size, run.iterations, cost.seconds, cost.largest_process_mib]],
    )


PARTS = {
    "size": by_size,
    "workers": by_workers,
    "studies": by_studies,
    "limited": with_little_memory,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--snps", type=int, default=13_500_000, help="the smallest size")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--scratch", help="where the stores go")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cohim_xr.CohimWarning)
    print(hardware(), end="\n\n")
    with tempfile.TemporaryDirectory(dir=arguments.scratch) as folder:
        fit(store(Path(folder), 20_000, 3, "sparse"), TWO_THREADS)  # Compiles the kernels.
        for part in arguments.parts:
            PARTS[part](Path(folder), arguments.snps)


if __name__ == "__main__":
    main()
