"""The tasks that workers run: code a block, hold a batch of them, and apply a function to each."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.sizeof import sizeof
from numpy.typing import NDArray

from cohim_xr.arrays import Codes, Floats
from cohim_xr.blocks.block import Bits, Block, LargeCodes, compact_positions, pack_signs
from cohim_xr.blocks.source import code, large_codes_of
from cohim_xr.blocks.survey import Survey, survey_block
from cohim_xr.errors import CohimError
from cohim_xr.stats.hmm.grid import GRID, Grid
from cohim_xr.stats.loci.tied_pvalues import Recoding


class _File:
    def __init__(self, folder: str | None) -> None:
        if folder is not None:
            os.makedirs(folder, exist_ok=True)
        self.stream = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.lock = threading.Lock()
        weakref.finalize(self, self.stream.close)


# One file for each fit in a process. It closes, and so vanishes, with the last of its arrays.
_FILES: weakref.WeakValueDictionary[str, _File] = weakref.WeakValueDictionary()
_FILES_LOCK = threading.Lock()


class Spilled:
    """An array on disk. Sent to another process, it moves to that one's disk."""

    def __init__(self, array: NDArray, owner: str, folder: str | None) -> None:
        self._shape, self._dtype, self._place = array.shape, array.dtype, (owner, folder)
        try:
            with _FILES_LOCK:
                self._file = _FILES.get(owner) or _FILES.setdefault(owner, _File(folder))
            with self._file.lock:
                self._offset = self._file.stream.seek(0, os.SEEK_END)
                self._file.stream.write(np.ascontiguousarray(array).data)
                self._file.stream.flush()
        except OSError as error:
            raise CohimError(
                f"Cannot spill coded p-values to {folder or tempfile.gettempdir()}: "
                f"{error.strerror}. Raise `memory`, or set `scratch` to a folder with room."
            ) from None

    def read(self) -> NDArray:
        array = np.empty(self._shape, self._dtype)
        with self._file.lock:
            self._file.stream.seek(self._offset)
            self._file.stream.readinto(array.data)
        return array

    def __reduce__(self) -> tuple[Any, ...]:
        return Spilled, (self.read(), *self._place)


@dataclass(frozen=True)
class Coding:
    """How blocks are coded and kept. Those from `first_spilled` on go to disk."""

    grid: Grid
    logarithmic: bool
    signed_is_z: bool
    margin: int
    first_spilled: int
    owner: str
    scratch: str | None


@dataclass(frozen=True)
class Coded:
    """A coded block at rest. Its two ends stay in memory, to serve as its neighbours' margins."""

    index: int
    survey: Survey
    head: Codes
    tail: Codes
    codes: Codes | Spilled
    sign_bits: Bits | Spilled | None
    own_codes: Codes | Spilled | None
    pos: NDArray | Spilled | None
    large: LargeCodes


@dataclass(frozen=True)
class Batch:
    """Consecutive blocks that one task works through, since a task costs as much as a block."""

    blocks: tuple[Coded, ...]


@sizeof.register(Coded)
def _size_of_coded(block: Coded) -> int:
    arrays = *vars(block).values(), block.survey.histograms
    return sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))


@sizeof.register(Batch)
def _size_of_batch(batch: Batch) -> int:
    return sum(map(_size_of_coded, batch.blocks))


@dataclass(frozen=True)
class Job:
    """A function to apply to each block, and what all blocks need to know of the genome."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    n_genome: int
    genome_starts: NDArray[np.int64]
    has_positions: bool
    summed: bool
    recoding: Recoding | None


def code_block(
    coding: Coding, index: int, offset: int, values: NDArray, signed: Any, chrom: Any, pos: Any
) -> Coded:
    def kept(array: NDArray) -> Any:
        spills = index >= coding.first_spilled
        return Spilled(array, coding.owner, coding.scratch) if spills else array

    codes = code(values, coding.logarithmic, GRID)
    return Coded(
        index,
        survey_block(offset, values, codes, chrom, pos),
        codes[:, : coding.margin].copy(),
        codes[:, -coding.margin :].copy(),
        kept(codes),
        None if signed is None else kept(pack_signs(signed)),
        None if coding.grid is GRID else kept(code(values, coding.logarithmic, coding.grid)),
        None if pos is None else kept(compact_positions(pos)),
        large_codes_of(values, codes, coding.logarithmic, signed if coding.signed_is_z else None),
    )


def gather_batch(*blocks: Coded) -> Batch:
    return Batch(blocks)


def ends_of(batch: Batch) -> tuple[Codes, Codes]:
    return batch.blocks[0].head, batch.blocks[-1].tail


def survey_of(batch: Batch) -> Survey:
    return tree_sum(block.survey for block in batch.blocks)


def work_through(
    job: Job,
    batch: Batch,
    earlier: tuple[Codes, Codes] | None,
    later: tuple[Codes, Codes] | None,
    edges: Floats | None,
) -> Any:
    """Return the job's result for each block of the batch, or their sum."""

    def results() -> Iterator[Any]:
        nothing = batch.blocks[0].head[:, :0]
        lefts = [earlier[1] if earlier else nothing, *(block.tail for block in batch.blocks)]
        rights = [*(block.head for block in batch.blocks[1:]), later[0] if later else nothing]
        for at, coded in enumerate(batch.blocks):
            block = Block(
                coded.index,
                coded.survey.offset,
                _in_memory(coded.codes),
                lefts[at],
                rights[at],
                _in_memory(coded.sign_bits),
                job.n_genome,
                job.genome_starts,
                None if edges is None else edges[at],
                _in_memory(coded.own_codes),
                _in_memory(coded.pos) if job.has_positions else None,
                coded.large,
            )
            if job.recoding is not None:
                block = block.recoded(job.recoding)
            yield job.function(block, *job.args)

    return tree_sum(results()) if job.summed else list(results())


def tree_sum(terms: Iterable[Any]) -> Any:
    """Add terms in pairs, then those sums in pairs, and so on.

    Summing first within groups whose size is a power of two then gives the very same bits, so
    no result depends on the size of batches or the number of workers.
    """
    partial: list[Any] = []
    for count, term in enumerate(terms, start=1):
        # Each factor of two in the count completes one more level of the tree.
        while count % 2 == 0:
            term = _add(partial.pop(), term)
            count //= 2
        partial.append(term)
    total = partial.pop()
    while partial:
        total = _add(partial.pop(), total)
    return total


def _add(left: Any, right: Any) -> Any:
    """Add two results, member by member if they are plain lists or tuples."""
    if left is None:
        return None
    if type(left) in (list, tuple):
        return type(left)(map(_add, left, right))
    return left + right


def _in_memory(array: Any) -> Any:
    return array.read() if isinstance(array, Spilled) else array
