"""Putting the page of a fit, or of its loci alone, together."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from cohim_xr.api.near_misses import near_misses
from cohim_xr.errors import InputError
from cohim_xr.plot_data.effect_pairs import scales_by_study
from cohim_xr.plot_data.studies import require_result
from cohim_xr.records.attributes import LOCI
from cohim_xr.records.summary import Summary
from cohim_xr.report import answer, methods, signal, tables
from cohim_xr.report.effect_panels import effect_panels
from cohim_xr.report.figures import Figures, start_drawing
from cohim_xr.report.loci_table import has_genes, is_pooled, loci_table, most_loci, overview
from cohim_xr.report.region_data import affordable_snps, region_data
from cohim_xr.report.region_points import windows_of
from cohim_xr.report.study_map import SHADES, study_map
from cohim_xr.report.survey import region_pieces, studies_drawn
from cohim_xr.report.templating import filled_page
from cohim_xr.results import phrases
from cohim_xr.results.loci import are_as_tested, by_strength, reported_loci
from cohim_xr.results.loci import loci as loci_of
from cohim_xr.results.model import model_of
from cohim_xr.results.parts import has_hmm
from cohim_xr.results.studies import guessed_alleles
from cohim_xr.results.summary import summary as summary_of

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

_SCRIPTS = (
    "elements.js",
    "unpacking.js",
    "pointing.js",
    "sorting.js",
    "searching.js",
    "copying.js",
    "region_plot.js",
    "regions.js",
    "table_search.js",
    "table_saving.js",
    "table_printing.js",
    "table.js",
)


def render(
    result: xr.Dataset, loci: pd.DataFrame | None, genes: Genes | None = None, meta: bool = False
) -> str:
    """Return the page. Equal results give equal pages."""
    require_result(result)
    summary = summary_of(result)
    loci = loci_of(result, genes=genes, meta=meta) if loci is None else loci
    if not _belong_to(result, loci, summary.get("n_reject")):
        raise InputError("These are not this result's loci. Give all of result.cohim.loci().")
    for option, asked, is_in in (
        ("genes", genes is not None, has_genes),
        ("meta", meta, is_pooled),
    ):
        if asked and not is_in(loci):
            raise InputError(f"These loci were made without `{option}`. Give it to loci() too.")
    return page_of(result, summary, loci, genes, start_drawing(result, genes))


def page_of(
    result: xr.Dataset,
    summary: Summary,
    loci: pd.DataFrame,
    genes: Genes | None,
    drawn: Callable[[], Figures],
) -> str:
    """Return the page of a whole result and all its loci. `drawn` is from `start_drawing`."""
    scales = scales_by_study(result)
    tested = are_as_tested(loci, result)
    shown = by_strength(loci).head(most_loci(len(scales)))
    numbers = (
        shown["locus"].to_numpy() if tested else np.sort(loci.index).searchsorted(shown.index) + 1
    )
    studies = studies_drawn(result)
    windows = windows_of(shown, summary["locus_rule"], affordable_snps(len(studies)))
    n_snps, has_gaps = summary.get("n_reject", 0), summary["n_complete"] < summary["n_snps"]
    guessed, misses = guessed_alleles(result), near_misses(result)
    by_signs = summary["options"]["direction"] == "same"
    table = regions = None
    if windows:
        regions = region_data(result, windows, region_pieces(result, windows), genes)
        table = loci_table(shown, numbers, scales, summary["accounting"], guessed)
    figures = drawn()
    return filled_page(
        "report.html",
        ["report.css"],
        _SCRIPTS,
        versions=summary["versions"],
        summary=summary,
        n_loci=len(loci),
        has_positions="pos" in result,
        rule=summary["locus_rule"],
        phrases=phrases,
        tested=tested,
        has_hmm=has_hmm(result),
        has_loci_without_snps="n_snps" in shown and bool((shown["n_snps"] == 0).any()),
        headline=answer.headline(summary, len(loci), tested=tested),
        snps_found=phrases.snps_found(n_snps, loci, has_gaps=has_gaps) if tested else "",
        lacking_effects=answer.lacking_effects(result, loci),
        cautions=[
            *answer.guess_cautions(guessed, decides_loci=by_signs),
            *answer.cautions(summary),
            *answer.table_cautions(loci),
        ],
        guessed=guessed,
        signal=signal,
        misses=misses,
        why_none=answer.why_none(
            summary, figures.model.least_rlis if figures.model else 1.0, misses
        ),
        figures=figures,
        n_listed=len(shown),
        overview=overview(loci, list(scales), summary["options"]),
        draws_genes=genes is not None,
        loci=table,
        compared_studies=methods.compared_studies(result),
        pooled_noise=methods.pooled_noise(result) if is_pooled(loci) else "",
        regions=regions,
        study_map=study_map(shown, numbers, list(scales)),
        shades=SHADES,
        effects=effect_panels(shown, scales, len(studies), guessed),
        chains=tables.chains_table(model_of(result), summary) if has_hmm(result) else [],
        pairs=tables.noisiest_pairs(summary),
        methods=methods.paragraph(summary, len(loci), tested=tested),
        table_methods=methods.table_sentences(result, loci, genes),
        references=methods.references(summary, loci),
    )


def _belong_to(result: xr.Dataset, loci: pd.DataFrame, n_reject: int | None) -> bool:
    """Tell whether these are all of the result's loci, as tested or grouped by some gap."""
    if not has_hmm(result):
        return "locus" in loci and are_as_tested(loci, result)
    if not LOCI.is_in(result):
        return "n_snps" in loci and "qvalue" not in loci and loci["n_snps"].sum() == n_reject
    if not {"n_snps", "locus", "qvalue"} <= set(loci):
        return False
    rows = loci[loci["locus"] > 0]
    recorded = reported_loci(result).reindex(rows["locus"])
    leads = rows.index.to_numpy()
    if not (
        np.isclose(rows["qvalue"], recorded["qvalue"], atol=0)[rows["qvalue"].notna()].all()
        and ((recorded["first"] <= leads) & (leads <= recorded["last"])).all()
    ):
        return False
    # A gap groups every discovery, and gives no row without one.
    by_gap = loci["n_snps"].sum() == n_reject and (loci["n_snps"] > 0).all()
    return bool(by_gap) or are_as_tested(loci, result)
