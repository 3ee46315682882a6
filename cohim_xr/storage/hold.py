"""Keeping named outputs in a folder to one writer at a time.

A writer puts down a claim under a name of its own, and only then looks for others. Of two that
overlap, at least one therefore sees the other. This needs no file locks, which buckets and some
shared disks lack. The one that sees no rival holds the outputs, and shows so with a heartbeat.
"""

from __future__ import annotations

import errno
import getpass
import json
import logging
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

import psutil

from cohim_xr.errors import StoreError
from cohim_xr.storage.location import Location, checked_before_commit
from cohim_xr.text import printable

HOLDS = ".cohim-xr.holds"
ITSELF = "."  # The name by which a folder is held from inside.
# Two files, so that a late heartbeat cannot bring back a claim that was taken away.
_CLAIM, _BEAT = ".claim", ".beat"
_BEAT_SECONDS = 3.0
_SILENCE_SECONDS = 30.0
_ATTEMPTS = 20
_LONGEST_PAUSE_SECONDS = 0.4

_log = logging.getLogger("cohim_xr")
_held: ContextVar[tuple[_Hold, ...]] = ContextVar("held", default=())

_START_TOLERANCE_SECONDS = 0.5


@dataclass(frozen=True)
class Holder:
    """What a claim says. It has no arguments of the command, since they may be secrets."""

    names: list[str]
    task: str
    user: str
    host: str
    pid: int
    process_table: str
    process_start: float
    since: str

    @classmethod
    def this_process(cls, names: list[str], task: str) -> Holder:
        return cls(
            names=names,
            task=task,
            user=_user(),
            host=socket.gethostname(),
            pid=os.getpid(),
            process_table=_process_table(),
            process_start=psutil.Process().create_time(),
            since=f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC",
        )

    def __str__(self) -> str:
        return f"{self.task} (process {self.pid} of {self.user} on {self.host}, since {self.since})"

    def is_running(self) -> bool | None:
        """Ask the operating system. None means that it cannot tell, as of another machine."""
        if self.process_table != _process_table():
            return None
        try:
            process = psutil.Process(self.pid)
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            if abs(process.create_time() - self.process_start) < _START_TOLERANCE_SECONDS:
                return True
        except psutil.NoSuchProcess:
            # Another user's processes may be hidden.
            return False if self.user == _user() else None
        except psutil.AccessDenied:
            pass
        return None  # The number was used again, or the clock was set.


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # As in a container whose user has no name.
        return "an unnamed user"


def _process_table() -> str:
    """Name the scope of a process number. Containers may share a host name, and not this."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(os.readlink("/proc/self/ns/pid"))
    return " ".join(parts)


@contextmanager
def hold(folder: Location, names: Iterable[str], task: str) -> Iterator[None]:
    """Hold these names in a folder, or raise a StoreError that says who does.

    The block ends in a StoreError too if the hold was lost meanwhile.
    """
    folder.require_writable()
    wanted = set(names)
    for outer in _held.get():
        if outer.folder.identity == folder.identity:
            wanted -= set(outer.holder.names)
    if not wanted:
        yield
        return
    own = _Hold(folder, Holder.this_process(sorted(wanted), task))
    with ExitStack() as stack:
        stack.callback(own.release)
        own.acquire()
        stack.callback(_held.reset, _held.set((*_held.get(), own)))
        stack.enter_context(checked_before_commit(own.require))
        yield
        own.require()


@contextmanager
def hold_target(target: Location, task: str) -> Iterator[None]:
    """Hold one store or file, from the folder around it, if there is one that we may write to."""
    target.require_writable()
    if target.local_path:
        target = Location.of(target.identity)
    folder = target.sibling("")
    with ExitStack() as stack:
        try:
            if folder is not None:
                stack.enter_context(hold(folder, [target.name], task))
        except StoreError as error:
            if not _is_forbidden(error.__context__):
                raise
        yield


def require_holds() -> None:
    """Raise a StoreError if anything that the caller held is no longer its own."""
    for own in _held.get():
        own.require()


def _is_forbidden(error: BaseException | None) -> bool:
    return isinstance(error, PermissionError) or getattr(error, "errno", None) == errno.EROFS


class _Hold:
    def __init__(self, folder: Location, holder: Holder) -> None:
        self.folder, self.holder = folder, holder
        self._claims = folder.folder(HOLDS)
        self._token = uuid.uuid4().hex
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        path = folder.local_path
        self._new_folders = (
            [one for one in (path, *path.parents) if not one.exists()] if path else []
        )

    def acquire(self) -> None:
        for attempts_left in reversed(range(_ATTEMPTS)):
            self._put_down_claim()
            rivals = self._rivals()
            if not rivals:
                self._beat()
                self._heart.start()
                return
            self._withdraw(self._token)
            for token, rival in rivals.items():
                if not self._is_alive(token, rival):
                    self._withdraw(token)
                elif self._claims.read(token + _BEAT) is not None or not attempts_left:
                    raise self._refusal(rival)
                else:  # Both asked at once, and both stepped back.
                    time.sleep(random.SystemRandom().uniform(0, _LONGEST_PAUSE_SECONDS))
        raise StoreError(f"Other commands keep claiming {self.folder}. Give another --out.")

    def require(self) -> None:
        if self._claims.read(self._token + _CLAIM) is None:
            successor = next(iter(self._rivals().values()), "another command")
            raise StoreError(
                f"This command lost its hold on {self._subject(self.holder.names)}: it was "
                f"removed, or taken over by {successor}. What is there may not be this "
                "command's output. Run it again, with an --out of its own."
            )

    def release(self) -> None:
        self._released.set()
        if self._heart.is_alive():
            self._heart.join()
        with suppress(StoreError):  # A claim that stays behind blocks nobody once we have ended.
            self._withdraw(self._token)
        if self._claims.local_path:
            with suppress(OSError):
                for empty in (self._claims.local_path, *self._new_folders):
                    empty.rmdir()

    def _put_down_claim(self) -> None:
        claim = json.dumps(asdict(self.holder), indent=1).encode()
        # A writer that leaves removes the empty folder, perhaps just after we have made it.
        for _ in range(_ATTEMPTS if self.folder.local_path else 0):
            with suppress(StoreError):
                self._claims.write(self._token + _CLAIM, claim)
                return
        self._claims.write(self._token + _CLAIM, claim)

    def _rivals(self) -> dict[str, Holder]:
        rivals = {}
        for key in self._claims.keys():  # noqa: SIM118
            token = key.removesuffix(_CLAIM)
            if token in (key, self._token) or (claim := self._claims.read(key)) is None:
                continue
            try:
                rival = Holder(**json.loads(claim))
            except (ValueError, TypeError):
                if not claim:  # All that a power cut may leave of it.
                    self._withdraw(token)
                    continue
                raise StoreError(
                    f"{self._claims}/{key} is not a claim that this cohim-xr can read. "
                    f"If nothing is writing to {self.folder}, remove it."
                ) from None
            if set(rival.names) & set(self.holder.names):
                rivals[token] = rival
        return rivals

    def _is_alive(self, token: str, rival: Holder) -> bool:
        if (running := rival.is_running()) is not None:
            return running
        _log.warning(
            "Waiting up to %g s for a sign of life from %s.",
            _SILENCE_SECONDS,
            printable(str(rival)),
        )
        # Watched, and not dated, since two machines' clocks may differ.
        first, deadline = self._claims.read(token + _BEAT), time.monotonic() + _SILENCE_SECONDS
        while time.monotonic() < deadline and self._claims.read(token + _CLAIM) is not None:
            time.sleep(_BEAT_SECONDS / 6)
            if self._claims.read(token + _BEAT) not in (first, None):
                return True
        return False

    def _beat(self) -> None:
        self._claims.write(self._token + _BEAT, uuid.uuid4().hex.encode())

    def _keep_beating(self) -> None:
        while not self._released.wait(_BEAT_SECONDS):
            with suppress(StoreError):  # If it lasts, `require` finds out what came of it.
                if self._claims.read(self._token + _CLAIM) is None:
                    return
                self._beat()

    def _withdraw(self, token: str) -> None:
        # The claim first, and whatever else a killed holder left half written.
        keys = [key for key in self._claims.keys() if key.startswith(token)]  # noqa: SIM118
        self._claims.delete(sorted(keys, key=lambda key: not key.endswith(_CLAIM)))

    def _subject(self, names: list[str]) -> Location:
        return self.folder / names[0] if len(names) == 1 and names != [ITSELF] else self.folder

    def _refusal(self, rival: Holder) -> StoreError:
        shared = sorted(set(rival.names) & set(self.holder.names))
        otherwise = ", or give another --out. --overwrite does not take it away"
        return StoreError(
            f"{self._subject(shared)} is held by {rival}, which is still running. "
            f"Wait for it to end{otherwise * (shared != [ITSELF])}."
        )
