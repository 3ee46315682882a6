"""A place to read or write: a path, a URL with its options, or a zarr Store."""

from __future__ import annotations

import errno
import hashlib
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeVar

import fsspec

from cohim_xr.errors import CohimError, InputError, StoreError
from cohim_xr.storage.backends import Files, StoreKeys, below, whole_file
from cohim_xr.storage.redaction import scrub, without_credentials

T = TypeVar("T")

_EXTRAS = {"s3": "s3", "s3a": "s3", "gs": "gcs", "gcs": "gcs"}
_RETRY_SECONDS = (0.5, 2.0, 6.0)
_BUSY_STATUS = (429, 500, 502, 503, 504)
_VERSION_FIELDS = ("size", "ETag", "etag", "generation", "mtime", "LastModified", "created")


class Location:
    """A file or folder, which can be sent to workers and never shows its credentials."""

    def __init__(self, url: str, options: Mapping[str, Any], store: Any = None) -> None:
        self._url = url
        self._options = dict(options)
        self._store = store

    @classmethod
    def of(cls, target: Any, storage_options: Mapping[str, Any] | None = None) -> Location:
        """Return the Location of a path, URL or Store. The options apply to URLs only."""
        if isinstance(target, Location):
            return target
        if isinstance(target, str | os.PathLike):
            text = os.fsdecode(target)
            if not text:
                raise InputError("The path is empty. Give a file, a folder or a URL.")
            if "://" in text and not text.startswith(("file://", "local://")):
                return cls(text, storage_options or {})
            path = text.split("://", 1)[-1]
            # Absolute, since a worker has its own working directory.
            return cls(os.path.abspath(os.path.expanduser(path)), {})
        from zarr.abc.store import Store

        if not isinstance(target, Store):
            raise InputError(
                f"Expected a path, a URL or a zarr Store, not {type(target).__name__}."
            )
        options = getattr(getattr(target, "fs", None), "storage_options", {})
        return cls(_store_url(target), options, target)

    def __str__(self) -> str:
        return without_credentials(self._url)

    def __repr__(self) -> str:
        return f"Location({str(self)!r})"

    def __dask_tokenize__(self) -> str:
        return self.identity

    def __truediv__(self, name: str) -> Location:
        if self._store is not None:
            raise InputError(f"{self} is a zarr Store. Give a folder or a URL here.")
        return Location(below(self._url, name), self._options)

    def sibling(self, name: str) -> Location | None:
        """Return another name in the same folder, or None if this is in no folder."""
        if self.local_path:
            return Location(str(self.local_path.parent / name), {})
        protocol, _, path = self._url.partition("://")
        parent = path.rstrip("/").rpartition("/")[0]
        if not parent or (self._store is not None and not hasattr(self._store, "fs")):
            return None
        options = {key: value for key, value in self._options.items() if key != "asynchronous"}
        return Location(f"{protocol}://{parent}/{name}", options)

    def matches(self) -> list[Location]:
        """Return the files that this file, folder or glob pattern stands for, in order."""
        filesystem, path = self.filesystem()

        def find() -> dict[str, Any]:
            if filesystem.isdir(path):
                listed = filesystem.ls(path, detail=True)
                return {info["name"]: info for info in listed}
            return filesystem.glob(path, detail=True)

        filesystem.invalidate_cache()
        if not self.can_list or self._attempt("read", lambda: filesystem.isfile(path)):
            return [self]
        found = self._attempt("list", find)
        names = sorted(
            name
            for name, info in found.items()
            if info["type"] == "file" or (info.get("islink") and filesystem.isfile(name))
        )
        # What comes before the path may name a server and a user.
        prefix = self._url.rstrip("/").removesuffix(path.rstrip("/"))
        return [Location(prefix + name, self._options) for name in names]

    @property
    def local_path(self) -> Path | None:
        """The path, if this is on a disk of this machine."""
        return None if "://" in self._url else Path(self._url)

    @property
    def in_this_process(self) -> bool:
        """Whether other processes would see a copy, or nothing, in place of it."""
        return self._url.startswith(("memory://", "zip://"))

    @property
    def identity(self) -> str:
        """A name that is the same for two spellings of one place."""
        return os.path.realpath(self._url) if self.local_path else str(self).rstrip("/")

    @property
    def can_list(self) -> bool:
        return self._backend().can_list

    def holds(self, other: Location) -> bool:
        """Tell whether `other` is this place or lies inside it."""
        return f"{other.identity}/".startswith(f"{self.identity}/")

    def scrub(self, text: str) -> str:
        """Return `text` without this Location's credentials."""
        return scrub(text, self._url, self._options)

    def filesystem(self) -> tuple[fsspec.AbstractFileSystem, str]:
        """Return the fsspec file system, and the path in it."""
        if self._store is not None:
            raise InputError(f"{self} is a zarr Store. Give a file or a URL here.")
        if self.local_path:
            return fsspec.filesystem("file"), self._url
        try:
            return fsspec.url_to_fs(self._url, **self._options)
        except ImportError as error:
            extra = _EXTRAS.get(self._url.partition("://")[0])
            remedy = f"Run: pip install 'cohim-xr[{extra}]'" if extra else self.scrub(str(error))
            raise StoreError(f"{self} needs a package that is not installed. {remedy}") from None
        except Exception as error:
            raise self._failure("open", error) from None

    def read(self, key: str = "") -> bytes | None:
        """Return the file below this folder, or without a key this file; None if absent."""
        return self._attempt("read", lambda: self._backend().read(key))

    def read_range(self, key: str, start: int, stop: int) -> bytes:
        """Return some bytes of a file below this folder, which must have them."""
        if start == stop:
            return b""
        data = self._attempt("read", lambda: self._backend().read(key, start, stop))
        if data is None or len(data) != stop - start:
            raise StoreError(
                f"{key} in {self} is missing or cut short. Check that all workers see this "
                "folder and that nothing clears it, then run again."
            )
        return data

    def write(self, key: str, data: bytes) -> None:
        """Write a file below this folder, or with the key "" this file."""
        self._attempt("write", lambda: self._backend().write(key, data))

    def keys(self) -> list[str]:
        """List all files below this folder. A plain file lists as [""]."""
        return self._attempt("list", lambda: self._backend().keys())

    def delete(self, keys: list[str]) -> None:
        if keys:
            self._attempt("clear", lambda: self._backend().delete(keys))

    def exists(self) -> bool:
        if self._store is not None:
            return bool(self.keys())
        filesystem, path = self.filesystem()
        filesystem.invalidate_cache()
        return self._attempt("read", lambda: filesystem.exists(path))

    def fingerprint(self) -> list[str]:
        """Return the name, size and version of this file, which change when it does."""
        filesystem, path = self.filesystem()
        filesystem.invalidate_cache()
        info = self._attempt("read", lambda: filesystem.info(path))
        fields = ("size", "mtime") if self.local_path else _VERSION_FIELDS
        # A query may choose the file, and may be a secret.
        query = hashlib.sha256(self._url.partition("?")[2].encode()).hexdigest()
        return [self.identity, query, *(str(info[field]) for field in fields if field in info)]

    @contextmanager
    def open(self, mode: str = "rb", **options: Any) -> Iterator[IO[bytes]]:
        """Open this file. If writing fails, no part of the file is left."""
        filesystem, path = self.filesystem()
        verb = "read" if "r" in mode else "write"
        caller_failed = False
        try:
            with (
                filesystem.open(path, mode, **options)
                if verb == "read"
                else whole_file(filesystem, path)
            ) as file:
                try:
                    yield file
                except Exception as error:
                    caller_failed = not isinstance(error, OSError)
                    raise
        except Exception as error:
            if caller_failed:
                raise
            raise self._failure(verb, error) from None

    def _backend(self) -> Files | StoreKeys:
        return Files(*self.filesystem()) if self._store is None else StoreKeys(self._store)

    def _attempt(self, verb: str, action: Callable[[], T]) -> T:
        waits = list(_RETRY_SECONDS)
        while True:
            try:
                return action()
            except CohimError:
                raise
            except Exception as error:  # Each storage library has exception types of its own.
                if not (waits and _is_passing(error)):
                    # Not chained: the cause's message may hold credentials.
                    raise self._failure(verb, error) from None
            time.sleep(waits.pop(0))

    def _failure(self, verb: str, error: BaseException) -> StoreError:
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        if isinstance(error, FileNotFoundError) and "bucket" not in reason.lower():
            reason = "it does not exist"
        reason = self.scrub(str(reason)).rstrip(".")
        return StoreError(f"Cannot {verb} {self}: {reason}. {self._remedy(error, reason)}")

    def _remedy(self, error: BaseException, reason: str) -> str:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return "The disk or quota is full: free some space, or write elsewhere."
        if "bucket" in reason.lower():
            return "Check the bucket's name, or create it."
        if _is_passing(error):
            return "The server kept failing: try again later."
        if self.local_path:
            return "Check the path and its permissions."
        return "Check the URL, the credentials and the other storage options."


def _store_url(store: Any) -> str:
    from zarr.storage import FsspecStore, LocalStore, WrapperStore

    while isinstance(store, WrapperStore):
        store = store._store
    if isinstance(store, LocalStore):
        return os.path.abspath(store.root)
    if isinstance(store, FsspecStore):
        return store.fs.unstrip_protocol(store.path).removeprefix("file://")
    name = str(store)
    return name if "://" in name else f"store://{type(store).__name__}-{id(store)}"


def _is_passing(error: BaseException) -> bool:
    """Tell whether the server said that it is busy, so that a later try may succeed."""
    response = getattr(error.__cause__ or error, "response", None)
    if isinstance(response, dict):
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode") in _BUSY_STATUS
    status = getattr(error, "status", None) or getattr(error, "code", None)
    return status in _BUSY_STATUS or getattr(error, "errno", None) == errno.EBUSY
