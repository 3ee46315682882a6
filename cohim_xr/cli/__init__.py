"""The `cohim-xr` command. Its modules import only click until a command runs."""

from __future__ import annotations

import atexit
import gc
import logging
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from cohim_xr.cli.messages import show_warnings_plainly
from cohim_xr.cli.secrets import without_secrets_of
from cohim_xr.errors import CohimError
from cohim_xr.execution.allocator import share_and_keep_heaps
from cohim_xr.text import printable_lines
from cohim_xr.version import __version__

# Each command, in the order of --help, and the module that holds it.
_COMMANDS = {
    "run": "commands",
    "ingest": "commands",
    "loci": "commands",
    "fit": "commands",
    "select": "commands",
    "library": "library",
    "screen": "screen",
    "explain": "explain",
    "report": "report",
    "inspect": "inspect",
    "compare": "compare",
    "simulate": "simulate",
    "compile": "compile",
}
_ARGUMENTS = "cohim_xr.arguments"


class _Failure(click.ClickException):
    exit_code = 2

    def __init__(self, error: BaseException) -> None:
        super().__init__(printable_lines(" ".join([str(error), *getattr(error, "__notes__", ())])))


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Let SIGTERM, as from Slurm, unwind the command, which then removes its temporary files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)


@contextmanager
def _errors_without_secrets(arguments: list[str]) -> Iterator[None]:
    """Any error may repeat an argument, and a misplaced one may hold a password."""
    try:
        yield
    except click.ClickException as error:
        message = error.format_message()
        shown = without_secrets_of(arguments, message)
        if shown == message:
            raise
        if isinstance(error, click.UsageError):
            raise click.UsageError(shown, error.ctx) from None
        raise _Failure(CohimError(shown)) from None


class _Commands(click.Group):
    def __call__(self, *arguments: Any, **options: Any) -> Any:
        # Or else collections during the imports and at exit take a second of every command.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        share_and_keep_heaps()
        # Threads take the GIL briefly between kernels, and should not wait 5 ms for it.
        sys.setswitchinterval(5e-4)
        # Its notes on its own caches, as under a read-only home, do not bear on the findings.
        logging.getLogger("matplotlib").setLevel(logging.ERROR)
        return super().__call__(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return getattr(import_module(f"{__name__}.{_COMMANDS[cmd_name]}"), cmd_name)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_ARGUMENTS] = list(args)
        with _errors_without_secrets(ctx.meta[_ARGUMENTS]):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with (
            warnings.catch_warnings(),
            _tidy_on_termination(),
            _errors_without_secrets(ctx.meta[_ARGUMENTS]),
        ):
            show_warnings_plainly()
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly when a reader such as `head` has left.
            except MemoryError:
                advice = "Out of memory. Lower --memory, or use fewer threads (DASK_NUM_WORKERS)."
                raise _Failure(CohimError(advice)) from None
            except (CohimError, OSError) as error:
                raise _Failure(error) from None


@click.group(
    "cohim-xr",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="cohim-xr")
def main() -> None:
    """Find the loci, SNPs and traits that GWAS share, with a false discovery rate.

    \b
    Which loci do these studies share?
      cohim-xr run A.tsv.gz B.tsv.gz --out loci
    Which SNPs replicate, by the CoHiM paper's hidden Markov model?
      cohim-xr run A.tsv.gz B.tsv.gz --guard off --out snps
    Which traits of a library share my study's loci?
      cohim-xr screen A.tsv.gz --library traits --out screen
    """
