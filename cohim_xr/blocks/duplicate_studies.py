"""The search for duplicate studies, on evenly spaced SNPs of the coded genome."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Codes
from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.duplicate_studies import SAMPLE_SNPS, DuplicatePair, find_duplicates
from cohim_xr.stats.hmm.grid import GRID


def duplicates_in(genome: Genome) -> list[DuplicatePair]:
    codes, signs = zip(*genome.map(_sample), strict=True)
    sizes = np.append(GRID.middle_z[:-1], np.nan)[np.concatenate(codes, axis=1)]
    return find_duplicates(sizes, np.concatenate(signs, axis=1) if genome.has_signs else None)


def _sample(block: Block) -> tuple[Codes, NDArray[np.int8] | None]:
    step = -(-block.n_genome // SAMPLE_SNPS)
    snps = np.arange(-block.offset % step, block.size, step)
    return block.codes[:, snps], None if block.signs is None else block.signs[:, snps]
