"""One pass over the SNPs of a Dataset, of which only small summaries leave the workers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
import xarray as xr
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from numpy.typing import NDArray

from cohim_xr.api.inputs import array_of
from cohim_xr.blocks.source import in_blocks

T = TypeVar("T")
# One block's variables by name, with SNPs last. "index" is each SNP's place along `snp`.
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
    bounds = np.cumsum([snps.start, *next(iter(arrays.values())).chunks[-1]]).tolist()
    name = f"plot-{uuid4().hex}"
    tasks = []
    for at in range(len(bounds) - 1):
        chunks = [TaskRef((x.name, *(0,) * (x.ndim - 1), at)) for x in arrays.values()]
        span = range(bounds[at], bounds[at + 1])
        tasks.append(Task((name, at), _summarise, summarise, span, tuple(arrays), *chunks))
    level = tasks[:]
    while len(level) > 1:
        groups = [level[first : first + _FAN_IN] for first in range(0, len(level), _FAN_IN)]
        level = [
            Task((name, len(tasks) + at), merge, List(*(task.ref() for task in group)))
            for at, group in enumerate(groups)
        ]
        tasks += level
    layer = {task.key: task for task in tasks}
    inputs: list[Any] = list(arrays.values())
    graph = HighLevelGraph.from_collections(name, layer, dependencies=inputs)
    return Delayed(level[0].key, graph, layer=name).compute()


def _summarise(
    summarise: Callable[[Columns], T], span: range, names: Sequence[str], *chunks: NDArray[Any]
) -> T:
    columns = dict(zip(names, chunks, strict=True))
    return summarise(columns | {"index": np.arange(span.start, span.stop)})
