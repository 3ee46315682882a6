"""The one way to run a function on each chunk of SNPs. `scheduling` computes what this builds."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.core import get_dependencies, get_deps
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, List, Task, TaskRef

# A chunk's index on the axes before `snp`, such as that of studies or of pairs.
Leading = tuple[int, ...]
_UNSPLIT: tuple[Leading, ...] = ((),)


@dataclass(frozen=True)
class ChunkTasks:
    """The layer `name` of a graph. Its keys are (name, *leading, index), as a Dask array's are."""

    name: str
    dask: HighLevelGraph
    n_chunks: int
    leading: Sequence[Leading] = _UNSPLIT

    @property
    def keys(self) -> list[Any]:
        return [(self.name, *at, index) for index in range(self.n_chunks) for at in self.leading]

    def delayed(self) -> list[Delayed]:
        return [Delayed(key, self.dask, layer=self.name) for key in self.keys]

    def array(self, chunks: tuple[tuple[int, ...], ...], dtype: type) -> da.Array:
        return da.Array(self.dask, self.name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    def culled(self) -> ChunkTasks:
        """Return the same tasks without what they do not need, such as unchosen traits."""
        tasks = dict(self.dask.cull(set(self.keys)))  # Dask renames the layers as it culls.
        return replace(self, dask=HighLevelGraph.from_collections(self.name, tasks))

    def fused(self) -> ChunkTasks:
        """Return the same results from one task a chunk. The annotations in force apply to it."""
        tasks = fuse_each(self.culled().dask, self.keys)
        graph = HighLevelGraph.from_collections(self.name, tasks)
        return ChunkTasks(self.name, graph, self.n_chunks, self.leading)

    def merged(self, merge: Callable[[Any], Any], fan_in: int, until: int = 1) -> ChunkTasks:
        """Merge lists of `fan_in` neighbouring results, in a tree, to `until` results or fewer."""
        if self.n_chunks <= until:
            return self
        name, keys = f"merge-{uuid4().hex}", self.keys
        tasks = [
            Task((name, index), merge, List(*map(TaskRef, keys[first : first + fan_in])))
            for index, first in enumerate(range(0, len(keys), fan_in))
        ]
        level = ChunkTasks(name, _stacked(name, tasks, [self]), len(tasks))
        return level.merged(merge, fan_in, until)


class Shared:
    """One value for the tasks of all chunks, which is sent to each worker only once."""

    def __init__(self, value: Any) -> None:
        self.name = f"shared-{uuid4().hex}"
        self.dask = _stacked(self.name, [DataNode(self.name, value)], [])


Lazy = da.Array | ChunkTasks | Shared
Input = Lazy | Sequence[Any] | None


def map_chunks(
    label: str, function: Callable[..., Any], *inputs: Input, leading: Sequence[Leading] = _UNSPLIT
) -> ChunkTasks:
    """Return the tasks that call `function` for each chunk, with an argument from each input.

    A Dask array whose last axis is `snp` gives its chunk, a sequence its item, and earlier tasks
    their result. `Shared` and None give every chunk the same.

    With `leading`, a chunk gets a task for each of those indices, which are passed last. An array
    then gives its piece at that index, and later tasks get a list of the chunk's results.
    """
    name = f"{label}-{uuid4().hex}"
    n_chunks = max(map(_count_chunks, inputs))
    tasks = [
        Task((name, *at, index), function, *(_argument(x, at, index) for x in inputs), *at)
        for index in range(n_chunks)
        for at in leading
    ]
    parents = [x for x in inputs if isinstance(x, Lazy)]
    return ChunkTasks(name, _stacked(name, tasks, parents), n_chunks, leading)


def chunk_offsets(array: da.Array, axis: int = -1) -> list[int]:
    """Return the index at which each chunk starts."""
    return np.cumsum([0, *array.chunks[axis][:-1]]).tolist()


def _count_chunks(source: Input) -> int:
    if isinstance(source, da.Array):
        return source.numblocks[-1]
    if isinstance(source, ChunkTasks):
        return source.n_chunks
    return 0 if source is None or isinstance(source, Shared) else len(source)


def _argument(source: Input, leading: Leading, index: int) -> Any:
    if isinstance(source, da.Array):
        return TaskRef((source.name, *(leading or (0,) * (source.ndim - 1)), index))
    if isinstance(source, ChunkTasks):
        results = [TaskRef((source.name, *at, index)) for at in source.leading]
        # Tasks that were given `leading` always give a list, even of one.
        return results[0] if source.leading is _UNSPLIT else List(*results)
    if isinstance(source, Shared):
        return TaskRef(source.name)
    return None if source is None else source[index]


def _stacked(name: str, tasks: Sequence[Any], parents: Sequence[Lazy]) -> HighLevelGraph:
    """Return the parents' graphs with these tasks as a layer on top."""
    layers: dict[Any, Any] = {}
    dependencies: dict[Any, Any] = {}
    for parent in parents:
        layers.update(parent.dask.layers)
        dependencies.update(parent.dask.dependencies)
    layers[name] = {task.key: task for task in tasks}
    dependencies[name] = {parent.name for parent in parents}
    return HighLevelGraph(layers, dependencies)


def sources_of(graph: Mapping[Any, Any], key: Any) -> list[Any]:
    """Return the chunks that a task takes."""
    return [source for source in get_dependencies(graph, key) if isinstance(source, tuple)]


def fuse_each(graph: Mapping[Any, Any], roots: Sequence[Any]) -> dict[Any, Any]:
    """Return the graph with each root and the tasks that only it depends on made into one task.

    A cluster then schedules one task a chunk, and moves no part of a chunk between workers.
    """
    fused = dict(graph)
    _, dependents = get_deps(fused)
    for root in roots:
        own = {root: fused[root]}
        waiting = list(own[root].dependencies)
        while waiting:
            key = waiting.pop()
            if isinstance(fused.get(key), Task | Alias) and dependents[key] <= own.keys():
                own[key] = fused.pop(key)
                waiting += own[key].dependencies
        fused[root] = Task.fuse(*own.values(), key=root)
    return fused
