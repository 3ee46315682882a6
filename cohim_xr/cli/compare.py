"""`cohim-xr compare`: what the other replicability methods find in the same store."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from cohim_xr.cli.options import (
    cluster_options,
    given,
    level,
    overwrite_option,
    quiet_option,
    size,
    storage_option,
)

if TYPE_CHECKING:
    import xarray as xr

_PASSED_ON = ("q", "methods", "model", "guard", "primo_proportions", "radjust", "memory")


def _names(_context: Any, _option: Any, items: tuple[str, ...]) -> list[str] | None:
    return [name.strip() for item in items for name in item.split(",")] or None


def _numbers(_context: Any, _option: Any, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(item) for item in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"write numbers such as 0.1,0.2, not {text!r}.") from None


def _chosen(ds: xr.Dataset, text: str | None) -> xr.Dataset:
    if text is None:
        return ds
    known = [str(name) for name in ds["study"].to_numpy().tolist()]
    names = [name.strip() for name in text.split(",")]
    if unknown := [name for name in names if name not in known]:
        message = f"there is no study {unknown[0]!r}. The store has {known}."
        raise click.BadParameter(message, param_hint="--studies")
    return ds.isel(study=[known.index(name) for name in names])


@click.command(short_help="See what eleven other replicability methods find in a store.")
@click.argument("store")
@click.option("--out", metavar="DIR", help="Folder or URL. Without it, only the table prints.")
@overwrite_option
@click.option(
    "-q", "--q", type=float, callback=level, help="False discovery rate.  [default: 0.05]"
)
@click.option(
    "--methods",
    "--method",
    multiple=True,
    metavar="A,B",
    callback=_names,
    help="Any of cohim, adhoc_bh, maxp, marr, radjust, jump, stareg, adafilter, qch, primo, placo "
    "and replis.  [default: all that apply]",
)
@click.option("--studies", metavar="A,B", help="Use only these studies.  [default: all]")
@click.option(
    "--model",
    type=click.Choice(["pairwise", "joint"]),
    help="CoHiM's model.  [default: pairwise]",
)
@click.option(
    "--guard",
    type=click.Choice(["auto", "on", "off"]),
    help="CoHiM's guard against linkage disequilibrium.  [default: auto]",
)
@click.option(
    "--primo-proportions",
    metavar="X,Y",
    callback=_numbers,
    help="Each study's non-null proportion, for Primo.  [default: estimated]",
)
@click.option("--radjust", type=click.Choice(["default", "adaptive"]), help="Variant of radjust.")
@click.option(
    "--memory",
    metavar="SIZE",
    callback=size,
    help="Budget, such as 8GB. Every method but cohim holds all SNPs in memory.",
)
@cluster_options
@storage_option
@quiet_option
def compare(**options: Any) -> None:
    """Run CoHiM and its competitors on a STORE from `ingest`, or on the folder of a `run`.

    DIR gets comparison.tsv (counts and overlaps), comparison_snps.tsv, comparison.json,
    comparison_overlaps.png and comparison_manhattan.png.
    """
    from cohim_xr.cli.cluster import connect
    from cohim_xr.cli.folder import RESULT, SUMSTATS
    from cohim_xr.compare import compare as run_methods
    from cohim_xr.compare.output import check_folder, describe, write_folder
    from cohim_xr.storage import Location, open_store

    store = Location.of(options["store"], options["storage_options"])
    store = next((store / name for name in (SUMSTATS, RESULT) if (store / name).exists()), store)
    ds = _chosen(open_store(store), options["studies"])
    out = (
        None if options["out"] is None else Location.of(options["out"], options["storage_options"])
    )
    if out is not None:
        check_folder(out, store, overwrite=options["overwrite"])
    with connect(options["scheduler"], options["workers"], options["worker_memory"]):
        comparison = run_methods(ds, progress=not options["quiet"], **given(options, *_PASSED_ON))
        if not options["quiet"]:
            click.echo(describe(comparison))
        if out is not None:
            write_folder(comparison, out)
