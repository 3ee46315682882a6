"""The ways in which a file's bytes get compressed."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
import zlib

import pyarrow as pa

BGZIP_END_BYTES = 28


def bgzip(data):
    """Return blocks as the SAM specification lays them out. The last is empty."""
    blocks = []
    for piece in [*(data[start : start + 1000] for start in range(0, len(data), 1000)), b""]:
        body = zlib.compress(piece, wbits=-15)
        head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
        blocks.append(head + body + struct.pack("<II", zlib.crc32(piece), len(piece)))
    return b"".join(blocks)


def zipped(data, names=("folder/table.txt", "__MACOSX/._table.txt")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


COMPRESSIONS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bgzip": bgzip,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "bz2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": zipped,
}
