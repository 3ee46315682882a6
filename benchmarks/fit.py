"""Time one E-step, the whole fit and the `fit` command against hmmlearn and the R package.

The guarded fit is timed on a second genome of the same size, which has LD and signs.

python benchmarks/fit.py --snps 13500000
"""

import json
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import click
import dask
import numpy as np
import xarray as xr
from hmmlearn import _hmmc
from measure import COHIM_XR, best_seconds, hardware, measure_command, print_table

from cohim_xr import CohimWarning, fit, simulate
from cohim_xr.api.inputs import source_of
from cohim_xr.blocks.e_step import BlockEStep
from cohim_xr.blocks.genome import MARGIN, load_genome
from cohim_xr.blocks.source import code
from cohim_xr.results.model import chains_of_model
from cohim_xr.results.studies import study_names
from cohim_xr.stats.hmm.chain import Chain
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.hmm.stacks import stacked
from cohim_xr.storage import save_sumstats

_R_FIT = """
path <- commandArgs(TRUE)[1]
p <- matrix(readBin(path, "double", file.size(path) / 8), nrow = 2)
cat("\\nseconds", system.time(CoHiM::CoHiM(p, 0.05))[["elapsed"]])
"""


def _sweep_and_e_step(ds: xr.Dataset, chain: Chain, repeats: int) -> tuple[float, float]:
    """Return the seconds of both on one core. hmmlearn is given its emissions ready made."""
    codes = code(ds["pvalue"].values, False, GRID)
    first, second = (row[at] for row, at in zip(chain.densities, codes, strict=True))
    emissions = np.column_stack([np.ones_like(first), second, first, first * second])
    start, transition = chain.stationary, chain.transition

    def sweep() -> float:
        log_likelihood, alpha, scaling = _hmmc.forward_scaling(start, transition, emissions)
        beta = _hmmc.backward_scaling(start, transition, emissions, scaling)
        _hmmc.compute_scaling_xi_sum(alpha, transition, beta, emissions)
        return log_likelihood

    with dask.config.set(scheduler="synchronous"):
        e_step = BlockEStep(load_genome(source_of(ds)), MARGIN)
        chains = stacked([chain])
        np.testing.assert_allclose(e_step(chains).log_likelihood, sweep(), rtol=1e-4)
        return best_seconds(sweep, repeats), best_seconds(lambda: e_step(chains), 3 * repeats)


def _r_package(ds: xr.Dataset, folder: Path) -> tuple[float, float] | None:
    """Return the seconds of its fit and the peak memory of its process, if it is installed."""
    probe = ["Rscript", "-e", "library(CoHiM)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    ds["pvalue"].values.T.tofile(folder / "p.bin")
    (folder / "fit.R").write_text(_R_FIT)
    cost = measure_command(["Rscript", folder / "fit.R", folder / "p.bin"])
    return float(cost.output.split()[-1]), cost.peak_mib


def _fit_command(ds: xr.Dataset, folder: Path) -> tuple[float, float]:
    """Return the seconds and the peak memory from a store to a saved result."""
    folder.mkdir()
    store = folder / "sumstats.zarr"
    save_sumstats(ds, store)
    cost = measure_command([*COHIM_XR, "fit", store, "--out", folder / "out", "--no-report"])
    return cost.seconds, cost.peak_mib


def _rows_with_ld(snps: int, repeats: int, folder: Path) -> list[tuple[str, float, float | str]]:
    """Time the default fit where it must find loci and guard, in memory and from a store."""
    ds = simulate.linked(n_snps=snps, n_chroms=22)[["pvalue", "z"]].drop_vars("snp_id").compute()
    result = fit(ds)
    if not json.loads(result.attrs["guard"])["applied"]:
        raise click.ClickException("The guard was not applied, so this would not time it.")
    found = f"{result['iterations'].item()} E-steps, {len(result.cohim.loci()):,} loci"
    seconds = best_seconds(lambda: fit(ds)["reject"].to_numpy(), repeats)
    return [
        (f"With LD: whole guarded fit ({found}) with `reject`, 2 cores", seconds, ""),
        ("With LD: `cohim-xr fit --no-report`, store to saved result", *_fit_command(ds, folder)),
    ]


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option("--snps", type=click.IntRange(500_000), default=13_500_000)
@click.option("--repeats", type=click.IntRange(1), default=3, help="The fastest counts.")
@click.option("--r/--no-r", "with_r", default=True, help="Time the R package, if it is installed.")
def main(snps: int, repeats: int, with_r: bool) -> None:
    warnings.simplefilter("ignore", CohimWarning)
    dask.config.set(num_workers=2)
    ds = simulate.paper("diabetes", n_snps=snps, n_chroms=22, lazy=False)
    ds = ds[["pvalue"]].drop_vars("snp_id")
    result = fit(ds, guard="on")  # Also compiles or loads the kernels.
    (chain,), _ = chains_of_model(result, study_names(ds))
    sweep, e_step = _sweep_and_e_step(ds, chain, repeats)
    default, guarded = (
        best_seconds(lambda guard=guard: fit(ds, guard=guard)["reject"].to_numpy(), repeats)
        for guard in ("auto", "on")
    )
    rows = [
        ("hmmlearn: forward, backward and transition sums, 1 core", sweep, ""),
        ("One E-step with margins, 1 core", e_step, ""),
        (f"Whole fit ({result['iterations'].item()} E-steps) with `reject`, 2 cores", default, ""),
        ('The same with `guard="on"`', guarded, ""),
    ]
    with tempfile.TemporaryDirectory() as name:
        command = _fit_command(ds, Path(name, "unlinked"))
        rows.append(("`cohim-xr fit --no-report`, store to saved result", *command))
        rows += _rows_with_ld(snps, repeats, Path(name, "linked"))
        rows.append(("`cohim-xr --help`", measure_command([*COHIM_XR, "--help"]).seconds, ""))
        if with_r and (theirs := _r_package(ds, Path(name))):
            rows.append(("The R package's fit", *theirs))

    print(f"{snps:,} SNPs by 2 studies, from the paper's diabetes chain. {hardware()}.\n")
    print_table(
        ["Step", "Seconds", "hmmlearn sweeps", "Our fits", "Peak MiB"],
        [(step, seconds, seconds / sweep, seconds / default, mib) for step, seconds, mib in rows],
    )
    print(f"One E-step is {sweep / e_step:.1f} times as fast as hmmlearn's sweep.")


if __name__ == "__main__":
    main()
