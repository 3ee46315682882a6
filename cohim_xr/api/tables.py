"""The table of discoveries, made on the workers so that only its rows travel."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from uuid import uuid4

import dask
import numpy as np
import pandas as pd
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

_BLOCKS_PER_THREAD = 8
# Indexed by sign, so -1 is the last.
_SIGN_MARKS = np.frombuffer(b"?+-", np.uint8)


@dataclass(frozen=True)
class _Layout:
    variables: list[str]
    studies: list[str]
    chrom_attrs: dict[Any, Any]


def discoveries(result: xr.Dataset) -> pd.DataFrame:
    """Return the SNPs in `reject`, in genome order, indexed by their place along `snp`.

    The columns are the SNP's coordinates, `p_STUDY` for each study, `direction` (such as "++-")
    if signs are known, `rlis`, `evalue`, and `mlog10p_STUDY`, which holds p-values below 1e-308.
    """
    frames = list(discovery_frames(result))
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1])


def discovery_frames(result: xr.Dataset) -> Iterator[pd.DataFrame]:
    """Yield `discoveries` in parts, at least one, holding only a few in memory at a time."""
    if not {"reject", "rlis", "evalue"} <= set(result.data_vars):
        raise InputError("This is not a result of fit. Call ds.cohim.fit() first.")
    variables = [name for name in SNP_COORDINATES if name in result]
    variables += [str(name) for name, x in result.coords.items() if x.dims == ("snp",)]
    variables += [name for name in ("pvalue", "mlog10p") if name in result]
    variables += [name for name in ("sign", "z") if name in result][:1]
    variables = [*dict.fromkeys(variables), "rlis", "evalue", "reject"]
    layout = _Layout(
        variables, study_names(result), result["chrom"].attrs if "chrom" in result else {}
    )
    if result.sizes["snp"] == 0:
        yield _frame(layout, 0, *(result[name].transpose(..., "snp").values for name in variables))
        return

    arrays = [in_blocks(array_of(result.variables[name])) for name in variables]
    name, layer = f"discoveries-{uuid4().hex}", {}
    for at, offset in enumerate(np.cumsum([0, *arrays[0].chunks[-1][:-1]]).tolist()):
        chunks = [TaskRef((array.name, *(0,) * (array.ndim - 1), at)) for array in arrays]
        layer[name, at] = Task((name, at), _frame, layout, offset, *chunks)
    graph = HighLevelGraph.from_collections(name, layer, dependencies=arrays)
    parts = [Delayed(key, graph, layer=name) for key in layer]
    step = _BLOCKS_PER_THREAD * Scheduler().n_threads
    for first in range(0, len(parts), step):
        yield from dask.compute(*parts[first : first + step])


def _frame(layout: _Layout, offset: int, *chunks: NDArray) -> pd.DataFrame:
    snps = np.flatnonzero(chunks[-1])
    rows = {name: x[..., snps] for name, x in zip(layout.variables[:-1], chunks, strict=False)}
    pvalue, mlog10p = rows.pop("pvalue", None), rows.pop("mlog10p", None)
    if mlog10p is None:
        mlog10p = minus_log10(np.asarray(pvalue))
    if pvalue is None:
        pvalue = 10.0 ** -mlog10p.astype(np.float64)
    signed = rows.pop("sign", rows.pop("z", None))
    scores = {name: rows.pop(name) for name in ("rlis", "evalue")}
    if "chrom" in rows and layout.chrom_attrs.get("names") is not None:
        rows["chrom"] = chrom_names(rows["chrom"], layout.chrom_attrs)
    columns = {name: _column(values) for name, values in rows.items()}
    columns |= {f"p_{study}": p for study, p in zip(layout.studies, pvalue, strict=True)}
    if signed is not None:
        marks = _SIGN_MARKS[(signed > 0).astype(np.int8) - (signed < 0)].T.copy()
        columns["direction"] = _column(marks.view(f"S{len(signed)}")[:, 0])
    columns |= scores
    columns |= {f"mlog10p_{study}": x for study, x in zip(layout.studies, mlog10p, strict=True)}
    return pd.DataFrame(columns, index=pd.Index(offset + snps))


def _column(values: NDArray) -> Any:
    if values.dtype.kind == "S":
        values = np.strings.decode(values) if values.size else values.astype(str)
    return pd.array(values.astype(object), dtype="str") if values.dtype.kind in "UT" else values
