"""Passes over the genome that look at directions of effect."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cohim_xr.arrays import Floats
from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.decision.direction import Direction
from cohim_xr.stats.decision.hypothesis import Scorer
from cohim_xr.stats.hmm.grid import GRID, Grid

STRONG_P = 1e-4
_STRONG_CODE = int(np.searchsorted(GRID.edges, -np.log10(STRONG_P)))


def with_direction(genome: Genome, scorers: Sequence[Scorer], grid: Grid) -> list[Scorer]:
    """Return scorers that also ask for one sign, each with its concordance estimated."""
    directions = [Direction.of(scorer.chain, grid) for scorer in scorers]
    moments = genome.sum(_moments, scorers, directions)
    return [
        replace(scorer, direction=direction.given(sums))
        for scorer, direction, sums in zip(scorers, directions, moments, strict=True)
    ]


def _moments(block: Block, scorers: Sequence[Scorer], directions: list[Direction]) -> list[Floats]:
    assert block.edges is not None
    assert block.signs is not None
    snps = block.snps
    return [
        direction.moments(scorer.rlis(snps, edges, None), snps.codes, block.signs)
        for scorer, direction, edges in zip(scorers, directions, block.edges, strict=True)
    ]


def strong_hits(genome: Genome) -> tuple[Floats, Floats, Floats]:
    """Return each study's known signs, and each pair's shared strong hits and how many disagree."""
    n_signed, shared, balance = genome.sum(_strong_hits)
    return n_signed, shared, (shared - balance) / 2


def _strong_hits(block: Block) -> tuple[Floats, Floats, Floats]:
    assert block.signs is not None
    strong = (block.codes >= _STRONG_CODE) & (block.codes < GRID.missing)
    snps = np.flatnonzero(strong.any(axis=0))
    signs = (block.signs[:, snps] * strong[:, snps]).astype(np.float64)
    n_signed = np.array([np.count_nonzero(row) for row in block.signs], np.float64)
    shared = np.einsum("ik,jk", np.abs(signs), np.abs(signs))
    return n_signed, shared, np.einsum("ik,jk", signs, signs)
