"""Each segment in a few SNPs, so that the mixture is fitted without another pass over the genome.

With one causal variant, a segment's Bayes factor is the sum of its SNPs' own, under any LD. That
sum is all but decided by the strongest SNPs, so a weighted few represent the segment.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers, Mask, Signs
from cohim_xr.kernels.jit import read_only
from cohim_xr.kernels.segments import representatives
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci.peaks import Borders, segment_cuts
from cohim_xr.stats.loci.snps import STRENGTH_PER_LOG, Z_OF_CODE, Snps, strength_of_code

REPRESENTATIVES = 16
# A larger z counts as this. It is beyond doubt (p = 2e-19), and would put all weight on one SNP,
# so that a study whose own variant is a neighbour in LD would seem to have none.
LARGEST_Z = 9.0
# A z above this shows a signal by itself, and so can show LD between two SNPs.
CLEAR_Z = 3.0
# A proxy must carry this share of a SNP's z, which is their correlation if that SNP is causal.
# A weak proxy can show a signal but not its absence, so half as much will do where z is clear.
PROXY_R = 0.6
# Where no study can show that, a SNP within this share of the LD decay distance will do.
_NEIGHBOUR_SHARE = 0.25
# Sampling in proportion to a power of the Bayes factor below 1 suits weak effects too.
_SAMPLING_POWER = 0.75
_LARGEST_DROP = 32
_VALUES_AT_ONCE = 2**21

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Segments:
    """Segments with their representative SNPs. A z is |z|, and NaN where it was not measured."""

    # Its number among the genome's segments.
    number: Integers
    # Its first and last SNP, and how many of its SNPs some study measured.
    first: Integers
    last: Integers
    n_snps: Integers
    # By segment and study: the largest z of any SNP.
    best_z: Singles
    # The same, or that of a higher summit nearby whose LD could have given it.
    top_z: Singles
    # By segment and study: its SNPs contradict each other on the direction of effect.
    signs_disagree: Mask
    # By segment and representative. `counts` is how many SNPs it stands for, and 0 for padding.
    index: Integers
    pos: Floats
    counts: Singles
    # By segment, representative and study. A sign is 0 where it is unknown.
    z: Singles
    # How many times LD with a stronger signal in that study widens the null of z.
    spread: Singles
    signs: Signs
    is_proxy: Mask

    @classmethod
    def joined(cls, parts: Sequence[Segments]) -> Segments:
        order = np.argsort(np.concatenate([part.number for part in parts]))
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(x, name) for x in parts])[order] for name in names))

    @property
    def size(self) -> int:
        return self.number.size

    @property
    def own_z(self) -> Singles:
        """The z that is tested: what stands out from LD with the study's stronger signals."""
        return self.z / self.spread

    def take(self, segments: Integers | Mask | slice) -> Segments:
        return Segments(*(getattr(self, field.name)[segments] for field in fields(self)))


@dataclass(frozen=True)
class CutSnps:
    """Whole segments, which are numbered from `first_number` and lie between these cuts."""

    snps: Snps
    first_number: int
    cuts: Integers

    @property
    def numbers(self) -> Integers:
        return self.first_number + np.arange(self.cuts.size - 1)

    def in_pieces(self) -> Iterator[CutSnps]:
        """Yield so few segments at a time that their representatives take little memory."""
        step = max(_VALUES_AT_ONCE // (REPRESENTATIVES * self.snps.n_studies), 1)
        if self.cuts.size - 1 <= step:
            yield self
            return
        for first in range(0, self.cuts.size - 1, step):
            cuts = self.cuts[first : first + step + 1]
            snps = self.snps.take(np.arange(cuts[0], cuts[-1]))
            yield CutSnps(snps, self.first_number + first, cuts - cuts[0])


# The SNPs of segments that may go on in another block, each with its segment's number.
SegmentEnds = list[tuple[int, Snps]]


def cut_block(snps: Snps, borders: Borders) -> tuple[list[CutSnps], SegmentEnds]:
    """Return the segments inside a block, if there are any, and the pieces at its two ends."""
    if snps.size == 0:
        return [], []
    first, cuts = segment_cuts(snps, borders)
    last = cuts.size - 2
    ends = [(first + at, snps.take(np.arange(cuts[at], cuts[at + 1]))) for at in sorted({0, last})]
    return [CutSnps(snps, first + 1, cuts[1:-1])] if last > 1 else [], ends


def join_ends(ends: SegmentEnds) -> Iterator[CutSnps]:
    """Yield the segments that the pieces of all blocks, in order, make up."""
    for number, pieces in groupby(ends, key=lambda end: end[0]):
        snps = Snps.joined([piece for _, piece in pieces])
        yield CutSnps(snps, number, np.array([0, snps.size]))


def summarise(cut: CutSnps, wanted: Mask | slice, ld_distance: float) -> Segments:
    """Return those of the segments that are wanted."""
    snps, cuts = cut.snps, cut.cuts
    clipped, rows = snps.strength_up_to(LARGEST_Z), np.arange(cuts.size - 1)[wanted]
    chosen, counts = representatives(
        snps.strength, clipped, cuts, rows, REPRESENTATIVES, _sampling_weights()
    )
    if (snps.codes == GRID.missing).any():
        counts *= _prior_weights(snps, cuts, chosen, rows)
    z, signs = snps.z_at(chosen), snps.signs_at(chosen)
    is_lacking, best_z = np.isnan(z), _best_z(snps, cuts)[wanted]
    if is_lacking.any():
        is_unjudged = _fill_from_proxies(z, signs, snps, _proxies(snps, cuts)[wanted])
        _fill_from_neighbours(z, is_unjudged, snps, cuts, chosen, _NEIGHBOUR_SHARE * ld_distance)
    return Segments(
        number=cut.numbers[wanted],
        first=snps.index[cuts[:-1]][wanted],
        last=snps.index[cuts[1:] - 1][wanted],
        n_snps=np.diff(cuts)[wanted],
        best_z=best_z,
        top_z=best_z,
        signs_disagree=np.zeros(best_z.shape, bool),
        index=snps.index[chosen],
        pos=snps.pos[chosen],
        counts=counts.astype(np.float32),
        z=z,
        spread=np.ones_like(z),
        signs=signs,
        is_proxy=is_lacking & ~np.isnan(z),
    )


def _prior_weights(snps: Snps, cuts: Integers, chosen: Integers, rows: Integers) -> Floats:
    """Return the chosen SNPs' prior weights, which average 1 over each segment's SNPs.

    A SNP that more studies measured is a better tag of the causal variant. With even weights,
    those that lack the studies with the signal would dilute the evidence of their neighbours.
    """
    n_measured = np.zeros(cuts[-1])
    for codes in snps.codes[:, : cuts[-1]]:
        n_measured += codes != GRID.missing
    weights = n_measured**2
    return weights[chosen] * (np.diff(cuts) / np.add.reduceat(weights, cuts[:-1]))[rows, None]


def _best_z(snps: Snps, cuts: Integers) -> Singles:
    # z rises with its code, but for the missing one. That is put below all others.
    codes = snps.codes[:, : cuts[-1]]
    best = np.maximum.reduceat((codes + 1) * (codes != GRID.missing), cuts[:-1], axis=1)
    return np.where(best > 0, Z_OF_CODE.take(best - 1, mode="clip"), np.float32("nan")).T


def _proxies(snps: Snps, cuts: Integers) -> Integers:
    """Return, by segment and study, the study's own SNP that is strongest in the other studies.

    The study's own z plays no part in the choice, so it is still null there if it has no signal.
    """
    stop, by_code = cuts[-1], strength_of_code(snps.n_studies, np.inf) * snps.size
    by_code[GRID.missing] = 2**62
    # A key's remainder is its SNP, so that the largest key tells where it is.
    keys = snps.strength[:stop] * snps.size + np.arange(stop)
    best = [np.maximum.reduceat(keys - by_code.take(x), cuts[:-1]) for x in snps.codes[:, :stop]]
    return np.where(np.array(best) < -(2**61), cuts[:-1], np.array(best) % snps.size).T


def _fill_from_proxies(z: Singles, signs: Signs, snps: Snps, proxies: Integers) -> Mask:
    """Give a study that lacks a representative its own z at a proxy, where there is one.

    Otherwise a lead SNP that one study lacks would hide that study's signal at the next SNP.
    Return where a proxy cannot be judged, since the studies with the signal lack it in turn.
    """
    is_unjudged = np.zeros(z.shape, bool)
    studies = np.arange(snps.n_studies)
    step = max(_VALUES_AT_ONCE // snps.n_studies**2, 1)
    for first in range(0, len(z), step):
        rows = slice(first, first + step)
        # By segment, study, and the study whose proxy it is.
        there, signs_there = snps.z_at(proxies[rows]).mT, snps.signs_at(proxies[rows]).mT
        own, own_signs = (x[:, None, studies, studies] for x in (there, signs_there))
        clear = np.where(z[rows] > CLEAR_Z, z[rows], 0)
        squares = clear**2 @ ~np.isnan(there)
        there = np.nan_to_num(there)
        carried = clear @ there
        least_r = np.where(own > CLEAR_Z, PROXY_R / 2, PROXY_R)
        is_linked = carried > np.maximum(least_r * squares, CLEAR_Z * np.sqrt(squares))
        allele_sign = np.sign((clear * signs[rows]) @ (there * signs_there))
        fills = np.isnan(z[rows]) & is_linked
        is_unjudged[rows] = np.isnan(z[rows]) & ~np.isnan(own) & (squares == 0)
        is_unjudged[rows] &= clear.any(axis=-1, keepdims=True)
        z[rows] = np.where(fills, own, z[rows])
        signs[rows] = np.where(fills, own_signs * allele_sign, signs[rows])
    return is_unjudged


def _fill_from_neighbours(
    z: Singles, is_wanted: Mask, snps: Snps, cuts: Integers, chosen: Integers, furthest: float
) -> None:
    """Give a study its z at its nearest SNP in the segment, as for studies of different arrays."""
    for study in np.flatnonzero(is_wanted.any(axis=(0, 1))).tolist():
        at = is_wanted[..., study]
        measured, lacked = np.flatnonzero(snps.codes[study] != GRID.missing), chosen[at]
        following = measured.searchsorted(lacked)
        beside = measured.take(np.array([following - 1, following]), mode="clip")
        is_inside = cuts.searchsorted(beside, "right") == cuts.searchsorted(lacked, "right")
        distances = np.where(is_inside, np.abs(snps.pos[beside] - snps.pos[lacked]), np.inf)
        nearest = np.choose(distances.argmin(axis=0), beside)
        found = Z_OF_CODE[snps.codes[study, nearest]]
        z[..., study][at] = np.where(distances.min(axis=0) <= furthest, found, np.nan)


@cache
def _sampling_weights() -> Floats:
    drops = np.arange(_LARGEST_DROP * STRENGTH_PER_LOG) / STRENGTH_PER_LOG
    return read_only(np.exp(-_SAMPLING_POWER * drops))
