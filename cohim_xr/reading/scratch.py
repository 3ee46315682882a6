"""The folder through which the steps of an ingest hand rows to each other."""

from __future__ import annotations

import hashlib
import io
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any

from cohim_xr.errors import StoreError
from cohim_xr.storage import Location

_OWNER = "owner"


class Stopped(StoreError):
    """The scratch folder is not, or no longer, this ingest's."""


@dataclass(frozen=True)
class Scratch:
    """Tasks write here only while the folder bears this ingest's token."""

    location: Location
    token: str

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

    def stop(self) -> None:
        """Make all running tasks end soon."""
        if self.location.read(_OWNER) == self.token.encode():
            self.location.delete([_OWNER])


@contextmanager
def open_scratch(
    parent: Any, store: Location, storage_options: Mapping[str, Any] | None, *, on_cluster: bool
) -> Iterator[Scratch]:
    """Make a scratch folder, and remove it whatever happens.

    Its name follows from the store's, so what a killed run left is cleared by the next.
    """
    location = None
    if parent is not None:
        digest = hashlib.sha256(store.identity.encode()).hexdigest()[:16]
        location = Location.of(parent, storage_options) / f"cohim-xr-{digest}.scratch"
    elif store.local_path or on_cluster:
        location = store.sibling(f".{str(store).rstrip('/').rpartition('/')[2]}.scratch")
    if location is None:
        location = Location.of(tempfile.mkdtemp(prefix="cohim-xr-", suffix=".scratch"))
    scratch = Scratch(location, uuid.uuid4().hex[:12])
    try:
        location.delete(location.keys())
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
    if location.local_path:
        shutil.rmtree(location.local_path, ignore_errors=True)
    else:
        location.delete(location.keys())
