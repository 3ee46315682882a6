"""One pass over the SNPs of a Dataset, of which only small summaries leave the workers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.blocks.source import in_blocks
from cohim_xr.execution.graphs import chunk_offsets, map_chunks
from cohim_xr.results.variables import array_of

T = TypeVar("T")
# One block's variables by name, with SNPs last. "index" is each SNP's offset along `snp`.
Columns = Mapping[str, NDArray[Any]]

_FAN_IN = 8


def sweep(
    ds: xr.Dataset,
    variables: Sequence[str],
    summarise: Callable[[Columns], T],
    merge: Callable[[Sequence[T]], T],
    snps: range | None = None,
) -> T:
    """Summarise each block of those `variables` that exist, and merge neighbours in a tree."""
    snps = snps or range(ds.sizes["snp"])
    ds = ds[[name for name in variables if name in ds]].isel(snp=slice(snps.start, snps.stop))
    arrays = {name: in_blocks(array_of(ds.variables[name])) for name in variables if name in ds}
    offsets = [snps.start + offset for offset in chunk_offsets(next(iter(arrays.values())))]
    function = partial(_summarise, summarise, tuple(arrays))
    summaries = map_chunks("plot", function, offsets, *arrays.values())
    return summaries.merged(merge, _FAN_IN).delayed()[0].compute()


def _summarise(
    summarise: Callable[[Columns], T], names: Sequence[str], offset: int, *chunks: NDArray[Any]
) -> T:
    columns = dict(zip(names, chunks, strict=True))
    return summarise(columns | {"index": np.arange(offset, offset + chunks[0].shape[-1])})
