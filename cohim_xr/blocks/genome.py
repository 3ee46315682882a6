"""The coded genome, held by Dask, and passes over its blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats
from cohim_xr.blocks import batch as tasks
from cohim_xr.blocks.batch import Coding, Job, tree_sum
from cohim_xr.blocks.source import Source
from cohim_xr.blocks.survey import Survey
from cohim_xr.execution.allocator import keep_freed_memory
from cohim_xr.execution.graphs import ChunkTasks, Shared, map_chunks
from cohim_xr.execution.scheduling import Held, Scheduler, Tick
from cohim_xr.stats.hmm.grid import GRID, Grid
from cohim_xr.stats.loci.tied_pvalues import Recoding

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
    _recoding: Recoding | None = None

    @property
    def has_positions(self) -> bool:
        """Whether there are positions, and most of them are fine enough to measure distance."""
        return self.survey.end_positions is not None and self.survey.n_piled < self.n_snps / 2

    def with_edges(self, edges: Floats) -> Genome:
        """Return the genome whose blocks carry these messages, given by block and chain."""
        return replace(self, edges=edges)

    def recoded(self, recoding: Recoding | None) -> Genome:
        """Return the genome whose passes see other codes."""
        if recoding is None:
            return self
        histograms, studies = np.zeros_like(self.survey.histograms), np.arange(self.n_studies)
        np.add.at(histograms, (studies[:, None], recoding.table), self.survey.histograms)
        return replace(self, survey=replace(self.survey, histograms=histograms), _recoding=recoding)

    def map(self, function: Callable[..., Any], *args: Any) -> list[Any]:
        """Return `function(block, *args)` for each block, in order."""
        batches = self._scheduler.run(self._pass(function, args, summed=False))
        return [result for batch in batches for result in batch]

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return the sum of `function(block, *args)`, adding lists and tuples member by member."""
        # Terms wait in memory for their sum. On threads tasks are cheap, so they wait in twos.
        fan_in = 2 if self._scheduler.client is None else _FAN_IN
        terms = self._pass(function, args, summed=True).merged(tree_sum, fan_in, until=2 * fan_in)
        return tree_sum(self._scheduler.run(terms))

    def _pass(
        self, function: Callable[..., Any], args: tuple[Any, ...], *, summed: bool
    ) -> ChunkTasks:
        """Return a task for each batch, which also gets the ends of the batches on either side."""
        self.on_pass()
        label = getattr(function, "__name__", "pass").strip("_<>")
        facts = self.n_snps, self.starts, self.has_positions
        job = Shared(Job(function, args, *facts, summed, self._recoding))
        earlier, later = [None, *self._ends[:-1]], [*self._ends[1:], None]
        edges = None if self.edges is None else _in_groups(self.edges, self._batch_size)
        return map_chunks(label, tasks.work_through, job, self._batches, earlier, later, edges)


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
    keep_freed_memory()
    scheduler, n_blocks = Scheduler(), len(source.offsets)
    bytes_per_value = (2 if grid is GRID else 4) + (0 if source.signed is None else 0.25)
    bytes_per_snp = bytes_per_value * source.n_studies + (0 if source.pos is None else 4)
    block_bytes = bytes_per_snp * source.values.chunksize[1]
    budget = scheduler.default_budget if memory is None else memory
    fits = bytes_per_snp * source.n_snps <= budget
    first_spilled = n_blocks if fits else int(budget // block_bytes)
    coding = Coding(
        grid, source.logarithmic, source.signed_is_z, margin, first_spilled, uuid4().hex, scratch
    )

    # A power of two, as `tree_sum` needs.
    size = 1
    while n_blocks // size > scheduler.most_tasks and 2 * size * block_bytes <= _BATCH_BYTES:
        size *= 2
    code_block = partial(tasks.code_block, coding)
    arrays = source.values, source.signed, source.chrom, source.pos
    coded = map_chunks("code", code_block, range(n_blocks), source.offsets, *arrays)
    blocks = scheduler.hold(coded, size, on_block or (lambda: None))
    batches = scheduler.hold_each(tasks.gather_batch, _in_groups(blocks, size))
    ends = scheduler.hold_each(tasks.ends_of, [[batch] for batch in batches])
    survey = tree_sum(scheduler.run(map_chunks("survey", tasks.survey_of, batches)))
    return Genome(
        n_studies=source.n_studies,
        n_snps=source.n_snps,
        n_blocks=n_blocks,
        has_signs=source.signed is not None,
        grid=grid,
        survey=survey,
        starts=survey.starts,
        _scheduler=scheduler,
        _batch_size=size,
        _batches=batches,
        _ends=ends,
    )


def _in_groups(items: Any, size: int) -> list[Any]:
    return [items[first : first + size] for first in range(0, len(items), size)]
