"""Mapping over this process's threads, for work that is too fine or too orderly for a graph."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from cohim_xr.execution.client import local_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

# More would wait for the one that makes the items and takes the results.
_MOST_THREADS = 4
_MOST_AHEAD = 4  # Enough to keep a core busy while the taker writes a file.


def map_on_threads(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_threads: Callable[[], int] = local_threads,
) -> Iterator[Result]:
    """As `map`, but working a few items ahead whenever there are threads to spare."""
    with ThreadPoolExecutor(min(max(local_threads(), 2), _MOST_THREADS)) as pool:
        pending: deque[Future[Result]] = deque()
        for item in items:
            if not pending and n_threads() < 2:
                yield function(item)
                continue
            pending.append(pool.submit(function, item))
            # One more than there are threads, so that none idles while a result is taken.
            n_now = min(n_threads(), _MOST_THREADS)
            while len(pending) > (n_now if n_now > 1 else 0):
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def made_ahead(items: Iterator[Item], n_threads: Callable[[], int]) -> Generator[Item]:
    """Yield items that are never None. With a thread to spare, it makes the next ones meanwhile."""
    pool = ThreadPoolExecutor(1)
    following: deque[Future[Item | None]] = deque()
    try:
        item = next(items, None)
        while item is not None:
            while n_threads() > 1 and len(following) < _MOST_AHEAD:
                following.append(pool.submit(next, items, None))
            yield item
            item = following.popleft().result() if following else next(items, None)
    finally:
        pool.shutdown(cancel_futures=True)
