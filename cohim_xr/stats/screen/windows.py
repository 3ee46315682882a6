"""The query's loci as the locus test finds them in it alone, each with the SNPs around it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohim_xr.arrays import Floats, Integers, Mask, Signs
from cohim_xr.stats.loci.candidates import LocusTest
from cohim_xr.stats.loci.mixture import SINGLE_PSEUDOCOUNT
from cohim_xr.stats.loci.posterior import may_be_reported, null_chances
from cohim_xr.stats.loci.segments import CLEAR_Z, Singles
from cohim_xr.stats.loci.snps import Z_OF_CODE, Snps

# In LD decay distances, on each side of the lead. A trait's own variant further off passes little
# on to the lead, and more to the window's edge. From 3 to 8, the hits hardly differ.
WINDOW = 5.0
_PSEUDOCOUNT, _STEPS = 0.5, 100


@dataclass(frozen=True)
class QueryLoci:
    """Candidates in genome order. All but `chrom` and `pos` of the lead are indices of SNPs."""

    lead: Integers
    chrom: Integers
    pos: Floats
    span_first: Integers
    span_last: Integers
    # The causal variant is in its segment.
    segment_first: Integers
    segment_last: Integers
    # The chance that it is noise, by the query alone.
    lfdr: Floats
    long_ld: Mask

    @property
    def size(self) -> int:
        return self.lead.size


@dataclass(frozen=True)
class Measures:
    """|z| and its sign, with SNPs as the last axis. They are NaN and 0 where they are unknown."""

    z: Singles
    signs: Signs

    def at(self, snps: Integers) -> Measures:
        return Measures(self.z.take(snps, axis=-1), self.signs.take(snps, axis=-1))


@dataclass(frozen=True)
class Windows:
    """The query's SNPs in any window. A locus has those from `first` to before `stop`."""

    loci: QueryLoci
    index: Integers
    pos: Floats
    query: Measures
    first: Integers
    stop: Integers

    def of(self, locus: int) -> slice:
        return slice(int(self.first[locus]), int(self.stop[locus]))


def query_loci(test: LocusTest, chromosome_starts: Integers) -> QueryLoci:
    """Return the candidates of a test of one study. A trait may confirm even a weak one."""
    lfdr = null_chances(test.segments, test.mixture, test.mixture.likelihood())
    lfdr[test.is_primary] = without_pseudocounts(lfdr[test.is_primary])
    is_clear = test.segments.own_z.max(axis=(1, 2)) > CLEAR_Z
    is_kept = test.is_primary & is_clear & may_be_reported(lfdr)
    segments = test.segments.take(is_kept)
    rows, best = np.arange(segments.size), segments.z[..., 0].argmax(axis=1)
    lead = segments.index[rows, best]
    return QueryLoci(
        lead=lead,
        chrom=chromosome_starts.searchsorted(lead, "right"),
        pos=segments.pos[rows, best],
        span_first=np.minimum(test.span_first[is_kept], lead),
        span_last=np.maximum(test.span_last[is_kept], lead),
        segment_first=segments.first,
        segment_last=segments.last,
        lfdr=lfdr[is_kept],
        long_ld=test.long_block[is_kept] >= 0,
    )


def without_pseudocounts(lfdr: Floats) -> Floats:
    """Return the chances of noise, had EM counted half a signal besides those that it found.

    The locus test counts several, which speaks against replication. Here it would speak for a query
    without signal.

    >>> [float(without_pseudocounts(np.full(20, x))[0].round(2)) for x in (0.75, 0.01)]
    [0.94, 0.01]
    """
    counted, factor = (1 - lfdr).sum() + SINGLE_PSEUDOCOUNT, 1.0
    for _ in range(_STEPS):
        rescaled = lfdr / (lfdr + factor * (1 - lfdr))
        factor = ((1 - rescaled).sum() + _PSEUDOCOUNT) / counted
    return rescaled


def snps_in_windows(snps: Snps, loci: QueryLoci, ld_distance: float) -> Snps:
    first, stop = _bounds(snps, loci, ld_distance)
    n_open = np.bincount(first, minlength=snps.size + 1)
    n_open -= np.bincount(stop, minlength=snps.size + 1)
    return snps.take(np.flatnonzero(n_open.cumsum()[:-1]))


def windows_of(snps: Snps, loci: QueryLoci, ld_distance: float) -> Windows:
    """Return the windows, given at least the query's SNPs that are in any."""
    query = measures_of(snps)
    return Windows(loci, snps.index, snps.pos, query, *_bounds(snps, loci, ld_distance))


def measures_of(snps: Snps) -> Measures:
    return Measures(Z_OF_CODE[snps.codes[0]], snps.signs_at(slice(None))[:, 0])


def _bounds(snps: Snps, loci: QueryLoci, ld_distance: float) -> tuple[Integers, Integers]:
    """A window also takes in its locus's span, which long LD makes wider."""
    first, stop = np.empty((2, loci.size), np.int64)
    for chrom in np.unique(loci.chrom).tolist():
        low, high = snps.chrom.searchsorted([chrom, chrom + 1])
        here, pos = loci.chrom == chrom, snps.pos[low:high]
        first[here] = low + pos.searchsorted(loci.pos[here] - WINDOW * ld_distance)
        stop[here] = low + pos.searchsorted(loci.pos[here] + WINDOW * ld_distance, "right")
    return (
        np.minimum(first, snps.index.searchsorted(loci.span_first)),
        np.maximum(stop, snps.index.searchsorted(loci.span_last, "right")),
    )
