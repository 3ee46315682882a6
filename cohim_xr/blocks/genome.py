"""The coded genome, held by Dask, and passes over its blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef
from numpy.typing import NDArray

from cohim_xr.blocks import batch as tasks
from cohim_xr.blocks.batch import Coding, Job, tree_sum
from cohim_xr.blocks.scheduling import Held, Scheduler, Tick
from cohim_xr.blocks.source import Source
from cohim_xr.blocks.survey import Survey
from cohim_xr.stats.chain import Floats
from cohim_xr.stats.grid import GRID, Grid

MARGIN = 2048
_BATCH_BYTES = 2**27
_FAN_IN = 16


@dataclass(frozen=True)
class Genome:
    """Coded blocks that stay on the workers. Only what is reduced from them comes back."""

    n_studies: int
    n_snps: int
    n_blocks: int
    has_signs: bool
    # The grid of the chains' densities. `Block.codes` are on the standard one all the same.
    grid: Grid
    survey: Survey
    starts: NDArray[np.int64]
    _scheduler: Scheduler
    _batch_size: int
    _batches: list[Held]
    _ends: list[Held]
    edges: Floats | None = None
    on_pass: Tick = lambda: None

    def with_edges(self, edges: Floats) -> Genome:
        """Return the genome whose blocks carry these messages, given by block and chain."""
        return replace(self, edges=edges)

    def map(self, function: Callable[..., Any], *args: Any) -> list[Any]:
        """Return `function(block, *args)` for each block, in order."""
        graph, keys = self._tasks(function, args, summed=False)
        return [result for batch in self._scheduler.run(graph, keys) for result in batch]

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return the sum of `function(block, *args)`, adding lists and tuples member by member."""
        graph, keys = self._tasks(function, args, summed=True)
        while len(keys) > 2 * _FAN_IN:
            name = f"sum-{uuid4().hex}"
            sums = [
                Task((name, first), tasks.sum_of, *map(TaskRef, keys[first : first + _FAN_IN]))
                for first in range(0, len(keys), _FAN_IN)
            ]
            graph, keys = graph + sums, [task.key for task in sums]
        return tree_sum(self._scheduler.run(graph, keys))

    def _tasks(
        self, function: Callable[..., Any], args: tuple[Any, ...], *, summed: bool
    ) -> tuple[list[Any], list[Any]]:
        self.on_pass()
        token = uuid4().hex
        name = f"{getattr(function, '__name__', 'pass').strip('_<>')}-{token}"
        job = DataNode(f"job-{token}", Job(function, args, self.n_snps, self.starts, summed))
        ends, size = [None, *self._ends, None], self._batch_size
        work = []
        for number, batch in enumerate(self._batches):
            edges = None if self.edges is None else self.edges[number * size : (number + 1) * size]
            arguments = job.ref(), batch, ends[number], ends[number + 2], edges
            work.append(Task((name, number), tasks.work_through, *arguments))
        return [job, *work], [task.key for task in work]


def load_genome(
    source: Source,
    *,
    grid: Grid = GRID,
    margin: int = MARGIN,
    memory: int | None = None,
    scratch: str | None = None,
    on_block: Tick | None = None,
) -> Genome:
    """Read the source once, and keep its codes: in memory up to `memory` bytes, then on disk."""
    scheduler, n_blocks = Scheduler(), len(source.offsets)
    bytes_per_value = (2 if grid is GRID else 4) + (0 if source.signed is None else 0.25)
    block_bytes = bytes_per_value * source.n_studies * source.values.chunksize[1]
    budget = scheduler.default_budget if memory is None else memory
    fits = bytes_per_value * source.values.size <= budget
    first_spilled = n_blocks if fits else int(budget // block_bytes)
    coding = Coding(grid, source.logarithmic, margin, first_spilled, uuid4().hex, scratch)

    size = 1
    while n_blocks // size > scheduler.most_tasks and 2 * size * block_bytes <= _BATCH_BYTES:
        size *= 2
    blocks = scheduler.hold(*_coded_blocks(source, coding), size, on_block)
    batches = _in_batches(scheduler, blocks, size)
    ends = scheduler.hold_each(tasks.ends_of, [[batch] for batch in batches])

    name = f"survey-{coding.owner}"
    surveys = [Task((name, at), tasks.survey_of, batch) for at, batch in enumerate(batches)]
    survey = tree_sum(scheduler.run(surveys, [task.key for task in surveys]))
    sizes = source.n_studies, source.n_snps, n_blocks
    has_signs = source.signed is not None
    return Genome(*sizes, has_signs, grid, survey, survey.starts, scheduler, size, batches, ends)


def _in_batches(scheduler: Scheduler, blocks: list[Held], size: int) -> list[Held]:
    groups = [blocks[first : first + size] for first in range(0, len(blocks), size)]
    return scheduler.hold_each(tasks.gather_batch, groups)


def _coded_blocks(source: Source, coding: Coding) -> tuple[HighLevelGraph, list[Any]]:
    arrays = source.values, source.signed, source.chrom, source.pos
    name = f"code-{coding.owner}"
    layer: dict[Any, Task] = {}
    for index, offset in enumerate(source.offsets):
        chunks = [
            None if array is None else TaskRef((array.name, *(0,) * (array.ndim - 1), index))
            for array in arrays
        ]
        layer[name, index] = Task((name, index), tasks.code_block, coding, index, offset, *chunks)
    present: list[Any] = [array for array in arrays if array is not None]
    return HighLevelGraph.from_collections(name, layer, dependencies=present), list(layer)
