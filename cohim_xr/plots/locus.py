"""A close view of one region: each study's p-values above the rLIS."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from cohim_xr.errors import InputError
from cohim_xr.plot_data.drawable import RLIS, Outline, Track
from cohim_xr.plot_data.locus_marks import held_loci
from cohim_xr.plot_data.studies import captions_of
from cohim_xr.plot_data.tracks import outline_within
from cohim_xr.plots import style
from cohim_xr.plots.axes import GenomeAxis
from cohim_xr.plots.gene_track import draw_genes
from cohim_xr.plots.manhattan import draw_tracks, stack_height, stacked_panels
from cohim_xr.records.attributes import CHROMOSOME_STARTS
from cohim_xr.results.parts import Part, has_hmm
from cohim_xr.results.places import place_of

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

_WIDTH_INCHES = 5.6
# A flank is half the region, but no less than these, so that sparse SNPs have neighbours in view.
_FLANK_BP, _FLANK_SNPS, _FLANK_SNPS_BY_INDEX = 50_000, 15, 50
_SHADE = "#DCEAF5"
_NAMES_LISTED = 30
_CHROMOSOME = re.compile(r"(chr)?([0-9.]+|[XYZW]|XY|MT?)", re.IGNORECASE)


@dataclass(frozen=True)
class PlotRegion:
    """A region from `start` to `end` on the n-th chromosome, shown from `low` to `high`."""

    chromosome: int
    start: float
    end: float
    low: float
    high: float
    # What the user called it, if it was looked up.
    label: str = ""


def regions(loci: pd.DataFrame) -> pd.DataFrame:
    """Return those loci that have a position. An end without a position takes the other's."""
    start, end = loci["start"].fillna(loci["end"]), loci["end"].fillna(loci["start"])
    return loci.assign(start=start, end=end).dropna(subset="start")


def region_of(
    genome: GenomeAxis,
    n_snps: int,
    chrom: object,
    start: float | None,
    end: float | None,
    flank: float | None = None,
) -> PlotRegion:
    """Return the region around a span, a position, or a whole chromosome."""
    return _flanked(genome, n_snps, _chromosome(genome, chrom), start, end, flank)


def names_a_place(genome: GenomeAxis, what: object) -> bool:
    """Tell a SNP's ID, a gene, a position or a region from a chromosome."""
    if not isinstance(what, str) or _CHROMOSOME.fullmatch(what):
        return False
    return what.removeprefix("chr") not in [x.removeprefix("chr") for x in genome.names or ()]


def region_at(
    part: Part, genome: GenomeAxis, what: str, genes: Genes | None, flank: float | None
) -> PlotRegion:
    """Return the region around a place. Without `flank` it holds the loci that the place meets."""
    # A part's chromosomes start elsewhere than those of its fit.
    result = part.dataset.assign_attrs(CHROMOSOME_STARTS.holding(genome.chromosomes.first.tolist()))
    place = place_of(result, what, genes)
    at, (start, end), n_snps = place.chromosome, place.ends, result.sizes["snp"]
    if np.isnan(start):
        raise InputError(f"{what} has no position, so it cannot be drawn.")
    low, high, loci = start, end, held_loci(part)
    names = ["start", "end"] if genome.has_positions else ["first", "last"]
    spans = loci.reindex(columns=names)[genome.chromosomes.number(loci["offset"].to_numpy()) == at]
    for first, last in spans.to_numpy(float):
        if flank is None and first <= end and start <= last:
            low, high = min(low, first), max(high, last)
    shown = _flanked(genome, n_snps, at, low, high, flank)
    return replace(shown, start=start, end=end, label=place.label)


def _flanked(
    genome: GenomeAxis,
    n_snps: int,
    at: int,
    start: float | None,
    end: float | None,
    flank: float | None,
) -> PlotRegion:
    table = genome.chromosomes
    first, last = float(table.low[at]), float(table.high[at])
    if end is None:
        end = last if start is None else start
    start = first if start is None else start
    if not (start <= end and (flank or 0) >= 0):
        raise InputError("A region needs start <= end, and a flank that is not negative.")
    if flank is None:
        sparse = _FLANK_SNPS * table.length / n_snps
        least = max(_FLANK_BP, sparse) if genome.has_positions else _FLANK_SNPS_BY_INDEX
        flank = max((end - start) / 2, least)
    return PlotRegion(at, start, end, max(start - flank, first), min(end + flank, last))


def _chromosome(genome: GenomeAxis, chrom: object) -> int:
    names = genome.names
    if chrom is None and len(names or ()) <= 1:
        return 0
    if names is None:
        raise InputError("These data have no chromosomes. Give only start and end.")
    if str(chrom) in names:
        return names.index(str(chrom))
    bare = [name.removeprefix("chr") for name in names]
    if (wanted := str(chrom).removeprefix("chr").removesuffix(".0")) in bare:
        return bare.index(wanted)
    fault = "Give a chromosome" if chrom is None else f"There is no chromosome {chrom!r}"
    more = " and more" if len(names) > _NAMES_LISTED else ""
    raise InputError(f"{fault}. The data have {names[:_NAMES_LISTED]}{more}.")


def close_view(
    result: xr.Dataset, genome: Outline, region: PlotRegion, studies: Sequence[int]
) -> Outline:
    """Return a region's outline. The points of the genome's own tell which blocks to read."""
    bounds = [*genome.chromosomes.first.tolist(), result.sizes["snp"]]
    first, stop = bounds[region.chromosome : region.chromosome + 2]
    marks = next(iter(genome.tracks.values()))
    marks = marks[(first <= marks.index) & (marks.index < stop)]
    first = int(marks.index[marks.pos < region.low].max(initial=first))
    last = int(marks.index[marks.pos > region.high].min(initial=stop - 1))
    tracks: list[Track] = [*studies, RLIS] if has_hmm(result) else [*studies]
    view = outline_within(result, tracks, range(first, last + 1), region.low, region.high)
    if view is None:
        raise InputError(f"There are no SNPs near {region.start:,.0f} to {region.end:,.0f}.")
    return view


def draw_locus(
    ax: Axes | None, result: xr.Dataset, view: Outline, region: PlotRegion, genes: Genes | None
) -> Axes:
    n_panels = len(view.tracks) + (genes is not None)
    ax = style.axes_or_new(ax, (_WIDTH_INCHES, stack_height(n_panels)))
    panels = stacked_panels(ax, n_panels)
    captions = captions_of(result, view)
    keys = draw_tracks(panels, captions, view, (region.low, region.high))
    if genes is not None:
        assert captions.chromosomes  # Genes are refused for data without them.
        (chrom,) = captions.chromosomes
        here = genes.within(chrom, region.low, region.high)
        draw_genes(panels[-1], here, (region.start + region.end) / 2)
    if region.low < region.start or region.end < region.high:
        for panel in panels:
            panel.axvspan(region.start, region.end, color=_SHADE, linewidth=3, zorder=0)
    if region.label:
        look: style.Look = {"loc": "right", "y": 1, "pad": 4, "fontsize": "small", "weight": "bold"}
        panels[0].set_title(style.plain(region.label, 40), **look)
    style.legend(ax, keys, above=True)
    return ax
