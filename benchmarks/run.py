"""The whole `cohim-xr run`, report included, beside `gzip -dc` of the same two files.

    python benchmarks/run.py                  # 1M and 10M rows in each file
    python benchmarks/run.py --snps 2000000

"Simulated" files are those of `cohim-xr simulate`: 8 columns, with every digit of each number.
"Wide" files have the same z-scores under 17 columns, as a biobank releases them: scattered rs
numbers, indels, frequencies, counts, six digits to a number, and the second file in another order.
The exit status is 1 if a figure misses its target.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr
from isal import igzip
from measure import COHIM_XR, Cost, hardware, measure_command, print_table
from pyarrow import csv

from cohim_xr import simulate
from cohim_xr.schema import CHUNK_SNPS

MOST_OVER_GZIP, MOST_MIB, MOST_GROWTH = 1.8, 900, 11
ROWS = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
GZIP = ["sh", "-c", 'gzip -dc "$@" > /dev/null', "sh"]


def write_files(folder: Path, kind: str, n_snps: int) -> list[Path]:
    folder /= f"{kind}-{n_snps}"
    paths = [folder / f"study{number}.tsv.gz" for number in (1, 2)]
    if all(path.exists() for path in paths):
        return paths
    ds = simulate.linked(n_snps=n_snps, n_chroms=22)
    if kind == "Simulated":
        return simulate.write_studies(ds, folder)
    folder.mkdir(parents=True, exist_ok=True)
    starts = list(range(0, n_snps, CHUNK_SNPS))
    chunks = ds[["z", "pvalue"]].drop_vars("snp_id").compute()
    for study, path in enumerate(paths):
        with igzip.open(path, "wb") as file:
            for number, start in enumerate(starts[::-1] if study else starts):
                chunk = chunks.isel(study=study, snp=slice(start, start + CHUNK_SNPS))
                table = wide_table(chunk, study, start)
                if number == 0:
                    file.write("\t".join(table.column_names).encode() + b"\n")
                csv.write_csv(table, file, ROWS)
    return paths


def wide_table(chunk: xr.Dataset, study: int, start: int) -> pa.Table:
    size = chunk.sizes["snp"]
    variants, own = np.random.default_rng(start), np.random.default_rng([start, study])
    indels = ["".join(variants.choice(list("ACGT"), 1 + n)) for n in variants.geometric(0.2, 500)]
    words = pa.array([*"ACGT", *indels])
    first = variants.integers(4, size=size)
    second = (first + variants.integers(1, 4, size)) % 4
    is_indel = variants.random(size) < 1 / 12
    second[is_indel] = variants.integers(4, len(words), np.count_nonzero(is_indel))
    ref, alt = words.take(first), words.take(second)
    chrom = pa.array(chunk["chrom"].values).cast("str")
    pos = pa.array(chunk["pos"].values + variants.integers(400, size=size)).cast("str")
    rs_number = pa.array(variants.integers(10**4, 10**9, size)).cast("str")
    frequency = variants.beta(0.5, 1.2, size).clip(0.005, 0.995) * own.uniform(0.995, 1.005, size)
    n_cases, n_controls = own.integers(40_000, 50_000, size), own.integers(300_000, 400_000, size)
    se = 1 / np.sqrt(2 * frequency * (1 - frequency) * n_cases)
    z = chunk["z"].values
    numbers = {
        "af_alt": frequency,
        "af_alt_cases": frequency * own.uniform(0.99, 1, size),
        "af_alt_controls": frequency * own.uniform(0.99, 1, size),
        "info": own.beta(20, 1, size),
        "beta": z * se,
        "sebeta": se,
        "chisq": z**2,
        "pval": chunk["pvalue"].values,
        "pval_het": own.random(size),
    }
    return pa.table(
        {"chrom": chrom, "pos": pos, "ref": ref, "alt": alt}
        | {"rsid": pc.binary_join_element_wise("rs", rs_number, "")}
        | {"variant": pc.binary_join_element_wise(chrom, pos, ref, alt, ":")}
        | {name: six_digits(values) for name, values in numbers.items()}
        | {"n_cases": n_cases, "n_controls": n_controls}
    )


def six_digits(values: np.ndarray) -> np.ndarray:
    scale = 10.0 ** (5 - np.floor(np.log10(np.abs(values) + 1e-300)))
    return np.rint(values * scale) / scale


def measure(paths: list[Path], repeats: int) -> tuple[Cost, Cost]:
    """Return the median run and the median `gzip -dc`, which take turns."""
    rounds = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory(dir=paths[0].parent) as out:
            run = measure_command([*COHIM_XR, "run", *paths, "--out", out, "--quiet"])
        rounds.append((run, measure_command([*GZIP, *paths])))
    runs, unzips = (sorted(own, key=lambda cost: cost.seconds) for own in zip(*rounds, strict=True))
    return runs[repeats // 2], unzips[repeats // 2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--snps", type=int, default=10_000_000, help="rows in the larger files")
    parser.add_argument("--repeats", type=int, default=3, help="runs, of which the median counts")
    parser.add_argument("--folder", type=Path, help="keep the files here, and use them again")
    arguments = parser.parse_args()
    print(hardware() + "\n")
    rows, misses = [], []
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        measure(write_files(folder, "Wide", min(arguments.snps // 10, 10**6)), 1)  # Compiles.
        for kind in ("Simulated", "Wide"):
            seconds = []
            for n_snps in (arguments.snps // 10, arguments.snps):
                paths = write_files(folder, kind, n_snps)
                run, unzip = measure(paths, arguments.repeats)
                size, ratio = (
                    sum(x.stat().st_size for x in paths) / 1e6,
                    run.seconds / unzip.seconds,
                )
                costs = run.seconds, ratio, run.cpu_seconds, run.peak_mib
                rows.append([kind, n_snps, size, unzip.seconds, *costs])
                seconds.append(run.seconds)
            figures = {
                "time over gzip's": (ratio, MOST_OVER_GZIP),
                "peak MiB": (run.peak_mib, MOST_MIB),
                "growth": (seconds[1] / seconds[0], MOST_GROWTH),
            }
            misses += [f"{kind}: {name}" for name, (own, most) in figures.items() if own > most]
    header = ["Files", "Rows", "MB gzipped", "`gzip -dc`, s", "`run`, s", "`run` / `gzip -dc`"]
    print_table([*header, "CPU seconds", "Peak MiB"], rows)
    if misses:
        print("Missed:", *misses, sep="\n", file=sys.stderr)
    sys.exit(bool(misses))


if __name__ == "__main__":
    main()
