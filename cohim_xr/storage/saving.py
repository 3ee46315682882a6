"""Saving a Dataset, with one task for each chunk of SNPs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from cohim_xr.errors import CohimError, InputError, StoreError
from cohim_xr.execution.graphs import ChunkTasks, chunk_offsets, map_chunks
from cohim_xr.execution.scheduling import Scheduler
from cohim_xr.progress import progress_bar
from cohim_xr.records.attributes import MIXTURE, SCREEN
from cohim_xr.schema import CHUNK_SNPS
from cohim_xr.storage import chunks
from cohim_xr.storage.hold import hold_target
from cohim_xr.storage.internals import is_in_memory
from cohim_xr.storage.location import Location
from cohim_xr.storage.mark import Kind, json_bytes, read_mark
from cohim_xr.storage.remote.routing import check_reach
from cohim_xr.storage.stored import source_token, stored_blocks
from cohim_xr.storage.writer import Receipt, Writer, create_store


def save_result(
    result: xr.Dataset,
    target: Any,
    *,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> None:
    """Compute a result chunk by chunk, and write it to a path, a URL or a zarr Store."""
    if "rlis" not in result and not MIXTURE.is_in(result) and not SCREEN.is_in(result):
        raise InputError("This Dataset is not a result: it has no `rlis`. Fit it first.")
    check_reach(storage_options, [target])
    location = Location.of(target, storage_options)
    save(result, location, "result", overwrite=overwrite, progress=progress)


def save_sumstats(
    ds: xr.Dataset,
    target: Any,
    *,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> None:
    """Write a Dataset of p-values as a store that `open_sumstats` and `cohim-xr fit` read.

    `target` is a path, a URL in a bucket that exists, or a zarr Store other than a `ZipStore`. A
    store in memory is written by this process's threads, even when a cluster is active.
    """
    if "pvalue" not in ds and "mlog10p" not in ds:
        raise InputError("This Dataset has neither `pvalue` nor `mlog10p`. Add one of them.")
    check_reach(storage_options, [target])
    location = Location.of(target, storage_options)
    save(ds, location, "sumstats", overwrite=overwrite, progress=progress)


def save(
    ds: xr.Dataset,
    location: Location,
    kind: Kind,
    *,
    overwrite: bool = False,
    progress: bool = False,
    chunk_snps: int = CHUNK_SNPS,
) -> None:
    """Write any Dataset with a `snp` dimension."""
    check_storable(ds)
    with hold_target(location, "save"):
        _write(ds, location, kind, overwrite=overwrite, progress=progress, chunk_snps=chunk_snps)


def _write(
    ds: xr.Dataset,
    location: Location,
    kind: Kind,
    *,
    overwrite: bool,
    progress: bool,
    chunk_snps: int,
) -> None:
    refuse_own_source(ds, location)
    small = ds.drop_dims("snp").compute()
    along = {
        str(name): variable.to_base_variable().transpose(..., "snp")
        for name, variable in ds.variables.items()
        if "snp" in variable.dims
    }
    writer = create_store(location, kind, overwrite=overwrite, chunk_snps=chunk_snps)
    try:
        writer.finalise(
            _compute(_write_tasks(writer, along), location, progress),
            small=small,
            attrs={name: variable.attrs for name, variable in along.items()},
            dims={name: tuple(map(str, variable.dims)) for name, variable in along.items()},
            coords=[str(name) for name in ds.coords],
        )
    except BaseException as error:
        if writer.mark.replaces:
            loss = f"The earlier store at {location} is no longer usable."
            if isinstance(error, CohimError):
                raise type(error)(f"{error} {loss}") from None
            error.add_note(loss)
        raise


def check_storable(ds: xr.Dataset) -> None:
    """Fail now on what would fail later, while an earlier store is still whole."""
    if not ds.sizes.get("snp"):
        raise InputError("There are no SNPs to save.")
    json_bytes([ds.attrs, *(variable.attrs for variable in ds.variables.values())])
    for name, variable in ds.variables.items():
        if not isinstance(name, str) or name in ("", "zarr.json") or "/" in name or name[0] == ".":
            raise InputError(f"A store cannot hold a variable named {name!r}. Rename it.")
        chunks.stored_type(name, variable)


def refuse_own_source(ds: xr.Dataset, location: Location) -> None:
    """Refuse to replace the store from which the Dataset is lazily read."""
    mark = read_mark(location) if location.exists() else None
    if mark is None:
        return
    token = source_token(location, mark.write_id)
    opened_by_us = any(token in str(key) for key in ds.__dask_graph__() or ())
    opened_by_xarray = ds.attrs.get("cohim_write_id") == mark.write_id and not all(
        is_in_memory(variable) for variable in ds.variables.values()
    )
    if opened_by_us or opened_by_xarray:
        raise StoreError(
            f"{location} is the input that this Dataset is read from, so it is never overwritten. "
            "Save elsewhere."
        )


def _write_tasks(writer: Writer, along: dict[str, xr.Variable]) -> ChunkTasks:
    """Return a task per chunk of SNPs, which writes each piece of each variable as it is made."""
    n_snps = next(iter(along.values())).shape[-1]
    shapes = {name: variable.shape[:-1] for name, variable in along.items()}
    jobs = [
        _ChunkJob(writer, index, min(writer.chunk_snps, n_snps - first), shapes)
        for index, first in enumerate(range(0, n_snps, writer.chunk_snps))
    ]
    writes = [_variable_tasks(name, x, jobs, writer.chunk_snps) for name, x in along.items()]
    receipts = map_chunks("save", _ChunkJob.receipt, jobs, *writes)
    return receipts.fused() if len(jobs) > 1 else receipts


def _variable_tasks(
    name: str, variable: xr.Variable, jobs: list[_ChunkJob], chunk_snps: int
) -> ChunkTasks:
    """Return a task for each piece of a chunk: a variable may be cut by study or pair too."""
    # Stored chunks are copied. To decode and encode them would take longer than the fit.
    source: Any = stored_blocks(variable.data if variable.chunks else None, chunk_snps)
    offsets = [[0]] * (variable.ndim - 1)
    if source is None:
        source = _in_chunks(variable, chunk_snps)
        offsets = [chunk_offsets(source, axis) for axis in range(variable.ndim - 1)]
    pieces = list(np.ndindex(*map(len, offsets)))
    return map_chunks("write", partial(_write_piece, name, offsets), jobs, source, leading=pieces)


def _write_piece(
    name: str, offsets: list[list[int]], job: _ChunkJob, values: Any, *piece: int
) -> _WrittenPiece:
    first_row = tuple(starts[at] for starts, at in zip(offsets, piece, strict=True))
    return job.write(name, first_row, values)


def _in_chunks(variable: xr.Variable, chunk_snps: int) -> da.Array:
    if variable.chunks:
        return variable.data.rechunk({-1: chunk_snps}, method="tasks")
    layout = (*variable.shape[:-1], chunk_snps)
    if not is_in_memory(variable):
        return variable.chunk(dict(zip(variable.dims, layout, strict=True))).data
    return da.from_array(np.asarray(variable.values), chunks=layout, name=False)


class _WrittenPiece(NamedTuple):
    name: str
    first_row: tuple[int, ...]
    data_type: str
    checksums: np.ndarray


class _ChunkJob:
    """Writes one chunk of SNPs. `shapes` has each variable's shape without `snp`."""

    def __init__(
        self, writer: Writer, index: int, n_snps: int, shapes: dict[str, tuple[int, ...]]
    ) -> None:
        self.writer, self.index, self.n_snps, self.shapes = writer, index, n_snps, shapes
        self._checked = False

    def write(self, name: str, first_row: tuple[int, ...], values: Any) -> _WrittenPiece:
        if not self._checked:
            self.writer.require_own_store()
            self._checked = True
        if values.shape[-1] != self.n_snps:
            raise ValueError(f"A chunk of {name!r} does not have the length that Dask says.")
        data_type, checksums = self.writer.write_rows(name, self.index, values, first_row)
        return _WrittenPiece(name, first_row, data_type, checksums)

    def receipt(self, *variables: list[_WrittenPiece]) -> Receipt:
        written: dict[str, tuple[str, Any]] = {}
        for name, first_row, data_type, checksums in chain(*variables):
            _, whole = written.setdefault(name, (data_type, np.zeros(self.shapes[name], "<u4")))
            rows = zip(first_row, checksums.shape, strict=True)
            whole[tuple(slice(first, first + size) for first, size in rows)] = checksums
        return Receipt(self.index, self.n_snps, written)


def _compute(tasks: ChunkTasks, location: Location, progress: bool) -> list[Receipt]:
    with progress_bar("Saving", enabled=progress, total=tasks.n_chunks, unit="chunk") as bar:
        return Scheduler(threads_only=location.in_this_process).gather(tasks, bar.update)
