"""The folder through which the steps of an ingest hand rows to each other."""

from __future__ import annotations

import io
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from cohim_xr.errors import StoreError
from cohim_xr.storage import Location
from cohim_xr.storage.scratch_folders import remove_folder, scratch_folder

_OWNER = "owner"


class Stopped(StoreError):
    """The scratch folder is not, or no longer, this ingest's."""


class Scratch:
    """Tasks write here only while the folder bears this ingest's token."""

    def __init__(self, location: Location, token: str) -> None:
        self.location = location
        self.token = token

    def key(self, name: str) -> str:
        return f"{self.token}-{name}"

    def require_open(self) -> None:
        if self.location.read(_OWNER) != self.token.encode():
            raise Stopped(
                f"The scratch folder {self.location} is not visible to a worker, or was taken "
                "over by another run. On a cluster, the store and --scratch must be on a shared "
                "disk or at a URL such as s3://."
            )

    @contextmanager
    def create(self, name: str) -> Iterator[IO[bytes]]:
        """Open a file to write in pieces. It appears whole or not at all."""
        if self.location.local_path:
            self.require_open()
            with (self.location / self.key(name)).open("wb") as file:
                yield file
        else:  # One request, which can be repeated if the server is busy.
            buffer = io.BytesIO()
            yield buffer
            self.require_open()
            self.location.write(self.key(name), buffer.getvalue())

    def read(self, name: str, start: int, stop: int) -> bytes:
        return self.location.read_range(self.key(name), start, stop)

    def file(self, name: str, label: str) -> Location:
        """Return a file that was created here, to be read as a user's file is."""
        return self.location / self.key(name)

    def remove(self, names: list[str]) -> None:
        if names and self.location.local_path:  # Elsewhere one request removes all, at the end.
            self.location.delete([self.key(name) for name in names])

    def stop(self) -> None:
        """Make all running tasks end soon."""
        if self.location.read(_OWNER) == self.token.encode():
            self.location.delete([_OWNER])

    def resume(self) -> None:
        """Let new tasks run, after `stop` has ended the earlier ones."""
        if self.location.read(_OWNER) is None:
            self.location.write(_OWNER, self.token.encode())


@contextmanager
def open_scratch(
    parent: Location | None, store: Location, *, on_cluster: bool
) -> Iterator[Scratch]:
    """Make a scratch folder, and remove it whatever happens.

    Its name follows from the store's, so what a killed run left is cleared by the next.
    """
    location = None
    if parent is not None or store.local_path or on_cluster:
        location = scratch_folder(store, parent)
    if location is None:
        location = Location.of(tempfile.mkdtemp(prefix="cohim-xr-", suffix=".scratch"))
    scratch = Scratch(location, uuid.uuid4().hex[:12])
    try:
        location.write(_OWNER, scratch.token.encode())
        yield scratch
    except BaseException:
        with suppress(StoreError):  # The first failure is the one to report.
            _remove(scratch)
        raise
    _remove(scratch)


def _remove(scratch: Scratch) -> None:
    location = scratch.location
    if location.read(_OWNER) not in (None, b"", scratch.token.encode()):
        return
    scratch.stop()
    remove_folder(location)
