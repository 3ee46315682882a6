"""One study's view of one file: what was detected in it, and its rows in batches."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa
from pyarrow import parquet

from cohim_xr.errors import InputError
from cohim_xr.reading import vcf
from cohim_xr.reading.cells import MISSING, Cells, null_if_missing
from cohim_xr.reading.columns import Columns, choose_columns
from cohim_xr.reading.compression import damaged, open_content, open_seekable, size_of
from cohim_xr.reading.delimited import parse_block
from cohim_xr.reading.formats import EFFECTS, EVIDENCE, Format, recognise
from cohim_xr.reading.layout import MAX_COLUMNS, SEPARATORS, Layout, detect_layout
from cohim_xr.reading.lines import Block, detect_encoding, read_blocks
from cohim_xr.reading.study import Study
from cohim_xr.storage import Location

_PARQUET_ROWS = 2**16
_NUMBERS = frozenset({"pos", *EVIDENCE, *EFFECTS})
_MISSING = frozenset(MISSING)

# A batch is parsed only when it is called, so that other threads can do that.
Batch = tuple[Callable[[], Cells | None], int]


@dataclass(frozen=True)
class Source:
    """All that is needed to read one study's rows from one file."""

    location: Location
    label: str
    format: Format
    header: list[str]
    description: str
    size: int | None
    layout: Layout | None = None  # None for Parquet.
    encoding: str = "utf-8"
    decimal: str = "."
    columns: Columns = field(default_factory=dict)
    vcf_sample: int | None = None
    tests: frozenset[str] = frozenset()  # The values of the TEST column in the first rows.
    vcf_fields: dict[str, str] = field(default_factory=dict)

    @property
    def names(self) -> dict[str, str]:
        """The name of each role's column."""
        return {role: self.header[place] for role, place in self.columns.items()} | self.vcf_fields


def probe(location: Location, label: str, study: Study) -> dict[str, Source]:
    """Look at the start of a file, and return each study in it. A lone study is named ""."""
    with open_content(location) as content:
        if content.is_parquet:
            source, sample = _probe_parquet(location, label)
        else:
            encoding = study.encoding or detect_encoding(content.stream.head)
            layout = detect_layout(
                read_blocks(content.stream, encoding, label),
                label,
                separator=study.separator,
                header_line=study.header_line,
                named=[name for name in study.columns.values() if name],
            )
            sample = layout.sample
            separated = SEPARATORS.get(layout.separator, repr(layout.separator))
            details = [*content.wrappers, encoding.upper(), f"separated by {separated}"]
            details += [f"header on line {layout.header_line}"] * (layout.header_line > 1)
            details += ["row names"] * layout.row_names
            source = Source(
                location,
                label,
                recognise(layout.header),
                layout.header,
                ", ".join(details),
                size_of(location),
                replace(layout, sample=[]),
                encoding,
            )
    if source.format.name == "GWAS-VCF":
        found = vcf.find_studies(source.header, sample, study, label)
        return {
            name: replace(source, columns=columns, vcf_sample=place, vcf_fields=fields)
            for name, (columns, place, fields) in found.items()
        }
    values = [set(column) - _MISSING for column in zip(*sample, strict=True)]
    empty = {place for place, seen in enumerate(values) if not seen}
    header = source.header[: source.layout.n_fields] if source.layout else source.header
    chosen = choose_columns(header, source.format, study.columns, empty, label)
    return {name: _with_columns(source, columns, values) for name, columns in chosen.items()}


def read_batches(source: Source) -> Generator[Batch]:
    """Yield each batch of rows, with the number of stored bytes read so far."""
    if source.layout is None:
        yield from _parquet_batches(source)
        return
    with open_content(source.location) as content:
        for block in read_blocks(content.stream, source.encoding, source.label):
            yield partial(_text_cells, source, source.layout, block), content.bytes_read
        content.require_whole(source.location)


def _with_columns(source: Source, columns: Columns, values: list[set[str]]) -> Source:
    def seen(*roles: str) -> set[str]:
        return set().union(*(values[columns[role]] for role in roles if role in columns and values))

    source = replace(source, columns=columns, tests=frozenset(seen("test")))
    numbers = " ".join(seen(*EVIDENCE, *EFFECTS))
    if re.search(r"\d,\d", numbers) and not re.search(r"\.\d", numbers):
        return replace(source, decimal=",", description=f"{source.description}, decimal commas")
    return source


def _text_cells(source: Source, layout: Layout, block: Block) -> Cells | None:
    places = set(source.columns.values())
    if source.vcf_sample is not None:
        places |= {vcf.FORMAT_PLACE, source.vcf_sample}
    remarks: set[str] = set()
    textual = {place for role, place in source.columns.items() if role not in _NUMBERS}
    numeric = {
        place: place == source.columns.get("pos")
        for place in set(source.columns.values()) - textual
    }
    parsed, line_of = parse_block(block, layout, sorted(places), numeric, source.label, remarks)
    if not parsed:
        return None
    columns = {role: parsed[place] for role, place in source.columns.items()}
    if source.vcf_sample is not None:
        columns |= vcf.unpack(
            parsed[vcf.FORMAT_PLACE], parsed[source.vcf_sample], source.vcf_fields
        )
    return Cells(
        columns,
        source.names,
        lambda row: f"{source.label}, line {line_of(row)}",
        source.decimal,
        remarks,
    )


@contextmanager
def _open_parquet(location: Location) -> Iterator[parquet.ParquetFile]:
    with open_seekable(location) as file:
        try:
            yield parquet.ParquetFile(
                file, buffer_size=2**20, pre_buffer=False, page_checksum_verification=True
            )
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise damaged(location, error) from None


def _probe_parquet(location: Location, label: str) -> tuple[Source, list[list[str]]]:
    with _open_parquet(location) as file:
        header = file.schema_arrow.names
        if len(header) > MAX_COLUMNS:
            raise InputError(
                f"{label} has more than {MAX_COLUMNS:,} columns, which is the limit. Check that "
                "each row is a variant, and cut out the columns that you need."
            )
        first = next(file.iter_batches(100, use_threads=False), None)
        if first is None:
            raise InputError(f"{label} has no rows. Check that it was written in full.")
        columns = [map(_sample_text, column) for column in first.columns]
        sample = [list(row) for row in zip(*columns, strict=True)]
    description = "Parquet" if label == str(location) else "in memory"
    return Source(
        location, label, recognise(header), header, description, size_of(location)
    ), sample


def _sample_text(value: pa.Scalar) -> str:
    try:
        return str(value.as_py())
    except (ValueError, OverflowError):  # A date that Python cannot hold, in any column.
        return "?"


def _parquet_batches(source: Source) -> Iterator[Batch]:
    with _open_parquet(source.location) as file:
        start = 0
        wanted = sorted(set(source.names.values()))
        for batch in file.iter_batches(_PARQUET_ROWS, columns=wanted, use_threads=False):
            batch.validate(full=True)
            done = (source.size or 0) * (start + len(batch)) // max(file.metadata.num_rows, 1)
            yield partial(_parquet_cells, source, batch, start), done
            start += len(batch)


def _parquet_cells(source: Source, batch: pa.RecordBatch, start: int) -> Cells:
    columns = {}
    for role, name in source.names.items():
        column = batch.column(batch.schema.names.index(name))
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        if column.type in (pa.string(), pa.large_string(), pa.string_view()):
            column = null_if_missing(column.cast(pa.string()))
        columns[role] = column
    return Cells(
        columns, source.names, lambda row: f"{source.label}, row {start + row + 1}", source.decimal
    )
