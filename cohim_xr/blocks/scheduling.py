"""The few ways in which the active Dask scheduler matters: its size, and where data rests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.local import get_sync
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task
from dask.threaded import get as get_threaded

from cohim_xr.fusing import fuse_each

LOCAL_BUDGET = 2**30
# A worker starts to spill at 60% of its limit, and needs room to work.
_WORKER_SHARE = 0.35

# A value that tasks may take as an argument: the value itself, or a future on a cluster.
Held = Any
Tick = Callable[[], Any]


class Scheduler:
    """The active `distributed.Client`, or else the local scheduler that Dask is set to use."""

    def __init__(self) -> None:
        self._get: Callable[..., Any] = get_scheduler() or get_threaded
        self.client: Any = getattr(self._get, "__self__", None)
        self._workers: dict[str, Any] = {}
        if self.client is not None:
            self._workers = self.client.scheduler_info(n_workers=-1)["workers"]
        # A worker gets a turn for each of its threads.
        threads = [(at, name) for name, x in self._workers.items() for at in range(x["nthreads"])]
        self._turns = [name for _, name in sorted(threads)]

    @property
    def n_threads(self) -> int:
        if self.client is None:
            return dask.config.get("num_workers", None) or CPU_COUNT
        # Workers may yet join an empty or a small cluster.
        return max(sum(worker["nthreads"] for worker in self._workers.values()), 2)

    @property
    def most_tasks(self) -> int:
        """How many tasks a pass should have at most: enough to keep every thread busy."""
        return self.n_threads * (16 if self.client is None else 4)

    @property
    def default_budget(self) -> int:
        """The bytes of coded blocks to keep in memory, over all workers."""
        limits = [worker["memory_limit"] for worker in self._workers.values()]
        return int(sum(_WORKER_SHARE * x if x else LOCAL_BUDGET for x in limits)) or LOCAL_BUDGET

    def hold(
        self, graph: HighLevelGraph, keys: list[Any], together: int, on_value: Tick | None
    ) -> list[Held]:
        """Compute the keys of one layer, and keep them, so many `together` on each worker in turn.

        A cluster remakes any value that it loses.
        """
        name = keys[0][0]
        if self.client is None:
            values, wanted = [Delayed(key, graph, layer=name) for key in keys], set(keys)
            watch = (
                None,
                None,
                None,
                lambda key, *_: on_value and key in wanted and on_value(),
                None,
            )
            get = self._get if len(keys) > 1 else get_sync
            return list(dask.compute(*values, scheduler=get, callbacks=[*Callback.active, watch]))
        homes = {key: self._home(at // together) for at, key in enumerate(keys)}
        with dask.annotate(workers=homes.get, allow_other_workers=True):
            graph = HighLevelGraph.from_collections(name, fuse_each(graph.cull(set(keys)), keys))
        values = [Delayed(key, graph, layer=name) for key in keys]
        futures = self.client.compute(values, optimize_graph=False)
        if on_value is not None:
            for future in futures:
                future.add_done_callback(lambda _: on_value())
        return futures

    def hold_each(
        self, function: Callable[..., Any], groups: Sequence[Sequence[Held]]
    ) -> list[Held]:
        """Hold `function(*group)` for each group, on each worker in turn."""
        if self.client is None:
            return [function(*group) for group in groups]
        held = []
        for number, group in enumerate(groups):
            home = self._home(number)
            place = {"workers": home, "allow_other_workers": True} if home else {}
            held.append(self.client.submit(function, *group, pure=False, priority=1, **place))
        return held

    def _home(self, number: int) -> list[str] | None:
        return [self._turns[number % len(self._turns)]] if self._turns else None

    def run(self, tasks: Sequence[Task | DataNode], keys: list[Any]) -> list[Any]:
        """Return the results of some of the tasks."""
        graph = {task.key: task for task in tasks}
        get = get_sync if self.client is None and len(tasks) <= 2 else self._get
        return list(get(graph, keys))
