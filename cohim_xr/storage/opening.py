"""Opening a store as a lazy Dataset."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

from cohim_xr.errors import StoreError
from cohim_xr.records.attributes import CHROMOSOME_STARTS, DECISION, DIAGNOSTICS
from cohim_xr.schema import SNP_INDEX, STUDY_INDEX, snp_index, study_index
from cohim_xr.storage.location import Location
from cohim_xr.storage.mark import CONTENTS, METADATA, Kind, Mark, damaged, is_library, read_mark
from cohim_xr.storage.remote.routing import check_reach
from cohim_xr.storage.stored import lazy_array, require_chunks, small_array


def open_sumstats(store: Any, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Open the summary statistics that `ingest` wrote, lazily.

    Parameters
    ----------
    store
        A path, a URL or a zarr Store. `[`, `*` and `?` in a URL are not patterns.
    storage_options
        Passed to fsspec, for a URL.

    Raises
    ------
    StoreError
        If the store is absent, half written, damaged or of a newer format. A damaged or rewritten
        chunk is found only when it is read, and so is a missing one on a web server. For a Zarr
        store that cohim-xr did not write, use `xr.open_zarr`.
    """
    check_reach(storage_options, [store])
    return open_store(Location.of(store, storage_options), "sumstats")


def open_result(store: Any, *, storage_options: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Open a saved result, lazily. Arguments and errors are those of `open_sumstats`."""
    check_reach(storage_options, [store])
    return _with_indices(open_store(Location.of(store, storage_options), "result"))


def _with_indices(result: xr.Dataset) -> xr.Dataset:
    """Give a result from before `snp_index` and `study_index` those that can be known."""
    if CHROMOSOME_STARTS.is_in(result):
        return result
    try:
        n_fitted = DECISION.read(result)["n_snps"]
        fitted = [study["name"] for study in DIAGNOSTICS.read(result)["studies"]]
        names = [str(name) for name in result["study"].values.tolist()]
    except (KeyError, TypeError, ValueError):
        return result  # It opens all the same, and each method says what it lacks.
    if SNP_INDEX not in result and result.sizes["snp"] == n_fitted:
        result = result.assign_coords({SNP_INDEX: snp_index(result)})
    if STUDY_INDEX not in result and "study" in result.dims and set(names) <= set(fitted):
        result = result.assign_coords({STUDY_INDEX: study_index(list(map(fitted.index, names)))})
    return result


def open_store(location: Location, kind: Kind | None = None) -> xr.Dataset:
    """Open a complete store of this kind, or of either."""
    mark = complete_mark(location, kind)
    try:
        require_chunks(location, mark.arrays)
        variables = {name: _variable(location, mark, name) for name in mark.arrays}
        attrs = dict(mark.attrs)
        listed = f" {attrs.pop('coordinates')} "
    except (KeyError, TypeError):
        raise damaged(location, f"its {METADATA} has been altered") from None
    coords = {name: variables.pop(name) for name in mark.arrays if f" {name} " in listed}
    # An index along `snp` would be loaded whole.
    along_snp = xr.Coordinates({"snp": coords.pop("snp")} if "snp" in coords else {}, indexes={})
    return xr.Dataset(variables, coords, attrs).assign_coords(along_snp)


def complete_mark(location: Location, kind: Kind | None = None) -> Mark:
    """Return the mark of a complete store, or say what is there in its place."""
    mark = read_mark(location)
    if mark is None:
        raise StoreError(_not_a_store(location, kind))
    if not mark.complete:
        loss = " The earlier store that it replaced is no longer usable." if mark.replaces else ""
        raise StoreError(
            f"{location} is incomplete: its write was interrupted or is still going on.{loss} "
            "Write it again."
        )
    if kind not in (None, mark.kind):
        raise StoreError(
            f"{location} holds {CONTENTS[mark.kind]}, not {CONTENTS[str(kind)]}. "
            f"Give the other store, or open this one with open_{mark.kind}."
        )
    return mark


def _not_a_store(location: Location, kind: Kind | None) -> str:
    if not location.exists():
        return f"{location} does not exist. Check the path or URL."
    if is_library(location):
        return f"{location} is a library. Use open_library, or `cohim-xr library list`."
    inner = f"{kind or 'result'}.zarr"
    if location.read(f"{inner}/{METADATA}") is not None:
        return f"{location} is an output folder. Give the store in it, {location}/{inner}."
    return (
        f"{location} is not a cohim-xr store, or lacks its {METADATA}. Make one from study files "
        "with `cohim-xr ingest`; open other Zarr data with xarray."
    )


def _variable(location: Location, mark: Mark, name: str) -> xr.Variable:
    metadata = mark.arrays[name]
    dims = metadata.get("dimension_names") or ()
    read = lazy_array if "snp" in dims else small_array
    return xr.Variable(dims, read(location, mark.write_id, name, metadata), metadata["attributes"])
