"""Saving the state of EM, so that an interrupted fit goes on to the very same result."""

from __future__ import annotations

import hashlib
import io
import logging
import time
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from isal.isal_zlib import crc32
from numpy.typing import NDArray

from cohim_xr.blocks.block import Block
from cohim_xr.blocks.genome import Genome
from cohim_xr.stats.hmm.chain import Chain, Counts
from cohim_xr.stats.hmm.em import Estimate
from cohim_xr.text import counted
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
        """Return the saved estimates by their index in the list that was saved."""
        if (data := self._slot.read()) is None:
            return {}
        try:
            with np.load(io.BytesIO(data)) as saved:
                if saved["identity"] != self._identity:
                    _log.info("The checkpoint is from other data or options, so EM starts afresh.")
                    return {}
                fields: dict[int, dict[str, NDArray]] = defaultdict(dict)
                for key in saved:
                    if key != "identity":
                        number, name = key.split("_", 1)
                        fields[int(number)][name] = saved[key]
                estimates = {number: _unpacked(arrays) for number, arrays in fields.items()}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
            _log.info("The checkpoint cannot be read, so EM starts afresh.")
            return {}
        done = max(estimate.iterations for estimate in estimates.values())
        _log.info("Going on from the checkpoint, after %s.", counted(done, "iteration"))
        return estimates

    @property
    def is_due(self) -> bool:
        """Whether the last write is long enough ago."""
        return time.monotonic() >= self._due

    def save(self, estimates: Sequence[Estimate]) -> None:
        begun = time.monotonic()
        arrays: dict[str, Any] = {"identity": self._identity}
        for number, estimate in enumerate(estimates):
            arrays |= _packed(estimate, f"{number}_")
        buffer = io.BytesIO()
        # A density has few steps, so a finished chain shrinks to a small part of its size.
        np.savez_compressed(buffer, **arrays)
        self._slot.write(buffer.getvalue())
        self._due = begun + max(_LEAST_SECONDS, _PATIENCE * (time.monotonic() - begun))


def _checksum(block: Block) -> tuple[Any, int]:
    return block.codes.shape, crc32(np.ascontiguousarray(block.codes).data)


def _packed(estimate: Estimate, prefix: str) -> dict[str, Any]:
    """Return the fields of an estimate, of its chain and of its counts, for `np.savez`."""
    fields = {**vars(estimate), **vars(estimate.chain), **vars(estimate.counts)}
    return {
        prefix + name: value for name, value in fields.items() if name not in ("chain", "counts")
    }


def _unpacked(arrays: dict[str, NDArray]) -> Estimate:
    fields: dict[str, Any] = {
        name: value if value.ndim else value.item() for name, value in arrays.items()
    }
    fields |= {name: tuple(fields[name].tolist()) for name in ("members", "history")}
    chain = Chain(*(fields.pop(name) for name in Chain.__dataclass_fields__))
    counts = Counts(*(fields.pop(name) for name in Counts.__dataclass_fields__))
    return Estimate(chain=chain, counts=counts, **fields)
