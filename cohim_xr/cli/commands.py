"""`cohim-xr run`, `ingest`, `loci`, `fit` and `select`: their arguments. The work is in `steps`."""

from __future__ import annotations

from typing import Any

import click
from click.core import ParameterSource

from cohim_xr.cli.cluster import side_process
from cohim_xr.cli.compile import compiling_ahead
from cohim_xr.cli.input_options import input_options
from cohim_xr.cli.options import (
    HYPOTHESIS,
    MODEL,
    RESOURCES,
    cluster_options,
    folder_options,
    hypothesis_options,
    memory_option,
    model_options,
    overwrite_option,
    quiet_option,
    same_sample_option,
    scratch_option,
    studies_option,
)
from cohim_xr.cli.storage_options import input_storage_option, storage_option

_CLUSTER = ("scheduler", "workers", "worker_memory", "storage_options", "input_storage_options")
_HEADINGS = {
    **dict.fromkeys(("out", "overwrite", "no_report", "studies", "quiet", "help"), "Options"),
    "allow_same_sample": "Options",
    **dict.fromkeys(("genes", "meta", "study", "library", "having"), "Options"),
    **dict.fromkeys(("manifest", "name_column", "path_column", "variants"), "Options"),
    **dict.fromkeys((*HYPOTHESIS, "gap"), "What counts as a discovery"),
    **dict.fromkeys(MODEL, "The model"),
    **dict.fromkeys((*RESOURCES, *_CLUSTER), "Memory, clusters and storage"),
}
_OTHERS = "Reading the files"


class Sectioned(click.Command):
    """A command with too many options for one list."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                name = "help" if "--help" in option.opts else str(option.name)
                sections.setdefault(_HEADINGS.get(name, _OTHERS), []).append(row)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


def reading_flags_given() -> list[str]:
    """Return those flags of the running command that were given, and are for reading files."""
    context = click.get_current_context()
    return [
        option.opts[0]
        for option in context.command.params
        if isinstance(option, click.Option)
        and option.name not in _HEADINGS
        and context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
    ]


@click.command(
    cls=Sectioned, short_help="From study files to shared loci and SNPs: ingest, then fit."
)
@folder_options
@hypothesis_options(saved=False)
@model_options
@input_options
@same_sample_option
@memory_option
@scratch_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def run(**options: Any) -> None:
    """Find the loci and SNPs that replicate across two or more files of summary statistics.

    DIR gets sumstats.zarr, result.zarr, discoveries.tsv, loci.tsv, summary.json and report.html.
    If it is interrupted, the same command goes on from where it was.

    --at-least and --where keep the SNPs that only some studies have. Where the hidden Markov model
    cannot test single SNPs for them, as with over seven studies, only the loci are written.
    """
    with side_process(options) as side, compiling_ahead(side):
        from cohim_xr.cli import steps

        steps.run(options | {"side": side})


@click.command(cls=Sectioned, short_help="Read and join study files into a store.")
@click.option("--out", required=True, metavar="STORE", help="Path or URL of the store to write.")
@overwrite_option
@input_options
@same_sample_option
@scratch_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def ingest(**options: Any) -> None:
    """Read files of summary statistics, join them in genome order, and write a Zarr store."""
    from cohim_xr.cli import steps

    steps.ingest(options)


@click.command(
    cls=Sectioned, short_help="Find the shared loci in a store, of any number of studies."
)
@click.argument("store")
@folder_options
@studies_option
@same_sample_option
@hypothesis_options(saved=False, snps=False)
@memory_option
@scratch_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def loci(**options: Any) -> None:
    """Find the loci that the studies in a STORE from `ingest`, a run's folder or a library share.

    It tests no single SNPs, and so fits no hidden Markov model. A study may lack any SNPs, which
    `ingest --keep union` keeps. DIR gets result.zarr, loci.tsv, summary.json and report.html.
    """
    with side_process(options) as side:
        from cohim_xr.cli import steps

        steps.fit(options | {"side": side, "gap": None}, snps=False)


@click.command(cls=Sectioned, short_help="Find the replicable loci and SNPs in a store.")
@click.argument("store")
@folder_options
@studies_option
@same_sample_option
@hypothesis_options(saved=False)
@model_options
@memory_option
@scratch_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def fit(**options: Any) -> None:
    """Fit the model to a STORE from `ingest`, a run's folder or a library; find what replicates.

    DIR gets result.zarr, discoveries.tsv, loci.tsv, summary.json and report.html.
    If it is interrupted, the same command goes on from where it was.
    """
    with side_process(options) as side:
        from cohim_xr.cli import steps

        steps.fit(options | {"side": side})


@click.command(
    cls=Sectioned,
    short_help="Decide a saved fit again, at another level or for another hypothesis.",
)
@click.argument("result")
@click.option(
    "--out",
    metavar="DIR",
    help="Folder or URL for the output. Without it, only the summary prints.",
)
@overwrite_option
@click.option("--no-report", is_flag=True, help="Skip report.html.")
@hypothesis_options(saved=True)
@memory_option
@scratch_option
@cluster_options
@storage_option
@input_storage_option
@quiet_option
def select(**options: Any) -> None:
    """Decide a saved RESULT (result.zarr, or its folder) again, with no new fit."""
    with side_process(options) as side:
        from cohim_xr.cli import steps

        steps.select(options | {"side": side})
