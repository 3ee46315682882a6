"""Writing the joined parts, which vary in length, as the store's uniform chunks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cohim_xr.reading.join import joined_schema
from cohim_xr.reading.merging import STRAND_DEPENDENT
from cohim_xr.reading.rows import POSITION_MASK
from cohim_xr.reading.runs import Run, Stretch, read_stretch
from cohim_xr.reading.scratch import Scratch
from cohim_xr.reading.strings import with_sizes
from cohim_xr.reading.variants import POSITION_BITS
from cohim_xr.storage import Receipt, SizedText, Writer

_TEXT_COLUMNS = {"snp_id": "id", "effect_allele": "effect", "other_allele": "other"}


@dataclass(frozen=True)
class Finish:
    """What is known only once every part is joined."""

    variables: frozenset[str]
    chrom_codes: NDArray[np.int32]  # By place in genome order.
    floors: list[float]  # Each study's -log10 p in place of a p of 0.
    strand_factors: list[int]  # What each study's signs at A/T and C/G variants are multiplied by.


@dataclass(frozen=True)
class Chunk:
    """The stretches that hold a chunk, and its rows in them."""

    index: int
    stretches: list[Stretch]
    skip: int
    n_snps: int


def cut_chunks(runs: Sequence[Run], chunk_snps: int) -> list[Chunk]:
    pieces: dict[int, Chunk] = {}
    before = 0
    for run in runs:
        edges = before + np.concatenate([[0], np.cumsum(run.n_rows)])
        for index in range(before // chunk_snps, (int(edges[-1]) - 1) // chunk_snps + 1):
            start = max(index * chunk_snps, before)
            stop = min((index + 1) * chunk_snps, int(edges[-1]))
            first = int(np.searchsorted(edges, start, "right")) - 1
            last = int(np.searchsorted(edges, stop))
            chunk = pieces.get(index) or Chunk(index, [], start - int(edges[first]), 0)
            stretch = Stretch(run.name, int(run.offsets[first]), int(run.offsets[last]), 0)
            chunk.stretches.append(stretch)
            pieces[index] = replace(chunk, n_snps=chunk.n_snps + stop - start)
        before = int(edges[-1])
    return list(pieces.values())


def write_chunk(chunk: Chunk, finish: Finish, scratch: Scratch, writer: Writer) -> Receipt:
    n_studies = len(finish.floors)
    tables = [read_stretch(scratch, one, joined_schema(n_studies)) for one in chunk.stretches]
    rows = pa.concat_batches(pa.concat_tables(tables).slice(chunk.skip, chunk.n_snps).to_batches())
    del tables
    mlog10p, sign = (
        np.ascontiguousarray(rows[name].flatten().to_numpy().reshape(-1, n_studies).T)
        for name in ("mlog10p", "sign")
    )
    factors = np.array(finish.strand_factors, np.int8)[:, None]
    places = rows["place"].to_numpy()
    variables: dict[str, Any] = {
        "mlog10p": np.where(mlog10p == np.inf, np.array(finish.floors)[:, None], mlog10p),
        "sign": np.where(np.abs(sign) == STRAND_DEPENDENT, np.sign(sign) * factors, sign),
        "chrom": finish.chrom_codes.take(places >> POSITION_BITS),
        "pos": places & POSITION_MASK,
    }
    for name, column in _TEXT_COLUMNS.items():
        if name in finish.variables:
            variables[name] = SizedText(with_sizes(rows[column]), (len(rows),))
    kept = {name: values for name, values in variables.items() if name in finish.variables}
    return writer.write(chunk.index, kept)
