"""Running one step's tasks on the active cluster, or else on Dask's threads."""

from __future__ import annotations

import sys
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import dask
import numpy as np
from dask.system import CPU_COUNT
from dask.task_spec import Task
from dask.threaded import get

from cohim_xr.errors import CohimError, StoreError
from cohim_xr.progress import progress_bar
from cohim_xr.reading.scratch import Scratch, Stopped

T = TypeVar("T")

_MOST_THREADS_PER_FILE = 4  # More would wait for the one that decompresses.


def active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    from distributed import get_client

    try:
        return get_client()
    except ValueError:
        return None


class Runner:
    """Runs tasks so that none is still writing when a failure reaches the caller."""

    def __init__(self, scratch: Scratch, client: Any, *, progress: bool) -> None:
        self.scratch = scratch
        self.client = client
        self.progress = progress
        self.n_threads = dask.config.get("num_workers", None) or CPU_COUNT

    def map(
        self, function: Callable[..., T], arguments: Iterable[tuple[Any, ...]], step: str = ""
    ) -> list[T]:
        calls = [partial(_guarded, self.scratch, function, args) for args in arguments]
        name = f"{function.__name__}-{uuid.uuid4().hex}"
        with progress_bar(step, enabled=self.progress and bool(step), total=len(calls)) as bar:
            run = self._on_cluster if self.client else self._on_threads
            results = run(name, calls, bar.update)
        errors = [result for result in results if isinstance(result, CohimError)]
        if errors:
            raise min(errors, key=lambda error: isinstance(error, Stopped))
        return results

    def _on_threads(self, name: str, calls: Sequence[Any], tick: Callable[[], Any]) -> list[Any]:
        graph = {(name, index): Task((name, index), call) for index, call in enumerate(calls)}
        callbacks = [(None, None, None, lambda *_: tick(), None)]
        with ThreadPoolExecutor(self.n_threads) as pool:
            try:
                return list(get(graph, list(graph), pool=pool, callbacks=callbacks))
            except BaseException:
                self.scratch.stop()
                raise

    def _on_cluster(self, name: str, calls: Sequence[Any], tick: Callable[[], Any]) -> list[Any]:
        from distributed import as_completed

        futures = [self.client.submit(call, key=(name, index)) for index, call in enumerate(calls)]
        try:
            for _ in as_completed(futures, loop=self.client.loop):
                tick()
            return self.client.gather(futures)
        except BaseException:
            self.scratch.stop()
            self.client.cancel(futures)
            raise


class Threads:
    """Shares threads among the files that are still being read."""

    def __init__(self, n_threads: int, names: Iterable[str]) -> None:
        self._n_threads = n_threads
        self.unfinished = set(names)

    def share(self) -> int:
        return min(self._n_threads // max(len(self.unfinished), 1), _MOST_THREADS_PER_FILE)


def in_order(calls: Iterable[Callable[[], T]], threads: Threads) -> Iterator[T]:
    """Yield each call's result, working a few calls ahead whenever there are threads to spare."""
    with ThreadPoolExecutor(_MOST_THREADS_PER_FILE) as pool:
        pending: deque[Future[T]] = deque()
        for call in calls:
            if not pending and threads.share() < 2:
                yield call()
                continue
            pending.append(pool.submit(call))
            if len(pending) >= threads.share():
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _keep_freed_memory() -> None:
    """Free one large block, after which glibc reuses smaller ones instead of mapping new pages."""
    np.empty(31 * 2**20, np.uint8)


def _guarded(scratch: Scratch, function: Callable[..., T], args: tuple[Any, ...]) -> T | CohimError:
    # Bad input comes back as a value, which spares the workers' logs a traceback.
    try:
        scratch.require_open()
        _keep_freed_memory()
        return function(*args)
    except CohimError as error:
        with suppress(StoreError):
            scratch.stop()
        return type(error)(*error.args)
