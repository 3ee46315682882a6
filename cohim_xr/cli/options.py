"""Options that several commands share."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]

# The options that go to `select` and to `fit` under the same names.
QUESTION = ("q", "guard", "at_least", "where", "direction")
MODEL = ("model", "tol", "max_iter", "overlap")
RESOURCES = ("memory", "scratch")

_ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def given(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Return those of the named options that the user set. The library has the defaults."""
    return {name: options[name] for name in names if options.get(name) is not None}


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _storage_options(_context: Any, _option: Any, items: tuple[str, ...]) -> dict[str, Any] | None:
    options: dict[str, Any] = {}
    for item in items:
        name, equals, text = item.partition("=")
        *groups, last = name.split(".")
        # The value may be a secret, so no message repeats it.
        if item.lstrip().startswith("{"):
            if not isinstance(whole := _json_or_text(item), dict):
                raise click.BadParameter("it starts with { and is not a JSON object.")
            options |= whole
            continue
        if not (equals and last):
            raise click.BadParameter("write KEY=VALUE, as in anon=true, or one JSON object.")
        group = options
        for step in groups:
            group = group.setdefault(step, {})
            if not isinstance(group, dict):
                raise click.BadParameter(f"{step} is given both as a value and as a group.")
        group[last] = text if last in ("key", "secret", "password") else _json_or_text(text)
    return options or None


def _json_or_text(text: str) -> Any:
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text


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


storage_option = click.option(
    "--storage-option",
    "--storage-options",
    "storage_options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_storage_options,
    help="For URLs, as in anon=true or endpoint_url=URL. Repeat it, or give one JSON object.",
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace earlier output of cohim-xr."
)
quiet_option = click.option("--quiet", is_flag=True, help="Print only warnings and errors.")
memory_option = click.option(
    "--memory", metavar="SIZE", callback=size, help="Budget for coded p-values, such as 2GB."
)
scratch_option = click.option("--scratch", metavar="DIR", help="Folder for temporary files.")
cluster_options = _together(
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
folder_options = _together(
    click.option("--out", required=True, metavar="DIR", help="Folder or URL for the output."),
    overwrite_option,
    click.option("--no-report", is_flag=True, help="Skip report.html."),
)


def question_options(*, saved: bool) -> Decorator:
    """Return the options that say what counts as a discovery, for a new or a saved fit."""

    def default(value: str) -> str:
        return f"  [default: {'as saved' if saved else value}]"

    return _together(
        click.option(
            "-q", "--q", type=float, callback=level, help="False discovery rate." + default("0.05")
        ),
        click.option(
            "--guard",
            type=click.Choice(["auto", "on", "off"]),
            help="Guard against false runs from linkage disequilibrium." + default("auto"),
        ),
        click.option(
            "--at-least",
            type=click.IntRange(1),
            metavar="U",
            help="Find SNPs associated in at least U studies (joint model).",
        ),
        click.option(
            "--where",
            multiple=True,
            metavar="STUDY=yes|no",
            callback=_where,
            help="Find SNPs associated, or not, in this study (joint model). Repeat it.",
        ),
        click.option(
            "--direction",
            type=click.Choice(["any", "same"]),
            help="same: effects must agree in sign." + default("any"),
        ),
    )


model_options = _together(
    click.option(
        "--model",
        type=click.Choice(["pairwise", "joint"]),
        help="A chain for each pair of studies, or one for all.  [default: pairwise]",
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
