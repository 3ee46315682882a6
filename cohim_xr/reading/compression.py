"""Opening a file as plain bytes, whatever it is wrapped in. Suffixes count for nothing."""

from __future__ import annotations

import bz2
import io
import lzma
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any

import pyarrow as pa
from isal import igzip

from cohim_xr.errors import CohimError, InputError
from cohim_xr.storage import Location

_PEEK = 512
_MOST_LAYERS = 3
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_ZSTD = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")
_WORKBOOK = "is a spreadsheet workbook. Save the sheet as CSV or as tab-separated text"
_ZIP_DAMAGE = (EOFError, OSError, RuntimeError, ValueError, zipfile.BadZipFile)
_WHOLE_DOWNLOAD = 2**27


class _Tap(io.RawIOBase):
    """A stream that shows its first bytes in advance, and remembers its last."""

    def __init__(self, source: Any, location: Location) -> None:
        self._source = source
        self._location = location
        self._ahead = b""
        self.tail = b""
        self.count = 0
        while len(self._ahead) < _PEEK and (more := self._next(_PEEK - len(self._ahead))):
            self._ahead += more
        self.head = self._ahead

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        if not self._ahead:
            return self._next(size)
        size = len(self._ahead) if size < 0 else size
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _next(self, size: int) -> bytes:
        try:
            data = self._source.read(size)
        except CohimError:
            raise
        except Exception as error:  # Each storage library has exception types of its own.
            raise damaged(self._location, error) from None
        self.count += len(data)
        self.tail = (self.tail + data[-len(_BGZF_END) :])[-len(_BGZF_END) :]
        return data


@dataclass
class Content:
    """A file's bytes without their wrappers."""

    stream: _Tap
    wrappers: list[str]
    _layers: list[_Tap]

    @property
    def is_parquet(self) -> bool:
        return self.stream.head.startswith(b"PAR1\x15")

    @property
    def bytes_read(self) -> int:
        """How much of the stored file has been read."""
        return self._layers[0].count

    def require_whole(self, location: Location) -> None:
        """After the last read, refuse a bgzip file that was cut between two of its blocks."""
        for wrapper, layer in zip(self.wrappers, self._layers, strict=False):
            if wrapper == "bgzip" and layer.tail != _BGZF_END:
                raise InputError(
                    f"{location} is cut off: it lacks the block that ends every bgzip file. "
                    "Copy or download it again."
                )


def damaged(location: Location, error: BaseException) -> InputError:
    reason = location.scrub(str(error) or type(error).__name__).rstrip(".")
    return InputError(
        f"{location} is cut off or damaged ({reason[:200]!r}). Copy or download it again."
    )


@contextmanager
def open_content(location: Location) -> Iterator[Content]:
    """Open a file for reading from start to end."""
    path = location.local_path
    if path and path.exists() and not path.is_file():
        raise InputError(f"{location} is a pipe or a device. Save its content to a file first.")
    with ExitStack() as stack:
        # A web server need not serve byte ranges.
        options = {"block_size": 0} if _is_web(location) else {}
        layers = [_Tap(stack.enter_context(location.open("rb", **options)), location)]
        wrappers: list[str] = []
        while wrapper := _wrapper(layers[-1].head, location):
            if len(wrappers) == _MOST_LAYERS or (wrappers and wrapper == "zip"):
                raise InputError(f"{location} holds an archive within an archive. Unpack it first.")
            wrappers.append(wrapper)
            layers.append(_Tap(_unwrap(wrapper, layers[-1], location, stack), location))
        content = Content(layers[-1], wrappers, layers)
        if content.is_parquet and wrappers:
            raise InputError(f"{location} is Parquet inside {wrappers[-1]}. Unpack it first.")
        yield content


@contextmanager
def open_seekable(location: Location) -> Iterator[IO[bytes]]:
    """Open a file whose table of contents is at its end."""
    options = {}
    if _is_web(location) and (size_of(location) or 0) < _WHOLE_DOWNLOAD:
        options = {"cache_type": "all"}
    with location.open("rb", **options) as file:
        yield file


def size_of(location: Location) -> int | None:
    """Return the stored size, which a web server may not tell."""
    size = "".join(location.fingerprint()[2:3])
    return int(size) if size.isdecimal() else None


def _is_web(location: Location) -> bool:
    return str(location).startswith(("http://", "https://"))


def _wrapper(head: bytes, location: Location) -> str | None:
    if head.startswith(b"\x1f\x8b"):
        return "bgzip" if head[3:4] == b"\x04" and head[12:14] == b"BC" else "gzip"
    if head.startswith(_ZSTD):
        return "zstd"
    if head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
        return "bz2"
    if head.startswith(b"\xfd7zXZ\x00"):
        return "xz"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{location} {_WORKBOOK}.")
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{location} is a tar archive. Unpack it, and give the files inside.")
    return None


def _unwrap(wrapper: str, stream: Any, location: Location, stack: ExitStack) -> Any:
    if wrapper == "zip":
        return _only_member(location, stack)
    if wrapper == "zstd":
        return pa.CompressedInputStream(pa.PythonFile(io.BufferedReader(stream), "r"), "zstd")
    opener: Any = {"bz2": bz2.open, "xz": lzma.open}.get(wrapper, igzip.open)
    return stack.enter_context(opener(stream, "rb"))


def _only_member(location: Location, stack: ExitStack) -> IO[bytes]:
    file = stack.enter_context(open_seekable(location))
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        names = [
            name
            for name in archive.namelist()
            if not name.endswith(("/", ".DS_Store")) and not name.startswith("__MACOSX/")
        ]
        if len(names) == 1:
            return stack.enter_context(archive.open(names[0]))
    except _ZIP_DAMAGE as error:
        raise damaged(location, error) from None
    if "xl/workbook.xml" in names or "content.xml" in names:
        raise InputError(f"{location} {_WORKBOOK}.")
    raise InputError(
        f"{location} is a zip archive of {len(names)} files. Unpack it, and give the one to read."
    )
