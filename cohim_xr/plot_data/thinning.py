"""The few SNPs that look, in a Manhattan plot, like all of them.

The plot is cut into cells that are smaller than a marker, and each cell keeps its highest SNP of
each kind. So every point is a real SNP, no peak is lost or lowered, and no grey SNP can stand in
for a discovery. Outlines of neighbouring blocks merge by the same rule.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.jit import kernel, read_only
from cohim_xr.results.sweep import Columns
from cohim_xr.schema import SNP_INDEX

# A study's index along `study`, or the name of another series of heights.
Track = int | str
Rows = NDArray[np.int16]

# The kinds of SNP, in the order in which they are drawn.
OTHER, REMOVED, FOUND = 0, 1, 2
N_KINDS = 3

N_COLUMNS = 2048
# A row is 1/128 of (2 + its height) tall, which is fine enough wherever the axis ends.
_ROWS_PER_E = 128
_TALLEST = 1e6
N_ROWS = int(_ROWS_PER_E * np.log1p(_TALLEST / 2)) + 2


def rows_of(heights: Floats) -> Rows:
    """Return the row of each height. Row 0 is for NaN, and the last row for infinity."""
    # In place, in single precision, and without `log1p`: each is several times faster.
    scaled = np.clip(heights, 0, _TALLEST, out=np.empty(heights.shape, np.float32))
    scaled *= 0.5
    scaled += 1
    np.log(scaled, out=scaled)
    scaled *= _ROWS_PER_E
    scaled += 1
    scaled[np.isnan(scaled)] = 0
    rows = scaled.astype(np.int16)
    rows[heights == np.inf] = N_ROWS - 1
    return rows


@dataclass(frozen=True)
class Chromosomes:
    """Runs of one `chrom` value: the index of each one's first SNP, and its range of positions."""

    label: NDArray[Any]
    first: Integers
    low: Floats
    high: Floats

    def joined(self) -> Chromosomes:
        """Return the table with neighbours of one label made into one."""
        starts = np.flatnonzero(np.append(True, self.label[1:] != self.label[:-1]))
        low, high = np.minimum.reduceat(self.low, starts), np.maximum.reduceat(self.high, starts)
        return Chromosomes(self.label[starts], self.first[starts], low, high)

    def number(self, index: Integers) -> Integers:
        """Return which chromosome holds each SNP."""
        return np.searchsorted(self.first, index, side="right") - 1

    def shifts(self, gap: float = 0.0) -> Floats:
        """Return what to add to a position to lay the chromosomes end to end from 0."""
        lengths = self.high - self.low + 1 + gap
        return np.cumsum(lengths) - lengths - self.low

    @property
    def length(self) -> float:
        return float((self.high - self.low + 1).sum())

    def columns(self, index: Integers, pos: Floats) -> NDArray[np.int16]:
        counts = np.diff(np.searchsorted(index, self.first), append=index.size)
        along = np.repeat(self.shifts(), counts)
        along += pos
        along *= N_COLUMNS / self.length
        return np.minimum(along, N_COLUMNS - 1, out=along).astype(np.int16)


@dataclass(frozen=True)
class Points:
    """SNPs in the order of their index, each with its position, height and kind."""

    index: Integers
    pos: Floats
    height: Floats
    kind: NDArray[np.int8]

    def __getitem__(self, which: Any) -> Points:
        return Points(self.index[which], self.pos[which], self.height[which], self.kind[which])

    def highest(self, columns: NDArray[np.int16], rows: Rows) -> Points:
        """Return the highest point of each kind in each cell, and none that is NaN."""
        arrays = map(read_only, (columns, rows * N_KINDS + self.kind, self.height))
        kept = np.zeros(self.height.size, bool)
        _mark_highest(*arrays, np.full(N_ROWS * N_KINDS, -1), kept)
        return self[np.flatnonzero(kept)]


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


@dataclass(frozen=True)
class Outline:
    """A span of the genome, with the points that stand for each track of heights."""

    chromosomes: Chromosomes
    tracks: dict[Track, Points]

    @classmethod
    def of(cls, block: Columns, tracks: Mapping[Track, tuple[Floats, NDArray[np.int8]]]) -> Outline:
        """Return the outline of a block, for tracks given as each SNP's height and kind."""
        index, pos = block["index"], positions(block)
        labels = block.get("chrom", np.zeros(index.size, np.int8))
        chromosomes = Chromosomes(labels, index, pos, pos).joined()
        columns = chromosomes.columns(index, pos)
        thinned = {
            name: Points(index, pos, heights, kinds).highest(columns, rows_of(heights))
            for name, (heights, kinds) in tracks.items()
        }
        return cls(chromosomes, thinned)

    @classmethod
    def merge(cls, parts: Sequence[Outline]) -> Outline:
        """Return the outline of spans that follow each other."""
        chromosomes = _concatenated([part.chromosomes for part in parts]).joined()
        tracks = {}
        for name in parts[0].tracks:
            points = _concatenated([part.tracks[name] for part in parts])
            columns = chromosomes.columns(points.index, points.pos)
            tracks[name] = points.highest(columns, rows_of(points.height))
        return cls(chromosomes, tracks)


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
