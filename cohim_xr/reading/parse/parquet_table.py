"""The Parquet container, in which DataFrames also travel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from cohim_xr.errors import InputError
from cohim_xr.reading.choose.sample import MOST_CELLS, Rows
from cohim_xr.reading.columns.cells import Cells, null_if_missing
from cohim_xr.reading.columns.formats import recognise
from cohim_xr.reading.parse.compression import Content, damaged, open_seekable
from cohim_xr.reading.parse.dialect import MAX_COLUMNS
from cohim_xr.reading.parse.line_sample import LineSample
from cohim_xr.reading.parse.study_file import PendingBatch, StudyFile
from cohim_xr.reading.study import Study
from cohim_xr.storage import Location

NAME = "Parquet"
_BATCH_ROWS = 2**16
# All columns of the sampled row groups are decoded, so these bound the work.
_LEAST_GROUPS, _MOST_ROWS_READ = 3, 1_000_000


@contextmanager
def _open_parquet(
    location: Location, unread: Content | None = None
) -> Iterator[parquet.ParquetFile]:
    with open_seekable(location, unread) as opened:
        try:
            yield parquet.ParquetFile(
                opened, buffer_size=2**20, pre_buffer=False, page_checksum_verification=True
            )
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise damaged(location, error) from None


def probe(
    content: Content, location: Location, label: str, study: Study, whole: bool, most_rows: int
) -> tuple[StudyFile, Rows]:
    if content.wrappers:
        raise InputError(f"{location} is Parquet inside {content.wrappers[-1]}. Unpack it first.")
    with _open_parquet(location, content) as opened:
        header = opened.schema_arrow.names
        if len(header) > MAX_COLUMNS:
            raise InputError(
                f"{label} has more than {MAX_COLUMNS:,} columns, which is the limit. Check that "
                "each row is a variant, and cut out the columns that you need."
            )
        sample = _sample(opened, most_rows)
        if not sample:
            raise InputError(f"{label} has no rows. Check that it was written in full.")
    description = "Parquet" if label == str(location) else "in memory"
    size = location.size()
    return StudyFile(location, label, NAME, recognise(header), header, description, size), sample


def _sample(opened: parquet.ParquetFile, most_rows: int) -> Rows:
    """Return random rows of some row groups that are spread evenly over the file."""
    sizes = [opened.metadata.row_group(at).num_rows for at in range(opened.num_row_groups)]
    groups = np.flatnonzero(sizes)
    if not groups.size:
        return []
    n_groups = min(groups.size, max(_LEAST_GROUPS, _MOST_ROWS_READ // max(sizes)))
    groups = groups[np.linspace(0, groups.size - 1, n_groups).round().astype(int)].tolist()
    n_wanted = min(most_rows, MOST_CELLS // len(opened.schema_arrow))
    share, random = n_wanted / sum(sizes[at] for at in groups), np.random.default_rng(0)
    rows: list[Sequence[str]] = []
    for batch in opened.iter_batches(_BATCH_ROWS, groups, use_threads=False):
        batch.validate(full=True)
        drawn = np.flatnonzero(random.random(len(batch)) < share).tolist()
        columns = ([_sample_text(column[row]) for row in drawn] for column in batch.columns)
        rows += zip(*columns, strict=True)
    return rows


def _sample_text(value: pa.Scalar) -> str:
    try:
        return str(value.as_py())
    except (ValueError, OverflowError):  # A date that Python cannot hold, in any column.
        return "?"


def read_batches(file: StudyFile, sample: LineSample | None) -> Iterator[PendingBatch]:
    with _open_parquet(file.location) as opened:
        start = 0
        wanted = sorted(set(file.names.values()))
        for batch in opened.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False):
            batch.validate(full=True)
            done = (file.size or 0) * (start + len(batch)) // max(opened.metadata.num_rows, 1)
            yield partial(_cells, file, batch, start), done
            start += len(batch)


def _cells(file: StudyFile, batch: pa.RecordBatch, start: int) -> Cells:
    columns = {}
    for role, name in file.names.items():
        column = batch.column(batch.schema.names.index(name))
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if column.type in (pa.string(), pa.large_string(), pa.string_view()):
            column = null_if_missing(column.cast(pa.string()))
        columns[role] = column
    return Cells(
        columns, file.names, lambda row: f"{file.label}, row {start + row + 1}", file.decimal
    )
