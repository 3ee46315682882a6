"""Notes and warnings on standard error."""

import logging
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from cohim_xr.errors import CohimWarning
from cohim_xr.text import printable_lines

_WIDEST = 100


def note(message: str) -> None:
    """Print a message: folded on a terminal, and whole in a log, where it may be searched for."""
    text = printable_lines(message)
    if sys.stderr.isatty():
        width = min(shutil.get_terminal_size().columns, _WIDEST)
        folder = textwrap.TextWrapper(
            width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        text = "\n".join(map(folder.fill, text.split("\n")))
    click.echo(text, err=True)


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


@contextmanager
def warnings_last() -> Iterator[None]:
    """Hold warnings back until the block has ended well, so that they follow what they qualify."""
    with warnings.catch_warnings(record=True) as held:
        yield
    for one in held:
        warnings.showwarning(one.message, one.category, one.filename, one.lineno)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def library_notes(*, quiet: bool) -> Iterator[None]:
    """Print what the library logs, such as the iteration from which a fit goes on."""
    logger, handler = logging.getLogger("cohim_xr"), _Notes()
    level = logger.level
    logger.setLevel(logging.WARNING if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
