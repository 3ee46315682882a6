"""The few ways in which the active Dask scheduler matters: its size, and where data rests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import dask
from dask.base import get_scheduler
from dask.callbacks import Callback
from dask.delayed import Delayed
from dask.local import get_sync
from dask.system import CPU_COUNT
from dask.task_spec import DataNode, Task
from dask.threaded import get as get_threaded

LOCAL_BUDGET = 2**30
# A worker starts to spill at 60% of its limit, and needs room to work.
_WORKER_SHARE = 0.35

# A value that tasks may take as an argument: the value itself, or a future on a cluster.
Held = Any


class Scheduler:
    """The active `distributed.Client`, or else the local scheduler that Dask is set to use."""

    def __init__(self) -> None:
        self._get: Callable[..., Any] = get_scheduler() or get_threaded
        self._client: Any = getattr(self._get, "__self__", None)
        self._workers: dict[str, Any] = {}
        if self._client is not None:
            self._workers = self._client.scheduler_info(n_workers=-1)["workers"]

    @property
    def n_threads(self) -> int:
        if self._client is None:
            return dask.config.get("num_workers", None) or CPU_COUNT
        # Workers may yet join an empty or a small cluster.
        return max(sum(worker["nthreads"] for worker in self._workers.values()), 2)

    @property
    def most_tasks(self) -> int:
        """How many tasks a pass should have at most: enough to keep every thread busy."""
        return self.n_threads * (16 if self._client is None else 4)

    @property
    def default_budget(self) -> int:
        """The bytes of coded blocks to keep in memory, over all workers."""
        limits = [worker["memory_limit"] for worker in self._workers.values()]
        return int(sum(_WORKER_SHARE * x if x else LOCAL_BUDGET for x in limits)) or LOCAL_BUDGET

    def hold(self, values: Sequence[Delayed], on_value: Callable[[], Any]) -> list[Held]:
        """Compute values and keep them where they are. A cluster remakes any that it loses."""
        if self._client is not None:
            futures = self._client.compute(list(values))
            for future in futures:
                future.add_done_callback(lambda _: on_value())
            return futures
        keys = {value.key for value in values}
        watch = (None, None, None, lambda key, *_: key in keys and on_value(), None)
        get = self._get if len(values) > 1 else get_sync
        return list(dask.compute(*values, scheduler=get, callbacks=[*Callback.active, watch]))

    def hold_each(
        self, function: Callable[..., Any], groups: Sequence[Sequence[Held]]
    ) -> list[Held]:
        """Hold `function(*group)` for each group, dealing the results evenly to the workers."""
        if self._client is None:
            return [function(*group) for group in groups]
        threads = [name for name, about in self._workers.items() for _ in range(about["nthreads"])]
        turns = sorted(range(len(threads)), key=lambda at: at - threads.index(threads[at]))
        held = []
        for number, group in enumerate(groups):
            place: dict[str, Any] = {}
            if threads:
                worker = threads[turns[number % len(turns)]]
                place = {"workers": [worker], "allow_other_workers": True}
            held.append(self._client.submit(function, *group, pure=False, priority=1, **place))
        return held

    def run(self, tasks: Sequence[Task | DataNode], keys: list[Any]) -> list[Any]:
        """Return the results of some of the tasks."""
        graph = {task.key: task for task in tasks}
        get = get_sync if self._client is None and len(tasks) <= 2 else self._get
        return list(get(graph, keys))
