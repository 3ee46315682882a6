"""Scratch for work that stays in one process: a file without a name, so none is left behind."""

from __future__ import annotations

import io
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any

from cohim_xr.errors import StoreError
from cohim_xr.reading.sort.scratch import Scratch, Stopped
from cohim_xr.storage import Location
from cohim_xr.storage.remote.seeking import RandomAccess

_BYTES_IN_MEMORY = 2**25


class PrivateScratch(Scratch):
    """All files lie end to end, in memory while they are small and else in `folder`.

    Those of the scratch `beneath` can be read here too. Setting `cancelled` ends the work soon.
    """

    def __init__(self, folder: str, cancelled: threading.Event | None = None) -> None:
        super().__init__(Location.of(folder), token="")
        self._cancelled = cancelled or threading.Event()
        self._stopped = threading.Event()
        self.beneath: PrivateScratch | None = None
        self._extents: dict[str, tuple[int, int]] = {}
        self._lock = threading.Lock()
        self._file: Any = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY, dir=folder)  # noqa: SIM115
        self._is_on_disk = False
        self.close = weakref.finalize(self, _discard, self._file)

    def require_open(self) -> None:
        if self._stopped.is_set() or self._cancelled.is_set():
            raise Stopped("The work was stopped.")

    @contextmanager
    def create(self, name: str) -> Iterator[IO[bytes]]:
        self.require_open()
        with self._lock:
            try:
                first = self._file.seek(0, os.SEEK_END)
                yield self._file
                self._file.flush()
            except OSError as error:
                raise StoreError(
                    f"Cannot write temporary files in {self.location}: {error.strerror or error}. "
                    "Give a folder with room for them as --scratch."
                ) from None
            self._extents[name] = first, self._file.tell() - first
            self._is_on_disk = self._file.tell() > _BYTES_IN_MEMORY

    def read(self, name: str, start: int, stop: int) -> bytes:
        if name not in self._extents and self.beneath:
            return self.beneath.read(name, start, stop)
        offset = self._extents[name][0] + start
        if self._is_on_disk and hasattr(os, "pread"):  # This need not wait for a writer.
            return os.pread(self._file.fileno(), stop - start, offset)
        with self._lock:
            self._file.seek(offset)
            return self._file.read(stop - start)

    def file(self, name: str, label: str) -> Location:
        return _PrivateFile(label, partial(self.read, name), self._extents[name][1])

    def close_soon(self) -> None:
        """Closing a file waits for the disk, and the next work need not."""
        if self._is_on_disk:
            threading.Thread(target=self.close).start()
        else:
            self.close()

    def remove(self, names: list[str]) -> None:
        """The room is given back when the scratch is closed."""

    def stop(self) -> None:
        self._stopped.set()

    def resume(self) -> None:
        self._stopped.clear()


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # On a full disk, closing fails to write what nobody needs.
        file.close()


class _PrivateFile(Location):
    """A file in a private scratch, which messages call by its label."""

    def __init__(self, label: str, read_range: Callable[[int, int], bytes], size: int) -> None:
        super().__init__("private://", {})
        self._label, self._read_range, self._size = label, read_range, size

    def __str__(self) -> str:
        return self._label

    def matches(self) -> list[Location]:
        return [self]

    def size(self) -> int:
        return self._size

    @contextmanager
    def open(self, mode: str = "rb", **options: Any) -> Iterator[IO[bytes]]:
        yield io.BufferedReader(RandomAccess(self._read_range, self._size))
