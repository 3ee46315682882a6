"""The regions and their genes, packed for `templates/regions.js`, within a bound on their size."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from markupsafe import Markup

from cohim_xr.arrays import Integers
from cohim_xr.report import words
from cohim_xr.report.packing import height_steps, packed_json, packed_numbers
from cohim_xr.report.region_points import Pieces, RegionPoints, Window, concatenated, joined
from cohim_xr.report.survey import snp_names
from cohim_xr.results.studies import study_names

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

_MOST_BYTES = 4_500_000
# What a SNP usually takes on the page: its name and position, and its height in one study.
_BYTES_PER_SNP, _BYTES_PER_HEIGHT = 12, 2.2
_FOUND, _LEAD = 1, 2
# A height is -log10 p in hundredths. These two stand for "not measured" and for p = 0.
UNMEASURED, ENDLESS = -1, 2**30


@dataclass(frozen=True)
class RegionData:
    """Deflated and in base 64: JSON, and a table of 32-bit numbers with a column for each SNP.

    Its rows are the step from the region's previous position, the marks, and each study's height.
    """

    text: Markup
    numbers: Markup


def affordable_snps(n_studies: int) -> int:
    return int(_MOST_BYTES / (_BYTES_PER_SNP + _BYTES_PER_HEIGHT * n_studies))


def region_data(
    result: xr.Dataset, windows: list[Window], pieces: Pieces, genes: Genes | None
) -> RegionData:
    regions = joined(pieces, windows)
    snps, sizes = concatenated(regions), np.array([region.offsets.size for region in regions])
    firsts, number = sizes.cumsum() - sizes, np.arange(sizes.size).repeat(sizes)
    offsets = np.sort(snps.offsets)
    offsets = offsets[np.diff(offsets, prepend=-1) > 0]  # Many times faster than `unique`.
    names = snp_names(result, offsets)
    ends = (bound.reduceat(snps.pos, firsts).tolist() for bound in (np.minimum, np.maximum))
    views = list(map(_view, windows, regions, *ends))
    spans = [(x.chrom, view["low"], view["high"]) for x, view in zip(windows, views, strict=True)]
    about = {
        "studies": list(map(words.short, study_names(result)[: len(regions[0].heights)])),
        "hasPositions": "pos" in result,
        "genes": None if genes is None else genes_in(spans, genes),
    }
    order = np.argsort(number * result.sizes["snp"] + snps.offsets)
    snps, places = snps.take(order), order - firsts[number]
    while True:
        shown = snps.take(places < sizes[number])
        first_positions = shown.pos[sizes.cumsum() - sizes].tolist()
        for view, size, pos in zip(views, sizes.tolist(), first_positions, strict=True):
            view |= {"nShown": size, "firstPosition": round(pos)}
        shown_names = names[offsets.searchsorted(shown.offsets)].tolist()
        text = about | {"regions": views, "names": "\n".join(shown_names)}
        data = RegionData(packed_json(text), packed_numbers(_numbers(shown, sizes, windows)))
        share = _MOST_BYTES / (len(data.text) + len(data.numbers))
        if share >= 1 or sizes.max() == 1:
            return data
        # Long names take more room than was planned, so the least wanted SNPs go.
        sizes = (0.9 * share * sizes).astype(int).clip(1)


def _view(window: Window, region: RegionPoints, first: float, last: float) -> dict[str, Any]:
    lead = float(region.pos[0])
    start, end = (lead, lead) if math.isnan(window.start) else (window.start, window.end)
    low, high = min(first, start), max(last, end)
    # The outermost SNPs may have been thinned away.
    if region.n_snps > region.pos.size and not math.isnan(window.low):
        low, high = min(low, max(window.low, 0)), max(high, window.high)
    bounds = {"start": start, "end": end, "low": low, "high": high}
    return {name: round(value) for name, value in bounds.items()} | {
        "chrom": words.short(window.chrom) if window.chrom else "",
        "nSnps": region.n_snps,
    }


def _numbers(snps: RegionPoints, sizes: Integers, windows: list[Window]) -> np.ndarray:
    """Return the table, row after row, of regions that lie end to end in `snps`."""
    steps = np.diff(np.rint(snps.pos), prepend=0)
    steps[sizes.cumsum() - sizes] = 0
    leads = np.repeat([window.lead for window in windows], sizes)
    marks = _FOUND * snps.found + _LEAD * (snps.offsets == leads)
    heights = np.fmax(np.minimum(height_steps(snps.heights, 100), ENDLESS), UNMEASURED)
    return np.vstack([steps, marks, heights], dtype="<i4", casting="unsafe").ravel()


def genes_in(regions: Iterable[tuple[str, int, int]], genes: Genes) -> dict[str, list[list[Any]]]:
    """Return, by chromosome, the genes that some region shows: each of them once."""
    spans: dict[str, list[tuple[int, int]]] = {}
    for chrom, low, high in regions:
        spans.setdefault(chrom, []).append((low, high))
    found = {}
    for chrom, bounds in spans.items():
        table, (lows, highs) = genes.on(chrom), np.transpose(bounds)
        n_begun = np.sort(lows).searchsorted(table["end"], "right")
        n_ended = np.sort(highs).searchsorted(table["start"])
        seen = table.loc[n_begun > n_ended, ["name", "start", "end", "strand", "coding"]]
        rows = seen.to_numpy(object).tolist()
        found[words.short(chrom)] = [[words.short(name), *rest] for name, *rest in rows]
    return found
