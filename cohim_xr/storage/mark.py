"""The root `zarr.json`: whose store this is, in which format, and whether it is complete."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

from cohim_xr.errors import InputError, StoreError
from cohim_xr.storage.location import Location

FORMAT_VERSION = 1
METADATA = "zarr.json"
CHECKSUMS = "checksums"

Kind = Literal["sumstats", "result", "variants"]
CONTENTS = {"sumstats": "summary statistics", "result": "a result", "variants": "a library's index"}
# A library has no mark. This attribute of its root has its own format's version.
LIBRARY_FORMAT = "cohim_library_format"
_FIELDS = ("kind", "write_id", "complete", "replaces")
MARK_ATTRS = frozenset(f"cohim_{name}" for name in ("format", *_FIELDS))


class _ChunkShape(TypedDict):
    chunk_shape: list[int]


class _ChunkGrid(TypedDict):
    name: str
    configuration: _ChunkShape


class ArrayMetadata(TypedDict):
    """An array's `zarr.json`, as version 3 of the Zarr format defines it."""

    zarr_format: int
    node_type: str
    shape: list[int]
    data_type: str
    chunk_grid: _ChunkGrid
    chunk_key_encoding: object
    fill_value: object
    codecs: list[object]
    attributes: dict[Any, Any]
    dimension_names: list[str]


@dataclass(frozen=True)
class Mark:
    """What a store says of itself. `write_id` is new with every write."""

    kind: Kind
    write_id: str
    complete: bool = False
    replaces: bool = False
    attrs: dict[Any, Any] = field(default_factory=dict)
    arrays: dict[str, ArrayMetadata] = field(default_factory=dict)

    def to_bytes(self) -> bytes:
        own = {f"cohim_{name}": getattr(self, name) for name in _FIELDS}
        return json_bytes(
            {
                "zarr_format": 3,
                "node_type": "group",
                "attributes": self.attrs | own | {"cohim_format": FORMAT_VERSION},
                "consolidated_metadata": {
                    "kind": "inline",
                    "must_understand": False,
                    "metadata": self.arrays,
                },
            }
        )


def read_mark(location: Location) -> Mark | None:
    """Return the mark, or None if there is no store of ours. Refuses a newer format."""
    data = location.read(METADATA)
    if data is None:
        return None
    try:
        root = json.loads(data)
        attrs = root.get("attributes", {})
        if "cohim_format" not in attrs:
            return None
        if attrs["cohim_format"] <= FORMAT_VERSION:
            return Mark(
                **{name: attrs[f"cohim_{name}"] for name in _FIELDS},
                attrs={name: value for name, value in attrs.items() if name not in MARK_ATTRS},
                arrays=root["consolidated_metadata"]["metadata"],
            )
    except (ValueError, KeyError, TypeError, AttributeError):
        raise damaged(location, f"its {METADATA} cannot be read") from None
    raise StoreError(
        f"{location} has format version {attrs['cohim_format']}, which is newer than this "
        f"cohim-xr reads ({FORMAT_VERSION}). Upgrade cohim-xr."
    )


def is_library(location: Location) -> bool:
    try:
        return LIBRARY_FORMAT in json.loads(location.read(METADATA) or b"")["attributes"]
    except (ValueError, KeyError, TypeError):
        return False


def damaged(location: Location, fault: str) -> StoreError:
    return StoreError(
        f"{location} is damaged: {fault}. Restore it, or remove it and write it again."
    )


def json_bytes(document: Any) -> bytes:
    return json.dumps(document, indent=1, default=_plain).encode()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(
        f"An attribute of type {type(value).__name__} cannot be stored. "
        "Make it a number, text, list or dict, or drop it."
    )
