"""`cohim-xr screen`: one study against a library."""

from __future__ import annotations

from typing import Any

import click

from cohim_xr.cli import noise_options
from cohim_xr.cli.commands import Sectioned
from cohim_xr.cli.input_options import library_input_options
from cohim_xr.cli.options import (
    cluster_options,
    folder_options,
    genes_option,
    level,
    quiet_option,
    scratch_option,
)
from cohim_xr.cli.storage_options import input_storage_option, storage_option


def _having(_context: Any, _option: Any, items: tuple[str, ...]) -> dict[str, list[str]]:
    by_column: dict[str, list[str]] = {}
    for item in items:
        column, equals, value = item.partition("=")
        if not (column and equals):
            raise click.BadParameter(f"write COLUMN=VALUE, as in category=lipids, not {item!r}.")
        by_column.setdefault(column, []).append(value)
    return by_column


@click.command(cls=Sectioned, short_help="Find which traits of a library share a study's loci.")
@click.argument("query")
@click.option(
    "--library",
    required=True,
    metavar="LIBRARY",
    help="The traits: a library, or a store from `ingest`.",
)
@folder_options
@click.option(
    "--study", multiple=True, metavar="NAME", help="Screen this trait. Repeat it.  [default: all]"
)
@click.option(
    "--having",
    multiple=True,
    metavar="COLUMN=VALUE",
    callback=_having,
    help="Screen the traits with this value in the manifest. Repeat it for more values or columns.",
)
@genes_option
@click.option(
    "-q",
    "--q",
    type=float,
    default=0.05,
    callback=level,
    help="False discovery rate over all pairs of a locus and a trait.  [default: 0.05]",
)
@click.option(
    "--inflation",
    multiple=True,
    metavar="X|STUDY=X|auto",
    callback=noise_options.by_study,
    help="Inflation to allow for, such as an LDSC intercept, in a trait or the query. Repeat "
    "STUDY=X; the others' is measured.  [default: auto]",
)
@click.option(
    "--noise-correlation",
    multiple=True,
    metavar="X|STUDY=X|auto",
    callback=noise_options.by_study,
    help="Correlation of a trait's noise with the query's, from shared samples. Repeat STUDY=X; "
    "the others' is measured.  [default: auto]",
)
@library_input_options
@scratch_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def screen(**options: Any) -> None:
    """Find the traits that share a causal variant with each locus of QUERY, at one error rate.

    QUERY is a trait's name, or a file of summary statistics on the library's genome build. The
    options for reading are for that file. No LD panel is needed.

    DIR gets report.html, hits.tsv, loci.tsv, traits.tsv, summary.json and result.zarr.
    """
    from cohim_xr.cli import screen_steps

    screen_steps.screen(options)
