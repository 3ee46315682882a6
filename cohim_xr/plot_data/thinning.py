"""The few SNPs that look, in a Manhattan plot, like all of them.

The plot is cut into cells that are smaller than a marker, and each cell keeps its highest SNP of
each kind. So every point is a real SNP, no peak is lost or lowered, and no grey SNP can stand in
for a discovery. Outlines of neighbouring blocks merge by the same rule.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.jit import all_read_only, kernel, read_only
from cohim_xr.plot_data.drawable import N_KINDS, Chromosomes, Outline, Points, Track
from cohim_xr.results.sweep import Columns
from cohim_xr.schema import SNP_INDEX

Rows = NDArray[np.int16]

# A row is between 1/90 and 1/180 of (2 + its height) tall: fine enough wherever the axis ends.
_ROWS_PER_DOUBLING, _N_DOUBLINGS = 90, 19
N_ROWS = _ROWS_PER_DOUBLING * _N_DOUBLINGS + 3


def rows_of(heights: Floats) -> Rows:
    """Return the row of each height. Row 0 is for NaN, and the last row for infinity.

    >>> rows_of(np.array([np.nan, 0, 2, 6, 1e300, np.inf])).tolist(), N_ROWS
    ([0, 1, 91, 181, 1711, 1712], 1713)
    """
    rows = np.empty(heights.size, np.int16)
    _find_rows(read_only(heights), rows)
    return rows


@kernel
def _find_rows(heights: Floats, rows: Rows) -> None:
    for at in range(heights.size):
        height = heights[at]
        # The bits of a float rise with its logarithm, and 2.0 has only bit 30.
        raised = np.float32(min(max(height + 2, 2), 2.0 ** (_N_DOUBLINGS + 1)))
        row = 1 + (((raised.view(np.int32) - 2**30) >> 8) * _ROWS_PER_DOUBLING >> 15)
        rows[at] = 0 if math.isnan(height) else row + (height == np.inf)


def _highest(points: Points, columns: NDArray[np.int16]) -> Points:
    """Return the highest point of each kind in each cell, and none that is NaN."""
    layers = rows_of(points.height) * N_KINDS + points.kind
    kept, holders = np.zeros(layers.size, bool), np.full(N_ROWS * N_KINDS, -1)
    _mark_highest(*all_read_only(columns, layers, points.height), holders, kept)
    return points[np.flatnonzero(kept)]


@kernel
def _mark_highest(
    columns: NDArray[np.int16],
    layers: NDArray[np.int16],
    heights: Floats,
    holders: Integers,
    kept: NDArray[np.bool_],
) -> None:
    """Walk along the columns, and remember only the highest point so far in each layer."""
    for at in range(heights.size):
        holder = holders[layers[at]]
        if holder < 0 or columns[holder] != columns[at]:
            if not math.isnan(heights[at]):
                kept[at], holders[layers[at]] = True, at
        elif heights[at] > heights[holder]:
            kept[holder], kept[at], holders[layers[at]] = False, True, at


def thinned(block: Columns, tracks: Mapping[Track, tuple[Floats, NDArray[np.int8]]]) -> Outline:
    """Return the outline of a block, for tracks given as each SNP's height and kind."""
    index, pos = block["index"], positions(block)
    labels = block.get("chrom", np.zeros(index.size, np.int8))
    chromosomes = Chromosomes(labels, index, pos, pos).joined()
    columns = chromosomes.columns(index, pos)
    return Outline(
        chromosomes, {name: _highest(Points(index, pos, *x), columns) for name, x in tracks.items()}
    )


def merge_outlines(parts: Sequence[Outline]) -> Outline:
    """Return the outline of spans that follow each other."""
    chromosomes = _concatenated([part.chromosomes for part in parts]).joined()
    tracks = {}
    for name in parts[0].tracks:
        points = _concatenated([part.tracks[name] for part in parts])
        tracks[name] = _highest(points, chromosomes.columns(points.index, points.pos))
    return Outline(chromosomes, tracks)


def positions(block: Columns) -> Floats:
    """Return `pos`, or the index without it. A SNP that lacks one stands by its neighbour."""
    pos = block.get("pos", block.get(SNP_INDEX, block["index"])).astype(np.float64)
    if np.isfinite(pos).all():
        return pos
    known = pd.Series(np.where(np.isfinite(pos), pos, np.nan))
    chrom = (
        pd.factorize(block["chrom"].astype(object))[0] if "chrom" in block else 0 * block["index"]
    )
    return known.groupby(chrom).ffill().groupby(chrom).bfill().fillna(0).to_numpy()


def _concatenated(tables: Sequence[Any]) -> Any:
    names = [field.name for field in fields(tables[0])]
    return type(tables[0])(*(np.concatenate([getattr(x, name) for x in tables]) for name in names))
