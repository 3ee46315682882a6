"""The passes over the genome that fit the locus test, and each block's share of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from cohim_xr.arrays import Floats, Integers, Mask, Signs
from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.diagnostics import linkage as ld_tests
from cohim_xr.stats.diagnostics import uneven_inflation
from cohim_xr.stats.diagnostics.diagnosis import Diagnosis, diagnose
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci import ld_distance
from cohim_xr.stats.loci.candidates import LocusTest
from cohim_xr.stats.loci.extent import Extent, default_distance, extent_of, is_small
from cohim_xr.stats.loci.mixture import Mixture, fit_mixture, sampling_weights
from cohim_xr.stats.loci.null_covariance import (
    Background,
    NullCovariance,
    NullEstimate,
    allowed_for,
    background_snps,
    background_z,
)
from cohim_xr.stats.loci.peaks import BlockPeaks, block_peaks, joined_peaks, secondary_peaks
from cohim_xr.stats.loci.posterior import OWN_P, may_be_reported
from cohim_xr.stats.loci.segments import (
    CutSnps,
    SegmentEnds,
    Segments,
    Singles,
    cut_block,
    join_ends,
    summarise,
)
from cohim_xr.stats.loci.snps import Snps
from cohim_xr.stats.loci.spans import Territories, block_spans, joined_spans
from cohim_xr.stats.loci.tied_pvalues import TIED_OWN_P, find_ties, hides_peaks

Summariser = Callable[[list[CutSnps]], Segments]


@dataclass(frozen=True)
class LocusFit:
    """The locus test, and what was measured on the way, which the guard and the records use too."""

    test: LocusTest
    null: NullCovariance
    measured: NullEstimate
    diagnosis: Diagnosis
    ld_distance: float
    n_segments: int
    distance_basis: str
    extent: Extent


def fit_locus_test(genome: Genome, given: NullCovariance) -> LocusFit:
    """Fit the test to a genome in which some study has a p-value."""
    ties, recoding = find_ties(genome.survey.histograms[:, :-1])
    genome = genome.recoded(recoding)
    histograms = genome.survey.histograms[:, :-1]
    is_used = genome.survey.n_measured > 0
    neighbours, flanks, small_pairs, gaps = genome.sum(_linkage_sums, is_used)
    linkage, by_study = ld_tests.linkage_of(neighbours, flanks)
    spacing = gaps[0] / gaps[1] if gaps[0] else 1.0
    distance, basis, small = _scale(genome, is_used, linkage, spacing, covered=gaps[2])

    peaks = joined_peaks(genome.map(_peaks, is_used, distance), distance)
    secondary, stands_for = secondary_peaks(peaks, distance), sampling_weights(peaks)
    is_sampled = stands_for > 0
    sampled = _map_segments(genome, is_used, peaks, partial(_sample, is_sampled, distance))
    # Without LD, the SNPs of one signal have independent noise, and are about so many.
    run_snps = 1 if linkage.linked or basis == "default" else 2 * distance / spacing - 1
    background = _background(genome, is_used, sampled, linkage.linked, run_snps > 1)
    # A secondary peak would count its parent's signal again. Leaving out only those that look like
    # signals would bias the weights, so all that lies under an LD bound is left out.
    counts = stands_for * ~secondary.is_bounded
    origins = np.zeros_like(genome.starts) if genome.has_positions else genome.starts
    extent = extent_of(peaks, origins, distance, small=small)
    if extent.lacks_null:
        given = given.completed(NullCovariance.plain(genome.n_studies))
    # On such small products BLAS's threads only wait for each other, and change the rounding.
    with threadpool_limits(1, "blas"):
        mixture, measured = fit_mixture(
            sampled,
            background,
            stands_for[is_sampled],
            counts[is_sampled],
            given.among(is_used),
        )
        if is_sampled.all():
            kept = sampled.take(may_be_reported(sampled, mixture, mixture.likelihood()))
        else:
            kept = _map_segments(genome, is_used, peaks, partial(_signals, mixture, distance))

    parent = secondary.parent[kept.number]
    spans = _spans(genome, is_used, peaks, secondary.parent, kept, mixture.null.inflation)
    own_p = OWN_P / run_snps  # Each gives a study without the signal another chance to pass.
    if any(hides_peaks(own.decimals) for own in ties):
        own_p = min(own_p, TIED_OWN_P)
    measured = (measured.unmeasured() if extent.lacks_null else measured).for_all(is_used)
    by_chromosome = np.zeros(genome.n_studies, bool)
    by_chromosome[is_used] = uneven_inflation.differs_by_chromosome(
        sampled, background, counts[is_sampled], genome.starts
    )
    lone = list(map(uneven_inflation.has_lone_hits, small_pairs, by_study))
    diagnosis = diagnose(histograms, linkage, by_study, measured, round(distance / spacing))
    return LocusFit(
        test=LocusTest(is_used, mixture, own_p, kept, parent, *spans),
        null=allowed_for(given, measured),
        measured=measured,
        diagnosis=diagnosis.with_faults(ties, by_chromosome, lone),
        ld_distance=distance,
        n_segments=peaks.size,
        distance_basis=basis,
        extent=extent,
    )


def _snps(block: Block, is_used: Mask) -> Snps:
    """Return the block's SNPs that some study measured, in the studies that are used."""
    index = np.arange(block.offset, block.offset + block.size)
    bounds = block.genome_starts.searchsorted([index[0], index[-1]], "right")
    lengths = np.diff(block.starts[block.starts > 0], prepend=0, append=block.size)
    chrom = np.arange(bounds[0], bounds[1] + 1).repeat(lengths)
    pos = (index if block.pos is None else block.pos).astype(np.float64)
    codes, signs = block.codes, block.signs
    is_measured = codes.min(axis=0) < GRID.missing
    if block.large is not None and block.large[0].size:
        studies, snps, large = block.large
        codes = codes.copy()
        codes[studies, snps] = large
    if not is_used.all():
        codes, signs = codes[is_used], None if signs is None else signs[is_used]
    every = Snps(index, chrom, pos, codes, signs)
    return every if is_measured.all() else every.take(np.flatnonzero(is_measured))


def _linkage_sums(block: Block, is_used: Mask) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the sums for the tests of LD, and the gaps' sum, count, and sum within LD's reach."""
    windows, snps = (
        ld_tests.sample(block.codes, block.offset, block.n_genome),
        _snps(block, is_used),
    )
    gaps = np.diff(snps.pos)[snps.chrom[1:] == snps.chrom[:-1]]
    covered = np.minimum(gaps, default_distance(block.pos is not None)).sum()
    return (
        ld_tests.neighbour_sums(windows),
        ld_tests.flank_sums(windows),
        uneven_inflation.small_pair_sums(windows),
        np.array([gaps.sum(), gaps.size, covered]),
    )


def _scale(
    genome: Genome, is_used: Mask, linkage: ld_tests.Linkage, spacing: float, covered: float
) -> tuple[float, str, bool]:
    """Return the LD decay distance, what it rests on, and whether there is too little genome."""
    found = _ld_distances(genome, is_used, linkage) | {"spacing": spacing}
    default = default_distance(genome.has_positions)
    n_snps = int(genome.survey.n_measured.max())
    small = is_small(n_snps, covered, max(found.values()), default, linked=linkage.linked)
    if small:
        found["default"] = default
    basis = max(found, key=found.__getitem__)
    return found[basis], basis, small


def _ld_distances(genome: Genome, is_used: Mask, linkage: ld_tests.Linkage) -> dict[str, float]:
    def sums_of(scores: Callable[[Integers], Floats]) -> Floats:
        return genome.sum(_lag_sums, is_used, scores, genome.survey.histograms[is_used, :-1])

    decay = 0.0
    if linkage.linked:
        decay = ld_distance.decay_distance(sums := sums_of(ld_distance.null_scores))
        if ld_distance.has_long_tail(sums):
            again = ld_distance.decay_distance(sums_of(ld_distance.moderate_scores))
            decay = min(decay, again or decay)
    if decay and linkage.tightly_linked:
        return {"decay": decay}
    # Faint LD is lost in the noise of its measure long before it has decayed.
    width = ld_distance.signal_distance(sums_of(ld_distance.signal_scores))
    return {"decay": decay, "signals": width}


def _lag_sums(
    block: Block, is_used: Mask, scores: Callable[[Integers], Floats], histograms: Integers
) -> Floats:
    return ld_distance.lag_sums(_snps(block, is_used), scores(histograms), block.n_genome)


def _peaks(block: Block, is_used: Mask, distance: float) -> BlockPeaks:
    return block_peaks(_snps(block, is_used), distance)


def _map_segments(genome: Genome, is_used: Mask, peaks: Snps, summary: Summariser) -> Segments:
    """Summarise each block's inner segments on its worker, and those at the blocks' ends here."""
    # The cuts need no p-values, which with many studies would be large to send.
    places = Snps(peaks.index, peaks.chrom, peaks.pos, peaks.codes[:0], None)
    inner, ends = zip(*genome.map(_segments, is_used, places, summary), strict=True)
    return Segments.joined([*chain(*inner), summary(list(join_ends(list(chain(*ends)))))])


def _segments(
    block: Block, is_used: Mask, peaks: Snps, summary: Summariser
) -> tuple[list[Segments], SegmentEnds]:
    inner, ends = cut_block(_snps(block, is_used), peaks)
    return [summary(inner)] if inner else [], ends


def _sample(is_sampled: Mask, distance: float, cuts: list[CutSnps]) -> Segments:
    return Segments.joined([summarise(cut, is_sampled[cut.numbers], distance) for cut in cuts])


def _signals(mixture: Mixture, distance: float, cuts: list[CutSnps]) -> Segments:
    likelihood = mixture.likelihood()
    every = (summarise(piece, slice(None), distance) for cut in cuts for piece in cut.in_pieces())
    return Segments.joined([x.take(may_be_reported(x, mixture, likelihood)) for x in every])


def _background(
    genome: Genome, is_used: Mask, segments: Segments, linked: bool, in_runs: bool
) -> Background:
    snps = background_snps(segments)
    z, signs = zip(*genome.map(_block_background, is_used, snps[snps >= 0], in_runs), strict=True)
    return Background.of(snps, np.concatenate(z), np.concatenate(signs), linked=linked)


def _block_background(
    block: Block, is_used: Mask, indices: Integers, in_runs: bool
) -> tuple[Singles, Signs]:
    first, stop = indices.searchsorted([block.offset, block.offset + block.size])
    snps = indices[first:stop] - block.offset
    z = background_z(block.padded, snps + block.before, in_runs=in_runs)
    signs = np.zeros(z.shape, np.int8) if block.signs is None else block.signs.T[snps]
    return z[:, is_used], signs[:, is_used]


def _spans(
    genome: Genome, is_used: Mask, peaks: Snps, parents: Integers, kept: Segments, inflation: Floats
) -> tuple[Integers, Integers]:
    """Return the spans of the kept segments. One may go on in its adjoining secondary peaks."""
    if kept.size == 0:
        return joined_spans([], 0)
    group = np.diff(parents, prepend=-1).astype(bool).cumsum()[kept.number]
    first = kept.first[group.searchsorted(group)]
    last = kept.last[group.searchsorted(group, "right") - 1]
    own = np.flatnonzero(parents[kept.number] == kept.number)
    spans = joined_spans([], kept.size)
    if own.size:
        territories = Territories(first[own], last[own], peaks.strength[kept.number[own]])
        blocks = genome.map(_block_spans, is_used, territories, inflation)
        spans[0][own], spans[1][own] = joined_spans(blocks, own.size)
    return spans


def _block_spans(
    block: Block, is_used: Mask, territories: Territories, inflation: Floats
) -> Integers:
    return block_spans(_snps(block, is_used), territories, inflation)
