"""The passes over the genome that find the loci, and each block's share of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from cohim_xr.arrays import Floats, Integers
from cohim_xr.blocks.block import Block
from cohim_xr.blocks.decision import Decision
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.diagnostics.diagnosis import Diagnosis
from cohim_xr.stats.hmm.chain import Chain
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.loci import clumps
from cohim_xr.stats.loci import reach as ld
from cohim_xr.stats.loci.candidates import Candidates, Support, candidates_of, qvalues, supporting
from cohim_xr.stats.loci.mixture import fit_mixture
from cohim_xr.stats.loci.noise import Noise, has_signs
from cohim_xr.stats.loci.peaks import BlockPeaks, block_peaks, joined_peaks, shadows_of
from cohim_xr.stats.loci.segments import BlockSegments, block_segments, joined_segments
from cohim_xr.stats.loci.snps import Snps


@dataclass(frozen=True)
class Loci:
    """The reported loci in genome order. Each spans the SNPs from `first` to `last`."""

    first: Integers
    last: Integers
    peak: Integers
    qvalue: Floats
    # How many of its SNPs the paper's rule rejects.
    n_snps: Integers

    @classmethod
    def none(cls) -> Loci:
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, nothing, np.empty(0), nothing)

    def numbers(self, offset: int, size: int) -> NDArray[np.int32]:
        """Return the locus of each SNP of a block, counted from 1, or 0 if it is in none."""
        bounds = np.column_stack([self.first, self.last + 1]).ravel() - offset
        lengths = np.diff(bounds.clip(0, size), prepend=0, append=size)
        numbers = np.zeros(lengths.size, np.int32)
        numbers[1::2] = np.arange(1, self.first.size + 1)
        return numbers.repeat(lengths)


@dataclass(frozen=True)
class MixtureFindings:
    """The loci of the mixture over segments, and what it measured on the way."""

    loci: Loci
    noise: Noise
    measured: Noise
    signed: bool
    reach: float
    n_segments: int


def loci_of_segments(
    genome: Genome, decision: Decision, chains: Sequence[Chain], given: Noise, diagnosis: Diagnosis
) -> MixtureFindings:
    """Return the loci by the rule that holds under LD, inflation and shared samples."""
    hypothesis, n_complete = decision.hypothesis, genome.survey.n_complete
    if n_complete == 0:
        plain = Noise.plain(genome.n_studies)
        return MixtureFindings(Loci.none(), given.completed(plain), plain, False, 0.0, 0)
    pair_sums, n_signed, gaps = genome.sum(_measure, n_complete)
    reach = ld.ld_reach(pair_sums) if diagnosis.linked else None
    # Faint LD is lost in the noise of its measure long before it has faded.
    if reach is None or not diagnosis.tightly_linked:
        reach = max(reach or 0.0, ld.run_reach(chains, gaps[0] / max(gaps[1], 1)))
    signed = n_signed > n_complete / 2

    peaks = joined_peaks(genome.map(_peaks, reach), reach)
    segments = joined_segments(genome.map(_segments, peaks, signed), signed)
    shadows = shadows_of(peaks, reach)
    # On such small products BLAS's threads only wait for each other, and change the rounding.
    with threadpool_limits(1, "blas"):
        mixture = fit_mixture(segments, peaks, shadows.is_shaded, hypothesis, given, signed)
        measured = mixture.noise
        if np.isfinite(given.correlation[np.triu_indices(genome.n_studies, 1)]).any():
            # A wrong correlation would bend its own check, so that takes a fit without it.
            free = Noise(given.inflation, Noise.unknown(genome.n_studies).correlation)
            measured = fit_mixture(
                segments, peaks, shadows.is_shaded, hypothesis, free, signed
            ).noise
        candidates = candidates_of(segments, shadows, mixture, hypothesis, genome.n_snps)

    reported, qvalue = _reported(candidates, decision.q)
    loci = Loci.none()
    if qvalue.size:
        support = Support.joined(genome.map(_support, reported, mixture.noise, hypothesis))
        loci = _with_discoveries(
            genome, decision, support.first, support.last, support.lead, qvalue
        )
    return MixtureFindings(loci, mixture.noise, measured, signed, reach, segments.size)


def loci_of_clumps(genome: Genome, decision: Decision) -> Loci:
    """Return the loci by the hidden Markov model's own rLIS, for data that meet its assumptions."""
    gap = clumps.GAP_BP if genome.has_positions else clumps.GAP_SNPS
    found = clumps.Clumps.joined(genome.map(_clumps, decision, gap), gap)
    n_chains_needed = 1 if len(decision.scoring.scorers) == 1 else -(-genome.n_studies // 2)
    reported, qvalue = _reported(found.candidates(n_chains_needed), decision.q)
    return _with_discoveries(genome, decision, reported.first, reported.last, reported.peak, qvalue)


def complete_snps(block: Block) -> Snps:
    """Return the block's SNPs that every study measured. No others can be in a discovery."""
    index = np.arange(block.offset, block.offset + block.size)
    bounds = block.genome_starts.searchsorted(
        [block.offset, block.offset + block.size - 1], "right"
    )
    lengths = np.diff(block.starts[block.starts > 0], prepend=0, append=block.size)
    chrom = np.arange(bounds[0], bounds[1] + 1).repeat(lengths)
    pos = (index if block.pos is None else block.pos).astype(np.float64)
    snps = Snps(index, chrom, pos, block.codes, block.signs)
    if block.codes.max() < GRID.missing:
        return snps
    return snps.take(np.flatnonzero(block.codes.max(axis=0) < GRID.missing))


def _reported(candidates: Candidates, q: float) -> tuple[Candidates, Floats]:
    qvalue = qvalues(candidates.local_fdr)
    chosen = np.flatnonzero(qvalue <= q)
    return candidates.take(chosen), qvalue[chosen]


def _with_discoveries(
    genome: Genome,
    decision: Decision,
    first: Integers,
    last: Integers,
    peak: Integers,
    qvalue: Floats,
) -> Loci:
    """Count each locus's discoveries. One that has any reaches from the first to the last."""
    loci = Loci(first.copy(), last.copy(), peak, qvalue, np.zeros(first.size, np.int64))
    if first.size and decision.n_rejected:
        for at, counts, firsts, lasts in genome.map(_discoveries, decision, loci):
            loci.first[at] = np.where(loci.n_snps[at] > 0, loci.first[at], firsts)
            loci.last[at] = lasts
            loci.n_snps[at] += counts
    return loci


def _measure(block: Block, n_complete: int) -> tuple[Floats, int, Floats]:
    """Return the sums for the reach, the SNPs with signs, and the sum and count of their gaps."""
    snps = complete_snps(block)
    n_signed = snps.size if snps.signs is not None and snps.signs.all() else 0
    if snps.signs is not None and not n_signed:
        n_signed = int(has_signs(snps.codes.T, snps.signs.T).sum())
    gaps = np.diff(snps.pos)[snps.chrom[1:] == snps.chrom[:-1]]
    return ld.pair_sums(snps, n_complete), n_signed, np.array([gaps.sum(), gaps.size])


def _peaks(block: Block, reach: float) -> BlockPeaks:
    return block_peaks(complete_snps(block), reach)


def _segments(block: Block, peaks: Snps, signed: bool) -> BlockSegments:
    return block_segments(complete_snps(block), peaks, signed)


def _support(block: Block, reported: Candidates, noise: Noise, hypothesis: Hypothesis) -> Support:
    return supporting(complete_snps(block), reported, noise, hypothesis)


def _clumps(block: Block, decision: Decision, gap: float) -> clumps.Clumps:
    snps, rlis = complete_snps(block), decision.verdict(block)[0]
    rlis = rlis[snps.index - block.offset]
    probable = np.flatnonzero(rlis <= max(clumps.CLUMP_RLIS, decision.cut.thresholds.max()))
    return clumps.Clumps.of(snps.take(probable), rlis[probable], gap)


def _discoveries(block: Block, decision: Decision, loci: Loci) -> tuple[NDArray, ...]:
    """Return the loci with discoveries here: their indices, counts, and first and last ones."""
    numbers = loci.numbers(block.offset, block.size)
    snps = np.flatnonzero(decision.rejected(block) & (numbers > 0) if numbers.any() else numbers)
    held, firsts, counts = np.unique(numbers[snps], return_index=True, return_counts=True)
    return held - 1, counts, block.offset + snps[firsts], block.offset + snps[firsts + counts - 1]
