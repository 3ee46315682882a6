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
from cohim_xr.stats.grid import GRID, Codes, Grid


def recoding(grid: Grid) -> Codes | None:
    """Return the standard code of each bin of this grid, or None if it is the standard one."""
    if grid is GRID:
        return None
    table = np.empty(grid.missing + 1, np.uint16)
    # The slack keeps an edge that both grids have from rounding down a bin.
    GRID.code(np.append(grid.edges * (1 + 1e-12), np.nan), table)
    return table


def standard_codes(block: Block, table: Codes | None) -> Codes:
    return block.codes if table is None else table[block.codes]


def diagnose_genome(genome: Genome, chains: Sequence[Chain], claim: Claim) -> Diagnosis:
    """Return what the data, and the densities fitted to them, say about the assumptions."""
    table = recoding(genome.grid)
    neighbours, pairs, sharing = genome.sum(_sums, table, claim)
    histograms = _by_standard_bin(genome.survey.histograms[:, :-1], table).astype(np.int64)
    densities = np.concatenate([chain.densities[:, :-1] for chain in chains])
    masses = _by_standard_bin(densities * genome.grid.widths, table)
    return diagnose(histograms, neighbours, pairs, (claim, sharing), masses)


def _sums(block: Block, table: Codes | None, claim: Claim) -> tuple[NDArray, ...]:
    codes, place = standard_codes(block, table), (block.offset, block.n_genome)
    segments = noise.sample(codes, *place, fill=GRID.missing)
    signs = None if block.signs is None else noise.sample(block.signs, *place, fill=0)
    sharing = signal.count_sharing(claim, codes)
    return noise.neighbour_sums(segments), noise.pair_sums(segments, signs), sharing


def _by_standard_bin(rows: NDArray, table: Codes | None) -> NDArray:
    if table is None:
        return rows
    return np.array([np.bincount(table[:-1], row, GRID.missing) for row in rows])
