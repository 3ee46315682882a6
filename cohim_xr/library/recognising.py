"""Telling that a Dataset is still a library's, so that it can be read by chunks and not by blocks.

Only the Dask graph shows that. Names and attributes also survive a change of the values.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import dask.array as da
import xarray as xr

from cohim_xr.execution.graphs import sources_of
from cohim_xr.library.catalogue import Trait
from cohim_xr.library.coding import ROWS_OF
from cohim_xr.library.opening import TRAITS_LAYER, VALUES_LAYER, OpenTrait
from cohim_xr.library.trait_array import TraitReader
from cohim_xr.library.variant_index import VariantIndex, open_index

_SELECTING = "getitem-"


@dataclass(frozen=True)
class LibraryPart:
    """Some traits of a library, with all its SNPs."""

    reader: TraitReader
    index: VariantIndex
    traits: list[Trait]


def library_part(ds: xr.Dataset) -> LibraryPart | None:
    """Return what the Dataset is, if nothing but a choice of traits came after `open_library`."""
    if set(ds.data_vars) != set(ROWS_OF):
        return None
    rows, *others = (_rows(name, ds.variables[name]) for name in ROWS_OF)
    if not rows or any(other != rows for other in others):
        return None
    reader, index = rows[0].reader, open_index(rows[0].reader.library, rows[0].index_key)
    for name, stored in index.coordinates().items():
        if name not in ds or ds[name].chunks is None or ds[name].data.name != stored.data.name:
            return None
    return LibraryPart(reader, index, [row.trait for row in rows])


def _rows(name: str, variable: xr.Variable) -> list[OpenTrait] | None:
    """Follow each row's first block back to the trait that it is read from."""
    array = variable.data if variable.chunks else None
    if not isinstance(array, da.Array) or set(array.chunks[0]) != {1}:
        return None
    layers = [layer for layer in array.dask.layers if not layer.startswith(_SELECTING)]
    if len(layers) != 2 or not max(layers).startswith(TRAITS_LAYER):
        return None
    if not min(layers).startswith(f"{VALUES_LAYER}{name}-"):
        return None
    keys: list[Any] = [(array.name, row, 0) for row in range(array.shape[0])]
    graph, rows = dict(array.dask.cull(set(keys))), []
    for key in keys:
        while not key[0].startswith(TRAITS_LAYER):
            sources = sources_of(graph, key)
            if len(sources) != 1:
                return None
            [key] = sources
        rows.append(graph[key][0])
    return rows
