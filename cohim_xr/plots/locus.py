"""A close view of one region: each study's p-values above the rLIS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from cohim_xr.errors import InputError
from cohim_xr.plot_data.thinning import Outline, Track
from cohim_xr.plot_data.tracks import RLIS, outline_within
from cohim_xr.plots.axes import GenomeAxis
from cohim_xr.plots.manhattan import draw_stack, stack_height
from cohim_xr.results.parts import has_hmm

_WIDTH_INCHES = 5.6
# A flank is half the region, but no less than these, so that sparse SNPs have neighbours in view.
_FLANK_BP, _FLANK_SNPS, _FLANK_SNPS_BY_INDEX = 50_000, 15, 50
_SHADE = "#E8F1F8"
_NAMES_LISTED = 30


@dataclass(frozen=True)
class PlotRegion:
    """A region from `start` to `end` on the n-th chromosome, shown from `low` to `high`."""

    chromosome: int
    start: float
    end: float
    low: float
    high: float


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
    at, table = _chromosome(genome, chrom), genome.chromosomes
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


def size(n_tracks: int) -> tuple[float, float]:
    return _WIDTH_INCHES, stack_height(n_tracks)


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


def draw_locus(ax: Axes, result: xr.Dataset, view: Outline, region: PlotRegion) -> Axes:
    panels = draw_stack(ax, result, view, list(view.tracks), (region.low, region.high))
    if region.low < region.start or region.end < region.high:
        for panel in panels:
            panel.axvspan(region.start, region.end, color=_SHADE, linewidth=3, zorder=0)
    return ax
