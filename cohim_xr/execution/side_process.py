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
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import IO, Any, cast


@dataclass(frozen=True)
class SideCall:
    """The function "module:name", and the process that waits for its arguments, if any."""

    function: str
    process: subprocess.Popen[bytes] | None = None

    def send(self, *arguments: Any) -> None:
        """Begin a call in the process, if there is one, and do not wait for it."""
        if self.process is not None and self.process.stdin is not None:
            try:
                self.process.stdin.write(pickle.dumps(arguments, pickle.HIGHEST_PROTOCOL))
                self.process.stdin.flush()
            except Exception:  # Objects refuse to be pickled with errors of any type.
                self._dismiss()

    def call(self, *arguments: Any) -> Any:
        """Make one of many calls, and wait for its result."""
        self.send(*arguments)
        if self.process is not None and self.process.stdout is not None:
            with suppress(Exception):
                return pickle.load(self.process.stdout)
            self._dismiss()
        return resolve_name(self.function)(*arguments)

    def _dismiss(self) -> None:
        """End the process. A later call is made here."""
        if self.process is not None:
            self.process.kill()
            self.process.wait()


@contextmanager
def side_process(function: str) -> Iterator[SideCall]:
    """Keep a process ready for calls. It ends with the block, or when this process dies."""
    try:
        process = subprocess.Popen(
            # With -P and this path it imports what this process would, and nothing else.
            [sys.executable, "-P", "-m", __name__, function],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        process = None
    if process is None:
        yield SideCall(function)
        return
    with process:
        try:
            yield SideCall(function, process)
        finally:
            process.kill()
            with suppress(OSError):  # A call that it never took is still in the pipe's buffer.
                cast(IO[bytes], process.stdin).close()


def _serve(name: str) -> None:
    gc.disable()
    function = resolve_name(name)
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        result = function(*pickle.load(sys.stdin.buffer))
        pickle.dump(result, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()
        gc.collect(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
