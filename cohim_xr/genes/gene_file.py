"""Reading an annotation file: its format and build from its first lines, then its genes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from cohim_xr.errors import InputError, warn
from cohim_xr.genes.annotation import Genes
from cohim_xr.genes.fields import Fields
from cohim_xr.genes.gff3 import read_gff3
from cohim_xr.genes.gtf import read_gtf
from cohim_xr.genes.layouts import BED, MAGMA, Layout, is_magma, layout_by_header
from cohim_xr.genes.table import BROWSER_LINE, read_table, with_tabs
from cohim_xr.reading.build_names import (
    StatedBuild,
    build_mentioned,
    build_of_length,
    is_known,
    usual_name,
)
from cohim_xr.reading.chromosomes import genome_order, plain_name
from cohim_xr.reading.parse.compression import Content, open_content
from cohim_xr.reading.parse.dialect import split
from cohim_xr.reading.parse.encoding import LineBatch, decode, detect_encoding, read_lines
from cohim_xr.storage import Location

_COLUMNS = ["chrom", "start", "end", "name", "strand", "coding"]
_GFF3_PAIR = re.compile(r" *[\w.-]+=")
_ROW_OF_DATA = re.compile(r"\t\d+\t\d+(\t|$)")
# Wider than a position, so that a bad one in BED's first line is refused as that.
_NUMBER = re.compile(r" *-?\d[\d.,e+]* *")
_LINES_SEEN = 50
# RefSeq's GTF has no line that names its sequences. `plain_name` knows the human ones.
_ACCESSIONS = {
    f"NC_{67 + index:06}": str(name) for index, name in enumerate([*range(1, 20), *"XY"])
}
_ACCESSIONS |= {"NC_012920": "MT", "NC_005089": "MT"}

# Ensembl writes "#!genome-build GRCh38.p14", and its GFF3 and NCBI's may put a source before it.
_GENOME_BUILD = re.compile(r"#[#!]genome-(?:build|version)\s+(?:.*\s)?(\S+)$")
# GENCODE's files for GRCh37 name GRCh38 first, and then say where they were mapped to.
_DESCRIPTION = re.compile(r"##?description:(?:.*mapped to)?(.*)")
_TRACK = re.compile(r"track\s.*\bdb=\"?([\w.]+)")
_CHROMOSOME_1 = re.compile(r"##sequence-region\s+(?:chr)?1\s+1\s+(\d{1,12})$")


@dataclass(frozen=True)
class _Opening:
    """The comments that a file starts with, and its lines from the first that is not one."""

    comments: list[str]
    rest: LineBatch

    def first_lines(self) -> list[str]:
        lines = self.rest.data.split(b"\n", _LINES_SEEN)[:-1]
        return [decode(line).rstrip("\r") for line in lines]


def read_genes(source: Any, storage_options: Mapping[str, Any] | None = None) -> Genes:
    """Read a GTF, GFF3 or BED file, or a table of genes, compressed or not, for `loci(genes=...)`.

    A gene's name is the first that it has of these: in GTF, `gene_name`, `gene_symbol`, `gene` and
    `gene_id`; in GFF3, `gene_name`, `gene_symbol`, `symbol`, `Name`, `gene`, `gene_id`, `locus_tag`
    and `ID`. A row of BED or of a table that has no name is named by its position.

    Parameters
    ----------
    source
        A path or URL. What this function returned is passed through.
    storage_options
        Passed to fsspec, for a URL.
    """
    if isinstance(source, Genes):
        return source
    location = Location.of(source, storage_options)
    file = str(location)
    if (path := location.local_path) and not path.is_file():
        fault = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"The gene file {file} {fault}. Give a GTF, GFF3 or BED file.")
    with open_content(location) as content:
        batches = read_lines(content.stream, detect_encoding(content.stream.head), file)
        opening = _opening(batches, file)
        rows = _rows(opening, batches, content, file)
        for _ in batches:  # The checksum comes after any sequences.
            pass
        content.require_whole(location)
    if rows.empty:
        raise InputError(f"{file} has no genes: none of its lines is a gene or a transcript.")
    return Genes(_table(rows), file, stated_build(opening.comments, location.name))


def _opening(batches: Iterator[LineBatch], file: str) -> _Opening:
    comments: list[str] = []
    for batch in batches:
        at = 0
        for skipped in range(batch.n_lines):
            end = batch.data.index(b"\n", at) + 1
            line = decode(batch.data[at:end]).strip()
            if _is_row(line):
                first_line, n_lines = batch.first_line + skipped, batch.n_lines - skipped
                return _Opening(comments, LineBatch(batch.padded[at:], first_line, n_lines))
            if line:
                comments.append(line)
            at = end
    raise InputError(f"{file} has no genes: it is empty{', but for its header' * bool(comments)}.")


def _rows(
    opening: _Opening, later: Iterator[LineBatch], content: Content, file: str
) -> pd.DataFrame:
    lines, batches = opening.first_lines(), chain([opening.rest], later)
    has_tabs = "\t" in lines[0]
    rows = [line.split("\t" if has_tabs else None) for line in filter(_is_row, lines)]
    cells = rows[0]
    is_bed = len(cells) >= 3 and all(map(_NUMBER.fullmatch, cells[1:3]))
    layout, header_line = _header(opening, lines)
    is_gff = len(cells) >= 9 and cells[6] in ("+", "-", ".", "?") and not is_bed
    if is_gff and (not layout or (layout.chrom, layout.start) == (0, 3)):
        attributes = (line.split("\t")[8] for line in lines if line.count("\t") >= 8)
        read = read_gff3 if any(map(_GFF3_PAIR.match, attributes)) else read_gtf
        return read(Fields(batch.data, batch.first_line, file) for batch in batches)
    if not layout and is_magma(rows):
        layout = MAGMA
    if not (layout or is_bed):
        raise InputError(
            f"{file} is not a GTF, GFF3 or BED file of genes, nor a table whose header names one "
            "column each for the chromosome, start and end, as in chrom, start, end and "
            f"gene_name. Line {opening.rest.first_line} is {lines[0][:80]!r}."
        )
    layout = layout or BED
    if content.sheet:
        header = split(lines[max(header_line - opening.rest.first_line, 0)], "\t")
        for warning in content.sheet.warnings_for(header, layout.names):
            warn(warning)
    fields = (
        Fields(with_tabs(batch.data, layout, has_tabs=has_tabs), batch.first_line, file)
        for batch in batches
    )
    return read_table(fields, layout, header_line)


def _header(opening: _Opening, lines: list[str]) -> tuple[Layout | None, int]:
    """Return a header's layout and line. It may be the last comment, or stand below titles."""
    candidates = [opening.comments[-1] if opening.comments else "", *lines]
    for at, line in enumerate(candidates):
        below = next(filter(_is_row, candidates[at + 1 :]), "")
        if layout := layout_by_header(line, below):
            return layout, opening.rest.first_line + at - 1
        if at and _ROW_OF_DATA.search(line):
            break
    return None, 0


def _is_row(line: str) -> bool:
    line = line.strip()
    return bool(line) and not (line.startswith("#") or re.match(BROWSER_LINE, line))


def _table(rows: pd.DataFrame) -> pd.DataFrame:
    """Name and order the chromosomes as a store does, and join a gene's overlapping rows."""
    names = {name: _chromosome(name) for name in rows["chrom"].unique()}
    rank = {name: number for number, name in enumerate(genome_order(names.values()))}
    strand = rows["strand"].replace({"1": "+", "-1": "-", "plus": "+", "minus": "-"})
    rows = rows[_COLUMNS].assign(
        chrom=rows["chrom"].map(names), strand=strand.where(strand.isin(["+", "-"]), ".")
    )
    rows = rows.sort_values(["chrom", "name", "strand", "start"], ignore_index=True)
    gene = rows.groupby(["chrom", "name", "strand"], sort=False).ngroup()
    reached = rows["end"].groupby(gene).cummax().shift()
    is_first = (gene.diff() != 0) | (rows["start"] > reached)
    rules = dict.fromkeys(_COLUMNS, "first") | {"end": "max", "coding": "any"}
    table = rows.groupby(is_first.cumsum()).agg(rules)
    table = table.assign(rank=table["chrom"].map(rank))
    return table.sort_values(["rank", "start", "end", "name"], ignore_index=True)[_COLUMNS]


def _chromosome(text: str) -> str:
    text = text.strip() or "."
    return _ACCESSIONS.get(text.partition(".")[0]) or plain_name(text) or text


def stated_build(comments: list[str], file_name: str) -> StatedBuild | None:
    """A header counts before a file's name, and a build that is known here before any other."""
    stated = [name for line in comments if (name := _build_in(line))]
    if stated:
        return StatedBuild(max(stated, key=is_known), "its header")
    name = "GRCh37" if "lift37" in file_name else build_mentioned(file_name)
    return StatedBuild(name, "its name", is_firm=False) if name else None


def _build_in(line: str) -> str | None:
    if found := _GENOME_BUILD.match(line) or _TRACK.match(line):
        return usual_name(found[1])
    if found := _DESCRIPTION.match(line):
        return build_mentioned(found[1])
    if found := _CHROMOSOME_1.match(line):
        return build_of_length(int(found[1]))
    return None
