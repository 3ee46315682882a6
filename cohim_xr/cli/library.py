"""`cohim-xr library add`, `list` and `remove`."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from cohim_xr.cli.commands import Sectioned
from cohim_xr.cli.input_options import library_input_options, library_traits, reading_options
from cohim_xr.cli.options import cluster_options, quiet_option, scratch_option
from cohim_xr.cli.storage_options import (
    check_storage_options,
    input_location,
    input_storage_option,
    storage_option,
)
from cohim_xr.text import counted, listed, printable

if TYPE_CHECKING:
    from cohim_xr.storage import Location


class _Steps(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_Steps, short_help="Keep thousands of traits in a library that grows.")
def library() -> None:
    """Keep any number of traits on one index of variants, in a folder or a bucket.

    `fit` and `loci` take a LIBRARY with --study NAME, once for each trait.
    `screen` tests one study against all its traits.
    """


@library.command(cls=Sectioned, short_help="Add the traits that a library lacks.")
@click.argument("out", metavar="LIBRARY")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option(
    "--manifest", metavar="TABLE", help="A table with a name and a path or URL for each trait."
)
@click.option("--name-column", metavar="NAME", help="The manifest's column of names.")
@click.option("--path-column", metavar="NAME", help="The manifest's column of paths or URLs.")
@click.option(
    "--variants",
    metavar="FILE",
    help="The variants of a new library.  [default: those of the first trait]",
)
@library_input_options
@scratch_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def add(**options: Any) -> None:
    """Add a trait for each FILE, or for each name in a manifest. LIBRARY is made if need be.

    A FILE may be a quoted pattern, a folder, a tar or a zip, whose files are one trait. The same
    command again adds only what is missing. A bad file does not stop the others: each is named at
    the end, and the exit status is then 2.
    """
    if bool(options["files"]) == (options["manifest"] is not None):
        raise click.UsageError("Give the traits either as FILE... or with --manifest TABLE.")
    from cohim_xr.cli.cluster import connect
    from cohim_xr.cli.messages import library_notes
    from cohim_xr.library import adding
    from cohim_xr.library.sources import variant_list
    from cohim_xr.reading.options import IngestOptions
    from cohim_xr.reading.study import Study
    from cohim_xr.storage import Location

    location, quiet = Location.of(options["out"], options["storage_options"]), options["quiet"]
    traits = library_traits(options)
    read = [file for trait in traits for file in (*trait.study.files, trait.study.chain)]
    check_storage_options(options, options["manifest"], options["variants"], *read)
    variants = None
    if options["variants"] is not None:
        file = input_location(options, options["variants"])
        variants = variant_list(Study(file, chrom_codes=traits[0].study.chrom_codes), None)
    reading = IngestOptions(**reading_options(options))
    cluster = options["scheduler"], options["workers"], options["worker_memory"]
    with library_notes(quiet=quiet), connect(*cluster, quiet=quiet):
        outcomes = adding.add(location, traits, variants, reading, options["scratch"], not quiet)
    if not quiet:
        counts = Counter(outcome.status for outcome in outcomes)
        line = f"Added {counted(counts['added'], 'trait')} to {location}"
        line += f", which had {counts['present']:,} of these already" * bool(counts["present"])
        click.echo(printable(f"{line}."))
        if added := [outcome for outcome in outcomes if outcome.status == "added"]:
            if options["files"]:
                click.echo(printable(f"New in it: {listed([one.name for one in added])}."))
            n_read = sum(outcome.n_read or 0 for outcome in added)
            n_lost = n_read - sum(outcome.n_stored for outcome in added)
            why = "; `cohim-xr library list LIBRARY --study NAME` says why" * bool(n_lost)
            click.echo(f"Of {counted(n_read, 'row')}, {n_lost:,} are left out{why}.")
            if guessed := [outcome.name for outcome in added if outcome.effect_allele_guessed]:
                from cohim_xr.results.phrases import guess_note

                click.echo(printable(guess_note(guessed)))
    adding.report(outcomes, location)


@library.command("list", short_help="List a library's traits, or say how some were read.")
@click.argument("store", metavar="LIBRARY")
@click.option(
    "--study",
    multiple=True,
    metavar="NAME",
    help="Say how this trait was read, and what became of its rows. Repeat it.",
)
@storage_option
def list_traits(store: str, study: tuple[str, ...], storage_options: dict[str, Any] | None) -> None:
    """Print a tab-separated table of the traits, with the columns of their manifests."""
    import pandas as pd

    from cohim_xr.library.catalogue import require_catalogue, traits_named
    from cohim_xr.library.opening import accounting_of, index_of, manifest_columns
    from cohim_xr.reading import describe
    from cohim_xr.text import tsv_header, tsv_rows

    location = _location(store, storage_options)
    catalogue = require_catalogue(location)
    index = index_of(location, catalogue)
    if study:
        accounting = accounting_of(location, traits_named(catalogue, study, location), index.n_snps)
        click.echo(describe(accounting))
        for warning in accounting["warnings"]:
            click.echo(printable(f"Warning: {warning}"))
        return
    traits = catalogue.traits
    build = f", on {index.build.name}" if index.build else ""
    sizes = f"{counted(len(traits), 'trait')} by {counted(index.n_snps, 'SNP')}"
    click.echo(printable(f"{location}: {sizes}{build}"), err=True)
    own = {
        "study": [trait.name for trait in traits],
        "snps": [trait.shard.n_measured for trait in traits],
        "warnings": [trait.n_warnings for trait in traits],
    }
    table = pd.DataFrame(own | manifest_columns(traits, taken=own))
    click.echo(tsv_header(table.columns) + tsv_rows(table), nl=False)


@library.command(short_help="Remove traits from a library.")
@click.argument("store", metavar="LIBRARY")
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
@storage_option
@quiet_option
def remove(
    store: str, names: tuple[str, ...], storage_options: dict[str, Any] | None, quiet: bool
) -> None:
    """Remove the named traits, and delete their values. If a name is unknown, none is removed."""
    from cohim_xr.cli.messages import library_notes
    from cohim_xr.library.editing import remove_traits

    location = _location(store, storage_options)
    with library_notes(quiet=quiet):
        remove_traits(location, names)
    if not quiet:
        click.echo(printable(f"Removed {counted(len(set(names)), 'trait')} from {location}."))


def _location(store: str, storage_options: dict[str, Any] | None) -> Location:
    options = {"storage_options": storage_options}
    check_storage_options(options, store)
    return input_location(options, store)
