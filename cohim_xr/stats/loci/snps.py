"""SNPs with their positions and coded p-values. Any study may lack any of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from cohim_xr.arrays import Codes, Floats, Integers, Signs
from cohim_xr.kernels.segments import summed_over_studies
from cohim_xr.stats.hmm.grid import GRID

# Strength is a whole number, so that its sum does not depend on the order of the studies.
STRENGTH_PER_LOG = 512
# The hidden Markov model's bins turn coarse at z = 9 and end at 21, which would leave the SNPs of a
# strong signal tied. So these get codes of their own, after the missing one.
_LARGE_Z = np.geomspace(9, 500, 8000)
_LARGE_MLOG10P = -(log_ndtr(-_LARGE_Z) + np.log(2)) / np.log(10)
LARGE_CODE = GRID.code_at_most(10 ** -_LARGE_MLOG10P[0])
# |z| by code, and NaN for a SNP that was not measured.
Z_OF_CODE = np.concatenate([GRID.middle_z[:-1], [np.nan], _LARGE_Z]).astype(np.float32)
# Of effects, in units of z. It only ranks SNPs, before the mixture has learnt a better one.
_RANKING_VARIANCE = 9.0
_BEYOND_CLIP = 0.25
# Values are worked on in pieces that stay in cache.
_PIECE = 2**15


@dataclass(frozen=True)
class Snps:
    """SNPs in genome order. `chrom` counts chromosomes, and `pos` is the index if none is known.

    `codes` and `signs` are by study and SNP.
    """

    index: Integers
    chrom: Integers
    pos: Floats
    codes: Codes
    signs: Signs | None

    @classmethod
    def joined(cls, parts: Sequence[Snps]) -> Snps:
        signs = [part.signs for part in parts if part.signs is not None]
        return cls(
            np.concatenate([part.index for part in parts]),
            np.concatenate([part.chrom for part in parts]),
            np.concatenate([part.pos for part in parts]),
            np.concatenate([part.codes for part in parts], axis=1),
            np.concatenate(signs, axis=1) if signs else None,
        )

    @property
    def size(self) -> int:
        return self.index.size

    @property
    def n_studies(self) -> int:
        return len(self.codes)

    def take(self, snps: Integers) -> Snps:
        """Return a copy of some SNPs, which keeps no block alive."""
        signs = None if self.signs is None else self.signs.take(snps, axis=1)
        codes = self.codes.take(snps, axis=1)
        return Snps(self.index[snps], self.chrom[snps], self.pos[snps], codes, signs)

    @cached_property
    def strength(self) -> Integers:
        """The evidence of all studies together, as the sum of their `strength_of_code`."""
        return self.strength_up_to(np.inf)

    def strength_up_to(self, largest_z: float) -> Integers:
        by_code = strength_of_code(self.n_studies, largest_z)
        return summed_over_studies(self.codes, by_code)

    def z_at(self, snps: Integers | slice) -> NDArray[np.float32]:
        """Return |z| at these SNPs, with the studies as a last axis."""
        return Z_OF_CODE[self.codes.T[snps]]

    def signs_at(self, snps: Integers | slice) -> Signs:
        if self.signs is None:
            return np.zeros((*self.index[snps].shape, self.n_studies), np.int8)
        return self.signs.T[snps]


@cache
def strength_of_code(n_studies: int, largest_z: float) -> Integers:
    """Return one study's log Bayes factor for "perhaps associated", times STRENGTH_PER_LOG.

    It is 0 where the study lacks the SNP. Unlike a sum of chi-squares, the sum over studies is
    thus not raised by how many measured a SNP, nor drowned by the noise of those without a signal.
    """
    chance, z = (2 * n_studies) ** -0.5, np.minimum(Z_OF_CODE.astype(float), largest_z)
    shrinkage = _RANKING_VARIANCE / (1 + _RANKING_VARIANCE)
    if_associated = (shrinkage * z**2 - np.log1p(_RANKING_VARIANCE)) / 2
    logs = np.logaddexp(np.log1p(-chance), np.log(chance) + np.nan_to_num(if_associated))
    # Among clipped SNPs, the one that is high in all studies comes first.
    logs += _BEYOND_CLIP * np.log(np.fmax(Z_OF_CODE / largest_z, 1))
    return np.rint(logs * STRENGTH_PER_LOG).astype(np.int64)


def large_codes(mlog10p: Floats) -> Codes:
    """Return the finer codes of values whose code on the grid is at least LARGE_CODE."""
    steps = _LARGE_MLOG10P.searchsorted(mlog10p, "right").clip(1)
    return (GRID.missing + steps).astype(np.uint16)


def pseudo_uniform(values: Floats) -> Floats:
    """Return a number in [0, 1) that is as good as random, but depends on the value alone."""
    numbers = np.array(values, np.float64)
    for first in range(0, numbers.size, _PIECE):
        piece = numbers[first : first + _PIECE]
        bits = piece.view(np.uint64)
        for _ in range(2):
            bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        piece[:] = (bits >> np.uint64(11)).view(np.int64) * 2.0**-53
    return numbers
