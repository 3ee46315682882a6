"""A result as one HTML page that needs no network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from cohim_xr.errors import StoreError
from cohim_xr.report.page import render
from cohim_xr.storage import Location

__all__ = ["write_report"]

_SIGNATURE, _HEAD_BYTES = b'name="generator" content="cohim', 2048


def write_report(
    result: xr.Dataset,
    target: Any,
    *,
    overwrite: bool = False,
    loci: pd.DataFrame | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Write the report of a result.

    Parameters
    ----------
    result
        From `fit`, `select` or `open_result`.
    target
        The path or URL of the page.
    overwrite
        Replace a different report. A file that is not a report is never replaced.
    loci
        The table from `result.cohim.loci()`, if it is at hand or was made with another `gap`.
    storage_options
        Passed to fsspec, for a URL.
    """
    location = Location.of(target, storage_options)
    exists = location.exists()
    if exists and not _is_report(location):
        raise StoreError(
            f"{location} exists and is not a report, so it is never overwritten. Give another name."
        )
    page = render(result, loci).encode()
    if exists and not overwrite:
        if location.read() == page:
            return
        raise StoreError(
            f"{location} holds a different report. Give another name, or replace it with "
            "--overwrite (overwrite=True)."
        )
    with location.open("wb") as file:
        file.write(page)


def _is_report(location: Location) -> bool:
    filesystem, path = location.filesystem()
    if filesystem.isdir(path):
        return False
    with location.open() as file:
        return _SIGNATURE in file.read(_HEAD_BYTES)
