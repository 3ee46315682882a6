"""Filling a claimed folder: first the result's store, then its tables, report and summary."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.execution.side_process import SideProcess
from cohim_xr.outputs.folder import DISCOVERIES, LOCI, REPORT, RESULT, SUMMARY, Folder
from cohim_xr.progress import progress_bar
from cohim_xr.results.column_names import effect_columns
from cohim_xr.results.grouping import Grouping, grouping
from cohim_xr.results.loci import completed, loci_table, plain_loci, snps_of_loci
from cohim_xr.results.parts import Part, has_hmm, part_of, storable
from cohim_xr.results.studies import study_names
from cohim_xr.results.summary import summary
from cohim_xr.results.tables import map_discoveries_with_rows
from cohim_xr.schema import CHUNK_SNPS
from cohim_xr.storage import open_result, save_result
from cohim_xr.storage.hold import require_holds
from cohim_xr.storage.opening import complete_mark
from cohim_xr.storage.overwriting import OWN_FILES
from cohim_xr.text import tsv_header, tsv_rows, write_tsv

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

# The key in the summary of the gene file, by which `cohim-xr explain` finds a gene.
GENES = "genes"
# The powers of ten that a double holds exactly.
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])

Tidying = Callable[[pd.DataFrame], pd.DataFrame]


class Findings(NamedTuple):
    """The saved result, its loci, and the names of the files that describe them."""

    result: xr.Dataset
    loci: pd.DataFrame
    files: list[str]


def save_to_folder(result: xr.Dataset, folder: Folder, *, progress: bool = False) -> None:
    """Replace the folder's result, and note in the checkpoint that it need not be made again."""
    folder.clear_files()
    save_result(storable(result), folder / RESULT, overwrite=True, progress=progress)
    folder.checkpoint.state.result_id = complete_mark(folder / RESULT).write_id
    folder.checkpoint.save()


def write_findings(
    folder: Folder,
    *,
    gap: int | None,
    report: bool,
    genes: Genes | None = None,
    meta: bool = False,
    progress: bool = False,
    side: SideProcess | None = None,
) -> Findings:
    """Write everything from the saved result, so that nothing is computed twice.

    A `side` process draws the report's pictures meanwhile.
    """
    result = part_of(open_result(folder / RESULT)).dataset
    if report:
        from cohim_xr.report.figures import start_drawing
        from cohim_xr.report.page import page_of

        drawn = start_drawing(result, genes, side)
    table = _write_tables(result, folder, gap, genes, meta=meta, progress=progress)
    described = summary(result)
    files = [DISCOVERIES, LOCI, SUMMARY] if has_hmm(result) else [LOCI, SUMMARY]
    if report:
        page = page_of(result, described, table, genes, drawn)
        with (folder / REPORT).open("wb") as file:
            file.write(page.encode())
        files.append(REPORT)
    write_summary(folder, described | {"n_loci": len(table), "gap": gap}, files, genes)
    return Findings(result, table, files)


def write_summary(
    folder: Folder, described: Mapping[str, object], files: list[str], genes: Genes | None
) -> None:
    """Write the last file, which marks the folder as finished."""
    record = {**described, OWN_FILES: files, GENES: None if genes is None else genes.source}
    require_holds()
    folder.location.write(SUMMARY, json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")


def _write_tables(
    result: xr.Dataset,
    folder: Folder,
    gap: int | None,
    genes: Genes | None,
    *,
    meta: bool,
    progress: bool,
) -> pd.DataFrame:
    """Write the loci and any discoveries, and return the loci."""
    derived = [] if "pvalue" in result else [f"p_{name}" for name in study_names(result)]
    tidy = partial(_as_in_files, derived, effect_columns(result))
    whole = part_of(result)
    if has_hmm(result):
        table = _write_discoveries(whole, grouping(result, gap), tidy, folder, progress=progress)
    else:
        table = plain_loci(whole, gap)
    table = completed(tidy(table), whole, genes, meta=meta)
    with (folder / LOCI).open("wb") as file:
        write_tsv([table], file)
    return table


def _write_discoveries(
    whole: Part, rule: Grouping, tidy: Tidying, folder: Folder, *, progress: bool
) -> pd.DataFrame:
    """Stream the discoveries to their file, and return the loci, gathered in the same pass."""
    blocks = map_discoveries_with_rows(
        whole, partial(_rows_and_loci, rule, tidy), snps_of_loci(whole, rule)
    )
    parts: list[tuple[pd.DataFrame, pd.DataFrame]] = []
    n_parts = -(-whole.n_fitted // CHUNK_SNPS)
    with (
        (folder / DISCOVERIES).open("wb") as file,
        progress_bar("Writing tables", enabled=progress, total=n_parts, unit="chunk") as bar,
    ):
        for (header, rows, part), rows_of_loci in blocks:
            file.write(b"" if parts else header)
            file.write(rows.data)
            parts.append((part, rows_of_loci))
            bar.update()
    return loci_table(whole, rule, parts)


def _rows_and_loci(
    rule: Grouping, tidy: Tidying, frame: pd.DataFrame
) -> tuple[bytes, np.ndarray, pd.DataFrame]:
    frame = tidy(frame)
    # An array travels from a worker without being copied.
    return tsv_header(frame.columns), np.frombuffer(tsv_rows(frame), np.uint8), rule.part(frame)


def _as_in_files(
    derived: list[str], effects: dict[str, list[str]], frame: pd.DataFrame
) -> pd.DataFrame:
    """Take off the noise that storing and turning to one allele left on a file's numbers."""
    frame = frame.copy(deep=False)  # Or pandas 2 warns that it may be a slice of another.
    for name in derived:
        frame[name] = _twelve_digits(frame[name].to_numpy())
    for name in effects.get("beta", ()):
        frame[name] = frame[name].to_numpy() + 0  # Not -0.
    for name in effects.get("eaf", ()):
        frame[name] = _plain_frequency(frame[name].to_numpy())
    return frame.copy()  # Joins the columns again, or pandas warns that there are many.


def _plain_frequency(frequency: np.ndarray) -> np.ndarray:
    """Round what may be 1 - f. In single precision that is a multiple of 2^-24, good to 1e-7."""
    if frequency.dtype != np.float32:
        return frequency
    scaled, rounded = frequency * 2**24, frequency.astype(float).round(7).astype(np.float32)
    return np.where(scaled == np.rint(scaled), rounded, frequency)


def _twelve_digits(pvalue: np.ndarray) -> np.ndarray:
    """Round off the noise that a p-value took on as -log10 p, so that it reads as in its file."""
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(11 - np.floor(np.log10(pvalue)), posinf=0).astype(int)
    scale = _EXACT_POWERS.take(decimals, mode="clip")
    rounded = np.rint(pvalue * scale) / scale
    tiny = decimals >= len(_EXACT_POWERS)
    rounded[tiny] = [float(f"{p:.11e}") for p in pvalue[tiny]]
    return rounded
