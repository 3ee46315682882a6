"""`cohim-xr explain`: why a place is among the loci of a saved result, or why it is not."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import click

from cohim_xr.cli.storage_options import (
    check_storage_options,
    input_location,
    input_storage_option,
    storage_option,
)

if TYPE_CHECKING:
    from cohim_xr.storage import Location


@click.command(short_help="Say why a SNP, a region or a gene is reported, or why not.")
@click.argument("result", metavar="DIR")
@click.argument("what", nargs=-1, required=True)
@click.option(
    "--genes",
    metavar="FILE",
    help="Find genes in this GTF, GFF3 or BED file or URL.  [default: the run's, if on this disk]",
)
@storage_option
@input_storage_option
def explain(result: str, what: tuple[str, ...], **options: Any) -> None:
    """Show each study's evidence at WHAT, and whether and why it is a locus of the result in DIR.

    WHAT is a SNP's ID, a position (12:111884608), a region (4:123.0Mb-123.6Mb) or a gene's name.
    """
    from cohim_xr.api.explain import explainer
    from cohim_xr.errors import InputError
    from cohim_xr.outputs.folder import RESULT
    from cohim_xr.storage import open_result

    check_storage_options(options | {"out": None}, result)
    store, genes = input_location(options, result), None
    if (store / RESULT).exists():
        store, genes = store / RESULT, _genes_of_run(store)
    if options["genes"] is not None:
        genes = input_location(options, options["genes"])
    explained, separator, refusals = explainer(open_result(store), genes), "", []
    for place in what:
        try:
            click.echo(f"{separator}{explained(place)}")
            separator = "\n"
        except InputError as error:  # One mistyped place does not cost the others.
            refusals.append(str(error))
    if refusals:
        raise InputError("\n".join(refusals))


def _genes_of_run(folder: Location) -> Location | None:
    """Return the gene file that the folder's summary names. A URL there is not followed."""
    from cohim_xr.outputs.findings import GENES
    from cohim_xr.outputs.folder import SUMMARY
    from cohim_xr.storage import Location

    try:
        source = json.loads(folder.read(SUMMARY) or b"{}").get(GENES)
    except (ValueError, AttributeError):
        return None
    is_path = isinstance(source, str) and "://" not in source and "::" not in source
    return Location.of(source) if is_path and Location.of(source).exists() else None
