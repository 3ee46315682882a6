"""Progress bars on standard error."""

import sys
from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 1.0
# A log keeps every redrawing of a bar.
_LOG_SECONDS = 10.0


def progress_bar(
    description: str, *, enabled: bool, total: int | None = None, unit: str = "it", **options: Any
) -> tqdm:
    """Return a bar that appears only if its step turns out to be long."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    pace = {"delay": _QUIET_SECONDS}
    if not watched:
        pace = dict.fromkeys(("delay", "mininterval", "maxinterval"), _LOG_SECONDS)
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        disable=not enabled,
        leave=False,
        **pace | options,
    )
