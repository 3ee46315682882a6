"""One pass over the chunks, which gathers each span's SNPs on a worker and judges them there."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import dask
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cohim_xr.arrays import Integers
from cohim_xr.blocks.source import in_blocks
from cohim_xr.execution.graphs import chunk_offsets, map_chunks
from cohim_xr.results.column_names import stored_effects
from cohim_xr.results.evidence.span_snps import SpanSnps, judge_spans
from cohim_xr.results.parts import Part
from cohim_xr.results.tables import Chunk, take_snps
from cohim_xr.results.variables import array_of
from cohim_xr.schema import SNP_INDEX, chrom_names, minus_log10
from cohim_xr.storage.stored import StoredBlock, stored_blocks

# The SNPs of spans that may go on in another chunk, with their IDs.
_Unfinished = tuple[SpanSnps, list[str]]
_Outcome = tuple[list[pd.DataFrame], list[_Unfinished]]
# So many values, by study and SNP or by span and pair, are worked on at a time.
_BATCH_VALUES = 2**17


# Not a dataclass, which Dask would take apart and rebuild wherever it meets one.
class _SpanJob:
    """Reads and judges the spans of one chunk."""

    def __init__(self, part: Part, variables: list[str], scales: list[str]) -> None:
        result = part.dataset
        self.variables, self.scales = variables, scales
        self.chrom_attrs = result["chrom"].attrs if "chrom" in result else {}

    def __call__(self, offset: int, spans: pd.DataFrame, *chunks: Chunk) -> _Outcome:
        block = dict(zip(self.variables, chunks, strict=True))
        size = chunks[0].shape[-1]
        place = "pos" if "pos" in block else SNP_INDEX
        pos = _whole(block.pop(place)) if place in block else np.arange(offset, offset + size)
        chrom = _whole(block.pop("chrom")) if "chrom" in block else None
        # A SNP without a position is in no span.
        placed = np.flatnonzero(~np.isnan(pos))
        if placed.size == 0:
            return [], []
        kept: Any = placed if placed.size < size else slice(None)
        firsts, stops = self._bounds(spans, pos[kept], None if chrom is None else chrom[kept])
        held = stops > firsts
        spans, firsts, stops = spans[held], firsts[held], stops[held]
        if spans.empty:
            return [], []
        ids = block.pop("snp_id", None)
        values = {name: _whole(chunk) for name, chunk in block.items()}

        def gather(rows: Integers) -> tuple[SpanSnps, Integers]:
            sizes = (stops - firsts)[rows]
            snps = np.arange(sizes.sum()) + (firsts[rows] - (sizes.cumsum() - sizes)).repeat(sizes)
            snps = placed[snps]
            taken = {
                name: x.take(snps, axis=1).astype(float, copy=False) for name, x in values.items()
            }
            if "pvalue" in taken:
                taken["mlog10p"] = minus_log10(taken.pop("pvalue"))
            return SpanSnps(spans.iloc[rows], sizes, pos[snps], taken), snps

        at_edge = (firsts == 0) | (stops == placed.size)
        tables, likeliest = [], []
        for rows in _batches(np.flatnonzero(~at_edge), stops - firsts, len(self.scales)):
            gathered, snps = gather(rows)
            table, best = judge_spans(gathered, self.scales)
            tables.append(table)
            likeliest += [snps[x] for x in best]
        edges = [gather(row) for row in np.flatnonzero(at_edge)[:, None]]
        ids_of = _id_reader(ids, [*likeliest, *(snps for _, snps in edges)])
        unfinished = [(gathered, ids_of(snps)) for gathered, snps in edges]
        if not tables:
            return [], unfinished
        table = pd.concat(tables)
        chroms = spans["chrom"][~at_edge]
        table["shared_snps"] = [
            _joined_names(ids_of(snps), chrom, pos[snps])
            for snps, chrom in zip(likeliest, chroms, strict=True)
        ]
        return [table], unfinished

    def _bounds(
        self, spans: pd.DataFrame, pos: NDArray[Any], chrom: NDArray[Any] | None
    ) -> tuple[Integers, Integers]:
        """Return each span's first SNP in this chunk, and the SNP after its last."""
        cuts, names = np.array([0]), [""]
        if chrom is not None:
            cuts = np.append(0, np.flatnonzero(chrom[1:] != chrom[:-1]) + 1)
            names = chrom_names(chrom[cuts], self.chrom_attrs).tolist()
        firsts, stops = np.zeros((2, len(spans)), np.int64)
        low, high = spans["low"].to_numpy(), spans["high"].to_numpy()
        rows_of = spans.groupby("chrom").indices
        for name, first, stop in zip(names, cuts, [*cuts[1:], pos.size], strict=True):
            if (rows := rows_of.get(name)) is not None:
                along = pos[first:stop].astype(float)
                firsts[rows] = first + along.searchsorted(low[rows])
                stops[rows] = first + along.searchsorted(high[rows], "right")
        return firsts, stops

    def finish(self, outcome: _Outcome) -> pd.DataFrame:
        """Judge the spans at the chunks' edges, and return all spans' rows."""
        tables, unfinished = outcome
        by_span: dict[int, list[_Unfinished]] = {}
        for piece in unfinished:
            by_span.setdefault(piece[0].spans.index[0], []).append(piece)
        rows = []
        for pieces in by_span.values():
            snps = SpanSnps.of_pieces([gathered for gathered, _ in pieces])
            ids = [name for _, names in pieces for name in names]
            row, (best,) = judge_spans(snps, self.scales)
            names = _joined_names(
                [ids[x] for x in best], snps.spans["chrom"].iloc[0], snps.pos[best]
            )
            rows.append(row.assign(shared_snps=names))
        return pd.concat([*tables, *rows]).sort_index()


def judged_spans(
    part: Part, spans: pd.DataFrame, leads: Integers, scales: list[str]
) -> pd.DataFrame:
    """Return the rows of `judge_spans`, with `shared_snps`, for spans around these lead SNPs."""
    result = part.dataset
    effects = stored_effects(result)
    variables = ["mlog10p" if "mlog10p" in result else "pvalue"]
    variables += [name for name in ("z", "chrom", "pos", "snp_id") if name in result]
    for needed in (["beta", "se"], ["eaf", "n"]):
        variables += needed if set(needed) <= set(effects) else []
    if "pos" not in result and part.is_indexed and not part.is_whole:
        variables.append(SNP_INDEX)
    arrays = [in_blocks(array_of(result.variables[name])) for name in variables]
    inputs = [stored_blocks(array, arrays[0].chunks[-1][0]) or array for array in arrays]
    offsets = chunk_offsets(arrays[0])
    # Spans are in order, so only one on either side can reach into a chunk from outside.
    cuts = part.offsets_of(leads).searchsorted([*offsets, result.sizes["snp"]])
    nearby = [spans.iloc[max(a - 1, 0) : b + 1] for a, b in pairwise(cuts)]
    job = _SpanJob(part, variables, scales)
    outcomes = map_chunks("spans", job, offsets, nearby, *inputs)
    finished = map_chunks("edges", job.finish, outcomes.merged(_merged, len(offsets)))
    return dask.compute(*finished.delayed())[0]


def _merged(outcomes: Sequence[_Outcome]) -> _Outcome:
    tables = [table for tables, _ in outcomes for table in tables]
    return tables, [piece for _, pieces in outcomes for piece in pieces]


def _whole(chunk: Chunk) -> NDArray[Any]:
    return chunk() if isinstance(chunk, StoredBlock) else chunk


def _batches(rows: Integers, sizes: Integers, n_studies: int) -> list[Integers]:
    batch = (n_studies * (sizes[rows] + n_studies)).cumsum() // _BATCH_VALUES
    return np.split(rows, np.flatnonzero(np.diff(batch)) + 1) if rows.size else []


def _id_reader(ids: Chunk | None, groups: list[Integers]) -> Callable[[Integers], list[str]]:
    """Decode the IDs of these SNPs at once. One that is unknown is empty."""
    wanted = np.unique(np.concatenate(groups))
    texts = [""] * wanted.size if ids is None else take_snps(ids, wanted).tolist()
    texts = [x.decode() if isinstance(x, bytes) else "" if pd.isna(x) else str(x) for x in texts]
    return lambda snps: [texts[at] for at in wanted.searchsorted(snps).tolist()]


def _joined_names(ids: list[str], chrom: str, pos: NDArray[Any]) -> str:
    places = [f"{chrom}:{x:.0f}" if chrom else f"{x:.0f}" for x in pos.tolist()]
    return ",".join(name or place for name, place in zip(ids, places, strict=True))
