"""Bytes under keys, in an fsspec file system or in a zarr Store."""

from __future__ import annotations

import os
import posixpath
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from glob import has_magic
from inspect import signature
from typing import IO, Any

from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from cohim_xr.storage.internals import delete_literally, unwrapped, wait_for

# The kernel takes, serves and frees a file faster if it was written in large pieces.
_WRITE_BYTES = 2**20


def below(folder: str, name: str) -> str:
    """Return the path or URL of `name` in a folder. The query of a web address stays last."""
    on_the_web = folder.startswith(("http://", "https://"))
    path, mark, query = folder.partition("?") if on_the_web else (folder, "", "")
    return f"{path.rstrip('/')}/{name}{mark}{query}"


def store_url(store: Any) -> str:
    """Return the path or URL of a zarr Store, or else a name that is its alone."""
    from zarr.storage import FsspecStore, LocalStore

    store = unwrapped(store)
    if isinstance(store, LocalStore):
        return os.path.abspath(store.root)
    if isinstance(store, FsspecStore):
        return store.fs.unstrip_protocol(store.path).removeprefix("file://")
    name = str(store)
    return name if "://" in name else f"store://{type(store).__name__}-{id(store)}"


@contextmanager
def whole_file(
    filesystem: AbstractFileSystem, path: str, *, durable: bool = False
) -> Iterator[IO[bytes]]:
    """Open a file to write, which appears whole or not at all, as an object in a bucket does.

    For a `durable` one, that holds even after a power cut.
    """
    if isinstance(filesystem, LocalFileSystem):
        os.makedirs(os.path.dirname(path), exist_ok=True)
        partial = f"{path}.{uuid.uuid4().hex[:8]}.partial"
        try:
            with open(partial, "wb", buffering=_WRITE_BYTES) as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            os.replace(partial, path)
        finally:
            with suppress(FileNotFoundError):
                os.remove(partial)
        return
    _make_folder_for(filesystem, path)
    upload = filesystem.open(path, "wb", autocommit=False)
    try:
        yield upload
    except BaseException:
        upload.discard()
        with suppress(AttributeError):
            upload.closed = True  # Or else it would be sent when it is collected.
        raise
    upload.close()
    upload.commit()


def read_local_parts(path: str, parts: Sequence[tuple[int, int]]) -> list[bytes | None]:
    """Return the bytes from each start to its stop, or None where the file lacks them."""
    found: list[bytes | None] = []
    try:
        with open(path, "rb", buffering=0) as file:
            for start, stop in parts:
                file.seek(start)
                data = file.read(stop - start)
                found.append(data if len(data) == stop - start else None)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return [None] * len(parts)
    return found


def _make_folder_for(filesystem: AbstractFileSystem, path: str) -> None:
    # Object stores have no folders, and asking s3fs for one would create the bucket.
    if not filesystem.async_impl:
        filesystem.makedirs(posixpath.dirname(path), exist_ok=True)


def _in_one_request(filesystem: AbstractFileSystem) -> dict[str, int]:
    """Newer versions of s3fs first ask for a file's size, to see whether to fetch it in parts."""
    if (
        "s3" in filesystem.protocol
        and "max_concurrency" in signature(filesystem.cat_file).parameters
    ):
        return {"max_concurrency": 1}
    return {}


class Files:
    """The files below one path."""

    def __init__(self, filesystem: AbstractFileSystem, root: str) -> None:
        self.filesystem = filesystem
        self.root = root.rstrip("/") or root
        self.can_list = "http" not in filesystem.protocol

    def _path(self, key: str) -> str:
        return below(self.root, key) if key else self.root

    def read(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None:
        try:
            options = _in_one_request(self.filesystem)
            return self.filesystem.cat_file(self._path(key), start=start, end=stop, **options)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, data: bytes, durable: bool) -> None:
        path = self._path(key)
        if isinstance(self.filesystem, LocalFileSystem):
            with whole_file(self.filesystem, path, durable=durable) as file:
                file.write(data)
        else:
            _make_folder_for(self.filesystem, path)
            self.filesystem.pipe_file(path, data)

    def keys(self) -> list[str]:
        """List every file; the key "" means that the path is itself a file."""
        self.filesystem.invalidate_cache()
        if isinstance(self.filesystem, LocalFileSystem) and os.path.isdir(self.root):
            root = os.path.realpath(self.root)
            return [path[len(root) + 1 :] for path in self.filesystem.find(root)]
        paths = self.filesystem.find(self.root)
        return [path[len(self.root) + 1 :] for path in paths if not path.endswith("/")]

    def delete(self, keys: list[str]) -> None:
        paths = [self._path(key) for key in keys]
        # `rm` deletes many in one request, but takes [, * and ? for a pattern.
        if self.filesystem.async_impl and not any(map(has_magic, paths)):
            self.filesystem.rm(paths)
            return
        for path in paths:
            with suppress(FileNotFoundError):
                self.filesystem.rm_file(path)
        if isinstance(self.filesystem, LocalFileSystem):
            self._remove_empty_folders({key.partition("/")[0] for key in keys})

    def _remove_empty_folders(self, tops: set[str]) -> None:
        for top in tops - {""}:
            for folder, _, _ in os.walk(self._path(top), topdown=False):
                with suppress(OSError):
                    os.rmdir(folder)


class StoreKeys:
    """The keys of a zarr Store that start with a prefix."""

    def __init__(self, store: Any, prefix: str) -> None:
        self.store = store
        self.prefix = prefix
        self.can_list = store.supports_listing

    def read(self, key: str, start: int | None = None, stop: int | None = None) -> bytes | None:
        from zarr.abc.store import RangeByteRequest
        from zarr.buffer import default_buffer_prototype

        part = None if stop is None else RangeByteRequest(start or 0, stop)
        request = self.store.get(self.prefix + key, default_buffer_prototype(), part)
        buffer = wait_for(self.store, request)
        return None if buffer is None else buffer.to_bytes()

    def write(self, key: str, data: bytes, durable: bool) -> None:
        from zarr.buffer import default_buffer_prototype

        buffer = default_buffer_prototype().buffer.from_bytes(data)
        wait_for(self.store, self.store.set(self.prefix + key, buffer))

    def keys(self) -> list[str]:
        async def listed() -> list[str]:
            keys = self.store.list_prefix(self.prefix) if self.prefix else self.store.list()
            return [key.removeprefix(self.prefix) async for key in keys]

        return wait_for(self.store, listed())

    def delete(self, keys: list[str]) -> None:
        for key in keys:
            wait_for(self.store, delete_literally(self.store, self.prefix + key))
