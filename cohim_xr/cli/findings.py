"""The tables, the summary and the report of a saved result."""

from __future__ import annotations

import json
from functools import partial

import click
import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.api.inputs import study_names
from cohim_xr.api.loci import Grouping, grouping, loci
from cohim_xr.api.summary import summary
from cohim_xr.api.tables import map_discoveries
from cohim_xr.cli.answer import answer
from cohim_xr.cli.folder import DISCOVERIES, LOCI, REPORT, RESULT, SUMMARY, Folder
from cohim_xr.errors import warn
from cohim_xr.progress import progress_bar
from cohim_xr.schema import CHUNK_SNPS
from cohim_xr.storage import open_result
from cohim_xr.text import printable, tsv_header, tsv_rows, write_tsv

# The powers of ten that a double holds exactly.
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


def write_findings(folder: Folder, *, report: bool, quiet: bool) -> None:
    """Write everything from the saved result, so that nothing is computed twice."""
    result = open_result(folder / RESULT)
    table = _write_tables(result, folder, progress=not quiet)
    files = [DISCOVERIES, LOCI, SUMMARY]
    if report:
        from cohim_xr.report import write_report

        write_report(result, folder / REPORT, overwrite=True, loci=table)
        files.append(REPORT)
    record = summary(result) | {"n_loci": len(table), "cohim_xr_files": files}
    folder.location.write(SUMMARY, json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")
    if not quiet:
        click.echo(answer(result, table) + "\n")
        click.echo(printable(f"Wrote {folder.location}: {', '.join([RESULT, *files])}"))
    _repeat_warnings(result)


def print_findings(result: xr.Dataset) -> None:
    click.echo(answer(result, loci(result)))
    _repeat_warnings(result)


def _write_tables(result: xr.Dataset, folder: Folder, *, progress: bool) -> pd.DataFrame:
    """Stream the discoveries to their file, and gather the loci in the same pass."""
    rule = grouping(result)
    derived = [] if "pvalue" in result else [f"p_{name}" for name in study_names(result)]
    parts: list[pd.DataFrame] = []
    n_parts = -(-result.sizes["snp"] // CHUNK_SNPS)
    with (
        (folder / DISCOVERIES).open("wb") as file,
        progress_bar("Writing tables", enabled=progress, total=n_parts, unit="chunk") as bar,
    ):
        for header, rows, part in map_discoveries(result, partial(_rows_and_loci, rule, derived)):
            file.write(b"" if parts else header)
            file.write(rows.data)
            parts.append(part)
            bar.update()
    table = rule.join(parts)
    with (folder / LOCI).open("wb") as file:
        write_tsv([table], file)
    return table


def _rows_and_loci(
    rule: Grouping, derived: list[str], frame: pd.DataFrame
) -> tuple[bytes, np.ndarray, pd.DataFrame]:
    for name in derived:
        frame[name] = _twelve_digits(frame[name].to_numpy())
    # An array travels from a worker without being copied.
    return tsv_header(frame.columns), np.frombuffer(tsv_rows(frame), np.uint8), rule.part(frame)


def _twelve_digits(pvalue: np.ndarray) -> np.ndarray:
    """Round off the noise that a p-value took on as -log10 p, so that it reads as in its file."""
    with np.errstate(all="ignore"):
        places = np.nan_to_num(11 - np.floor(np.log10(pvalue)), posinf=0).astype(int)
    scale = _EXACT_POWERS.take(places, mode="clip")
    rounded = np.rint(pvalue * scale) / scale
    tiny = places >= len(_EXACT_POWERS)
    rounded[tiny] = [float(f"{p:.11e}") for p in pvalue[tiny]]
    return rounded


def _repeat_warnings(result: xr.Dataset) -> None:
    """The ingest or the fit may have been an earlier command's, whose warnings still hold."""
    for doubt in json.loads(result.attrs.get("accounting", "{}")).get("warnings", ()):
        warn(printable(doubt))
    for warning in json.loads(result.attrs["warnings"]):
        warn(warning["message"])
