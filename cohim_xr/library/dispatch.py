"""Running one task a trait, on threads or on a cluster, and taking outcomes as they come."""

from __future__ import annotations

import queue
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from cohim_xr.execution.client import local_threads
from cohim_xr.library.from_files import Failed, Job, Written, add_files
from cohim_xr.library.variant_index import VariantIndex
from cohim_xr.reading.study import Study

_WORKERS_DIED = "Workers died again and again on it, most likely for lack of memory."


def outcomes_of(
    job: Job, studies: Mapping[str, Study], index: VariantIndex | None, client: Any
) -> Generator[dict[str, Written | Failed], None, None]:
    """Add each study under its key. Yield, by key, all that have ended since the last time."""
    ended: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    futures = []

    def note_end(key: str, future: Any) -> None:
        ended.put((key, future))

    with ThreadPoolExecutor(local_threads()) as pool:
        try:
            for number, (key, study) in enumerate(studies.items()):
                if client is None:
                    n_threads = _share_of_threads(number, len(studies))
                    future = pool.submit(add_files, job, study, key, index, n_threads)
                else:
                    call = partial(add_files, job, study, key, index, 1)
                    future = client.submit(call, key=f"add_files-{key}", priority=-number)
                future.add_done_callback(partial(note_end, key))
                futures.append(future)
            n_left = len(futures)
            while n_left:
                group = [ended.get()]
                group += [ended.get() for _ in range(ended.qsize())]
                n_left -= len(group)
                yield from _results(group)
        finally:
            if client is not None:
                client.cancel(futures)
            elif job.cancelled and not all(future.done() for future in futures):
                job.cancelled.set()
                pool.shutdown(cancel_futures=True)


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
