"""A result as one HTML page that needs no network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.records.attributes import SCREEN
from cohim_xr.report.page import render
from cohim_xr.report.screen_page import screen_page
from cohim_xr.results.parts import whole
from cohim_xr.storage import Location
from cohim_xr.storage.overwriting import is_report, require_replaceable
from cohim_xr.storage.remote.routing import check_reach

__all__ = ["write_report"]


def write_report(
    result: xr.Dataset,
    target: Any,
    *,
    overwrite: bool = False,
    loci: pd.DataFrame | None = None,
    genes: Any = None,
    meta: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write the report of a result.

    A screen's traits are grouped by the first of these columns that the manifest has: `category`,
    `domain`, `group`, `chapter`, `class`, `biotype`, `tissue`, `type`. They are labelled by the
    first of `label`, `phenotype`, `description`, `phenostring`, `title`, `reported_trait`, `name`.
    Case and a leading `trait_` are ignored.

    Parameters
    ----------
    result
        From `fit`, `find_loci`, `select`, `screen` or `open_result`.
    target
        The path or URL of the page.
    overwrite
        Replace a different report. A file that is not a report is never replaced.
    loci
        The table from `result.cohim.loci()`, if it is at hand or was made with another `gap`.
        It must have been made with the same `genes` and `meta`.
    genes
        A GTF, GFF3 or BED file, by path or URL. The loci are named by its genes, and their
        regions show them.
    meta
        Add the pooled effect and the test of heterogeneity, for studies of one trait. A screen
        takes neither this nor `loci`.
    storage_options
        Passed to fsspec, for a URL.
    """
    check_reach(storage_options, [target, genes])
    location = Location.of(target, storage_options)
    exists = location.exists()
    if exists and not is_report(location):  # Refused before the long work of drawing.
        require_replaceable(location, ours=False, overwrite=overwrite, if_foreign="is not a report")
    is_screen = isinstance(result, xr.Dataset) and SCREEN.is_in(result)
    if not is_screen:
        result = whole(result, "write_report")
    elif meta or loci is not None:
        raise InputError("The report of a screen takes neither `loci` nor `meta`.")
    if genes is not None:
        from cohim_xr.genes import read_genes

        genes = read_genes(genes, storage_options)
    text = screen_page(result, genes=genes) if is_screen else render(result, loci, genes, meta)
    page = text.encode()
    if exists:
        if not overwrite and location.read() == page:
            return
        require_replaceable(
            location, ours=True, overwrite=overwrite, if_ours="holds a different report"
        )
    with location.open("wb") as file:
        file.write(page)
