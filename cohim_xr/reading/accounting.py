"""The record of what became of every row, and its wording."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cohim_xr.reading import reasons
from cohim_xr.text import printable

_FILES_SHOWN = 3


def describe(accounting: Mapping[str, Any]) -> str:
    """Return, as text, how each study was read and what became of its rows."""
    lines = []
    for study in accounting["studies"]:
        files = ", ".join(study["files"][:_FILES_SHOWN])
        if len(study["files"]) > _FILES_SHOWN:
            files += f" and {len(study['files']) - _FILES_SHOWN} more"
        columns = ", ".join(f"{role}={name}" for role, name in study["columns"].items())
        lines += [
            f"{study['name']}: {files}",
            f"  format   {study['format']} ({study['layout']})",
            f"  columns  {columns}",
            f"  rows     {study['read']:,} read, {study['used']:,} used",
        ]
        dropped = sorted(study["dropped"].items(), key=lambda item: reasons.IN_ORDER.index(item[0]))
        lines += [f"           {n_rows:,} dropped: {reason}" for reason, n_rows in dropped]
        lines += [f"  note     {note}" for note in study["notes"]]
    lines += accounting["notes"]
    return "\n".join(map(printable, lines))
