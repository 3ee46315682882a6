"""`cohim-xr report`: the page of a saved result."""

from __future__ import annotations

from typing import Any

import click

from cohim_xr.cli.options import (
    cluster_options,
    gap_option,
    genes_option,
    meta_option,
    overwrite_option,
    quiet_option,
)
from cohim_xr.cli.storage_options import (
    check_storage_options,
    input_location,
    input_storage_option,
    storage_option,
)
from cohim_xr.errors import InputError, StoreError


@click.command(short_help="Write the HTML report of a saved result.")
@click.argument("result")
@click.option(
    "--out",
    metavar="FILE",
    help="Path or URL of the page, or a folder for it.  [default: report.html beside the store]",
)
@overwrite_option
@gap_option
@genes_option
@meta_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def report(result: str, out: str | None, overwrite: bool, quiet: bool, **options: Any) -> None:
    """Write the report of a saved RESULT (result.zarr, or its folder), with no new fit."""
    from cohim_xr.cli.cluster import connect
    from cohim_xr.outputs.folder import REPORT, RESULT
    from cohim_xr.records.attributes import SCREEN
    from cohim_xr.report import write_report
    from cohim_xr.results.gene_columns import checked_genes
    from cohim_xr.results.loci import loci
    from cohim_xr.storage import Location, open_result
    from cohim_xr.storage.hold import hold_target
    from cohim_xr.text import printable

    check_storage_options(options | {"out": out}, result)
    store = input_location(options, result)
    if (store / RESULT).exists():
        store /= RESULT
    page = store.sibling(REPORT) if out is None else Location.of(out, options["storage_options"])
    if page is None:
        raise StoreError(f"{store} is in no folder that could hold the report. Give --out.")
    if out is not None and (out.endswith("/") or (page.local_path and page.local_path.is_dir())):
        page /= REPORT
    if store.holds(page):
        raise StoreError(f"{page} is inside the result's store. Give another --out.")
    with (
        hold_target(page, "cohim-xr report"),
        connect(options["scheduler"], options["workers"], options["worker_memory"], quiet=quiet),
    ):
        saved, gap, meta = open_result(store), options["gap"], options["meta"]
        if SCREEN.is_in(saved) and (meta or gap is not None):
            raise InputError("The report of a screen takes neither --gap nor --meta.")
        genes = checked_genes(saved, options["genes"] and input_location(options, options["genes"]))
        table = None if gap is None else loci(saved, gap=gap, genes=genes, meta=meta)
        write_report(saved, page, overwrite=overwrite, loci=table, genes=genes, meta=meta)
    if not quiet:
        click.echo(printable(f"Wrote {page}"))
