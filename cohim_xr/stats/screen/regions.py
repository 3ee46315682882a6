"""The SNPs behind a pair, thinned to so few that a result can keep them for its plots."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Integers
from cohim_xr.stats.loci.segments import Singles
from cohim_xr.stats.screen.windows import Windows

POINTS = 160
_STRONGEST = 50  # Of each study. The other points are evenly spaced.


@dataclass(frozen=True)
class Regions:
    """By pair and point, padded with NaN: the distance from the lead, and both studies' |z|."""

    offset: Singles
    query_z: NDArray[np.float16]
    z: NDArray[np.float16]

    @classmethod
    def empty(cls, n_pairs: int) -> Regions:
        query_z, z = np.full((2, n_pairs, POINTS), np.nan, np.float16)
        return cls(np.full((n_pairs, POINTS), np.nan, np.float32), query_z, z)

    @classmethod
    def joined(cls, parts: Sequence[Regions]) -> Regions:
        by_field = zip(*(vars(part).values() for part in [cls.empty(0), *parts]), strict=True)
        return cls(*map(np.concatenate, by_field))


def thinned(windows: Windows, loci: Integers, z: Singles) -> Regions:
    """Return one trait's regions at these loci, given its |z| at the windows' SNPs."""
    regions = Regions.empty(loci.size)
    for row, locus in enumerate(loci.tolist()):
        window = windows.of(locus)
        points = window.start + _points(windows.query.z[window], z[window])
        regions.offset[row, : points.size] = windows.pos[points] - windows.loci.pos[locus]
        regions.query_z[row, : points.size] = windows.query.z[points]
        regions.z[row, : points.size] = z[points]
    return regions


def _points(query_z: Singles, z: Singles) -> Integers:
    if z.size <= POINTS:
        return np.arange(z.size)
    is_kept = np.zeros(z.size, bool)
    for own in (query_z, z):
        is_kept[np.argpartition(-own, _STRONGEST)[:_STRONGEST]] = True
    others = np.flatnonzero(~is_kept)
    n_more = POINTS - (z.size - others.size)
    is_kept[others[np.arange(n_more) * others.size // n_more]] = True
    return np.flatnonzero(is_kept)
