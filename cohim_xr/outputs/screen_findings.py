"""Filling a claimed folder with a screen: its store, then its tables, report and summary."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from cohim_xr.outputs.findings import save_to_folder, write_summary
from cohim_xr.outputs.folder import HITS, LOCI, REPORT, RESULT, SUMMARY, TRAITS, Folder
from cohim_xr.results.screen_tables import hits, screen_loci, screen_summary, screen_traits
from cohim_xr.text import write_tsv

if TYPE_CHECKING:
    from cohim_xr.genes import Genes


def screen_outputs(*, report: bool) -> list[str]:
    return [RESULT, HITS, LOCI, TRAITS, *[REPORT] * report, SUMMARY]


def write_screen(
    result: xr.Dataset, folder: Folder, genes: Genes | None, *, report: bool, progress: bool = False
) -> None:
    tables = {
        HITS: hits(result, genes=genes),
        LOCI: screen_loci(result, genes),
        TRAITS: screen_traits(result),
    }
    save_to_folder(result, folder, progress=progress)
    for name, table in tables.items():
        with (folder / name).open("wb") as file:
            write_tsv([table], file)
    if report:
        from cohim_xr.report.screen_page import screen_page

        page = screen_page(result, genes=genes)
        with (folder / REPORT).open("wb") as file:
            file.write(page.encode())
    write_summary(folder, screen_summary(result), screen_outputs(report=report)[1:], genes)
