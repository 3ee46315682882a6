"""The passes over the genome that fit the locus test, and each block's share of them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np
from threadpoolctl import threadpool_limits

from cohim_xr.arrays import Integers, Mask, Signs
from cohim_xr.blocks.block import Block, measured_snps
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.ld_scale import Scale, measure_scale
from cohim_xr.execution.threads import map_on_threads
from cohim_xr.stats.diagnostics.diagnosis import Diagnosis, diagnose
from cohim_xr.stats.diagnostics.uneven_inflation import differs_by_chromosome
from cohim_xr.stats.loci.candidates import LocusTest
from cohim_xr.stats.loci.distinct import with_reweighting
from cohim_xr.stats.loci.extent import Extent, extent_of
from cohim_xr.stats.loci.mixture import Mixture, fit_mixture, sampling_weights
from cohim_xr.stats.loci.null_covariance import (
    Background,
    NullCovariance,
    NullEstimate,
    NullFactor,
    allowed_for,
    background_snps,
    background_z,
)
from cohim_xr.stats.loci.peaks import (
    PEAK_RADIUS,
    RUN_WIDTHS,
    BlockPeaks,
    Borders,
    block_peaks,
    halfway,
    joined_peaks,
)
from cohim_xr.stats.loci.posterior import OWN_P, may_be_reported, null_chances
from cohim_xr.stats.loci.secondary import SecondaryPeaks, secondary_peaks, tag_counts, tall_peaks
from cohim_xr.stats.loci.segments import (
    CutSnps,
    SegmentEnds,
    Segments,
    Singles,
    cut_block,
    join_ends,
    summarise,
)
from cohim_xr.stats.loci.signs import without_contradictions
from cohim_xr.stats.loci.skyline import Skyline, block_summits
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
    is_used = genome.survey.n_measured > 0
    scale = measure_scale(genome, is_used)
    peaks, skyline, secondary = _find_peaks(genome, is_used, scale)
    after = halfway(peaks) if skyline is None else skyline.borders(peaks)
    borders = Borders(peaks.index, peaks.chrom, after)

    def segments_by(summary: Summariser) -> Segments:
        segments = _map_segments(genome, is_used, borders, summary)
        if skyline is None:
            return segments
        return without_contradictions(skyline.allowed_for(segments, peaks))

    stands_for = sampling_weights(peaks)
    is_sampled = stands_for > 0
    counts = (stands_for * secondary.is_independent)[is_sampled]
    sampled = segments_by(partial(_sample, is_sampled, scale.distance))
    background = _background(genome, is_used, sampled, scale)
    origins = np.zeros_like(genome.starts) if genome.has_positions else genome.starts
    extent = extent_of(peaks, origins, scale.distance, small=scale.is_small)
    if extent.lacks_null:
        given = given.completed(NullCovariance.plain(genome.n_studies))
    # On such small products BLAS's threads only wait for each other, and change the rounding.
    with threadpool_limits(1, "blas"):
        mixture, measured, is_null = fit_mixture(
            sampled,
            background,
            stands_for[is_sampled],
            counts,
            given.among(is_used),
            map_on_threads,
        )
        mixture = with_reweighting(sampled, counts, mixture, map_on_threads)
        kept = sampled.take(may_be_reported(is_null))
        if not is_sampled.all():
            others = segments_by(partial(_signals, ~is_sampled, mixture, scale.distance))
            kept = Segments.joined([kept, others])

    own_p = OWN_P / scale.run_snps  # Each gives a study without the signal another chance to pass.
    if any(hides_peaks(own.decimals) for own in ties):
        own_p = min(own_p, TIED_OWN_P)
    parent, long_block = secondary.parent[kept.number], secondary.long_block[kept.number]
    spans = _spans(genome, is_used, peaks, secondary.parent, kept, mixture.null)

    measured = (measured.unmeasured() if extent.lacks_null else measured).for_all(is_used)
    by_chromosome = np.zeros(genome.n_studies, bool)
    by_chromosome[is_used] = differs_by_chromosome(sampled, background, counts, genome.starts)
    histograms, window = genome.survey.histograms[:, :-1], round(scale.distance / scale.spacing)
    diagnosis = diagnose(histograms, scale.linkage, scale.by_study, measured, window)
    return LocusFit(
        test=LocusTest(is_used, mixture, own_p, kept, parent, long_block, *spans),
        null=allowed_for(given, measured),
        measured=measured,
        diagnosis=diagnosis.with_faults(ties, by_chromosome, scale.has_lone_hits),
        ld_distance=scale.distance,
        n_segments=peaks.size,
        distance_basis=scale.basis,
        extent=extent,
    )


def _find_peaks(
    genome: Genome, is_used: Mask, scale: Scale
) -> tuple[Snps, Skyline | None, SecondaryPeaks]:
    has_ld = scale.has_ld
    distance = scale.distance * (1 if has_ld else RUN_WIDTHS)
    of_peaks, of_summits = zip(*genome.map(_peaks, is_used, distance, has_ld), strict=True)
    peaks = joined_peaks(of_peaks, PEAK_RADIUS * distance)
    skyline, tagged = None, np.ones(peaks.size)
    if has_ld:
        skyline, tall = Skyline.joined(of_summits, distance), tall_peaks(peaks)
        n_tags, n_near = genome.sum(_tag_counts, is_used, peaks.take(tall), distance)
        tagged[:] = 1e-9  # A peak in the noise may be the trace of any variant.
        tagged[tall] = n_tags / n_near
    return peaks, skyline, secondary_peaks(peaks, distance, skyline, tagged, scale.inflation.mean())


def _peaks(
    block: Block, is_used: Mask, distance: float, has_ld: bool
) -> tuple[BlockPeaks, list[BlockPeaks]]:
    snps = measured_snps(block, is_used)
    return block_peaks(snps, PEAK_RADIUS * distance), block_summits(
        snps, distance
    ) if has_ld else []


def _tag_counts(block: Block, is_used: Mask, peaks: Snps, distance: float) -> Integers:
    return tag_counts(measured_snps(block, is_used), peaks, distance)


def _map_segments(genome: Genome, is_used: Mask, borders: Borders, summary: Summariser) -> Segments:
    """Summarise each block's inner segments on its worker, and those at the blocks' ends here."""
    inner, ends = zip(*genome.map(_segments, is_used, borders, summary), strict=True)
    return Segments.joined([*chain(*inner), summary(list(join_ends(list(chain(*ends)))))])


def _segments(
    block: Block, is_used: Mask, borders: Borders, summary: Summariser
) -> tuple[list[Segments], SegmentEnds]:
    inner, ends = cut_block(measured_snps(block, is_used), borders)
    return [summary(inner)] if inner else [], ends


def _sample(is_sampled: Mask, distance: float, cuts: list[CutSnps]) -> Segments:
    return Segments.joined([summarise(cut, is_sampled[cut.numbers], distance) for cut in cuts])


def _signals(is_wanted: Mask, mixture: Mixture, distance: float, cuts: list[CutSnps]) -> Segments:
    likelihood = mixture.likelihood()
    every = (summarise(x, is_wanted[x.numbers], distance) for cut in cuts for x in cut.in_pieces())
    return Segments.joined(
        [x.take(may_be_reported(null_chances(x, mixture, likelihood))) for x in every]
    )


def _background(genome: Genome, is_used: Mask, segments: Segments, scale: Scale) -> Background:
    snps, linked, in_runs = background_snps(segments), scale.linkage.linked, scale.run_snps > 1
    z, signs = zip(*genome.map(_block_background, is_used, snps[snps >= 0], in_runs), strict=True)
    background = Background.of(snps, np.concatenate(z), np.concatenate(signs), linked=linked)
    # What a strong signal spreads is allowed for where it lies, and is no inflation of the rest.
    # Inflation alone raises ridges of noise, so a spread within it shows no signal.
    is_wide = segments.spread > np.sqrt(scale.inflation)
    is_spread = is_wide.mean(axis=1, keepdims=True) > 0.5
    return replace(background, z=np.where(is_spread, np.nan, background.z))


def _block_background(
    block: Block, is_used: Mask, indices: Integers, in_runs: bool
) -> tuple[Singles, Signs]:
    first, stop = indices.searchsorted([block.offset, block.offset + block.size])
    snps = indices[first:stop] - block.offset
    z = background_z(block.padded, snps + block.before, in_runs=in_runs)
    signs = np.zeros(z.shape, np.int8) if block.signs is None else block.signs.T[snps]
    return z[:, is_used], signs[:, is_used]


def _spans(
    genome: Genome, is_used: Mask, peaks: Snps, parents: Integers, kept: Segments, null: NullFactor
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
        blocks = genome.map(_block_spans, is_used, territories, null)
        spans[0][own], spans[1][own] = joined_spans(blocks, own.size)
    return spans


def _block_spans(
    block: Block, is_used: Mask, territories: Territories, null: NullFactor
) -> Integers:
    return block_spans(measured_snps(block, is_used), territories, null)
