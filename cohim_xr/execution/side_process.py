"""A second Python, for calls that hold the GIL and so would gain nothing from a thread.

Whatever goes wrong in it, a call that is waited for is made here instead, and gives its result or
its error as usual.
"""

from __future__ import annotations

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import IO, Any, Self, cast


class SideProcess:
    """It starts at the first call, and ends with its `with` block, or when this process dies.

    Functions are given as "module:name", so that only the process that runs one imports it.
    Unless it `is_wanted`, every call is made here, once it is waited for.
    """

    def __init__(self, *, is_wanted: bool = True) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self._is_dismissed = not is_wanted
        self._n_unanswered = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def start(self, function: str, *arguments: Any) -> Callable[[], Any]:
        """Begin a call, and return a function that waits for it. Wait only for the latest."""
        if not self._is_dismissed:
            try:
                self.process = self.process or _spawn()
                pipe = cast(IO[bytes], self.process.stdin)
                pickle.dump((function, arguments), pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()
                self._n_unanswered += 1
            except Exception:  # Objects refuse to be pickled with errors of any type.
                self.dismiss()
        return partial(self._result, function, arguments)

    def call(self, function: str, *arguments: Any) -> Any:
        return self.start(function, *arguments)()

    def dismiss(self) -> None:
        """End the process, and free its memory. Later calls are made here."""
        self._is_dismissed = True
        if self.process is not None:
            # A call that it never took may still be in the pipe's buffer.
            with suppress(OSError), self.process:
                self.process.kill()

    def _result(self, function: str, arguments: tuple[Any, ...]) -> Any:
        if self.process is not None and not self._is_dismissed:
            with suppress(Exception):
                pipe = cast(IO[bytes], self.process.stdout)
                n_results, self._n_unanswered = self._n_unanswered, 0
                return [pickle.load(pipe) for _ in range(n_results)][-1]
            self.dismiss()
        return resolve_name(function)(*arguments)


def _spawn() -> subprocess.Popen[bytes]:
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    return subprocess.Popen(
        # With -P and this path it imports what this process would, and nothing else.
        [sys.executable, "-P", "-m", __name__],
        # BLAS's threads would spin as they start, on cores that this process needs.
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def _serve() -> None:
    gc.disable()
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(resolve_name(function)(*arguments), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()
        gc.collect(0)


if __name__ == "__main__":
    _serve()
