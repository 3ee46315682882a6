"""Saving a Dataset, with one task for each chunk of SNPs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from cohim_xr.errors import CohimError, InputError, StoreError
from cohim_xr.fusing import fuse_each
from cohim_xr.progress import progress_bar
from cohim_xr.schema import CHUNK_SNPS
from cohim_xr.storage import chunks
from cohim_xr.storage.location import Location
from cohim_xr.storage.mark import Kind, json_bytes, read_mark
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
    if "rlis" not in result:
        raise InputError("This Dataset is not a result: it has no `rlis`. Fit it first.")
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
    """Write a Dataset of p-values as a store that `open_sumstats` and `cohim-xr fit` read."""
    if "pvalue" not in ds and "mlog10p" not in ds:
        raise InputError("This Dataset has neither `pvalue` nor `mlog10p`. Add one of them.")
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
    _check_storable(ds)
    _refuse_own_source(ds, location)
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


def _check_storable(ds: xr.Dataset) -> None:
    """Fail now on what would fail later, while an earlier store is still whole."""
    if not ds.sizes.get("snp"):
        raise InputError("There are no SNPs to save.")
    json_bytes([ds.attrs, *(variable.attrs for variable in ds.variables.values())])
    for name, variable in ds.variables.items():
        if not isinstance(name, str) or name in ("", "zarr.json") or "/" in name or name[0] == ".":
            raise InputError(f"A store cannot hold a variable named {name!r}. Rename it.")
        chunks.stored_type(name, variable)


def _refuse_own_source(ds: xr.Dataset, location: Location) -> None:
    mark = read_mark(location) if location.exists() else None
    if mark is None:
        return
    token = source_token(location, mark.write_id)
    opened_by_us = any(token in str(key) for key in ds.__dask_graph__() or ())
    opened_by_xarray = ds.attrs.get("cohim_write_id") == mark.write_id and not all(
        variable._in_memory for variable in ds.variables.values()
    )
    if opened_by_us or opened_by_xarray:
        raise StoreError(
            f"{location} is the input that this Dataset is read from, so it is never overwritten. "
            "Save elsewhere."
        )


def _write_tasks(writer: Writer, along: dict[str, xr.Variable]) -> list[Delayed]:
    """Return a task per chunk of SNPs, which writes each piece of each variable as it is made."""
    copied, computed = {}, {}
    for name, variable in along.items():
        # Decoding and coding again, of text above all, would take longer than the fit.
        if blocks := stored_blocks(variable.data if variable.chunks else None, writer.chunk_snps):
            copied[name] = blocks
        else:
            computed[name] = _in_chunks(variable, writer.chunk_snps)
    layer = f"save-{writer.mark.write_id}"
    n_snps = next(iter(along.values())).shape[-1]
    shapes = {name: variable.shape[:-1] for name, variable in along.items()}
    tasks, roots = [], []
    for index, first in enumerate(range(0, n_snps, writer.chunk_snps)):
        job = _ChunkJob(writer, index, min(writer.chunk_snps, n_snps - first), shapes)
        pieces: list[Any] = [
            (name, (0,) * len(shapes[name]), x[index]) for name, x in copied.items()
        ]
        for name, array in computed.items():
            for block in np.ndindex(array.numblocks[:-1]):
                row = tuple(sum(array.chunks[axis][:at]) for axis, at in enumerate(block))
                pieces.append((name, row, TaskRef((array.name, *block, index))))
        writes = [
            Task((f"write-{layer}", index, number), job.write, *piece)
            for number, piece in enumerate(pieces)
        ]
        roots.append((layer, index))
        tasks += [*writes, Task(roots[-1], job.receipt, *(write.ref() for write in writes))]
    arrays: list[Any] = list(computed.values())
    graph = HighLevelGraph.from_collections(layer, {t.key: t for t in tasks}, dependencies=arrays)
    if len(roots) > 1:
        fused = fuse_each(graph.cull(set(roots)), roots)
        graph = HighLevelGraph.from_collections(layer, fused)
    return [Delayed(key, graph, layer=layer) for key in roots]


def _in_chunks(variable: xr.Variable, chunk_snps: int) -> da.Array:
    if variable.chunks:
        return variable.data.rechunk({-1: chunk_snps}, method="tasks")
    layout = (*variable.shape[:-1], chunk_snps)
    if not variable._in_memory:
        return variable.chunk(dict(zip(variable.dims, layout, strict=True))).data
    return da.from_array(np.asarray(variable.values), chunks=layout, name=False)


class _ChunkJob:
    """Writes one chunk of SNPs. `shapes` has each variable's shape without `snp`."""

    def __init__(self, writer: Writer, index: int, n_snps: int, shapes: dict[str, Any]) -> None:
        self.writer, self.index, self.n_snps, self.shapes = writer, index, n_snps, shapes
        self._checked = False

    def write(self, name: str, first_row: tuple[int, ...], values: Any) -> tuple[Any, ...]:
        if not self._checked:
            self.writer.require_own_store()
            self._checked = True
        if values.shape[-1] != self.n_snps:
            raise ValueError(f"A chunk of {name!r} does not have the length that Dask says.")
        return name, first_row, *self.writer.write_rows(name, self.index, values, first_row)

    def receipt(self, *pieces: tuple[Any, ...]) -> Receipt:
        written: dict[str, tuple[str, Any]] = {}
        for name, first_row, data_type, checksums in pieces:
            whole = written.setdefault(name, (data_type, np.zeros(self.shapes[name], "<u4")))[1]
            whole[tuple(map(slice, first_row, np.add(first_row, checksums.shape)))] = checksums
        return Receipt(self.index, self.n_snps, written)


def _compute(tasks: list[Delayed], location: Location, progress: bool) -> list[Receipt]:
    scheduler = "threads" if location.in_this_process else None
    client = getattr(dask.base.get_scheduler(scheduler=scheduler), "__self__", None)
    with progress_bar("Saving", enabled=progress, total=len(tasks), unit="chunk") as bar:
        if client is None:
            keys = {task.key for task in tasks}
            with Callback(posttask=lambda key, *_: bar.update(key in keys)):
                return list(dask.compute(*tasks, scheduler=scheduler))
        from distributed import as_completed

        futures = client.compute(tasks, optimize_graph=False)
        try:
            for future in as_completed(futures, loop=client.loop):
                if future.status != "finished":
                    future.result()  # Raises now, and not after all the other chunks.
                bar.update()
            return client.gather(futures)
        finally:
            client.cancel(futures)
