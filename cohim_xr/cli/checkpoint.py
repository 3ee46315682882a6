"""The record that an unfinished command leaves in its output folder."""

from __future__ import annotations

import base64
import json
from dataclasses import asdict, dataclass, field
from typing import Any

from cohim_xr.errors import StoreError
from cohim_xr.storage import Location

CHECKPOINT = "checkpoint.json"
_SIGNATURE = "cohim_checkpoint"
_VERSION = 1


@dataclass
class Progress:
    """What a command was asked, which outputs it may replace, and how far it has come."""

    job: dict[str, Any]
    claimed: list[str] = field(default_factory=list)
    fresh: bool = True  # No earlier output was there when it began.
    refused: bool = False  # It stopped at bad input, so the next is expected to differ.
    parameters: str | None = None
    result_id: str | None = None


class Checkpoint:
    """Keeps a `Progress` in a file. `read` and `write` serve `fit`."""

    def __init__(self, folder: Location, progress: Progress) -> None:
        self._folder = folder
        self.progress = progress

    def read(self) -> bytes | None:
        parameters = self.progress.parameters
        return None if parameters is None else base64.b64decode(parameters)

    def write(self, data: bytes) -> None:
        self.progress.parameters = base64.b64encode(data).decode()
        self.save()

    def save(self) -> None:
        record = {_SIGNATURE: _VERSION, **asdict(self.progress)}
        self._folder.write(CHECKPOINT, json.dumps(record, indent=1).encode())

    def remove(self) -> None:
        self._folder.delete([CHECKPOINT])


def read_progress(folder: Location) -> Progress | None:
    """Return the progress of the command that was interrupted here, if there was one."""
    data = folder.read(CHECKPOINT)
    if data is None:
        return None
    try:
        record = json.loads(data)
        if record.pop(_SIGNATURE) == _VERSION:
            return Progress(**record)
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise StoreError(
        f"{folder / CHECKPOINT} is not a checkpoint that this cohim-xr can read, so it is never "
        "overwritten. Write elsewhere, or remove it yourself."
    )
