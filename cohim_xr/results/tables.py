"""Tables with a row for each SNP, made on the workers so that only its rows travel."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from dask.delayed import Delayed
from numpy.typing import NDArray

from cohim_xr.blocks.source import in_blocks
from cohim_xr.execution.graphs import ChunkTasks, chunk_offsets, map_chunks
from cohim_xr.execution.scheduling import Scheduler
from cohim_xr.records.attributes import LOCI
from cohim_xr.results.asked_studies import AskedStudies
from cohim_xr.results.column_names import effect_columns, stored_effects
from cohim_xr.results.parts import Part, has_hmm, part_of, require_hmm
from cohim_xr.results.studies import fitted_names, guessed_alleles, study_names
from cohim_xr.results.variables import array_of
from cohim_xr.schema import (
    GUESSED,
    SNP_COORDINATES,
    SNP_INDEX,
    chrom_names,
    minus_log10,
    source_of_signs,
)
from cohim_xr.storage.stored import StoredBlock, stored_blocks
from cohim_xr.text import listed

# A discovery is carried by its neighbours if it is not even nominally significant itself.
_NOMINAL_MLOG10P = -np.log10(0.05)
# Indexed by sign, so -1 is the last.
_SIGN_MARKS = np.frombuffer(b"?+-", np.uint8)

T = TypeVar("T")
# A stored block is read only as far as its discoveries need.
Chunk = np.ndarray | StoredBlock
# The SNPs that get a row: the discoveries, all, or the discoveries and those at some offsets.
Rows = Literal["discoveries", "all"] | NDArray[np.int64]


# Not a dataclass, which Dask would take apart and rebuild wherever it meets one.
class _Job:
    """Makes the frame of one block. Without a hidden Markov model, no SNP is a discovery."""

    def __init__(
        self,
        result: xr.Dataset,
        variables: list[str],
        function: Callable[[pd.DataFrame], Any],
        rows: Rows,
    ) -> None:
        self.variables, self.function, self.rows = variables, function, rows
        self.signed = source_of_signs(result)
        self.studies = study_names(result)
        self.guessed = listed(guessed_alleles(result))
        self.effect_columns = effect_columns(result)
        self.chrom_attrs = result["chrom"].attrs if "chrom" in result else {}
        has_all_studies = len(self.studies) == len(fitted_names(result))
        has_loci = LOCI.is_in(result) and "locus" in result
        self.asked = AskedStudies.of(result) if has_loci and has_all_studies else None

    def __call__(self, offset: int, *chunks: Chunk) -> Any:
        others = dict(zip(self.variables, chunks, strict=True))
        reject = others.pop("reject", np.zeros(chunks[0].shape[-1], bool))
        reject = reject() if isinstance(reject, StoredBlock) else reject
        if isinstance(self.rows, str):
            snps = np.arange(reject.size) if self.rows == "all" else np.flatnonzero(reject)
            return self.function(_frame(self, offset, snps, others, reject))
        is_named = np.zeros(reject.size, bool)
        is_named[self.rows[(offset <= self.rows) & (self.rows < offset + reject.size)] - offset] = 1
        snps = np.flatnonzero(reject | is_named)
        frame = _frame(self, offset, snps, others, reject)
        return self.function(frame[reject[snps]]), frame[is_named[snps]]


def discoveries(result: xr.Dataset) -> pd.DataFrame:
    """Return the table that `CohimAccessor.discoveries` describes."""
    frames = list(discovery_frames(result))
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])


def discovery_frames(result: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield `discoveries` in parts, at least one, holding only a few in memory at a time."""
    return _map_frames(part_of(result), _unchanged)


def map_discoveries(result: xr.Dataset, function: Callable[[pd.DataFrame], T]) -> Iterator[T]:
    """Yield `function(part)` for each part of `discoveries`, computed where the part is made."""
    return _map_frames(part_of(result), function)


def snp_frames(part: Part) -> Iterator[pd.DataFrame]:
    """Yield the rows of all SNPs in parts, with both decisions as further columns."""
    return _map_frames(part, _unchanged, "all")


def map_discoveries_with_rows(
    part: Part, function: Callable[[pd.DataFrame], T], indices: NDArray[np.int64]
) -> Iterator[tuple[T, pd.DataFrame]]:
    """As `map_discoveries`, and yield with each part its rows of these SNPs of the fit."""
    yield from Scheduler().stream(_frame_tasks(part, function, part.offsets_of(indices)))


def snp_frame_tasks(part: Part) -> list[Delayed]:
    """Return the parts of `snp_frames`, uncomputed."""
    return _frame_tasks(part, _unchanged, "all").delayed()


def _map_frames(
    part: Part, function: Callable[[pd.DataFrame], T], rows: Rows = "discoveries"
) -> Iterator[T]:
    yield from Scheduler().stream(_frame_tasks(part, function, rows))


def _frame_tasks(part: Part, function: Callable[[pd.DataFrame], Any], rows: Rows) -> ChunkTasks:
    result = part.dataset
    if isinstance(rows, str):
        require_hmm(result, "A table of SNPs")
    variables = [name for name in SNP_COORDINATES if name in result]
    variables += [str(name) for name, x in result.coords.items() if x.dims == ("snp",)]
    variables += [name for name in ("pvalue", "mlog10p") if name in result]
    variables += filter(None, [source_of_signs(result)])
    variables += stored_effects(result)
    others = ("locus", "reject_hmm", "posterior") if _is(rows, "all") else ("locus",)
    variables += [name for name in others if name in result and has_hmm(result)]
    scores = ["rlis", "evalue", "reject"] if has_hmm(result) else []
    variables = [name for name in dict.fromkeys(variables) if name not in (SNP_INDEX, *scores)]
    # In the whole, a SNP's offset is its index, which then need not be read.
    variables += scores if part.is_whole or not part.is_indexed else [SNP_INDEX, *scores]
    job = _Job(result, variables, function, rows)
    if result.sizes["snp"] == 0:
        empty = [result[name].transpose(..., "snp").values for name in variables]
        return map_chunks("discoveries", job, [0], *([values] for values in empty))

    arrays = [in_blocks(array_of(result.variables[name])) for name in variables]
    block_snps = arrays[0].chunks[-1][0]
    inputs = [stored_blocks(array, block_snps) or array for array in arrays]
    return map_chunks("discoveries", job, chunk_offsets(arrays[0]), *inputs)


def _is(rows: Rows, kind: str) -> bool:
    return isinstance(rows, str) and rows == kind


def _unchanged(frame: pd.DataFrame) -> pd.DataFrame:
    return frame


def snp_ids_at(result: xr.Dataset, offsets: NDArray[np.int64]) -> list[Any]:
    """Return the IDs of the SNPs at rising offsets. A store's other IDs are not decoded."""
    ids = in_blocks(array_of(result.variables["snp_id"]))
    firsts = chunk_offsets(ids)
    groups = np.split(offsets, offsets.searchsorted(firsts[1:]))
    wanted = [group - first for group, first in zip(groups, firsts, strict=True)]
    tasks = map_chunks("ids", _listed, stored_blocks(ids, ids.chunks[-1][0]) or ids, wanted)
    return list(chain.from_iterable(Scheduler().stream(tasks)))


def _listed(chunk: Chunk, snps: NDArray[np.intp]) -> list[Any]:
    return take_snps(chunk, snps).tolist()


def take_snps(chunk: Chunk, snps: NDArray[np.intp]) -> Any:
    return chunk.take(snps) if isinstance(chunk, StoredBlock) else chunk[..., snps]


def _frame(
    job: _Job,
    offset: int,
    snps: NDArray[np.intp],
    others: dict[str, Chunk],
    reject: NDArray[np.bool_],
) -> pd.DataFrame:
    rows = {name: take_snps(x, snps) for name, x in others.items()}
    index = rows.pop(SNP_INDEX, offset + snps).astype(np.int64)
    pvalue, mlog10p = rows.pop("pvalue", None), rows.pop("mlog10p", None)
    if mlog10p is None:
        mlog10p = minus_log10(np.asarray(pvalue))
    if pvalue is None:
        pvalue = 10.0 ** -mlog10p.astype(np.float64)
    effects = {name: rows.pop(name) for name in job.effect_columns}
    signed = effects.get(job.signed, rows.pop(job.signed, None)) if job.signed else None
    scores: dict[str, Any] = {name: rows.pop(name) for name in ("rlis", "evalue") if name in rows}
    locus, reject_hmm, posterior = (rows.pop(x, None) for x in ("locus", "reject_hmm", "posterior"))
    if "chrom" in rows and job.chrom_attrs.get("names") is not None:
        distinct, inverse = np.unique(rows["chrom"], return_inverse=True)
        names = chrom_names(distinct, job.chrom_attrs).tolist()
        rows["chrom"] = pa.array(names, pa.large_string()).take(inverse)
    columns = {name: _column(values) for name, values in rows.items()}
    columns |= {f"p_{study}": p for study, p in zip(job.studies, pvalue, strict=True)}
    if signed is not None:
        marks = _SIGN_MARKS[(signed > 0).astype(np.int8) - (signed < 0)].T.copy()
        columns["direction"] = _column(marks.view(f"S{len(signed)}")[:, 0])
    columns |= scores
    columns |= {f"mlog10p_{study}": x for study, x in zip(job.studies, mlog10p, strict=True)}
    if locus is not None:
        columns["locus"] = locus.astype(np.int32)
    if job.asked is not None:
        weakest = job.asked.weakest(mlog10p, job.studies)
        columns["carried"] = reject[snps].astype(bool) & (weakest < _NOMINAL_MLOG10P)
    if posterior is not None:
        columns |= {f"posterior_{name}": x for name, x in zip(job.studies, posterior, strict=True)}
    if reject_hmm is not None:
        columns["reject_hmm"] = reject_hmm
    if _is(job.rows, "all"):
        columns["reject"] = reject
    for name, values in effects.items():
        columns |= dict(zip(job.effect_columns[name], values, strict=True))
    if signed is not None and job.guessed:
        columns[GUESSED] = _column(pa.repeat(pa.scalar(job.guessed, pa.large_string()), snps.size))
    return pd.DataFrame(columns, index=pd.Index(index))


def _column(values: Any) -> Any:
    if isinstance(values, pa.Array):
        return pd.array(values, dtype="str")
    if values.dtype.kind == "S":
        return pd.array(pa.array(values).cast(pa.large_string()), dtype="str")
    return pd.array(values.astype(object), dtype="str") if values.dtype.kind in "UT" else values
