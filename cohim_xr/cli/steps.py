"""The work of `run`, `ingest`, `loci`, `fit` and `select`."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import click
import xarray as xr

from cohim_xr.cli.cluster import connect, require_shared
from cohim_xr.cli.input_options import ingest_arguments
from cohim_xr.cli.inspect import accounting_lines
from cohim_xr.cli.messages import library_notes, warnings_last
from cohim_xr.cli.options import HYPOTHESIS, MODEL, OF_LOCI, chosen_studies, given, named_studies
from cohim_xr.cli.storage_options import check_storage_options, input_location
from cohim_xr.errors import BeyondHmm, InputError, StoreError, warn
from cohim_xr.outputs.checkpoint import CHECKPOINT
from cohim_xr.outputs.folder import (
    NEXT_SUMSTATS,
    RESULT,
    SUMSTATS,
    Folder,
    claim_folder,
    result_outputs,
    warn_if_mixed,
)
from cohim_xr.records.attributes import ACCOUNTING, SCREEN, WARNINGS
from cohim_xr.results.gene_columns import checked_genes
from cohim_xr.results.parts import has_hmm
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.storage import Location, open_result, open_sumstats
from cohim_xr.storage.mark import is_library
from cohim_xr.storage.opening import complete_mark
from cohim_xr.text import printable, printable_lines

# click's parsed arguments, which differ from command to command.
Options = dict[str, Any]

_log = logging.getLogger("cohim_xr")


def run(options: Options) -> None:
    from cohim_xr.api.cost import check_cost
    from cohim_xr.reading import fingerprint

    sources, reading = ingest_arguments(options)
    # One file may hold several studies, so their number is not known yet.
    may_ask_for_some = options["where"] is not None or options["at_least"] not in (
        None,
        len(sources),
    )
    if may_ask_for_some:
        reading.setdefault("keep", "union")
    # Nor is the number of SNPs, but too many studies can be refused before the ingest.
    elif options["scheduler"] is None:
        check_cost(options["model"] or "pairwise", len(sources), 1, runs_em=False)
    options = _with_genes_read(options)
    data = fingerprint(sources, **reading)
    inputs = [input_location(options, file) for file in options["files"]]
    with _workplace(options, data, inputs, SUMSTATS, NEXT_SUMSTATS) as folder:
        if finished := _finished_ingest(folder, data, sources):
            store, ds = finished
        else:
            store = folder.place_to_ingest()
            ds = _ingest(sources, reading, folder / store, options | {"overwrite": True})
        if ds.sizes["study"] < 2:  # Not known sooner: one file may hold several.
            raise InputError("Replication takes at least two studies. Give a file for each.")
        _describe_input(ds, options)
        _check_pooling(ds, options)
        checked_genes(ds, options["genes"])
        analyse = partial(_fit, ds, folder, options)
        _finish(folder, ds, analyse, options, adopt=store == NEXT_SUMSTATS)


def ingest(options: Options) -> None:
    sources, reading = ingest_arguments(options)
    store = Location.of(options["out"], options["storage_options"])
    with _connect(options):
        _describe_input(_ingest(sources, reading, store, options), options)
    if not options["quiet"]:
        click.echo(printable_lines(f"Wrote {store}"))
    if store.name == SUMSTATS and (folder := store.sibling("")):
        warn_if_mixed(folder)


def fit(options: Options, *, snps: bool = True) -> None:
    check_storage_options(options, options["store"])
    store = input_location(options, options["store"])
    if is_library(store):
        ds = _part_of_library(store, named_studies(options))
        data = ACCOUNTING.read(ds)["fingerprint"]
    else:
        if (store / SUMSTATS).exists():
            warn_if_mixed(store)
            store /= SUMSTATS
        ds, data = _part_to_fit(open_sumstats(store), options), complete_mark(store).write_id
    options = options | {"study": list(options["study"]) or None}
    options = _with_genes_read(options, ds)
    _check_pooling(ds, options)
    with _workplace(options, data, [store], snps=snps) as folder:
        analyse = partial(_fit, ds, folder, options) if snps else partial(_find_loci, ds, options)
        _finish(folder, ds, analyse, options)


def select(options: Options) -> None:
    from cohim_xr.cli.answer import answer
    from cohim_xr.results.loci import loci

    check_storage_options(options, options["result"])
    store = input_location(options, options["result"])
    if (store / RESULT).exists():
        store /= RESULT
    saved = open_result(store)
    if SCREEN.is_in(saved):
        from cohim_xr.cli import screen_steps

        options["side"].dismiss()  # A screen's report has no pictures.
        return screen_steps.select(saved, store, options)
    _check_pooling(saved, options)
    options = _with_genes_read(options, saved)
    if options["out"] is None:
        with library_notes(quiet=options["quiet"]), _connect(options), warnings_last():
            result = _select(saved, options)
            table = loci(result, gap=_gap(result, options), **given(options, "genes", "meta"))
            click.echo(answer(result, table))
            _repeat_warnings(result)
        return
    with _workplace(options, complete_mark(store).write_id, [store]) as folder:
        _finish(folder, saved, partial(_select, saved, options), options)


def _with_genes_read(options: Options, ds: xr.Dataset | None = None) -> Options:
    """Read the gene file once, and before the slow steps, so that a bad one stops them."""
    if options["genes"] is None:
        return options
    from cohim_xr.genes import read_genes

    gene_file = input_location(options, options["genes"])
    if ds is not None:
        return options | {"genes": checked_genes(ds, gene_file)}
    # In any other order, the ingest itself refuses studies that have no positions.
    if options["order"] == "file":
        raise InputError("--genes needs positions, and --order file keeps none. Leave one out.")
    return options | {"genes": read_genes(gene_file)}


def _part_of_library(library: Location, names: list[str]) -> xr.Dataset:
    from cohim_xr.library.catalogue import require_catalogue, traits_named
    from cohim_xr.library.opening import accounting_of, dataset_of

    catalogue = require_catalogue(library)
    traits = traits_named(catalogue, names, library) if names else catalogue.traits
    ds = dataset_of(library, catalogue, traits)
    return ds.assign_attrs(ACCOUNTING.holding(accounting_of(library, traits, ds.sizes["snp"])))


def _part_to_fit(whole: xr.Dataset, options: Options) -> xr.Dataset:
    """Choose the studies. The accounting keeps the others, which had a say in the join."""
    ds = chosen_studies(whole, options)
    if not ACCOUNTING.is_in(ds) or ds.sizes["study"] == whole.sizes["study"]:
        return ds
    accounting = ACCOUNTING.read(ds)
    fitted = ", ".join(map(str, ds["study"].to_numpy().tolist()))
    accounting["notes"].append(f"Of the studies that were joined, only these are fitted: {fitted}.")
    return ds.assign_attrs(ACCOUNTING.holding(accounting))


def _check_pooling(ds: xr.Dataset, options: Options) -> None:
    """Refuse before the fit what the table would refuse after it, which also gives the warnings."""
    from cohim_xr.results.evidence.poolable import require_poolable

    if options["meta"]:
        require_poolable(ds)


def _connect(options: Options) -> Any:
    return connect(
        options["scheduler"], options["workers"], options["worker_memory"], quiet=options["quiet"]
    )


@contextmanager
def _workplace(
    options: Options, data: str, inputs: Sequence[Location], *more: str, snps: bool = True
) -> Iterator[Folder]:
    """Claim the output folder, then connect to the cluster."""
    scratch = options["scratch"]
    claim = claim_folder(
        Location.of(options["out"], options["storage_options"]),
        [*more, *result_outputs(report=not options["no_report"], snps=snps)],
        task=f"cohim-xr {click.get_current_context().command.name}",
        fingerprint=data,
        options=given(options, *HYPOTHESIS, *MODEL, "studies", "study"),
        inputs=inputs,
        overwrite=options["overwrite"],
        scratch=Location.of(scratch, options["storage_options"]) if scratch else None,
    )
    with library_notes(quiet=options["quiet"]), claim as folder, _connect(options):
        if options["scheduler"] is not None:
            require_shared(folder.location, CHECKPOINT)
        yield folder


def _ingest(sources: Any, reading: Options, store: Location, options: Options) -> xr.Dataset:
    from cohim_xr.reading import ingest as read_into

    shared = given(options, "overwrite")
    if options["scratch"] is not None:
        shared["scratch"] = Location.of(options["scratch"], options["storage_options"])
    return read_into(sources, store, progress=not options["quiet"], **shared, **reading)


def _finished_ingest(folder: Folder, data: str, sources: Any) -> tuple[str, xr.Dataset] | None:
    """Return the whole store, with its name, that an interrupted run made of these same files."""
    from cohim_xr.reading.options import files_that_hide_changes

    if folder.resumed and (unsure := files_that_hide_changes(sources)):
        _log.info("Reading the files again: the server cannot show that %s is the same.", unsure[0])
    elif folder.resumed:
        for name in (NEXT_SUMSTATS, SUMSTATS):
            with suppress(StoreError):
                ds = open_sumstats(folder / name)
                if (accounting := ACCOUNTING.get(ds)) and accounting.get("fingerprint") == data:
                    _log.info("The files are unchanged: using %s.", folder / name)
                    return name, ds
    # Parameters belong to the store that they were fitted on.
    folder.checkpoint.state.parameters = folder.checkpoint.state.result_id = None
    return None


def _describe_input(ds: xr.Dataset, options: Options) -> None:
    if not options["quiet"]:
        click.echo(printable_lines("\n".join(accounting_lines(ds))) + "\n")


def _fit(ds: xr.Dataset, folder: Folder, options: Options) -> xr.Dataset:
    """Fit the hidden Markov model if it can test the hypothesis, or else find the loci alone."""
    from cohim_xr.api.cost import MOST_CHOSEN_JOINT
    from cohim_xr.api.fit import fit as fit_model

    chosen = given(options, *HYPOTHESIS, *MODEL, "allow_same_sample") | _resources(options)
    hypothesis = _hypothesis(ds, options["at_least"], options["where"], options["direction"])
    if options["model"] is None and not hypothesis.asks_for_all:
        if ds.sizes["study"] > MOST_CHOSEN_JOINT:
            _note_loci_alone(f"the joint model is reliable for up to {MOST_CHOSEN_JOINT} studies")
            return _find_loci(ds, options)
        chosen["model"] = "joint"
    try:
        return fit_model(ds, checkpoint=folder.checkpoint, **chosen)
    except BeyondHmm as error:
        if hypothesis.asks_for_all:
            raise
        _note_loci_alone(error.cause)
    return _find_loci(ds, options)


def _find_loci(ds: xr.Dataset, options: Options) -> xr.Dataset:
    from cohim_xr.api.find_loci import find_loci

    return find_loci(ds, **given(options, *OF_LOCI, "allow_same_sample"), **_resources(options))


def _select(saved: xr.Dataset, options: Options) -> xr.Dataset:
    from cohim_xr.api.options import updated_options
    from cohim_xr.api.select import loci_anew, select

    try:
        return select(saved, **given(options, *HYPOTHESIS), **_resources(options))
    except BeyondHmm as error:
        _note_loci_alone(error.cause)
    chosen = updated_options(saved, *(options[name] for name in OF_LOCI))
    return loci_anew(saved, chosen, **_resources(options))


def _hypothesis(ds: xr.Dataset, at_least: Any, where: Any, direction: str | None) -> Hypothesis:
    from cohim_xr.api.options import hypothesis_of, hypothesis_options
    from cohim_xr.results.studies import study_names

    asked = hypothesis_options(study_names(ds), at_least, where, direction or "any")
    return hypothesis_of(asked, study_names(ds), has_signs=True)


def _note_loci_alone(cause: str) -> None:
    _log.warning(
        "Testing loci only, and no single SNPs: the hidden Markov model cannot, since %s.", cause
    )


def _gap(result: xr.Dataset, options: Options) -> int | None:
    if options["gap"] is not None and not has_hmm(result):
        warn("--gap groups single SNPs, and none were tested. The rows are the loci as tested.")
        return None
    return options["gap"]


def _resources(options: Options) -> Options:
    # A URL is for the ingest alone: a worker spills to its own disk.
    scratch = options["scratch"] and Location.of(options["scratch"]).local_path
    return {
        "memory": options["memory"],
        "scratch": scratch or None,
        "progress": not options["quiet"],
    }


def _finish(
    folder: Folder,
    ds: xr.Dataset,
    decide: Callable[[], xr.Dataset],
    options: Options,
    *,
    adopt: bool = False,
) -> None:
    """Save the result, unless an interrupted command did, and write all that describes it."""
    from cohim_xr.api.cost import MANY_STUDIES
    from cohim_xr.cli.answer import answer
    from cohim_xr.outputs.findings import save_to_folder, write_findings

    # It would hold a second copy of every pair's model, for which `check_cost` leaves no room.
    if ds.sizes["study"] >= MANY_STUDIES:
        options["side"].dismiss()
    mark, verbose = folder.finished_mark(RESULT), not options["quiet"]
    with warnings_last():
        if mark is None or mark.write_id != folder.checkpoint.state.result_id:
            save_to_folder(decide(), folder, progress=verbose)
        else:
            folder.clear_files()
        if adopt:
            folder.adopt_next_sumstats(progress=verbose)
        result, loci, files = write_findings(
            folder,
            gap=_gap(open_result(folder / RESULT), options),
            report=not options["no_report"],
            genes=options["genes"],
            meta=options["meta"],
            progress=verbose,
            side=options["side"],
        )
        if verbose:
            click.echo(answer(result, loci) + "\n")
            click.echo(printable(f"Wrote {folder.location}: {', '.join([RESULT, *files])}"))
        _repeat_warnings(result)


def _repeat_warnings(result: xr.Dataset) -> None:
    """The ingest or the fit may have been an earlier command's, whose warnings still hold."""
    accounting = ACCOUNTING.get(result)
    for doubt in accounting["warnings"] if accounting else ():
        warn(printable(doubt))
    for warning in WARNINGS.read(result):
        warn(warning["message"])
