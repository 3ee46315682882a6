"""The SNPs that stand for the region around each locus, chosen block by block.

A region has a quota. Its SNPs are ranked in several ways: by each study's p, by being the top of a
column of the plot, and by an even lottery. A SNP counts with its best rank. No rank in a block is
worse than in the whole region, so what blocks drop is never wanted, whatever the chunks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.jit import all_read_only, kernel
from cohim_xr.plot_data.thinning import positions
from cohim_xr.plot_data.tracks import study_heights
from cohim_xr.records.assessment import LocusRule
from cohim_xr.results.sweep import Columns
from cohim_xr.schema import chrom_names

_FLANK_BP, _FLANK_SNPS, _FLANK_LD_DISTANCES = 150_000, 50, 2
# However sparse the SNPs, a region has so many on each side of its lead.
_NEIGHBOURS = 20
_MOST_SNPS, _LEAST_SNPS = 3000, 12
_N_COLUMNS, _COLUMN_STRIDE = 64, 2
_GOLDEN = 2654435761  # Multiples of it are spread evenly modulo 2**32.
_LOW_HALF = 0xFFFFFFFF
# SNPs are ranked by -log10 p in hundredths, up to the second number. A missing p comes last.
_STEPS_PER_POWER, _MOST_STEPS = 100, 2**30
_NO_SNP = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Window:
    """A locus from `start` to `end`, shown from `low` to `high`. These are NaN if unknown."""

    chrom: str
    lead: int
    start: float
    end: float
    low: float
    high: float
    quota: int


@dataclass(frozen=True)
class RegionPoints:
    """Some of a region's `n_snps` SNPs. `heights` is -log10 p, by study and SNP."""

    n_snps: int
    offsets: Integers
    pos: Floats
    heights: Floats
    found: NDArray[np.bool_]

    def take(self, which: Any) -> RegionPoints:
        offsets, pos, found = self.offsets[which], self.pos[which], self.found[which]
        return RegionPoints(self.n_snps, offsets, pos, self.heights[:, which], found)


# The pieces of regions, each with the number of its window.
Pieces = list[tuple[int, RegionPoints]]


def windows_of(loci: pd.DataFrame, rule: LocusRule | None, n_points: int) -> list[Window]:
    """Return the windows of loci that come strongest first. They share about `n_points` SNPs."""
    start, end = loci["start"].fillna(loci["end"]), loci["end"].fillna(loci["start"])
    ld_distance = (rule["reach"] or 0) if rule else 0
    least = max(_FLANK_BP if "pos" in loci else _FLANK_SNPS, _FLANK_LD_DISTANCES * ld_distance)
    flank = np.maximum((end - start) / 2, least)
    weights = 1 + 300 / (10 + np.arange(len(loci)))
    quotas = np.clip(n_points * weights / weights.sum(), _LEAST_SNPS, _MOST_SNPS).astype(int)
    chrom = _chromosomes(loci).tolist()
    columns = (loci.index, start, end, start - flank, end + flank, quotas)
    return list(map(Window, chrom, *(values.tolist() for values in columns)))


def _chromosomes(loci: pd.DataFrame) -> NDArray[Any]:
    return chrom_names(loci["chrom"].to_numpy(), {}) if "chrom" in loci else np.full(len(loci), "")


# Not a dataclass, which Dask would take apart and rebuild wherever it meets one.
class RegionCutter:
    """Cuts the pieces of regions out of a block. Each has its most wanted SNPs first."""

    def __init__(self, result: xr.Dataset, windows: list[Window], studies: Sequence[int]) -> None:
        self.studies = studies
        self.chrom_attrs = result["chrom"].attrs if "chrom" in result else {}
        self.windows: dict[str, list[tuple[int, Window]]] = {}
        for number, window in enumerate(windows):
            self.windows.setdefault(window.chrom, []).append((number, window))

    def __call__(self, block: Columns) -> Pieces:
        pos, offsets, pieces = positions(block), block["index"], []
        heights = np.array([study_heights(block, study) for study in self.studies])
        found = block["reject"] == 1 if "reject" in block else np.zeros(offsets.size, bool)
        for chrom, first, stop in self._runs(block):
            run, offset = pos[first:stop], int(offsets[first])
            low, high = float(run.min()), float(run.max())
            near = range(offset - _NEIGHBOURS, offset + run.size + _NEIGHBOURS)
            for number, window in self.windows.get(chrom, ()):
                if (window.high < low or high < window.low) and window.lead not in near:
                    continue
                within = _within(window, run, offset)
                if within.start < within.stop:
                    snps = slice(first + within.start, first + within.stop)
                    own = offsets[snps], pos[snps], heights[:, snps], found[snps]
                    points = RegionPoints(len(within), *own)
                    pieces.append((number, _wanted(points, window)))
        return pieces

    def _runs(self, block: Columns) -> list[tuple[str, int, int]]:
        if "chrom" not in block:
            return [("", 0, block["index"].size)]
        labels = block["chrom"]
        firsts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1])).tolist()
        names = chrom_names(labels[firsts], self.chrom_attrs).tolist()
        return list(zip(names, firsts, [*firsts[1:], labels.size], strict=True))


def _within(window: Window, pos: Floats, offset: int) -> range:
    """Return which of a run of SNPs, the first of them at `offset`, belong to the window."""
    lead = window.lead - offset
    spans = [
        (max(lead - _NEIGHBOURS, 0), min(lead + _NEIGHBOURS + 1, pos.size)),
        (int(pos.searchsorted(window.low)), int(pos.searchsorted(window.high, "right"))),
    ]
    spans = [(first, stop) for first, stop in spans if first < stop] or [(0, 0)]
    return range(min(first for first, _ in spans), max(stop for _, stop in spans))


def joined(pieces: Pieces, windows: list[Window]) -> list[RegionPoints]:
    """Return each window's quota of SNPs, the most wanted first."""
    by_window: list[list[RegionPoints]] = [[] for _ in windows]
    for number, piece in pieces:
        by_window[number].append(piece)
    regions = []
    for window, parts in zip(windows, by_window, strict=True):
        points = parts[0]
        if len(parts) > 1:
            points = concatenated(parts)
            points = _wanted(points.take(np.argsort(points.offsets)), window)
        regions.append(points.take(slice(window.quota)))
    return regions


def concatenated(parts: Sequence[RegionPoints]) -> RegionPoints:
    arrays = zip(*((x.offsets, x.pos, x.heights, x.found) for x in parts), strict=True)
    return RegionPoints(sum(part.n_snps for part in parts), *map(np.hstack, arrays))


def _wanted(points: RegionPoints, window: Window) -> RegionPoints:
    """Return, by rank, those of some SNPs in genome order whose rank is within the quota."""
    ranks = _ranks(points, window)
    kept = (ranks < window.quota).nonzero()[0]
    return points.take(kept[ranks[kept].argsort(kind="stable")])


def _ranks(points: RegionPoints, window: Window) -> Integers:
    """Return each SNP's best rank. The lead's is -1."""
    n_studies, n_snps = points.heights.shape
    keys, ranks = np.empty((n_studies + 2, n_snps), np.int64), np.empty(n_snps, np.int64)
    scale = _N_COLUMNS / (window.high - window.low)
    _falling_keys(
        *all_read_only(points.heights, points.offsets, points.pos), float(window.low), scale, keys
    )
    keys.sort()
    _best_places(keys, window.quota, ranks)
    ranks[points.offsets == window.lead] = -1
    return ranks


@kernel
def _falling_keys(
    heights: Floats, offsets: Integers, pos: Floats, low: float, scale: float, keys: Integers
) -> None:
    """Write a row of keys for each study, one for a lottery, and one for each column's tallest.

    Keys sort from the greatest value down, and have the SNP's place in their low half. Sorting
    such keys is far faster than a stable `argsort`.
    """
    n_studies, n_snps = heights.shape
    column = 0
    for snp in range(n_snps):
        keys[-1, snp] = _NO_SNP
        if snp > 0 and np.floor((pos[snp] - low) * scale) > np.floor((pos[snp - 1] - low) * scale):
            column += 1
        for study in range(n_studies):
            steps = min(_STEPS_PER_POWER * heights[study, snp] + 0.5, _MOST_STEPS)
            keys[study, snp] = snp - (np.int64(-1 if math.isnan(steps) else steps) << 32)
            keys[-1, column] = min(keys[-1, column], keys[study, snp])
        lot = ((offsets[snp] * _GOLDEN) & _LOW_HALF) >> 2
        keys[-2, snp] = snp - (lot << 32)


@kernel
def _best_places(orders: Integers, quota: int, places: Integers) -> None:
    """Write each SNP's best place in the sorted rows of `_falling_keys`, or at most the quota."""
    n_orders, n_snps = orders.shape
    n_studies = n_orders - 2
    for snp in range(n_snps):
        places[snp] = quota
    for order in range(n_orders):
        # Each order gets one place in `stride`, so that no kind of SNP crowds out the others.
        stride = n_studies if order < n_studies else 1 if order == n_studies else _COLUMN_STRIDE
        for at in range(min(quota // stride + 1, n_snps)):
            if orders[order, at] != _NO_SNP:
                snp = orders[order, at] & _LOW_HALF
                places[snp] = min(places[snp], at * stride)
