"""The table of discoveries, made on the workers so that only its rows travel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar
from uuid import uuid4

import dask
import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from numpy.typing import NDArray

from cohim_xr.api.inputs import array_of, study_names
from cohim_xr.blocks.scheduling import Scheduler
from cohim_xr.blocks.source import in_blocks
from cohim_xr.errors import InputError
from cohim_xr.schema import SNP_COORDINATES, chrom_names, minus_log10
from cohim_xr.storage.stored import StoredBlock, stored_blocks

_BLOCKS_PER_THREAD = 4
# Indexed by sign, so -1 is the last.
_SIGN_MARKS = np.frombuffer(b"?+-", np.uint8)

T = TypeVar("T")
# A stored block is read only as far as its discoveries need.
Chunk = np.ndarray | StoredBlock


# Not a dataclass, which Dask would take apart and rebuild wherever it meets one.
class _Job:
    def __init__(
        self,
        variables: list[str],
        studies: list[str],
        chrom_attrs: dict[Any, Any],
        function: Callable[[pd.DataFrame], Any],
    ) -> None:
        self.variables, self.studies = variables, studies
        self.chrom_attrs, self.function = chrom_attrs, function

    def __call__(self, offset: int, *chunks: Chunk) -> Any:
        return self.function(_frame(self, offset, *chunks))


def discoveries(result: xr.Dataset) -> pd.DataFrame:
    """Return the SNPs in `reject`, in genome order, indexed by their place along `snp`.

    The columns are the SNP's coordinates, `p_STUDY` for each study, `direction` (such as "++-")
    if signs are known, `rlis`, `evalue`, and `mlog10p_STUDY`, which holds p-values below 1e-308.
    """
    frames = list(discovery_frames(result))
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])


def discovery_frames(result: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield `discoveries` in parts, at least one, holding only a few in memory at a time."""
    return map_discoveries(result, _unchanged)


def map_discoveries(result: xr.Dataset, function: Callable[[pd.DataFrame], T]) -> Iterator[T]:
    """Yield `function(part)` for each part of `discoveries`, computed where the part is made."""
    if not {"reject", "rlis", "evalue"} <= set(result.data_vars):
        raise InputError("This is not a result of fit. Call ds.cohim.fit() first.")
    variables = [name for name in SNP_COORDINATES if name in result]
    variables += [str(name) for name, x in result.coords.items() if x.dims == ("snp",)]
    variables += [name for name in ("pvalue", "mlog10p") if name in result]
    variables += [name for name in ("sign", "z") if name in result][:1]
    variables = [*dict.fromkeys(variables), "rlis", "evalue", "reject"]
    chrom_attrs = result["chrom"].attrs if "chrom" in result else {}
    job = _Job(variables, study_names(result), chrom_attrs, function)
    if result.sizes["snp"] == 0:
        yield job(0, *(result[name].transpose(..., "snp").values for name in variables))
        return

    arrays = [in_blocks(array_of(result.variables[name])) for name in variables]
    offsets = np.cumsum([0, *arrays[0].chunks[-1][:-1]]).tolist()
    stored = [stored_blocks(array, arrays[0].chunks[-1][0]) for array in arrays]
    computed: list[Any] = [x for x, blocks in zip(arrays, stored, strict=True) if not blocks]

    def batch(places: range) -> list[Delayed]:
        name = f"discoveries-{uuid4().hex}"
        layer: dict[Any, Task] = {}
        for at in places:
            chunks = [
                blocks[at] if blocks else TaskRef((array.name, *(0,) * (array.ndim - 1), at))
                for array, blocks in zip(arrays, stored, strict=True)
            ]
            layer[name, at] = Task((name, at), job, offsets[at], *chunks)
        graph = HighLevelGraph.from_collections(name, layer, dependencies=computed)
        return [Delayed(key, graph, layer=name) for key in layer]

    scheduler = Scheduler()
    places, step = range(len(offsets)), _BLOCKS_PER_THREAD * scheduler.n_threads
    batches = (batch(places[first : first + step]) for first in places[::step])
    yield from _in_order(batches, scheduler.client)


def _unchanged(frame: pd.DataFrame) -> pd.DataFrame:
    return frame


def _in_order(batches: Iterable[list[Delayed]], client: Any) -> Iterator[Any]:
    """Yield the values of all batches. A cluster works one batch ahead of the reader."""
    if client is None:
        for batch in batches:
            yield from dask.compute(*batch)
        return
    pending: list[Any] = []
    for number, batch in enumerate(batches):
        ready, pending = pending, client.compute(batch, priority=-number)
        yield from client.gather(ready)
    yield from client.gather(pending)


def _take(chunk: Chunk, snps: NDArray[np.intp]) -> Any:
    return chunk.take(snps) if isinstance(chunk, StoredBlock) else chunk[..., snps]


def _frame(job: _Job, offset: int, *chunks: Chunk) -> pd.DataFrame:
    *others, reject = chunks
    snps = np.flatnonzero(reject() if isinstance(reject, StoredBlock) else reject)
    rows = {name: _take(x, snps) for name, x in zip(job.variables[:-1], others, strict=True)}
    pvalue, mlog10p = rows.pop("pvalue", None), rows.pop("mlog10p", None)
    if mlog10p is None:
        mlog10p = minus_log10(np.asarray(pvalue))
    if pvalue is None:
        pvalue = 10.0 ** -mlog10p.astype(np.float64)
    signed = rows.pop("sign", rows.pop("z", None))
    scores = {name: rows.pop(name) for name in ("rlis", "evalue")}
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
    return pd.DataFrame(columns, index=pd.Index(offset + snps))


def _column(values: Any) -> Any:
    if isinstance(values, pa.Array):
        return pd.array(values, dtype="str")
    if values.dtype.kind == "S":
        return pd.array(pa.array(values).cast(pa.large_string()), dtype="str")
    return pd.array(values.astype(object), dtype="str") if values.dtype.kind in "UT" else values
