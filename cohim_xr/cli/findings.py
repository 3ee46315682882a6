"""The tables, the summary and the report of a saved result."""

from __future__ import annotations

import json
import warnings
from typing import Any

import click
import pandas as pd
import xarray as xr

from cohim_xr.api.loci import loci
from cohim_xr.api.summary import summary
from cohim_xr.api.tables import discovery_frames
from cohim_xr.cli.folder import DISCOVERIES, LOCI, REPORT, RESULT, SUMMARY, Folder
from cohim_xr.errors import CohimWarning
from cohim_xr.storage import open_result
from cohim_xr.text import printable, write_tsv


def write_findings(folder: Folder, *, report: bool, quiet: bool) -> None:
    """Write everything from the saved result, so that nothing is computed twice."""
    result = open_result(folder / RESULT)
    with (folder / DISCOVERIES).open("wb") as file:
        write_tsv(discovery_frames(result), file)
    table = loci(result)
    with (folder / LOCI).open("wb") as file:
        write_tsv([table], file)
    files = [DISCOVERIES, LOCI, SUMMARY]
    if report:
        from cohim_xr.report import write_report

        write_report(result, folder / REPORT, overwrite=True)
        files.append(REPORT)
    record = summary(result) | {"n_loci": len(table), "cohim_xr_files": files}
    folder.location.write(SUMMARY, json.dumps(record, indent=2, allow_nan=False).encode() + b"\n")
    if not quiet:
        _print(summary_lines(result, table))
        _print([f"Wrote {', '.join([RESULT, *files])} in {folder.location}"])
    _repeat_warnings(result)


def print_findings(result: xr.Dataset) -> None:
    _print(summary_lines(result, loci(result)))
    _repeat_warnings(result)


def summary_lines(result: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """Return the answer, then how it was reached."""
    decision, options = (json.loads(result.attrs[name]) for name in ("decision", "options"))
    studies = [str(name) for name in result["study"].values]
    found, by_hmm = decision["n_reject"], decision["n_reject_hmm"]
    answer = f"{_count(found, 'SNP', 'SNPs')} in {_count(len(table), 'locus', 'loci')}"
    lines = [
        f"{answer if found else 'No SNPs'} {_question(options, studies)} at q = {decision['q']:g}.",
        f"  Studies  {', '.join(studies)}",
        f"  SNPs     {decision['n_snps']:,}, of which {decision['n_complete']:,} in every study",
        f"  Model    {options['model']}, {_convergence(result)}",
    ]
    if found != by_hmm:
        lines.append(f"  Guard    removed {by_hmm - found:,} of the model's {by_hmm:,} SNPs")
    return lines


def _question(options: dict[str, Any], studies: list[str]) -> str:
    if where := options.get("where"):
        parts = [f"{'in' if wanted else 'not in'} {study}" for study, wanted in where.items()]
        text = f"associated {' and '.join(parts)}"
    elif options.get("at_least") not in (None, len(studies)):
        text = f"associated in at least {options['at_least']} of {len(studies)} studies"
    else:
        text = "replicated"
    return text + (" with the same sign" if options.get("direction") == "same" else "")


def _convergence(result: xr.Dataset) -> str:
    iterations = _count(int(result["iterations"].max()), "iteration", "iterations")
    return f"{'converged in' if result['converged'].all() else 'NOT converged after'} {iterations}"


def _count(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"


def _print(lines: list[str]) -> None:
    click.echo("\n".join(map(printable, lines)))


def _repeat_warnings(result: xr.Dataset) -> None:
    """A command that went on from a saved result has not shown that result's warnings."""
    for warning in json.loads(result.attrs.get("warnings", "[]")):
        warnings.warn(warning["message"], CohimWarning, stacklevel=1)
