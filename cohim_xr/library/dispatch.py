"""Running one task a trait, on threads or on a cluster, and taking outcomes as they come."""

from __future__ import annotations

import queue
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from cohim_xr.execution.client import local_threads
from cohim_xr.execution.side_process import SideProcess
from cohim_xr.library.from_files import Failed, Job, Written, add_files
from cohim_xr.library.variant_index import VariantIndex
from cohim_xr.reading.study import Study
from cohim_xr.storage import Location

_GATHERING_SECONDS = 0.5  # Small traits end so fast that a commit for each would slow them.
_MOST_SNPS_OF_SMALL, _TRAITS_TO_PAY_A_START = 100_000, 150
_WORKERS_DIED = "Workers died again and again on it, most likely for lack of memory."


def outcomes_of(
    job: Job, studies: Mapping[str, Study], index: VariantIndex | None, client: Any
) -> Generator[dict[str, Written | Failed], None, None]:
    """Add each study under its key. Yield, by key, all that have ended since the last time."""
    ended: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    futures = []

    def note_end(key: str, future: Any) -> None:
        ended.put((key, future))

    n_processes = 0 if client else _count_side_processes(job, studies, index)
    with _adding_here(job, n_processes) as (pool, add_here):
        try:
            for number, (key, study) in enumerate(studies.items()):
                if client is None:
                    n_threads = _share_of_threads(number, len(studies))
                    future = pool.submit(add_here, study, key, index, n_threads)
                else:
                    call = partial(add_files, job, study, key, index, 1)
                    future = client.submit(call, key=f"add_files-{key}", priority=-number)
                future.add_done_callback(partial(note_end, key))
                futures.append(future)
            n_left = len(futures)
            while n_left:
                group = [ended.get()]
                deadline = time.monotonic() + _GATHERING_SECONDS
                with suppress(queue.Empty):
                    while len(group) < n_left:
                        group.append(ended.get(timeout=max(deadline - time.monotonic(), 0)))
                n_left -= len(group)
                yield from _results(group)
        finally:
            if client is not None:
                client.cancel(futures)
            elif job.cancelled and not all(future.done() for future in futures):
                job.cancelled.set()
                pool.shutdown(cancel_futures=True)


def _count_side_processes(
    job: Job, studies: Mapping[str, Study], index: VariantIndex | None
) -> int:
    """Small traits on a disk are mostly Python's work, which threads cannot share."""
    files = [job.library, *(file for study in studies.values() for file in study.files)]
    is_on_disk = all(isinstance(file, Location) and file.is_path for file in files)
    if index is None or index.n_snps > _MOST_SNPS_OF_SMALL or not is_on_disk:
        return 0
    return min(local_threads() - 1, len(studies) // _TRAITS_TO_PAY_A_START)


@contextmanager
def _adding_here(
    job: Job, n_processes: int
) -> Iterator[tuple[ThreadPoolExecutor, Callable[..., Any]]]:
    """Yield threads, and a function that adds a trait in whichever process is idle."""
    if not n_processes:
        with ThreadPoolExecutor(local_threads()) as pool:
            yield pool, partial(add_files, job)
        return
    idle: queue.SimpleQueue[Callable[..., Any]] = queue.SimpleQueue()

    def add_where_idle(*arguments: Any) -> Any:
        add = idle.get()
        try:
            return add(*arguments)
        finally:
            idle.put(add)

    with ExitStack() as stack:
        idle.put(partial(add_files, job))
        for _ in range(n_processes):
            side = stack.enter_context(SideProcess())
            name = f"{add_files.__module__}:add_files"
            idle.put(partial(side.call, name, replace(job, cancelled=None)))
        yield stack.enter_context(ThreadPoolExecutor(n_processes + 1)), add_where_idle


def _share_of_threads(number: int, n_traits: int) -> int:
    """Return one thread a trait, and more for the last ones if they are too few for all."""
    n_last = n_traits % local_threads()
    return local_threads() // n_last if number >= n_traits - n_last else 1


def _results(group: list[tuple[str, Any]]) -> Iterator[dict[str, Any]]:
    """Yield what has succeeded before any failure of the library itself is raised."""
    outcomes, errors = {}, []
    for key, future in group:
        try:
            outcomes[key] = future.result()
        except Exception as error:
            from distributed import KilledWorker

            if isinstance(error, KilledWorker):
                outcomes[key] = Failed(_WORKERS_DIED)
            else:
                errors.append(error)
    yield outcomes
    if errors:
        raise errors[0]
