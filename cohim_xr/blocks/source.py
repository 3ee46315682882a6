"""The input, cut into the same working blocks whatever its chunks, and the coding of one block."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Codes
from cohim_xr.blocks.block import LargeCodes
from cohim_xr.execution.graphs import chunk_offsets
from cohim_xr.schema import CHUNK_SNPS, minus_log10, two_sided_mlog10p
from cohim_xr.stats.hmm.grid import GRID, Grid
from cohim_xr.stats.loci.snps import LARGE_CODE, large_codes

# A multiple of the diagnostics' segments, so that none crosses a block's edge.
BLOCK_SNPS = CHUNK_SNPS
# Logarithms are taken in pieces that stay in cache.
_PIECE = 2**14
# The -log10 p at which single precision gives 0.
_LEAST_UNDERFLOW = 37


@dataclass(frozen=True)
class Source:
    """Lazy arrays with one chunk per block. `values` and `signed` are (study, snp)."""

    values: da.Array
    logarithmic: bool
    signed: da.Array | None
    chrom: da.Array | None
    pos: da.Array | None
    signed_is_z: bool = False

    @classmethod
    def of(
        cls,
        values: Any,
        *,
        logarithmic: bool,
        signed: Any = None,
        chrom: Any = None,
        pos: Any = None,
        signed_is_z: bool = False,
    ) -> Source:
        """Return the source of NumPy or Dask arrays."""
        signed, chrom, pos = (None if x is None else in_blocks(x) for x in (signed, chrom, pos))
        return cls(in_blocks(values), logarithmic, signed, chrom, pos, signed_is_z)

    @property
    def n_studies(self) -> int:
        return self.values.shape[0]

    @property
    def n_snps(self) -> int:
        return self.values.shape[1]

    @property
    def offsets(self) -> list[int]:
        """Where each block starts."""
        return chunk_offsets(self.values)


def in_blocks(array: Any) -> da.Array:
    """Return an array whose last axis is SNPs as a lazy one with one chunk per block."""
    chunks = (*array.shape[:-1], BLOCK_SNPS)
    if isinstance(array, da.Array):
        return array.rechunk(chunks, method="tasks")
    # `da.from_array` would copy and hash the data, which takes longer than several E-steps.
    name, shape = f"block-{uuid4().hex}", da.core.normalize_chunks(chunks, array.shape)
    leading = (0,) * (array.ndim - 1)
    graph = {
        (name, *leading, index): array[..., first : first + BLOCK_SNPS]
        for index, first in enumerate(range(0, array.shape[-1], BLOCK_SNPS))
    }
    return da.Array(graph, name, shape, meta=array[..., :0])


def code(values: NDArray, logarithmic: bool, grid: Grid) -> Codes:
    """Return the codes of p-values, or of their -log10."""
    codes = np.empty(values.shape, np.uint16)
    with np.errstate(divide="ignore", invalid="ignore"):
        for row, out in zip(values, codes, strict=True):
            for first in range(0, row.size, _PIECE):
                piece = row[first : first + _PIECE].astype(np.float64, copy=False)
                grid.code(piece if logarithmic else -np.log10(piece), out[first : first + _PIECE])
    return codes


def large_codes_of(
    values: NDArray, codes: Codes, logarithmic: bool, z: NDArray | None
) -> LargeCodes:
    """Return the few p-values that the standard grid codes too coarsely for the locus test."""
    found = [np.flatnonzero((row >= LARGE_CODE) & (row != GRID.missing)) for row in codes]
    studies, snps = np.arange(len(codes)).repeat(list(map(len, found))), np.concatenate(found)
    large = values[studies, snps]
    mlog10p = large if logarithmic else minus_log10(large)
    if z is not None:  # From a z of 38 on, p is 0, and would tie the SNPs of a signal.
        from_z = two_sided_mlog10p(z[studies, snps])
        mlog10p = np.where(np.isinf(mlog10p) & (from_z > _LEAST_UNDERFLOW), from_z, mlog10p)
    return studies, snps, large_codes(mlog10p)
