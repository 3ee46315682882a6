"""The time and the peak memory of `find_loci` with many studies, read from a store.

python benchmarks/loci.py

It fails if 40 studies take over 6 times as long as 10, or if 100 take over 2 GiB.
"""

import sys
import tempfile
from pathlib import Path

import click
import dask.array as da
import numpy as np
import xarray as xr
from measure import hardware, measure_command, print_table
from scipy.signal import lfilter
from scipy.special import log_ndtr

from cohim_xr.storage import save_sumstats

_MOST_RATIO, _MOST_MIB = 6, 2048
_FEW, _MANY, _MOST = 10, 40, 100
_DECAY, _SNPS_PER_SIGNAL, _GAP_SNPS = 0.95, 2500, 100
# Prints its own time, which leaves out the imports.
_FIND = """
import sys, time, cohim_xr
ds = cohim_xr.open_sumstats(sys.argv[1])
ds.isel(snp=slice(5000), study=slice(3)).cohim.find_loci()
start = time.perf_counter()
result = ds.cohim.find_loci(at_least=3)
middle = time.perf_counter()
result.cohim.select(at_least=2)
print(middle - start, time.perf_counter() - middle, result.cohim.summary()["n_loci"])
"""


def _study(number: int, n_snps: int, overlap: float) -> np.ndarray:
    """Return z with autoregressive LD, about half of the signals, and a tenth of it in gaps."""
    common, own = np.random.default_rng(0), np.random.default_rng(number + 1)
    steps = overlap**0.5 * common.standard_normal(n_snps)
    steps += (1 - overlap) ** 0.5 * own.standard_normal(n_snps)
    z = lfilter([(1 - _DECAY**2) ** 0.5], [1, -_DECAY], steps)
    around = np.arange(-200, 201)
    for causal in range(around.size, n_snps - around.size, _SNPS_PER_SIGNAL):
        effect, share = common.normal(0, 4), common.random()
        if own.random() < share:
            z[causal + around] += effect * own.uniform(0.6, 1.4) * _DECAY ** abs(around)
    z[(own.random(n_snps // _GAP_SNPS + 1) < 0.1).repeat(_GAP_SNPS)[:n_snps]] = np.nan
    return z


def _write_store(path: Path, n_studies: int, n_snps: int, overlap: float) -> None:
    z = da.from_array(
        np.array([_study(at, n_snps, overlap) for at in range(n_studies)]), name=False
    )
    mlog10p = abs(da.map_blocks(log_ndtr, -abs(z)) + np.log(2)) / np.log(10)
    values = {"mlog10p": mlog10p, "sign": da.sign(da.nan_to_num(z)).astype(np.int8)}
    coords = {
        "study": [f"s{at}" for at in range(n_studies)],
        "chrom": ("snp", 1 + 20 * np.arange(n_snps) // n_snps),
        "pos": ("snp", 3000 * np.arange(n_snps)),
    }
    save_sumstats(xr.Dataset({k: (("study", "snp"), x) for k, x in values.items()}, coords), path)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--studies", type=click.IntRange(3), multiple=True, default=[_FEW, _MANY, _MOST])
@click.option("--snps", type=click.IntRange(5000), default=1_000_000)
@click.option("--overlap", type=click.FloatRange(0, 0.8), default=0.0, help="Noise correlation.")
def main(studies: tuple[int, ...], snps: int, overlap: float) -> None:
    print(f"{snps:,} SNPs, with a noise correlation of {overlap:g}. {hardware()}.\n")
    seconds, rows, misses = {}, [], []
    with tempfile.TemporaryDirectory() as folder:
        for n_studies in sorted(set(studies)):
            store = Path(folder, f"{n_studies}.zarr")
            _write_store(store, n_studies, snps, overlap)
            cost = measure_command([sys.executable, "-W", "ignore", "-c", _FIND, store])
            seconds[n_studies], selecting, n_loci = map(float, cost.output.split()[-3:])
            ratio = seconds[n_studies] / seconds[min(studies)]
            rows.append(
                [n_studies, int(n_loci), seconds[n_studies], ratio, selecting, cost.peak_mib]
            )
            if n_studies <= _MOST and cost.peak_mib > _MOST_MIB:
                misses.append(f"{n_studies} studies took more than {_MOST_MIB} MiB.")
    print_table(["Studies", "Loci", "Seconds", "Ratio", "`select`, seconds", "Peak MiB"], rows)
    if seconds.get(_MANY, 0) > _MOST_RATIO * seconds.get(_FEW, np.inf):
        misses.append(f"{_MANY} studies took over {_MOST_RATIO} times as long as {_FEW}.")
    if misses:
        sys.exit("\n".join(["Missed:", *misses]))


if __name__ == "__main__":
    main()
