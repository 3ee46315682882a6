"""Arrays kept on a process's own disk, in a file without a name, which cannot be left behind."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.errors import CohimError


class _File:
    def __init__(self, folder: str | None) -> None:
        if folder is not None:
            os.makedirs(folder, exist_ok=True)
        self.stream = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.lock = threading.Lock()
        weakref.finalize(self, self.stream.close)


# One file for each fit in a process. It closes, and so vanishes, with the last of its arrays.
_FILES: weakref.WeakValueDictionary[str, _File] = weakref.WeakValueDictionary()
_FILES_LOCK = threading.Lock()


class Spilled:
    """An array on disk. Sent to another process, it moves to that one's disk."""

    def __init__(self, array: NDArray, owner: str, folder: str | None) -> None:
        self._shape, self._dtype, self._place = array.shape, array.dtype, (owner, folder)
        try:
            with _FILES_LOCK:
                self._file = _FILES.get(owner) or _FILES.setdefault(owner, _File(folder))
            with self._file.lock:
                self._offset = self._file.stream.seek(0, os.SEEK_END)
                self._file.stream.write(np.ascontiguousarray(array).data)
                self._file.stream.flush()
        except OSError as error:
            raise CohimError(
                f"Cannot spill coded p-values to {folder or tempfile.gettempdir()}: "
                f"{error.strerror}. Raise `memory`, or set `scratch` to a folder with room."
            ) from None

    def read(self) -> NDArray:
        array = np.empty(self._shape, self._dtype)
        with self._file.lock:
            self._file.stream.seek(self._offset)
            self._file.stream.readinto(array.data)
        return array

    def __reduce__(self) -> tuple[Any, ...]:
        return Spilled, (self.read(), *self._place)
