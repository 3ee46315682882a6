"""Time and peak memory with many studies: of `fit`, and of `cohim-xr run` with its report.

python benchmarks/many_studies.py

It fails if a peak is above its target: 1 GiB up to 60 studies, and 2 GiB up to 100, by 2,000 SNPs.
"Faint" p-values are uniform to the power of 1.5. EM then takes about 500 steps for each pair, where
clear signals take 17. It also fails if 60 such studies take over 2.5 times as long as 100 clear.
"""

import sys
import tempfile
from collections.abc import Iterator
from math import comb
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd
from dask.system import CPU_COUNT
from measure import COHIM_XR, hardware, measure_command, print_table
from scipy.special import ndtr

from cohim_xr.api.cost import pairwise_bytes

_TARGET_SNPS, _TARGET_MIB = 2000, {60: 1024, 100: 2048}
_MOST_FAINT_OVER_CLEAR = 2.5
_FAINT = "`fit`, faint"
_FIT = """
import sys, numpy, xarray, cohim_xr
ds = xarray.Dataset({"pvalue": (("study", "snp"), numpy.load(sys.argv[1]))})
ds.cohim.fit(max_iter=int(sys.argv[2]))["reject"].values
"""


def _pvalues(n_studies: int, n_snps: int) -> np.ndarray:
    """Return p-values of which 20 in every 200 have a mean z of 4 in all studies."""
    z = np.random.default_rng(0).normal(size=(n_studies, n_snps))
    return ndtr(-(z + 4 * (np.arange(n_snps) % 200 < 20)))


def _write_studies(pvalues: np.ndarray, folder: Path) -> list[Path]:
    paths = [folder / f"study{number}.tsv" for number in range(len(pvalues))]
    variants = {
        "chromosome": 1,
        "base_pair_location": 10_000 * (1 + np.arange(pvalues.shape[1])),
        "effect_allele": "A",
        "other_allele": "G",
        "beta": 0.1,
    }
    for path, row in zip(paths, pvalues, strict=True):
        pd.DataFrame(variants | {"p_value": row}).to_csv(path, sep="\t", index=False)
    return paths


def _rows(
    n_studies: int, n_snps: int, max_iter: int, misses: list[str], *, faint: bool
) -> Iterator[list[Any]]:
    pvalues = _pvalues(n_studies, n_snps)
    estimate = pairwise_bytes(n_studies, n_snps, CPU_COUNT) / 2**20
    targets = [mib for most, mib in _TARGET_MIB.items() if n_studies <= most]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "p.npy", pvalues)
        np.save(folder / "faint.npy", np.random.default_rng(0).random(pvalues.shape) ** 1.5)
        run = "run", *_write_studies(pvalues, folder), "--out", folder / "out"
        commands = {
            "`fit`": [sys.executable, "-c", _FIT, folder / "p.npy", max_iter],
            "`cohim-xr run`": [*COHIM_XR, *run, "--max-iter", max_iter],
        }
        if faint:
            commands[_FAINT] = [sys.executable, "-c", _FIT, folder / "faint.npy", max_iter]
        for job, command in commands.items():
            cost = measure_command(command)
            if n_snps <= _TARGET_SNPS and targets and cost.peak_mib > min(targets):
                misses.append(f"{job} of {n_studies} studies took more than {min(targets)} MiB.")
            if "PerformanceWarning" in cost.output or "fragmented" in cost.output:
                misses.append(f"{job} of {n_studies} studies printed a warning from pandas.")
            yield [n_studies, comb(n_studies, 2), job, cost.seconds, cost.peak_mib, estimate]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--studies", type=click.IntRange(2), multiple=True, default=list(_TARGET_MIB))
@click.option("--snps", type=click.IntRange(1000), default=_TARGET_SNPS)
@click.option("--max-iter", type=click.IntRange(1), default=1000)
def main(studies: tuple[int, ...], snps: int, max_iter: int) -> None:
    list(_rows(3, _TARGET_SNPS, 2, [], faint=False))  # Compiles the kernels.
    print(f"{snps:,} SNPs. {hardware()}.\n")
    misses: list[str] = []
    header = ["Studies", "Pairs", "Job", "Seconds", "Peak MiB", "Estimate, MiB"]
    rows = [row for n in studies for row in _rows(n, snps, max_iter, misses, faint=n <= 60)]
    print_table(header, rows)
    seconds = {(n_studies, job): taken for n_studies, _, job, taken, *_ in rows}
    if (60, _FAINT) in seconds and (100, "`fit`") in seconds:
        ratio = seconds[60, _FAINT] / seconds[100, "`fit`"]
        print(f"60 faint studies take {ratio:.2f} times as long as 100 clear ones.")
        if ratio > _MOST_FAINT_OVER_CLEAR:
            misses.append(f"That is over {_MOST_FAINT_OVER_CLEAR} times.")
    if misses:
        sys.exit("\n".join(["Missed:", *misses]))


if __name__ == "__main__":
    main()
