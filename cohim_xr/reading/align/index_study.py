"""An index as the first study of a join, so that a later one meets every check of an ingest.

Each of its rows has the sign +1, which the join turns as it turns the alleles. In place of
-log10 p a row has minus its own number, which is never significant and never another row's.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from cohim_xr.execution.threads import map_on_threads
from cohim_xr.reading.align.list_variants import EAF_PERCENT, NO_PERCENT
from cohim_xr.reading.arrow_strings import string_offsets
from cohim_xr.reading.build_names import StatedBuild
from cohim_xr.reading.choose.table import Choice
from cohim_xr.reading.columns.formats import OTHER
from cohim_xr.reading.ledger import Ledger
from cohim_xr.reading.parse.study_file import StudyFile
from cohim_xr.reading.position_keys import POSITION_BITS
from cohim_xr.reading.scan.all_files import ScannedStudy
from cohim_xr.reading.scan.one_file import FileScan, note_alleles
from cohim_xr.reading.sort.scratch import Scratch
from cohim_xr.reading.sort.sorted_files import SortedFile
from cohim_xr.reading.sort.spool import Spool
from cohim_xr.reading.study import Study
from cohim_xr.reading.write_store import TEXT_COLUMNS

_NAME = "the library"
_ROLES = ["chrom", "pos", "id", "effect_allele", "other_allele"]
_FREQUENCIES = np.where(np.arange(256) == NO_PERCENT, np.nan, np.arange(256) / 100).astype("f4")


def index_as_study(
    chunks: Mapping[int, Callable[[], Mapping[str, Any]]],
    chrom_table: Mapping[str, Sequence[Any]],
    build: StatedBuild | None,
    scratch: Scratch,
    n_threads: int,
) -> ScannedStudy:
    """Spool an index. `chunks` has a reader for each first SNP, which gives text as Arrow."""
    choice = Choice({role: column for column, role in enumerate(_ROLES)})
    file = StudyFile(
        scratch.location, _NAME, "", OTHER, _ROLES, "", None, choice=choice, build=build
    )
    scan = FileScan(file, chrom_names=list(chrom_table["names"]))
    ranks = np.zeros(max(chrom_table["codes"]) + 1, np.int64)
    ranks[chrom_table["codes"]] = np.arange(len(scan.chrom_names))

    def spooled(first: int) -> tuple[pa.RecordBatch, list[SortedFile]]:
        chunk, spool = chunks[first](), Spool(scratch, f"index-{first}", scan.chrom_names)
        keys = ranks.take(chunk["chrom"]) << POSITION_BITS | chunk["pos"]
        text = {own: chunk[name] for name, own in TEXT_COLUMNS.items()}
        numbers = np.arange(first, first + keys.size, dtype=np.float64)
        values = {"key": keys, "mlog10p": -numbers, "sign": np.ones(keys.size, np.int8)}
        rows = pa.record_batch(values | text | {"eaf": _FREQUENCIES.take(chunk[EAF_PERCENT])})
        spool.add(rows)
        return rows, spool.flush()

    for rows, files in map_on_threads(spooled, chunks, lambda: n_threads):
        has_id = np.diff(string_offsets(rows["id"])) > 0
        scan.landmarks.add(rows["id"], rows["key"].to_numpy(), has_id)
        note_alleles(scan, rows["effect"], rows["other"])
        scan.counts["eaf"] += int(np.isfinite(rows["eaf"].to_numpy()).sum())
        scan.n_read += len(rows)
        scan.with_position += files
    settled = Study((), chrom_codes="numbers")  # Its chromosomes have their final names.
    return ScannedStudy(_NAME, settled, (file,), Ledger(), (scan,))
