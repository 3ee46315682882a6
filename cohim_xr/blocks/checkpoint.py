"""Saving the state of EM, so that an interrupted fit goes on to the very same result."""

from __future__ import annotations

import hashlib
import io
import logging
import time
import zipfile
from typing import Any, Protocol

import numpy as np
from isal.isal_zlib import crc32

from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.chain import Chain, Counts
from cohim_xr.stats.em import Estimate
from cohim_xr.version import __version__

_LEAST_SECONDS = 1.0
# Saving waits this many times as long as the last save took, which bounds its share of the time.
_PATIENCE = 20

_log = logging.getLogger("cohim_xr")


class Slot(Protocol):
    """Somewhere to keep one blob."""

    def read(self) -> bytes | None: ...

    def write(self, data: bytes) -> None: ...


class Checkpoint:
    """The saved state of one fit. A state from other data, options or code is never used."""

    def __init__(self, slot: Slot, genome: Genome, options: str) -> None:
        facts = __version__, options, genome.starts.tolist(), genome.map(_checksum)
        self._slot, self._identity = slot, hashlib.sha256(repr(facts).encode()).hexdigest()
        self._due = 0.0

    def load(self) -> dict[int, Estimate]:
        """Return the saved estimates by their place in the list that was saved."""
        if (data := self._slot.read()) is None:
            return {}
        try:
            with np.load(io.BytesIO(data)) as saved:
                if saved["identity"] != self._identity:
                    _log.info("The checkpoint is from other data or options, so EM starts afresh.")
                    return {}
                numbers = {int(name.split("_")[0]) for name in saved if name != "identity"}
                estimates = {number: _unpacked(saved, f"{number}_") for number in numbers}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            _log.info("The checkpoint cannot be read, so EM starts afresh.")
            return {}
        done = max(estimate.iterations for estimate in estimates.values())
        _log.info("Going on from the checkpoint, after %d iterations.", done)
        return estimates

    def save(self, estimates: list[Estimate | None]) -> None:
        """Write the state if it is final, or if the last write is long enough ago."""
        begun = time.monotonic()
        final = all(estimate and estimate.finished for estimate in estimates)
        if not any(estimates) or (begun < self._due and not final):
            return
        arrays: dict[str, Any] = {"identity": self._identity}
        for number, estimate in enumerate(estimates):
            if estimate is not None:
                arrays |= _packed(estimate, f"{number}_")
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        self._slot.write(buffer.getvalue())
        self._due = begun + max(_LEAST_SECONDS, _PATIENCE * (time.monotonic() - begun))


def _checksum(block: Block) -> tuple[Any, int]:
    return block.codes.shape, crc32(np.ascontiguousarray(block.codes).data)


def _packed(estimate: Estimate, prefix: str) -> dict[str, Any]:
    fields = {**vars(estimate), **vars(estimate.chain), **vars(estimate.counts)}
    return {
        prefix + name: value for name, value in fields.items() if name not in ("chain", "counts")
    }


def _unpacked(saved: Any, prefix: str) -> Estimate:
    fields = {name.removeprefix(prefix): saved[name] for name in saved if name.startswith(prefix)}
    fields = {name: value if value.ndim else value.item() for name, value in fields.items()}
    fields |= {name: tuple(fields[name].tolist()) for name in ("members", "history")}
    chain = Chain(*(fields.pop(name) for name in Chain.__dataclass_fields__))
    counts = Counts(*(fields.pop(name) for name in Counts.__dataclass_fields__))
    return Estimate(chain=chain, counts=counts, **fields)
