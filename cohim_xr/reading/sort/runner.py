"""Running one step's tasks on the active cluster, or else on threads."""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from cohim_xr.errors import CohimError, StoreError
from cohim_xr.execution.allocator import keep_freed_memory
from cohim_xr.execution.client import local_threads
from cohim_xr.progress import progress_bar
from cohim_xr.reading.sort.scratch import Scratch, Stopped

T = TypeVar("T")


class Runner:
    """Runs tasks so that none is still writing when a failure reaches the caller."""

    def __init__(
        self, scratch: Scratch, client: Any, *, progress: bool, n_threads: int | None = None
    ) -> None:
        self.scratch = scratch
        self.client = client
        self.progress = progress
        self.n_threads = n_threads or local_threads()

    def map(
        self,
        function: Callable[..., T],
        arguments: Iterable[tuple[Any, ...]],
        step: str = "",
        last_reads: Sequence[Iterable[str]] = (),
    ) -> list[T]:
        """Return each call's result. No later step needs the scratch files in `last_reads`."""
        calls = [partial(_guarded, self.scratch, function, args) for args in arguments]
        with progress_bar(step, enabled=self.progress and bool(step), total=len(calls)) as bar:
            if self.client:  # A lost worker's tasks are run again, so their files must stay.
                name = f"{function.__name__}-{uuid.uuid4().hex}"
                results = self._on_cluster(name, calls, bar.update)
            else:
                results = self._on_threads(calls, last_reads, bar.update)
        errors = [result for result in results if isinstance(result, CohimError)]
        if errors:
            raise min(errors, key=lambda error: isinstance(error, Stopped))
        return results

    def _on_threads(
        self, calls: Sequence[Any], reads: Sequence[Iterable[str]], tick: Callable[[], Any]
    ) -> list[Any]:
        """Remove each file once it is read, so that the next ones reuse its disk and cache."""
        spent = defaultdict(list)
        for name, index in {name: at for at, names in enumerate(reads) for name in names}.items():
            spent[index].append(name)
        results = []
        with ThreadPoolExecutor(self.n_threads) as pool:
            try:
                if self.n_threads > 1 and len(calls) > 1:
                    calls = [pool.submit(call).result for call in calls]
                for index, call in enumerate(calls):
                    results.append(call())
                    self.scratch.remove(spent[index])
                    tick()
            except BaseException:
                self.scratch.stop()
                pool.shutdown(cancel_futures=True)
                raise
        return results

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
        return self._n_threads // max(len(self.unfinished), 1)


def _guarded(scratch: Scratch, function: Callable[..., T], args: tuple[Any, ...]) -> T | CohimError:
    # Bad input comes back as a value, which spares the workers' logs a traceback.
    try:
        scratch.require_open()
        keep_freed_memory()
        return function(*args)
    except CohimError as error:
        with suppress(StoreError):
            scratch.stop()
        return type(error)(*error.args)
