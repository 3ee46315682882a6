"""Where a command computes: in threads, in local worker processes, or on a cluster."""

from __future__ import annotations

import gc
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from cohim_xr.cli.messages import compilation_note
from cohim_xr.errors import CohimError
from cohim_xr.execution.side_process import SideProcess
from cohim_xr.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

    from cohim_xr.storage import Location

_CONNECT_SECONDS = 10
# A worker gets no more threads than its memory has room for.
_THREAD_BYTES = 2**30
_LOOPBACK = "127.0.0.1"
# After this long with no worker that can run them, the scheduler fails the tasks.
_PATIENCE, _LOCAL_PATIENCE = "distributed.scheduler.no-workers-timeout", "5 minutes"
_LOCAL_WORKERS = {
    # After this, by default 15 s, Dask stops a dead worker's replacement that is still starting.
    "distributed.deploy.lost-worker-timeout": "365 days",
    # With Dask's own setting, glibc returns each block's arrays and must fault them in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    # These feed a dashboard, and there is none.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "500ms",
}


@contextmanager
def connect(
    scheduler: str | None = None,
    workers: int | None = None,
    worker_memory: int | None = None,
    *,
    quiet: bool = False,
) -> Iterator[None]:
    """Make the chosen cluster Dask's default for a while. Given neither, leave it to threads."""
    if scheduler is not None and workers is not None:
        raise CohimError("Give --scheduler or --workers, not both.")
    if worker_memory is not None and workers is None:
        raise CohimError("--worker-memory goes with --workers. See also --memory.")
    if scheduler is None and workers is None:
        with compilation_note(quiet=quiet), _threads_by_default():
            yield
        return
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.comm import CommClosedError
    from distributed.scheduler import NoValidWorkerError, NoWorkerError
    from distributed.utils import silence_logging_cmgr

    from cohim_xr.execution.waiting import note_when_emptied

    with ExitStack() as stack:
        # A lost connection is reported below, and would be logged with a traceback too.
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL + 1))
        if workers is not None:
            client = _start_workers(stack, workers, worker_memory)
        else:
            client = stack.enter_context(_reach(str(scheduler)))
        try:
            if workers is None:
                # While a worker holds a result, an adaptive cluster keeps it between the steps.
                stack.callback(_check_workers(client).release)
            advice = (
                "Waiting for their replacements to start."
                if workers
                else "Waiting for one to join. Or press Ctrl-C, and later run the same command."
            )
            with note_when_emptied(client, advice), compilation_note(client, quiet=quiet):
                yield
        except (NoWorkerError, NoValidWorkerError) as error:
            raise CohimError(
                f"No worker could take work for {error.timeout:g} s (Dask's {_PATIENCE}): they "
                "died and did not come back, or paused for lack of memory. Give them more memory "
                "or start others, then run the same command again to go on."
            ) from None
        except KilledWorker:
            raise CohimError(
                "Workers died again and again on one task, most likely for lack of memory. Give "
                "them more memory or fewer threads, then run the same command again to go on."
            ) from None
        except Exception as error:
            if client.status == "running" and not isinstance(
                error, CancelledError | CommClosedError
            ):
                raise
            raise CohimError(
                "The connection to the Dask scheduler was lost. "
                "When it is back, run the same command again to go on."
            ) from None


@contextmanager
def side_process(options: Mapping[str, Any]) -> Iterator[SideProcess]:
    """Yield the process that draws the report's pictures while the command does other work.

    Enter this before the heavy imports, during which the other cores have nothing to do.
    """
    from cohim_xr.execution.client import local_threads

    with SideProcess(is_wanted=local_threads() > 1) as side:
        if options["out"] is not None and not options["no_report"]:
            side.start("cohim_xr.plots.report_pictures:get_ready")
        yield side


def require_shared(folder: Location, key: str) -> None:
    """Refuse a folder whose file `key` a worker does not see, now and not after the fit."""
    from cohim_xr.execution.client import active_client

    client = active_client()
    if client is not None and client.submit(folder.read, key, pure=False).result() is None:
        raise CohimError(
            f"{folder} is not visible to a worker. Workers read and write the stores themselves, "
            "so give an --out on a disk that they share, or at a URL such as s3://."
        )


def share_of_machine(workers: int, memory: int | None) -> tuple[int, int]:
    """Return each local worker's threads and bytes. `memory` is the user's choice of the latter."""
    from distributed.system import MEMORY_LIMIT

    from cohim_xr.execution.client import local_threads

    memory = memory or MEMORY_LIMIT // workers
    return max(min(local_threads() // workers, memory // _THREAD_BYTES), 1), memory


def _threads_by_default() -> AbstractContextManager[object]:
    """Name the scheduler, or else Dask imports all of `distributed` to look for a client."""
    import dask
    from dask.threaded import get

    is_open = "distributed" not in sys.modules and not dask.config.get("scheduler", None)
    return dask.config.set(scheduler=get) if is_open else nullcontext()


def _start_workers(stack: ExitStack, workers: int, memory: int | None) -> Client:
    import dask
    from distributed import Client, LocalCluster

    threads, memory = share_of_machine(workers, memory)
    patience = dask.config.get(_PATIENCE, None) or _LOCAL_PATIENCE
    stack.enter_context(dask.config.set({**_LOCAL_WORKERS, _PATIENCE: patience}))
    try:
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            memory_limit=memory,
            host=_LOOPBACK,
            dashboard_address=None,
            # Even without a dashboard the scheduler serves HTTP, by default on port 8787.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            silence_logs=logging.CRITICAL,
        )
    except RuntimeError as error:
        raise CohimError(
            f"The worker processes could not start ({error.__cause__ or error}). Check the limits "
            "on memory and processes, or leave out --workers to use threads."
        ) from None
    client = stack.enter_context(Client(stack.enter_context(cluster), direct_to_workers=True))
    client.run(_collect_garbage_as_here, gc.get_threshold(), on_error="ignore")
    return client


def _collect_garbage_as_here(threshold: tuple[int, int, int]) -> None:
    gc.set_threshold(*threshold)


def _reach(address: str) -> Client:
    import dask
    from distributed import Client

    from cohim_xr.storage.redaction import without_credentials

    # Dask's own default keeps the user waiting for long, but a time that they set holds.
    timeout = dask.config.get(
        "distributed.comm.timeouts.connect", _CONNECT_SECONDS, config=dask.config.collect()
    )

    def new_client(*, is_default: bool) -> Client:
        # An old client that is collected while a new one starts waits for ever on Dask's lock.
        gc.collect()
        return Client(address, timeout=timeout, set_as_default=is_default)

    try:
        # A trial first, since a default client that fails to connect stays Dask's default.
        new_client(is_default=False).close()
        return new_client(is_default=True)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise CohimError(
            f"Cannot reach a Dask scheduler at {without_credentials(address)}. Check that it runs "
            "and that the address has the form tcp://HOST:8786, or use --workers N."
        ) from None


def _check_workers(client: Client) -> Future:
    """Wait for a worker, and refuse any with another version. Return a result that one holds."""
    from cohim_xr.execution.waiting import note_if_empty

    note_if_empty(client)
    # Only work makes an adaptive cluster start a worker.
    first_task = client.submit(int, pure=False)
    first_task.result()

    # Local, so that it is sent whole to a worker that could not import it.
    def installed() -> str:
        try:
            from cohim_xr import __version__ as found
        except ImportError:
            return "no cohim-xr"
        return f"cohim-xr {found}"

    for worker, found in client.run(installed, on_error="ignore").items():
        if found != f"cohim-xr {__version__}":
            raise CohimError(
                f"Worker {worker} has {found}. Install cohim-xr {__version__} on every worker."
            )
    return first_task
