"""Options that several commands share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from cohim_xr.cli import noise_options

if TYPE_CHECKING:
    import xarray as xr

Decorator = Callable[[Any], Any]

# The options that go to `find_loci`, `fit` and `select` under the same names.
OF_LOCI = ("q", "at_least", "where", "direction", "same_variant", "inflation", "noise_correlation")
HYPOTHESIS = ("guard", *OF_LOCI)
MODEL = ("model", "tol", "max_iter", "overlap")
RESOURCES = ("memory", "scratch")

_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def given(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Return those of the named options that the user set. The library has the defaults."""
    return {name: options[name] for name in names if options.get(name) is not None}


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _where(_context: Any, _option: Any, items: tuple[str, ...]) -> dict[str, bool] | None:
    where: dict[str, bool] = {}
    for item in items:
        study, _, answer = item.rpartition("=")
        if not study or answer.lower() not in _ANSWERS or "=" in study:
            raise click.BadParameter(f"write STUDY=yes or STUDY=no for each study, not {item!r}.")
        if study in where:
            raise click.BadParameter(f"{study!r} is named twice.")
        where[study] = _ANSWERS[answer.lower()]
    return where or None


def level(_context: Any, _option: Any, q: float | None) -> float | None:
    if q is not None and not 0 < q < 1:
        raise click.BadParameter(f"q must be between 0 and 1, as in 0.05, not {q:g}.")
    return q


def size(_context: Any, _option: Any, text: str | None) -> int | None:
    if text is None:
        return None
    from dask.utils import parse_bytes

    try:
        n_bytes = parse_bytes(text)
    except (ValueError, OverflowError):
        n_bytes = -1
    if n_bytes < 0 or not any(map(str.isdigit, text)):
        raise click.BadParameter(f"write a size such as 500MB or 2GiB, not {text!r}.")
    return n_bytes


def named_studies(options: Mapping[str, Any]) -> list[str]:
    """Return the names that `--studies` and `--study` give, of which none means all."""
    text = options["studies"]
    names = [] if text is None else [name.strip() for name in text.split(",")]
    names += options["study"]
    flag, example = ("--study", "--study A --study B") if text is None else ("--studies", "A,B")
    for name, times in Counter(names).items():
        if times > 1:
            raise click.BadParameter(f"{name!r} is named twice.", param_hint=flag)
    if len(names) == 1:
        raise click.BadParameter(f"name at least two studies, as in {example}.", param_hint=flag)
    return names


def chosen_studies(ds: xr.Dataset, options: Mapping[str, Any]) -> xr.Dataset:
    """Return the studies that `--studies` and `--study` name, in their order."""
    if not (names := named_studies(options)):
        return ds
    known = [str(name) for name in ds["study"].to_numpy().tolist()]
    for name in names:
        if name not in known:
            flag = "--study" if name in options["study"] else "--studies"
            message = f"there is no study {name!r}. The store has {known}."
            raise click.BadParameter(message, param_hint=flag)
    return ds.isel(study=[known.index(name) for name in names])


studies_option = together(
    click.option("--studies", metavar="A,B", help="Use only these studies.  [default: all]"),
    click.option(
        "--study", multiple=True, metavar="NAME", help="The same, one name at a time. Repeat it."
    ),
)
gap_option = click.option(
    "--gap",
    type=click.IntRange(0),
    metavar="BP",
    help="List as one locus the reported SNPs that are at most this far apart.  "
    "[default: the loci as tested]",
)
meta_option = click.option(
    "--meta", is_flag=True, help="For studies of one trait: pool the effects at each locus."
)
genes_option = click.option(
    "--genes",
    metavar="FILE",
    help="Name the genes at each locus, from this GTF, GFF3, BED or table (file or URL).",
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace earlier output of cohim-xr."
)
same_sample_option = click.option(
    "--allow-same-sample",
    is_flag=True,
    help="Accept studies whose null z-scores are nearly the same.",
)
quiet_option = click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
memory_option = click.option(
    "--memory", metavar="SIZE", callback=size, help="Budget for coded p-values, such as 2GB."
)
scratch_option = click.option("--scratch", metavar="DIR", help="Folder for temporary files.")
cluster_options = together(
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option(
        "--workers",
        type=click.IntRange(1),
        metavar="N",
        help="Run on N local worker processes, in place of threads.",
    ),
    click.option(
        "--worker-memory", metavar="SIZE", callback=size, help="Limit for each of --workers."
    ),
)
folder_options = together(
    click.option("--out", required=True, metavar="DIR", help="Folder or URL for the output."),
    overwrite_option,
    click.option("--no-report", is_flag=True, help="Skip report.html."),
)


def hypothesis_options(*, saved: bool, snps: bool = True) -> Decorator:
    """Return the options that say what counts as a discovery, for a new or a saved fit."""

    def default(value: str) -> str:
        return f"  [default: {'as saved' if saved else value}]"

    guard_option = click.option(
        "--guard",
        type=click.Choice(["auto", "on", "off"]),
        help="Keep only the SNPs inside a reported locus. Under linkage disequilibrium the paper's "
        "rule alone (off) exceeds its false discovery rate." + default("auto"),
    )
    return together(
        click.option(
            "-q",
            "--q",
            type=float,
            callback=level,
            help="False discovery rate of loci" + ", and of SNPs" * snps + "." + default("0.05"),
        ),
        *([guard_option, gap_option] if snps else []),
        click.option(
            "--at-least",
            type=click.IntRange(1),
            metavar="U",
            help="Find loci associated in at least U studies." + default("all"),
        ),
        click.option(
            "--where",
            multiple=True,
            metavar="STUDY=yes|no",
            callback=_where,
            help="Find loci associated, or not, in this study. Repeat it.",
        ),
        click.option(
            "--direction",
            type=click.Choice(["any", "same"]),
            help="same: effects must agree in sign." + default("any"),
        ),
        click.option(
            "--same-variant/--no-same-variant",
            default=None,
            help="Find loci where one causal variant serves all the studies that are needed."
            + default("no"),
        ),
        click.option(
            "--inflation",
            multiple=True,
            metavar="X|STUDY=X|auto",
            callback=noise_options.by_study,
            help="Inflation to allow for, such as an LDSC intercept. Repeat STUDY=X; the other "
            "studies' is measured." + default("auto"),
        ),
        click.option(
            "--noise-correlation",
            multiple=True,
            metavar="X|A,B=X|auto",
            callback=noise_options.noise_correlation,
            help="Correlation of two studies' noise, from shared samples. Repeat A,B=X; the other "
            "pairs' is measured." + default("auto"),
        ),
        genes_option,
        meta_option,
    )


model_options = together(
    click.option(
        "--model",
        type=click.Choice(["pairwise", "joint"]),
        help="A chain for each pair of studies, or one for all.  [default: pairwise, "
        "or joint for --at-least and --where]",
    ),
    click.option(
        "--tol",
        type=click.FloatRange(0, math.inf, max_open=True),
        metavar="X",
        help="Convergence tolerance of EM.",
    ),
    click.option("--max-iter", type=click.IntRange(1), metavar="N", help="Most EM iterations."),
    click.option(
        "--overlap",
        type=click.IntRange(0),
        metavar="N",
        help="SNPs of margin around a block. It affects speed, not results.",
    ),
)
