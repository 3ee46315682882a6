"""Notes and warnings on standard error."""

import warnings
from typing import Any

import click

from cohim_xr.errors import CohimWarning
from cohim_xr.text import printable_lines


def note(message: str) -> None:
    click.echo(printable_lines(message), err=True)


def show_warnings_plainly() -> None:
    """Print each of our warnings once, without Python's file and line."""
    shown: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, CohimWarning):
            show_other(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            note(f"Warning: {message}")

    warnings.simplefilter("always", CohimWarning)
    warnings.showwarning = show  # type: ignore[assignment]
