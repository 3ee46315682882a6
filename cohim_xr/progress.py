"""Progress bars on standard error."""

from typing import Any

from tqdm import tqdm

_QUIET_SECONDS = 1.0


def progress_bar(
    description: str, *, enabled: bool, total: int | None = None, unit: str = "it", **options: Any
) -> tqdm:
    """Return a bar that appears only if its step turns out to be long."""
    return tqdm(
        desc=description,
        total=total,
        unit=unit,
        disable=not enabled,
        delay=_QUIET_SECONDS,
        leave=False,
        **options,
    )
