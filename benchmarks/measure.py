"""Timing and peak memory, shared by the benchmarks."""

from __future__ import annotations

import itertools
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

COHIM_XR = (sys.executable, "-m", "cohim_xr.cli")
_SAMPLE_SECONDS, _SAMPLES_PER_LISTING = 0.05, 5


@dataclass(frozen=True)
class Cost:
    """What a command took. Memory is resident: of all its processes at once, and of the largest."""

    seconds: float
    cpu_seconds: float
    peak_mib: float
    largest_process_mib: float
    output: str


def best_seconds(
    function: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    """Return the shortest of some calls. Under load, pass `time.process_time` as the clock."""
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)


def measure_command(command: Sequence[object], env: dict[str, str] | None = None) -> Cost:
    """Run a command, which must succeed, with `env` added to the environment."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as log:
        before, start = os.times(), time.perf_counter()
        process = psutil.Popen(words, stdout=log, stderr=log, env=os.environ | (env or {}))
        together = largest = 0
        family = [process]
        for sample in itertools.count():
            # To list the children at every sample would take a twentieth of a core from them.
            if sample % _SAMPLES_PER_LISTING == 0:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
            now, highest = _resident_bytes(family)
            together, largest = max(together, now, highest), max(largest, highest)
            with suppress(psutil.TimeoutExpired):
                status = process.wait(_SAMPLE_SECONDS)
                break
        seconds, after = time.perf_counter() - start, os.times()
        log.seek(0)
        output = log.read()
    if status:
        print(output, file=sys.stderr)
        raise subprocess.CalledProcessError(status, words, output)
    cpu_seconds = sum(after[2:4]) - sum(before[2:4])
    return Cost(seconds, cpu_seconds, together / 2**20, largest / 2**20, output)


def _resident_bytes(family: list[psutil.Process]) -> tuple[int, int]:
    """Return the memory of some processes now, and the most that any one member has held."""
    total = highest = 0
    for process in family:
        with suppress(psutil.Error):
            resident = process.memory_info().rss
            total += resident
            highest = max(highest, resident, _high_water_mark(process.pid))
    return total, highest


def _high_water_mark(pid: int) -> int:
    """Return Linux's own record of the peak, which also covers the time between samples."""
    with suppress(OSError):
        for line in Path(f"/proc/{pid}/status").read_text().splitlines():
            if line.startswith("VmHWM"):
                return int(line.split()[1]) * 1024
    return 0


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)
    print()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def hardware() -> str:
    """Return one line on this machine."""
    model = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        model = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    memory = psutil.virtual_memory().total / 2**30
    return f"{model}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"
