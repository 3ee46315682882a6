"""The E-step over blocks, and the messages at their edges that make each block's part exact."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cohim_xr.arrays import Codes, Floats
from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.hmm.chain import Chain, Counts
from cohim_xr.stats.hmm.recursions import CodedSnps, carry, expected_counts, open_edges, transfer
from cohim_xr.stats.hmm.stacks import unstacked


class BlockEStep:
    """One pass a round, in which each block finds its edge messages from its margins.

    A margin suffices only if every state at its far end gives the same message at the block's
    edge. Where one does not, the messages are relayed from block to block instead, which is exact
    for any chain and costs a second, lighter pass. If the chains' densities are on a coarser
    grid than the genome's codes, `bins` gives the bin of each code.
    """

    def __init__(self, genome: Genome, overlap: int, bins: Codes | None = None) -> None:
        self._genome, self._overlap, self._bins = genome, overlap, bins
        self.relays = False

    def __call__(self, chains: Chain) -> Counts:
        """Return the counts of a stack of chains."""
        genome, bins = self._genome, self._bins
        if not self.relays:
            counts, n_short = genome.sum(_counts_from_margins, chains, bins, self._overlap)
            if n_short == 0:
                return counts
            self.relays = True
        return relay(genome, unstacked(chains), bins).sum(_counts_from_edges, chains, bins)


def relay(genome: Genome, chains: Sequence[Chain], bins: Codes | None = None) -> Genome:
    """Return the genome with the exact messages of these chains at the edges of each block."""
    edges = np.array([[open_edges(chain) for chain in chains]] * genome.n_blocks)
    if genome.n_blocks > 1:
        transfers = genome.map(_transfers, chains, bins)
        for at in range(len(chains)):
            alphas, betas = edges[:, at, 0], edges[:, at, 1]
            for block in range(1, genome.n_blocks):
                alphas[block] = carry(transfers[block - 1][at][0], alphas[block - 1])
                betas[-1 - block] = carry(transfers[-block][at][1], betas[-block])
    return genome.with_edges(edges)


def _transfers(
    block: Block, chains: Sequence[Chain], bins: Codes | None
) -> list[tuple[Floats, Floats]]:
    snps = block.snps.in_bins(bins)
    return [(transfer(snps, c, forward=True), transfer(snps, c, forward=False)) for c in chains]


def _counts_from_edges(block: Block, chains: Chain, bins: Codes | None) -> Counts:
    assert block.edges is not None
    return expected_counts(block.snps.in_bins(bins), chains, block.edges)


def _counts_from_margins(
    block: Block, chains: Chain, bins: Codes | None, overlap: int
) -> tuple[Counts, int]:
    """Return the chains' counts, and how many margins were too short to give them."""
    before, after = min(overlap, block.before), min(overlap, block.after)
    left = CodedSnps(block.left[:, block.before - before :], block.starts_between(-before, 0))
    right = CodedSnps(block.right[:, :after], block.starts_between(block.size, block.size + after))
    reaches_start = block.offset == before
    reaches_end = block.offset + block.size + after == block.n_genome
    edges, n_short = open_edges(chains), 0
    for side, (margin, whole) in enumerate([(left, reaches_start), (right, reaches_end)]):
        if margin.size or not whole:
            snps = margin.in_bins(bins)
            for chain, messages in zip(unstacked(chains), edges, strict=True):
                matrix = transfer(snps, chain, forward=side == 0)
                n_short += matrix.shape[1] > 1 and not whole
                messages[side] = carry(matrix, messages[side])
    return expected_counts(block.snps.in_bins(bins), chains, edges), n_short
