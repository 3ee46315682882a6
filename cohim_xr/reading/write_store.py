"""Stage 7: the joined partitions, which vary in length, become the store's uniform chunks."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr
from numpy.typing import NDArray

from cohim_xr import schema
from cohim_xr.reading.join.align_effects import OF_AN_ALLELE, turned
from cohim_xr.reading.join.all_partitions import Joined
from cohim_xr.reading.join.harmonise import STRAND_DEPENDENT
from cohim_xr.reading.locate.chromosome_order import ChromosomeOrder
from cohim_xr.reading.position_keys import POSITION_BITS, POSITION_MASK
from cohim_xr.reading.scan.all_files import ScannedStudy
from cohim_xr.reading.sort.runner import Runner
from cohim_xr.reading.sort.scratch import Scratch
from cohim_xr.reading.sort.sorted_files import ByteRange, SortedFile, read_range
from cohim_xr.records.accounting import Accounting
from cohim_xr.storage import Receipt, SizedText, Writer
from cohim_xr.storage.strings import sized_text

TEXT_COLUMNS = {"snp_id": "id", "effect_allele": "effect", "other_allele": "other"}


@dataclass(frozen=True)
class StorePlan:
    """What a task needs to finish its chunk."""

    variables: list[str]
    chrom_codes: NDArray[np.int32]  # By rank in genome order.
    floors: list[float]  # Each study's -log10 p that stands for a p of 0.
    strand_factors: list[int]  # What each study's signs at A/T and C/G variants are multiplied by.


@dataclass(frozen=True)
class ChunkRanges:
    """The byte ranges that hold a chunk, and its rows in them."""

    index: int
    ranges: list[ByteRange]
    skip: int
    n_snps: int

    def read(self, scratch: Scratch) -> pa.Table:
        tables = [read_range(scratch, one) for one in self.ranges]
        return pa.concat_tables(tables).slice(self.skip, self.n_snps)


def write_store(
    studies: Sequence[ScannedStudy],
    chromosomes: ChromosomeOrder,
    joined: Joined,
    accounting: Accounting,
    writer: Writer,
    runner: Runner,
) -> None:
    chrom_attrs = schema.chrom_table([chromosomes.names[rank] for rank in joined.chrom_ranks])
    codes = np.zeros(len(chromosomes.names), np.int32)
    codes[joined.chrom_ranks] = chrom_attrs["codes"]
    present = {
        "mlog10p": True,
        "sign": any(study.count("signs") for study in studies),
        "chrom": True,
        "pos": accounting["order"] == "genome",
        "snp_id": any(study.count("ids") for study in studies),
        "effect_allele": joined.has_alleles,
        "other_allele": joined.has_alleles,
    }
    present |= {name: any(one.count(name) for one in studies) for name in schema.EFFECT_VARIABLES}
    plan = StorePlan(
        [name for name, is_present in present.items() if is_present],
        codes,
        [study.floor for study in joined.studies],
        [study.strand_factor for study in joined.studies],
    )
    chunks = cut_chunks(joined.files, writer.chunk_snps)
    calls = [(chunk, plan, runner.scratch, writer) for chunk in chunks]
    reads = [[one.name for one in chunk.ranges] for chunk in chunks]
    receipts = runner.map(write_chunk, calls, "Writing", reads)
    small = xr.Dataset(
        coords={"study": np.array([study.name for study in studies], schema.TEXT)},
        attrs={"accounting": json.dumps(accounting)},
    )
    if present["beta"]:
        scales = [study.get("effect_scale", "unstated") for study in accounting["studies"]]
        attrs = {"description": schema.INPUT_VARIABLES["effect_scale"].description}
        small.coords["effect_scale"] = "study", np.array(scales, schema.TEXT), attrs
    are_guessed = [schema.GUESSED in study for study in accounting["studies"]]
    small.coords.update(schema.guess_coordinate(are_guessed))
    if "build" in accounting:
        small.attrs["build"] = accounting["build"]
    writer.finalise(receipts, small=small, attrs={"chrom": chrom_attrs})


def cut_chunks(files: Sequence[SortedFile], chunk_snps: int) -> list[ChunkRanges]:
    pieces: dict[int, ChunkRanges] = {}
    before = 0
    for file in files:
        edges = before + np.concatenate([[0], np.cumsum(file.n_rows)])
        for index in range(before // chunk_snps, (int(edges[-1]) - 1) // chunk_snps + 1):
            start = max(index * chunk_snps, before)
            stop = min((index + 1) * chunk_snps, int(edges[-1]))
            first = int(np.searchsorted(edges, start, "right")) - 1
            last = int(np.searchsorted(edges, stop))
            chunk = pieces.get(index) or ChunkRanges(index, [], start - int(edges[first]), 0)
            chunk.ranges.append(file.batches(first, last))
            pieces[index] = replace(chunk, n_snps=chunk.n_snps + stop - start)
        before = int(edges[-1])
    return list(pieces.values())


def write_chunk(chunk: ChunkRanges, plan: StorePlan, scratch: Scratch, writer: Writer) -> Receipt:
    rows = chunk.read(scratch)
    writer.require_own_store()
    # One variable at a time, so that only one is held beside the rows.
    written = {
        name: writer.write_rows(name, chunk.index, _variable(name, rows, plan))
        for name in plan.variables
    }
    return Receipt(chunk.index, chunk.n_snps, written)


def _variable(name: str, rows: pa.Table, plan: StorePlan) -> NDArray[Any] | SizedText:
    factors = np.array(plan.strand_factors, np.int8)[:, None]
    if name in TEXT_COLUMNS:
        return sized_text(rows[TEXT_COLUMNS[name]].combine_chunks())
    if name == "chrom":
        return plan.chrom_codes.take(rows["key"].to_numpy() >> POSITION_BITS)
    if name == "pos":
        return rows["key"].to_numpy() & POSITION_MASK
    values = _by_study(rows, name)
    if name == "mlog10p":
        np.copyto(values, np.array(plan.floors)[:, None], where=values == np.inf)
    elif name == "sign":
        return np.sign(values) * (1 + (np.abs(values) == STRAND_DEPENDENT) * (factors - 1))
    elif name in OF_AN_ALLELE and (factors != 1).any():
        return turned(name, values, np.where(_by_study(rows, "is_strand_dependent"), factors, 1))
    return values


def _by_study(rows: pa.Table, name: str) -> NDArray[Any]:
    """Return a column of lists as (study, snp), in one copy."""
    pieces = [one.flatten().to_numpy().reshape(len(one), -1).T for one in rows[name].chunks if one]
    values = np.empty((len(pieces[0]), len(rows)), pieces[0].dtype)
    return np.concatenate(pieces, axis=1, out=values)
