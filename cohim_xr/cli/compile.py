"""`cohim-xr compile` and a first run: kernels compiled ahead, by use on a small simulation."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from cohim_xr.cli.options import quiet_option
from cohim_xr.errors import CohimError
from cohim_xr.execution.side_process import SideProcess

_N_SNPS = 20_000


@click.command(short_help="Compile the numerical kernels now, for a container or a cluster.")
@quiet_option
def compile(quiet: bool) -> None:
    """Compile every kernel for this CPU, so that no later command or worker has to.

    They are kept in NUMBA_CACHE_DIR if that is set, or else in the install or the user's cache.
    """
    from cohim_xr.cli.messages import compilation_note
    from cohim_xr.kernels.binning import code_evenly
    from cohim_xr.text import printable

    folder = code_evenly.stats.cache_path
    wanted = os.environ.get("NUMBA_CACHE_DIR")
    if folder is None or (wanted and not Path(folder).is_relative_to(wanted)):
        raise CohimError(
            "The folder for compiled kernels is not writable. Set NUMBA_CACHE_DIR to one that is."
        )
    with compilation_note(quiet=quiet):
        _use_every_kernel()
    if not quiet:
        click.echo(printable(f"All kernels are compiled, under {Path(folder).parent}"))


@contextmanager
def compiling_ahead(side: SideProcess) -> Iterator[None]:
    """Once a kernel has to be compiled, let the side process compile those that come last."""
    from cohim_xr.kernels.compiling import FirstCompilation

    def start(folder: str | None) -> None:
        if folder is not None:
            side.start(f"{__name__}:use_last_kernels")

    listener = FirstCompilation(start)
    listener.listen()
    try:
        yield
    finally:
        listener.stop()


def use_last_kernels() -> None:
    """Use those of the locus test and the report. This also builds matplotlib's list of fonts."""
    from cohim_xr import simulate
    from cohim_xr.api.find_loci import find_loci
    from cohim_xr.report.page import render

    render(find_loci(simulate.linked(n_snps=_N_SNPS)), None)


def _use_every_kernel() -> None:
    import numpy as np
    import xarray as xr

    from cohim_xr import simulate
    from cohim_xr.api.fit import fit
    from cohim_xr.blocks.source import BLOCK_SNPS
    from cohim_xr.library.adding import add_to_library
    from cohim_xr.outputs.writing import write_results
    from cohim_xr.reading import ingest
    from cohim_xr.stats.decision.rlis_histogram import Tally, ValueRange

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        simulated = simulate.linked(n_snps=_N_SNPS, n_studies=3)
        files = simulate.write_studies(simulated, f"{folder}/studies")
        ds = ingest(files, f"{folder}/sumstats.zarr")
        add_to_library(f"{folder}/library", files)
        write_results(fit(ds, guard="on"), f"{folder}/results")
        # Columns that are padded with spaces are split in another way.
        Path(folder, "spaced.txt").write_text("CHR  BP  P\n1  100  0.5\n")
        ingest(f"{folder}/spaced.txt", f"{folder}/spaced.zarr")
        # Only a genome of several blocks has messages to pass between them.
        pvalues = 10 ** -ds["mlog10p"].to_numpy()
        longer = xr.Dataset(
            {"pvalue": (("study", "snp"), np.tile(pvalues, BLOCK_SNPS // _N_SNPS + 1))}
        )
        for model in ("pairwise", "joint"):
            fit(longer, model=model, guard="off", max_iter=1)
        # Only a large genome has its rLIS tallied in buckets.
        Tally.of(np.zeros(1), ValueRange.everything(exact=False))
