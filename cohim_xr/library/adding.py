"""`add_to_library`: the index first, and then a trait at a time."""

from __future__ import annotations

import os
import threading
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from typing import Any, Literal

import pandas as pd
import xarray as xr

from cohim_xr.errors import InputError, warn
from cohim_xr.execution.client import active_client, local_threads
from cohim_xr.execution.waiting import wait_for_a_worker
from cohim_xr.library import from_dataset
from cohim_xr.library.additions import Additions, Outcome
from cohim_xr.library.catalogue import new_key
from cohim_xr.library.dispatch import outcomes_of
from cohim_xr.library.editing import Editor, editing
from cohim_xr.library.from_files import Job, index_from_list
from cohim_xr.library.sources import WantedTrait, source_mark, variant_list, wanted_traits
from cohim_xr.library.variant_index import VariantIndex, forget_unpacked_index, open_index
from cohim_xr.progress import progress_bar
from cohim_xr.reading.options import IngestOptions
from cohim_xr.reading.study import VariantList
from cohim_xr.results.studies import study_names
from cohim_xr.storage import Location
from cohim_xr.storage.remote.routing import check_reach
from cohim_xr.text import counted, listed, printable

_MOST_WARNINGS = 20


def add_to_library(
    store: Any,
    sources: Any,
    *,
    variants: Any = None,
    name_column: str | None = None,
    path_column: str | None = None,
    join: Literal["position", "id"] = "position",
    strand: Literal["auto", "same", "unknown"] = "auto",
    min_maf: float | None = None,
    min_info: float | None = None,
    drop_low_confidence: bool = False,
    scratch: str | os.PathLike[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Add traits to a library, which is made if it does not exist. Those that it has are skipped.

    The work runs on the active `distributed.Client` if there is one, and else on threads.

    Parameters
    ----------
    store
        A path, a URL or a zarr Store.
    sources
        Studies as `ingest` takes them, of which each may also be a tar or a zip of files; or a
        manifest, as a path, a URL or a DataFrame; or a Dataset of studies. A `Study` whose file
        is a manifest gives its settings to every trait.
    variants
        The index of a new library: a table of variants, any study's file, or a Dataset. By
        default it is the first trait's variants.
    name_column, path_column
        The manifest's columns, if they are not found by their names.
    join, strand, min_maf, min_info, drop_low_confidence
        As for `ingest`, with the index as the first study.
    scratch
        A folder, on each machine that works, for temporary files.
    storage_options
        For the URLs above and those in a manifest, as for `ingest`.
    progress
        Show a progress bar.

    Returns
    -------
    A row for each trait: its `status` ("added" or "present"), its `rows_read`, and the
    `snps_stored`.

    Raises
    ------
    InputError
        If some traits could not be added. It names each with its cause. The others were added.
    StoreError
        If the library cannot be written, or another writer holds it.

    Examples
    --------
    >>> import pandas as pd
    >>> from zarr.storage import MemoryStore
    >>> from cohim_xr import open_library
    >>> store, snps = MemoryStore(), {"CHR": [1, 1, 2], "BP": [50, 70, 20]}
    >>> _ = add_to_library(store, {"height": pd.DataFrame(snps | {"P": [0.1, 1e-9, 1]})})
    >>> _ = add_to_library(store, {"weight": pd.DataFrame(snps | {"P": [0.01, None, 0.1]})})
    >>> open_library(store)["mlog10p"].values.round(2).tolist()
    [[1.0, 9.0, 0.0], [2.0, nan, 1.0]]
    """
    options = IngestOptions(
        join=join,
        strand=strand,
        min_maf=min_maf,
        min_info=min_info,
        drop_low_confidence=drop_low_confidence,
    )
    library = Location.of(store, storage_options)
    if not isinstance(variants, xr.Dataset | None):
        variants = variant_list(variants, storage_options)
    read = list(variants.files) if isinstance(variants, VariantList) else []
    if not isinstance(sources, xr.Dataset):
        read.append(sources)  # It may be a manifest's URL.
        sources = wanted_traits(sources, storage_options, name_column, path_column)
        read += [file for trait in sources for file in (*trait.study.files, trait.study.chain)]
    check_reach(storage_options, [store, *read])
    outcomes = add(library, sources, variants, options, scratch, progress)
    report(outcomes, library)
    return pd.DataFrame(
        {
            "status": [one.status for one in outcomes],
            "rows_read": pd.array([one.n_read for one in outcomes], "Int64"),
            "snps_stored": [one.n_stored for one in outcomes],
        },
        pd.Index([one.name for one in outcomes], name="study"),
    )


def add(
    library: Location,
    sources: Sequence[WantedTrait] | xr.Dataset,
    variants: VariantList | xr.Dataset | None,
    options: IngestOptions,
    scratch: str | os.PathLike[str] | None,
    progress: bool,
) -> list[Outcome]:
    """Add what can be added, and return what became of each trait."""
    if isinstance(sources, xr.Dataset):
        sources = _checked_dataset(sources, options)
        n_traits, is_local = sources.sizes["study"], False
    else:
        n_traits, is_local = len(sources), any(trait.is_in_this_process for trait in sources)
    # Workers would see only a copy of what lies in this process's memory.
    client = None if is_local or library.in_this_process else active_client()
    job = Job(library, options, _scratch_folder(scratch, library), threading.Event())
    with (
        editing(library, "cohim-xr library add", create=True) as editor,
        progress_bar("Adding", enabled=progress, total=n_traits, unit="trait") as bar,
    ):
        additions = Additions(editor, bar.update)
        try:
            index = _settle_index(editor, job, variants)
            wait_for_a_worker(client)
            if isinstance(sources, xr.Dataset):
                _add_dataset(additions, job, sources, index)
            else:
                if client is not None:  # A worker's own disk is nearer than the library's.
                    job = Job(library, options, _scratch_folder(scratch, None), None)
                _add_files(additions, job, sources, index, client)
        finally:
            forget_unpacked_index()
            if client is not None:
                with suppress(Exception):  # The cluster may have gone, which is reported.
                    client.run(forget_unpacked_index, on_error="ignore")
    return additions.outcomes


def report(outcomes: Sequence[Outcome], library: Location) -> None:
    """Give the warnings, and then raise an error that names each trait that failed."""
    by_text: dict[str, list[str]] = {}
    for outcome in outcomes:
        for text in outcome.warnings:
            by_text.setdefault(text, []).append(outcome.name)
    for text, names in list(by_text.items())[:_MOST_WARNINGS]:
        whom = names[0] if len(names) == 1 else f"Each of {listed(names, 3)}"
        warn(printable(f"{whom}: {text}"))
    if (n_more := len(by_text) - _MOST_WARNINGS) > 0:
        warn(
            f"There are {n_more:,} more warnings. `cohim-xr library list` counts each trait's, and "
            "with --study NAME shows them."
        )
    if failed := [outcome for outcome in outcomes if outcome.status == "failed"]:
        lines = [printable(f"  {outcome.name}: {outcome.cause}") for outcome in failed]
        rest = " The others are in it." * (len(failed) < len(outcomes))
        count = f"{len(failed):,} of {counted(len(outcomes), 'trait')}"
        raise InputError("\n".join([f"{count} could not be added to {library}.{rest}", *lines]))


def _scratch_folder(scratch: str | os.PathLike[str] | None, library: Location | None) -> str | None:
    """Return the user's folder, or else the library's own, since /tmp may be in memory."""
    if scratch is None:
        return str(library.local_path) if library and library.local_path else None
    if not (path := Location.of(scratch).local_path):
        raise InputError("An add keeps its temporary files in a folder, and not at a URL.")
    return str(path)


def _checked_dataset(ds: xr.Dataset, options: IngestOptions) -> xr.Dataset:
    if options != IngestOptions(join=options.join, strand=options.strand):
        raise InputError("Filters are for files. Choose a Dataset's SNPs before you add it.")
    return from_dataset.checked_dataset(ds)


def _settle_index(
    editor: Editor, job: Job, variants: VariantList | xr.Dataset | None
) -> VariantIndex | None:
    """Return the library's index, if it has one or the given variants can become it."""
    library, key = editor.library, editor.catalogue.index
    index = open_index(library, key) if key else None
    if variants is None:
        return index
    source = "" if isinstance(variants, xr.Dataset) else source_mark(variants, IngestOptions())
    if index and source != "" and source in (None, index.source):
        return index
    editor.begin()
    editor.may_have_strays = True
    if isinstance(variants, xr.Dataset):
        given = from_dataset.index_from_dataset(job, variants, new_key(), local_threads())
    else:
        given = index_from_list(job, variants, new_key(), source or "", local_threads())
    if index is None or not editor.catalogue.pages:
        editor.commit(index=given.key)
        return given
    if not given.has_same_variants(index):
        raise InputError(
            f"{library} has an index of other variants, which was set when it was made. Leave out "
            "--variants, or make a new library."
        )
    return index


def _add_files(
    additions: Additions,
    job: Job,
    traits: Sequence[WantedTrait],
    index: VariantIndex | None,
    client: Any,
) -> None:
    missing = {}
    for trait in traits:
        if trait.fault:
            additions.refuse(trait.name, trait.fault)
        elif key := additions.announce(
            trait.name, source_mark(trait.study, job.options), trait.columns
        ):
            missing[key] = trait.study
    additions.settle({})
    editor = additions.editor
    while missing:
        editor.begin()
        # Until one trait has given the index, they are tried one by one.
        keys = list(missing) if index else [next(iter(missing))]
        studies = {key: missing.pop(key) for key in keys}
        with closing(outcomes_of(job, studies, index, client)) as groups:
            for outcomes in groups:
                additions.settle(outcomes)
        if index is None and editor.catalogue.index:
            index = open_index(editor.library, editor.catalogue.index)


def _add_dataset(
    additions: Additions, job: Job, ds: xr.Dataset, index: VariantIndex | None
) -> None:
    editor = additions.editor
    names, columns = study_names(ds), from_dataset.columns_of(ds)
    keys = [
        str(additions.announce(name, "", own)) for name, own in zip(names, columns, strict=True)
    ]
    editor.begin()
    if index is None:
        index = from_dataset.index_from_dataset(job, ds, new_key(), local_threads())
        editor.commit(index=index.key)
    placement = from_dataset.place_snps(job, ds, index, local_threads())
    for outcomes in from_dataset.add_studies(job.library, ds, placement, keys):
        additions.settle(outcomes)
