"""The regions and their genes, packed for `templates/regions.js`, within a bound on their size."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from markupsafe import Markup

from cohim_xr.report import words
from cohim_xr.report.packing import packed_json, packed_numbers
from cohim_xr.report.region_points import Pieces, RegionPoints, Window, concatenated, joined
from cohim_xr.report.survey import snp_names
from cohim_xr.results.studies import study_names

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

_MOST_BYTES = 4_500_000
# What a SNP usually takes on the page: its name and position, and its height in one study.
_BYTES_PER_SNP, _BYTES_PER_HEIGHT = 12, 2.2
_FOUND, _LEAD = 1, 2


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
    offsets = np.sort(np.concatenate([region.offsets for region in regions]))
    offsets = offsets[np.diff(offsets, prepend=-1) > 0]  # Many times faster than `unique`.
    names = snp_names(result, offsets)
    views = [_view(window, region) for window, region in zip(windows, regions, strict=True)]
    spans = [(x.chrom, view["low"], view["high"]) for x, view in zip(windows, views, strict=True)]
    about = {
        "studies": list(map(words.short, study_names(result)[: len(regions[0].heights)])),
        "hasPositions": "pos" in result,
        "genes": None if genes is None else genes_in(spans, genes),
    }
    while True:
        ordered = [region.take(np.argsort(region.offsets)) for region in regions]
        snps = concatenated(ordered)
        shown = offsets.searchsorted(snps.offsets)
        for view, region in zip(views, ordered, strict=True):
            view |= {"nShown": region.offsets.size, "firstPosition": round(region.pos[0])}
        text = about | {"regions": views, "names": "\n".join(names[shown].tolist())}
        numbers = _numbers(snps, [region.offsets.size for region in ordered], windows)
        data = RegionData(packed_json(text), packed_numbers(numbers))
        share = _MOST_BYTES / (len(data.text) + len(data.numbers))
        if share >= 1 or shown.size == len(regions):
            return data
        # Long names take more room than was planned, so the least wanted SNPs go.
        regions = [x.take(slice(max(int(0.9 * share * x.offsets.size), 1))) for x in regions]


def _view(window: Window, region: RegionPoints) -> dict[str, Any]:
    lead = region.pos[0]
    start, end = (lead, lead) if np.isnan(window.start) else (window.start, window.end)
    low, high = min(region.pos.min(), start), max(region.pos.max(), end)
    if region.n_snps > region.pos.size:  # The outermost SNPs may have been thinned away.
        low, high = np.fmin(low, max(window.low, 0)), np.fmax(high, window.high)
    bounds = {"start": start, "end": end, "low": low, "high": high}
    return {name: round(value) for name, value in bounds.items()} | {
        "chrom": words.short(window.chrom) if window.chrom else "",
        "nSnps": region.n_snps,
    }


def _numbers(snps: RegionPoints, sizes: list[int], windows: list[Window]) -> np.ndarray:
    """Return the table, row after row, of regions that lie end to end in `snps`."""
    steps = np.diff(np.rint(snps.pos), prepend=0)
    steps[np.cumsum(sizes) - sizes] = 0
    leads = np.repeat([window.lead for window in windows], sizes)
    marks = _FOUND * snps.found + _LEAD * (snps.offsets == leads)
    return np.vstack([steps, marks, snps.heights], dtype="<i4", casting="unsafe").ravel()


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
