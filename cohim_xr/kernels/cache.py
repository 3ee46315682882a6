"""Where compiled kernels are kept.

numba passes over a folder that it cannot write to, even if the kernels are there, as they are in
a container's image. This cache reads such folders too.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys


def _reader(locator: type) -> type:
    """Return numba's cache for one kind of folder, without its demand to write there."""
    lenient = type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
    layout = type("Layout", (caching.CompileResultCacheImpl,), {"_locator_classes": [lenient]})
    return type("Reader", (caching.FunctionCache,), {"_impl_class": layout})


# NUMBA_CACHE_DIR, the install's __pycache__, and the user's cache folder.
_READERS = (
    _reader(caching.UserProvidedCacheLocator),
    _reader(caching.InTreeCacheLocator),
    _reader(caching.UserWideCacheLocator),
)


class KernelCache(caching.NullCache):
    """Saves a kernel in the first writable folder, and loads it from that or an earlier one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._writable: Any = None
        with suppress(RuntimeError):  # No folder is writable.
            self._writable = caching.FunctionCache(function)

    @property
    def cache_path(self) -> str | None:
        """The folder in which the kernel is saved, if any."""
        return self._writable and self._writable.cache_path

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # numba would first import its whole compiler. Machine code needs only its runtime.
        rtsys.initialize(target_context)
        for cache in self._in_order():
            with suppress(OSError):
                if (compiled := cache._load_overload(sig, target_context)) is not None:
                    return compiled
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._writable is not None:
            with suppress(OSError):  # A full disk costs only time: the kernel is compiled again.
                self._writable.save_overload(sig, cres)

    def _in_order(self) -> Iterator[Any]:
        for reader in _READERS:
            try:
                cache = reader(self._function)
            except RuntimeError:  # NUMBA_CACHE_DIR is not set.
                continue
            if cache.cache_path == self.cache_path:
                break
            yield cache
        if self._writable is not None:
            yield self._writable


def keep_compiled(dispatcher: Any) -> None:
    dispatcher._cache = KernelCache(dispatcher.py_func)


def cache_of(dispatcher: Any) -> KernelCache | None:
    """Return the cache of one of our kernels, or None for any other compiled function."""
    return dispatcher._cache if isinstance(dispatcher._cache, KernelCache) else None
