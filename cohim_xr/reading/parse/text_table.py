"""The container of delimited text, which may be compressed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice

from cohim_xr.reading.choose.sample import Rows
from cohim_xr.reading.columns.cells import Cells
from cohim_xr.reading.columns.formats import NUMBERS, recognise
from cohim_xr.reading.parse import vcf
from cohim_xr.reading.parse.compression import Content, open_content
from cohim_xr.reading.parse.delimited import parse_lines
from cohim_xr.reading.parse.dialect import SEPARATORS, Dialect, detect_dialect
from cohim_xr.reading.parse.encoding import LineBatch, detect_encoding, read_lines
from cohim_xr.reading.parse.line_sample import LineSample
from cohim_xr.reading.parse.study_file import PendingBatch, StudyFile
from cohim_xr.reading.study import Study
from cohim_xr.storage import Location

NAME = "text"
_MOST_BYTES_KEPT = 2**24  # Of the start of a file, in which the header was looked for.


def probe(
    content: Content, location: Location, label: str, study: Study, whole: bool, most_rows: int
) -> tuple[StudyFile, Rows]:
    encoding = study.encoding or detect_encoding(content.stream.head)
    batches = read_lines(content.stream, encoding, label)
    seen: list[LineBatch] = []

    def remembered() -> Iterator[LineBatch]:
        for batch in batches:
            seen.append(batch)
            if sum(one.size for one in seen) > _MOST_BYTES_KEPT:
                del seen[0]
            yield batch

    dialect = detect_dialect(
        remembered(),
        label,
        separator=study.separator,
        header_line=study.header_line,
        named=[name for name in study.columns.values() if name],
        most_rows=most_rows,
    )
    if whole:
        rest: Iterable[LineBatch] = batches
    else:
        rest = list(islice(batches, 2))  # A last line without a line feed is a batch of its own.
    sample = LineSample(dialect, most_rows)
    for batch in chain(seen, rest):
        sample.add(batch)
    is_provisional = isinstance(rest, list) and len(rest) == 2
    separated = SEPARATORS.get(dialect.separator, repr(dialect.separator))
    details = [*content.wrappers, encoding.upper(), f"separated by {separated}"]
    if dialect.header_line > 1:
        details.append(f"header on line {dialect.header_line}")
    if dialect.row_names:
        details.append("row names")
    file = StudyFile(
        location,
        label,
        NAME,
        recognise(dialect.header),
        dialect.header,
        ", ".join(details),
        location.size(),
        dialect,
        encoding,
        is_provisional=is_provisional,
    )
    return file, sample.rows()


def read_batches(file: StudyFile, sample: LineSample | None) -> Iterator[PendingBatch]:
    assert file.dialect
    with open_content(file.location, sheet=file.sheet.request if file.sheet else None) as content:
        for batch in read_lines(content.stream, file.encoding, file.label):
            if sample:
                sample.add(batch)
            yield partial(_cells, file, file.dialect, batch), content.bytes_read
        content.require_whole(file.location)


def _cells(file: StudyFile, dialect: Dialect, batch: LineBatch) -> Cells | None:
    indices = set(file.columns.values())
    if file.vcf_sample is not None:
        indices |= {vcf.FORMAT_INDEX, file.vcf_sample}
    remarks: set[str] = set()
    textual = {index for role, index in file.columns.items() if role not in NUMBERS}
    if file.decimal == ",":  # 12.000 is then no plain number.
        textual = set(file.columns.values())
    numeric = {
        index: index == file.columns.get("pos") for index in set(file.columns.values()) - textual
    }
    result = parse_lines(batch, dialect, sorted(indices), numeric, file.label, remarks)
    if result is None:
        return None
    parsed, line_of = result
    columns = {role: parsed[index] for role, index in file.columns.items()}
    if file.vcf_sample is not None:
        columns |= vcf.unpack(parsed[vcf.FORMAT_INDEX], parsed[file.vcf_sample], file.vcf_fields)
    return Cells(
        columns,
        file.names,
        lambda row: f"{file.label}, line {line_of(row)}",
        file.decimal,
        remarks,
    )
