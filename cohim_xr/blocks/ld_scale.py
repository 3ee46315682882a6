"""The passes that tell whether there is LD, and the distance that the locus test works in."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.blocks.block import Block, measured_snps
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.diagnostics import linkage as ld_tests
from cohim_xr.stats.diagnostics import signal, uneven_inflation
from cohim_xr.stats.loci import ld_distance
from cohim_xr.stats.loci.extent import default_distance, is_small


@dataclass(frozen=True)
class Scale:
    """The LD decay distance, and what was measured on the way."""

    linkage: ld_tests.Linkage
    by_study: list[ld_tests.Linkage]
    # By study, as from `uneven_inflation.has_lone_hits`.
    has_lone_hits: list[bool]
    # By used study: the genomic inflation factor, and at least 1. Signal raises it too.
    inflation: Floats
    # The mean distance between SNPs.
    spacing: float
    distance: float
    # What the distance rests on, and whether there is too little genome to learn from.
    basis: str
    is_small: bool

    @property
    def has_ld(self) -> bool:
        return self.linkage.linked or self.basis == "default"

    @property
    def run_snps(self) -> float:
        """Without LD, the SNPs of one signal have independent noise, and are about so many."""
        return 1 if self.has_ld else 2 * self.distance / self.spacing - 1


def measure_scale(genome: Genome, is_used: Mask) -> Scale:
    neighbours, flanks, small_pairs, (length, n_gaps, covered) = genome.sum(_linkage_sums, is_used)
    linkage, by_study = ld_tests.linkage_of(neighbours, flanks)
    spacing = length / n_gaps if length else 1.0
    found = _ld_distances(genome, is_used, linkage) | {"spacing": spacing}
    default = default_distance(genome.has_positions)
    n_snps = int(genome.survey.n_measured.max())
    small = is_small(n_snps, covered, max(found.values()), default, linked=linkage.linked)
    if small:
        found["default"] = default
    basis = max(found, key=found.__getitem__)
    lone = list(map(uneven_inflation.has_lone_hits, small_pairs, by_study))
    inflation = np.array([signal.inflation(x) for x in genome.survey.histograms[is_used, :-1]])
    return Scale(linkage, by_study, lone, inflation.clip(1), spacing, found[basis], basis, small)


def _linkage_sums(block: Block, is_used: Mask) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the sums for the tests of LD, and the gaps' sum, count, and sum within LD's reach."""
    windows, snps = (
        ld_tests.sample(block.codes, block.offset, block.n_genome),
        measured_snps(block, is_used),
    )
    gaps = np.diff(snps.pos)[snps.chrom[1:] == snps.chrom[:-1]]
    covered = np.minimum(gaps, default_distance(block.pos is not None)).sum()
    return (
        ld_tests.neighbour_sums(windows),
        ld_tests.flank_sums(windows),
        uneven_inflation.small_pair_sums(windows),
        np.array([gaps.sum(), gaps.size, covered]),
    )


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
    return ld_distance.lag_sums(measured_snps(block, is_used), scores(histograms), block.n_genome)
