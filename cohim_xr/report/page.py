"""Putting the page together. All text passes through the template's escaping."""

from __future__ import annotations

import re
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
import xarray as xr
from markupsafe import Markup, escape

from cohim_xr.api.loci import loci as loci_of
from cohim_xr.api.model import model_of
from cohim_xr.api.summary import summary as summary_of
from cohim_xr.errors import InputError
from cohim_xr.plots.locus import by_strength
from cohim_xr.plots.subject import require_result
from cohim_xr.report import answer, methods, tables, words
from cohim_xr.report.figures import draw_figures
from cohim_xr.text import counted, printable
from cohim_xr.version import __version__


def render(result: xr.Dataset, loci: pd.DataFrame | None) -> str:
    """Return the page. Equal results give equal pages."""
    require_result(result)
    summary, model = summary_of(result), model_of(result)
    fitted_studies = set(model["pair_study"].values.flat)
    if summary["n_snps"] != result.sizes["snp"] or fitted_studies != set(summary["studies"]):
        raise InputError("This is only a part of a result, and a report describes the whole.")
    loci = loci_of(result) if loci is None else loci
    if "n_snps" not in loci or loci["n_snps"].sum() != summary["n_reject"]:
        raise InputError("These are not this result's loci. Give all of result.cohim.loci().")
    listed = by_strength(loci).head(tables.most_loci(len(summary["studies"])))
    figures = draw_figures(result, model, listed)
    style, script = (_asset(name) for name in ("report.css", "sort.js"))
    template = _environment().from_string(_asset("report.html"))
    return template.render(
        version=__version__,
        style=Markup(style),
        script=Markup(script),
        policy=Markup(
            "default-src 'none'; img-src data:; "
            f"style-src {_hash(style)}; script-src {_hash(script)}"
        ),
        summary=summary,
        n_loci=len(loci),
        has_positions="pos" in result,
        headline=answer.headline(summary, len(loci)),
        cautions=answer.cautions(summary),
        why_none=answer.why_none(summary, figures.least_rlis),
        figures=figures,
        loci=tables.loci_table(listed, summary["studies"], figures.view_of_locus),
        chains=tables.chains_table(model, summary),
        pairs=tables.noisiest_pairs(summary),
        methods=methods.paragraph(summary, len(loci)),
        reference=methods.REFERENCE,
    )


def _asset(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    """Return the entry of a content security policy that allows just this inline source."""
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        finalize=_visible,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": "{:,}".format,
        "counted": counted,
        "listed": words.listed,
        "fixed": words.fixed,
        "percent": words.percent,
        "probability": words.probability,
        "with_code": _with_code,
    }
    return environment


def _visible(value: Any) -> Any:
    """Spell out the characters that could hide or reorder the text around them."""
    return value if isinstance(value, Markup) else printable(value)


def _with_code(message: str) -> Markup:
    """Set the names of the result's variables, which warnings put in backticks, as code."""
    escaped = str(escape(printable(message)))
    return Markup(re.sub(r"`(reject|reject_hmm)`", r"<code>\1</code>", escaped))
