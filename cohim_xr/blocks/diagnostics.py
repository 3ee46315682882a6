"""The diagnostics, in one pass over the blocks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats import noise, signal
from cohim_xr.stats.anchors import Claim
from cohim_xr.stats.chain import Chain
from cohim_xr.stats.diagnosis import Diagnosis, diagnose
from cohim_xr.stats.grid import GRID


def diagnose_genome(genome: Genome, chains: Sequence[Chain], claim: Claim) -> Diagnosis:
    """Return what the data, and the densities fitted to them, say about the assumptions."""
    background, neighbours, pairs, sharing = genome.sum(_sums, claim)
    densities = np.concatenate([chain.densities[:, :-1] for chain in chains])
    unevenness = float(np.mean([signal.unevenness(density, genome.grid) for density in densities]))
    histograms = genome.survey.histograms[:, :-1]
    return diagnose(histograms, background, neighbours, pairs, (claim, sharing), unevenness)


def _sums(block: Block, claim: Claim) -> tuple[NDArray, ...]:
    place = block.offset, block.n_genome
    segments = noise.sample(block.codes, *place, fill=GRID.missing)
    signs = None if block.signs is None else noise.sample(block.signs, *place, fill=0)
    return (
        signal.count_background(segments),
        noise.neighbour_sums(segments),
        noise.pair_sums(segments, signs),
        signal.count_sharing(claim, block.codes),
    )
