"""Simulated studies as the text files that a GWAS would publish."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa
import xarray as xr
from isal import igzip
from pyarrow import csv

from cohim_xr.errors import InputError
from cohim_xr.progress import progress_bar
from cohim_xr.schema import CHUNK_SNPS, chrom_names

_NEEDED = ["pvalue", "z", "chrom", "pos", "snp_id"]
_OPTIONAL = ["se", "effect_allele", "other_allele"]
_MOST_OPEN_FILES = 64
_STANDARD_ERROR = 2.0**-6  # A power of two, so that beta / standard_error gives z back exactly.
_ROWS = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")


def write_studies(
    ds: xr.Dataset,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    progress: bool = False,
) -> list[Path]:
    """Write each simulated study to `folder/STUDY.tsv.gz`, one chunk at a time.

    The columns have the names of the GWAS Catalog's format. The truth is not written.

    Parameters
    ----------
    ds
        What a simulator returned.
    folder
        A local folder, made if it is missing.
    overwrite
        Replace study files that exist.
    progress
        Show a progress bar.

    Returns
    -------
    The files, in the order of the studies.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from cohim_xr import simulate
    >>> with TemporaryDirectory() as folder:
    ...     [path.name for path in write_studies(simulate.paper(), folder)]
    ['study1.tsv.gz', 'study2.tsv.gz']
    """
    if absent := [name for name in _NEEDED if name not in ds.variables]:
        raise InputError(f"write_studies takes simulated data, and these lack {', '.join(absent)}.")
    paths = [Path(folder, f"{study}.tsv.gz") for study in ds["study"].values]
    if not overwrite:
        refuse_existing(paths)
    # An interrupted run must not leave a valid, shorter file under a study's name.
    drafts = [path.with_name(f".{path.name}.part") for path in paths]
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        with ExitStack() as cleanup:
            for draft in drafts:
                cleanup.callback(draft.unlink, missing_ok=True)
            _write(ds[_NEEDED + [name for name in _OPTIONAL if name in ds]], drafts, progress)
            return [draft.replace(path) for draft, path in zip(drafts, paths, strict=True)]
    except OSError as error:
        raise InputError(f"Cannot write the studies to {folder}: {error}") from error


def refuse_existing(paths: list[Path]) -> None:
    """Refuse to replace any of these files."""
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists. Choose another folder, or ask to overwrite it.")


def _write(ds: xr.Dataset, paths: list[Path], progress: bool) -> None:
    total = len(paths) * ds.sizes["snp"]
    with progress_bar("Writing", enabled=progress, total=total, unit="row", unit_scale=True) as bar:
        for first in range(0, len(paths), _MOST_OPEN_FILES):
            studies = slice(first, first + _MOST_OPEN_FILES)
            _write_together(ds.isel(study=studies), paths[studies], bar.update)


def _write_together(ds: xr.Dataset, paths: list[Path], advance: Callable[[int], object]) -> None:
    with ExitStack() as stack:
        files = [stack.enter_context(igzip.IGzipFile(path, "wb", 1, mtime=0)) for path in paths]
        for start in range(0, ds.sizes["snp"], CHUNK_SNPS):
            chunk = ds.isel(snp=slice(start, start + CHUNK_SNPS)).compute()
            for table, file in zip(_tables(chunk), files, strict=True):
                if start == 0:
                    file.write(("\t".join(table.column_names) + "\n").encode())
                text = pa.BufferOutputStream()
                csv.write_csv(table, text, _ROWS)
                file.write(text.getvalue())
                advance(table.num_rows)


def _tables(chunk: xr.Dataset) -> Iterator[pa.Table]:
    size = chunk.sizes["snp"]
    variants = {
        "chromosome": chrom_names(chunk["chrom"].values, chunk["chrom"].attrs).tolist(),
        "base_pair_location": chunk["pos"].values,
        "rsid": chunk["snp_id"].values.tolist(),
    }
    for name, usual in {"effect_allele": "A", "other_allele": "G"}.items():
        variants[name] = chunk[name].values.tolist() if name in chunk else pa.repeat(usual, size)
    shared = pa.table(variants)
    chunk = chunk.transpose("study", "snp")
    for study, z in enumerate(chunk["z"].values):
        se = chunk["se"].values[study] if "se" in chunk else np.full(size, _STANDARD_ERROR)
        yield (
            shared.append_column("beta", [z * se])
            .append_column("standard_error", [se])
            .append_column("p_value", [chunk["pvalue"].values[study]])
        )
