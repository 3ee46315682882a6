"""One working block of the genome, as the functions that are mapped over it see it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Codes, Floats, Integers, Mask
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.hmm.recursions import CodedSnps
from cohim_xr.stats.loci.snps import Snps
from cohim_xr.stats.loci.tied_pvalues import Recoding

Bits = NDArray[np.uint8]
# The study and the SNP of each very small p-value, and its finer code for the locus test.
LargeCodes = tuple[Integers, Integers, Codes]


@dataclass(frozen=True)
class Block:
    """A block's coded p-values, by study and SNP, with a margin of each neighbour's.

    A margin is shorter than asked where the neighbour is, and empty at the genome's ends.
    """

    index: int
    offset: int
    codes: Codes
    left: Codes
    right: Codes
    sign_bits: Bits | None
    # The whole genome's length, and the SNPs at which its chromosomes start.
    n_genome: int
    genome_starts: NDArray[np.int64]
    # By chain: alpha before the block and beta at its end. Set once the parameters are final.
    edges: Floats | None = None
    # Codes on the steps of densities that were given, where those are not the standard grid's.
    own_codes: Codes | None = None
    pos: NDArray | None = None
    large: LargeCodes | None = None

    @property
    def size(self) -> int:
        return self.codes.shape[1]

    @property
    def before(self) -> int:
        return self.left.shape[1]

    @property
    def after(self) -> int:
        return self.right.shape[1]

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """The indices in the block at which a chromosome starts."""
        return self.starts_between(0, self.size)

    @cached_property
    def padded(self) -> Codes:
        """The codes with both margins: the block's own are from `before` on."""
        return np.concatenate([self.left, self.codes, self.right], axis=1)

    @cached_property
    def signs(self) -> NDArray[np.int8] | None:
        """+1, -1 or 0 by study and SNP, or None if the data have no signs."""
        if self.sign_bits is None:
            return None
        positive, negative = np.unpackbits(self.sign_bits, axis=-1, count=self.size).view(np.int8)
        return positive - negative

    @property
    def snps(self) -> CodedSnps:
        return CodedSnps(self.codes if self.own_codes is None else self.own_codes, self.starts)

    def recoded(self, recoding: Recoding) -> Block:
        """Return the block with other codes."""
        parts = np.split(recoding.applied(self.padded), [self.before, self.before + self.size], 1)
        left, codes, right = map(np.ascontiguousarray, parts)
        large = self.large
        if large is not None:
            studies, snps, finer = large
            is_kept = codes[studies, snps] == self.codes[studies, snps]
            large = studies[is_kept], snps[is_kept], finer[is_kept]
        return replace(self, codes=codes, left=left, right=right, large=large)

    def starts_between(self, first: int, stop: int) -> NDArray[np.int64]:
        """Return the chromosome starts in a range of the block's indices, counted from `first`."""
        low, high = np.searchsorted(self.genome_starts, [self.offset + first, self.offset + stop])
        return self.genome_starts[low:high] - (self.offset + first)


def measured_snps(block: Block, is_used: Mask) -> Snps:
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


def pack_signs(signed: NDArray) -> Bits:
    """Return two bits for each sign, so that signs add little to the memory that codes take."""
    return np.array([np.packbits(signed > 0, axis=-1), np.packbits(signed < 0, axis=-1)])


def compact_positions(pos: NDArray) -> NDArray:
    """Return positions in four bytes each if they fit. A missing one takes the one before it."""
    if pos.dtype.kind == "f" and not (known := np.isfinite(pos)).all():
        latest = np.maximum.accumulate(np.where(known, np.arange(pos.size), known.argmax()))
        pos = np.where(known.any(), pos[latest], 0)
    with np.errstate(invalid="ignore"):
        compact = pos.astype(np.uint32)
    return compact if (compact == pos).all() else pos.astype(np.float64)
