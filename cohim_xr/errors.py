"""The errors and the warning that the package raises on purpose."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOTED: ContextVar[list[str]] = ContextVar("noted_warnings")


class CohimError(Exception):
    """A failure whose message names its cause, and so needs no traceback."""


class InputError(CohimError, ValueError):
    """The data or the options cannot be used as given."""


class StoreError(InputError):
    """A store is missing, incomplete, damaged, too new, or must not be written."""


class BeyondHmm(InputError):
    """The hidden Markov model cannot do what is asked, for a `cause` that the loci do not mind."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


class CohimWarning(UserWarning):
    """Something that bears on how far the findings can be trusted."""


def warn(message: str) -> None:
    """Give a `CohimWarning` that points at the caller's line, however deep in the package."""
    _NOTED.get([]).append(message)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, CohimWarning, stacklevel=level)


@contextmanager
def noted_warnings() -> Iterator[list[str]]:
    """List what this thread passes to `warn`. The warnings are still given, or filtered."""
    messages: list[str] = []
    token = _NOTED.set(messages)
    try:
        yield messages
    finally:
        _NOTED.reset(token)
