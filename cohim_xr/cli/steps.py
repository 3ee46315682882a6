"""The work of `run`, `ingest`, `fit` and `select`."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import click
import xarray as xr

from cohim_xr.cli.checkpoint import CHECKPOINT
from cohim_xr.cli.cluster import connect, require_shared
from cohim_xr.cli.folder import FILES, REPORT, RESULT, SUMSTATS, Folder, claim_folder
from cohim_xr.cli.input_options import ingest_arguments
from cohim_xr.cli.inspect import accounting_lines
from cohim_xr.cli.messages import library_notes, warnings_last
from cohim_xr.cli.options import MODEL, QUESTION, given
from cohim_xr.errors import InputError, StoreError
from cohim_xr.storage import Location, open_result, open_sumstats, save_result
from cohim_xr.storage.opening import complete_mark
from cohim_xr.text import printable_lines

Options = dict[str, Any]

_log = logging.getLogger("cohim_xr")


def run(options: Options) -> None:
    from cohim_xr.reading import fingerprint

    sources, reading = ingest_arguments(options)
    data = fingerprint(sources, storage_options=options["storage_options"], **reading)
    inputs = [Location.of(file, options["storage_options"]) for file in options["files"]]
    with _workplace(options, data, inputs, SUMSTATS) as folder:
        ds = _finished_ingest(folder, data)
        if ds is None:
            ds = _ingest(sources, reading, folder / SUMSTATS, options | {"overwrite": True})
        if ds.sizes["study"] < 2:  # Not known sooner: one file may hold several.
            raise InputError("Replication takes at least two studies. Give a file for each.")
        _describe_input(ds, options)
        _finish(folder, lambda: _fit(ds, folder, options), options)


def ingest(options: Options) -> None:
    sources, reading = ingest_arguments(options)
    store = Location.of(options["out"], options["storage_options"])
    with _connect(options):
        _describe_input(_ingest(sources, reading, store, options), options)
    if not options["quiet"]:
        click.echo(printable_lines(f"Wrote {store}"))


def fit(options: Options) -> None:
    store = Location.of(options["store"], options["storage_options"])
    if (store / SUMSTATS).exists():
        store /= SUMSTATS
    ds = open_sumstats(store)
    with _workplace(options, complete_mark(store).write_id, [store]) as folder:
        _finish(folder, lambda: _fit(ds, folder, options), options)


def select(options: Options) -> None:
    from cohim_xr.api.select import select as decide_again
    from cohim_xr.cli.findings import print_findings

    store = Location.of(options["result"], options["storage_options"])
    if (store / RESULT).exists():
        store /= RESULT
    saved, chosen = open_result(store), given(options, *QUESTION) | _resources(options)
    if options["out"] is None:
        with _connect(options), warnings_last():
            print_findings(decide_again(saved, **chosen))
        return
    with _workplace(options, complete_mark(store).write_id, [store]) as folder:
        _finish(folder, lambda: decide_again(saved, **chosen), options)


def _connect(options: Options) -> Any:
    return connect(options["scheduler"], options["workers"], options["worker_memory"])


@contextmanager
def _workplace(
    options: Options, data: str, inputs: Sequence[Location], *more: str
) -> Iterator[Folder]:
    """Claim the output folder, then connect to the cluster."""
    files = [name for name in FILES if name != REPORT or not options["no_report"]]
    claim = claim_folder(
        Location.of(options["out"], options["storage_options"]),
        [*more, RESULT, *files],
        data=data,
        options=given(options, *QUESTION, *MODEL),
        inputs=inputs,
        overwrite=options["overwrite"],
    )
    with library_notes(quiet=options["quiet"]), claim as folder, _connect(options):
        if options["scheduler"] is not None:
            require_shared(folder.location, CHECKPOINT)
        yield folder


def _ingest(sources: Any, reading: Options, store: Location, options: Options) -> xr.Dataset:
    from cohim_xr.reading import ingest as read_into

    shared = given(options, "storage_options", "overwrite", "scratch")
    return read_into(sources, store, progress=not options["quiet"], **shared, **reading)


def _finished_ingest(folder: Folder, data: str) -> xr.Dataset | None:
    """Return the store that an interrupted run made of these same files, if it is whole."""
    if folder.resumed:
        with suppress(StoreError):
            ds = open_sumstats(folder / SUMSTATS)
            if json.loads(ds.attrs.get("accounting", "{}")).get("fingerprint") == data:
                _log.info("The files are unchanged: using %s.", folder / SUMSTATS)
                return ds
    # Parameters belong to the store that they were fitted on.
    folder.checkpoint.progress.parameters = folder.checkpoint.progress.result_id = None
    return None


def _describe_input(ds: xr.Dataset, options: Options) -> None:
    if not options["quiet"]:
        click.echo(printable_lines("\n".join(accounting_lines(ds))) + "\n")


def _fit(ds: xr.Dataset, folder: Folder, options: Options) -> xr.Dataset:
    from cohim_xr.api.fit import fit as fit_model

    chosen = given(options, *QUESTION, *MODEL) | _resources(options)
    return fit_model(ds, checkpoint=folder.checkpoint, **chosen)


def _resources(options: Options) -> Options:
    # A URL is for the ingest alone: a worker spills to its own disk.
    scratch = options["scratch"] and Location.of(options["scratch"]).local_path
    return {
        "memory": options["memory"],
        "scratch": scratch or None,
        "progress": not options["quiet"],
    }


def _finish(folder: Folder, decide: Callable[[], xr.Dataset], options: Options) -> None:
    """Save the result, unless an interrupted command did, and write all that describes it."""
    from cohim_xr.cli.findings import write_findings

    progress, mark = folder.checkpoint.progress, folder.finished_mark(RESULT)
    with warnings_last():
        if mark is None or mark.write_id != progress.result_id:
            _save(decide(), folder, progress=not options["quiet"])
        else:
            folder.clear_files()
        write_findings(folder, report=not options["no_report"], quiet=options["quiet"])


def _save(result: xr.Dataset, folder: Folder, *, progress: bool) -> None:
    folder.clear_files()
    save_result(result, folder / RESULT, overwrite=True, progress=progress)
    folder.checkpoint.progress.result_id = complete_mark(folder / RESULT).write_id
    folder.checkpoint.save()
