"""What the plots of the genome are drawn from, as plain values that need no Dask and no numba."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.records.decision import DecisionRecord

# A study's index along `study`, or the name of another series of heights.
Track = int | str
RLIS = "rlis"

# The kinds of SNP, in the order in which they are drawn.
OTHER, REMOVED, FOUND = 0, 1, 2
N_KINDS = 3

N_COLUMNS = 2048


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


@dataclass(frozen=True)
class Outline:
    """A span of the genome, with the points that stand for each track of heights."""

    chromosomes: Chromosomes
    tracks: dict[Track, Points]


@dataclass(frozen=True)
class Captions:
    """What an outline is labelled with. Data that were not fitted have no decision."""

    studies: list[str]
    chromosomes: list[str] | None
    has_positions: bool
    decision: DecisionRecord | None


@dataclass(frozen=True)
class QqCurve:
    """A study's -log10 p from the strongest SNP down, and its genomic inflation factor."""

    study: int
    expected: Floats
    observed: Floats
    inflation: float | None
