"""Finding the SNPs that a user means by an ID, a position, a region or a gene."""

from __future__ import annotations

import re
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from cohim_xr.errors import InputError
from cohim_xr.reading.chromosomes import plain_name
from cohim_xr.reading.options import MHC_NAMES, ExcludedRegion, parse_region
from cohim_xr.records.attributes import ACCOUNTING, CHROMOSOME_STARTS, LOCUS_RULE
from cohim_xr.results.sweep import Columns, sweep
from cohim_xr.schema import SNP_INDEX, chrom_names
from cohim_xr.text import counted, listed

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

# A chromosome and one position, which alleles may follow.
_POSITION = re.compile(r"([^:]+):([^:\N{EN DASH}-]+?)(?:[:_][ACGT]+){0,2}", re.IGNORECASE)


@dataclass(frozen=True)
class Place:
    """Indices of the SNPs at a place, which may be none, and of those within LD of it."""

    label: str
    snps: range
    nearby: range
    # Its chromosome, counted along the data from 0, and its first and last position.
    chromosome: int
    ends: tuple[float, float]
    # Whether it is in a region whose significant SNPs the ingest dropped.
    lost_hits_in_join: bool = False


def place_of(result: xr.Dataset, what: Any, genes: Genes | None) -> Place:
    """Return the place in a result whose chromosome starts are true. An ID wins over all else."""
    if isinstance(what, Integral) and not isinstance(what, bool):
        if not 0 <= int(what) < result.sizes["snp"]:
            raise InputError(
                f"There is no SNP {what}: the indices end at {result.sizes['snp'] - 1}."
            )
        return _around_snp(result, int(what))
    if not isinstance(what, str) or not what.strip():
        raise InputError(f"Give a SNP's ID, a position, a region or a gene, not {what!r}.")
    text = what.strip()
    if found := _with_id(result, text):
        if len(found) > 1 and found[-1] not in _around_snp(result, found[0]).nearby:
            places = listed([snp_label(result, at, with_id=False) for at in found], 4)
            raise InputError(
                f"{counted(len(found), 'SNP')} have the ID {text!r}. Give one of {places}."
            )
        return _around_snp(result, found[0])
    if genes is not None:
        rows = genes.table[genes.table["name"].str.upper() == text.upper()]
        if len(rows) > 1:
            places = listed([f"{x.chrom}:{x.start}-{x.end}" for x in rows.itertuples()], 4)
            raise InputError(
                f"{counted(len(rows), 'gene')} are called {text!r}. Give one of {places}."
            )
        for gene in rows.itertuples():
            return _region(result, gene.chrom, gene.start, gene.end, f"{gene.name}, ")
    if ":" not in text and text.upper() not in MHC_NAMES:
        raise InputError(_not_found(result, text, genes))
    try:
        region = parse_place(text)
    except InputError as error:
        raise error if "-" in text else InputError(_not_found(result, text, genes)) from None
    return _region(result, region.chrom, region.first, region.last, "")


def parse_place(text: str) -> ExcludedRegion:
    """Read a chromosome, a region or one position."""
    position = _POSITION.fullmatch(text)
    return parse_region(f"{position[1]}:{position[2]}-{position[2]}" if position else text)


def snp_label(result: xr.Dataset, index: int, *, with_id: bool = True) -> str:
    """Return a SNP's name and place, as in "rs2476601 (1:114,377,568)"."""
    snp = {
        name: result.variables[name][index] for name in ("chrom", "pos", "snp_id") if name in result
    }
    place = f"{float(snp['pos']):,.0f}" if "pos" in snp else f"SNP {index}"
    if "chrom" in snp and "pos" in snp:
        place = f"{chrom_names([snp['chrom'].values], snp['chrom'].attrs)[0]}:{place}"
    name = _as_text(snp["snp_id"].values).item() if "snp_id" in snp and with_id else ""
    return f"{name} ({place})" if name else place


def dropped_at_ingest(result: xr.Dataset) -> str:
    """Return the sentences, if any, on why SNPs of the files may not be in the result."""
    accounting, notes = ACCOUNTING.get(result), ""
    if accounting and accounting["keep"] == "shared":
        notes += " If only some files have SNPs there, the join dropped them: see --keep union."
        notes += " `cohim-xr inspect` counts the rows that were dropped for other reasons."
    if accounting and accounting.get("exclude"):
        notes += f" The ingest excluded {listed(accounting['exclude'])}."
    return notes


def _as_text(ids: Any) -> np.ndarray:
    ids = np.asarray(ids)
    return ids if ids.dtype.kind in "UT" else ids.astype(str)


def _with_id(result: xr.Dataset, name: str) -> list[int]:
    def matching(block: Columns) -> list[int]:
        return block["index"][_as_text(block["snp_id"]) == name].tolist()

    if "snp_id" not in result:
        return []
    return sweep(result, ["snp_id"], matching, lambda parts: [x for part in parts for x in part])


def _not_found(result: xr.Dataset, text: str, genes: Genes | None) -> str:
    message = f"No SNP has the ID {text!r}"
    message += f", and {genes.source} has no such gene." if genes else "."
    message += dropped_at_ingest(result)
    message += " Write a position as 12:111884608, or a region as 4:123.0Mb-123.6Mb."
    return message if genes else f"{message} A gene needs a gene file: --genes (genes=)."


def _chromosomes(result: xr.Dataset) -> list[range]:
    bounds = [*CHROMOSOME_STARTS.read(result), result.sizes["snp"]]
    return list(map(range, bounds[:-1], bounds[1:]))


def _around_snp(result: xr.Dataset, index: int) -> Place:
    at, chromosome = next(x for x in enumerate(_chromosomes(result)) if index in x[1])
    place = result.variables.get("pos", result.variables.get(SNP_INDEX))
    pos, is_lost = float(index if place is None else place[index]), False
    if "chrom" in result and "pos" in result:
        is_lost = _lost_hits_in_join(result, _chrom_names(result, [index])[0], pos, pos)
    snps, nearby = range(index, index + 1), _nearby(result, chromosome, index, pos)
    return Place(snp_label(result, index), snps, nearby, at, (pos, pos), is_lost)


def _chrom_names(result: xr.Dataset, indices: list[int]) -> list[str]:
    variable = result.variables["chrom"]
    names = chrom_names(variable[indices].values, variable.attrs).tolist()
    return [plain_name(name) or name for name in names]


def _lost_hits_in_join(result: xr.Dataset, chrom: str, low: float, high: float) -> bool:
    accounting, flank = ACCOUNTING.get(result), _ld_distance_bp(result)
    return any(
        region["chrom"] == chrom
        and region["start"] - flank <= high
        and low <= region["end"] + flank
        for region in (accounting.get("hidden_regions", []) if accounting else [])
    )


def _nearby(result: xr.Dataset, chromosome: range, index: int, pos: float) -> range:
    rule = LOCUS_RULE.get(result)
    if rule and rule["unit"] == "bp" and "pos" in result and not np.isnan(pos):
        return _between(result, chromosome, pos, pos)[1]
    flank = round(rule["reach"] or 0) if rule and rule["unit"] == "SNPs" else 0
    return range(max(index - flank, chromosome.start), min(index + flank + 1, chromosome.stop))


def _region(result: xr.Dataset, chrom: Any, low: Any, high: Any, name: str) -> Place:
    if "chrom" not in result or "pos" not in result:
        raise InputError("These data have no `chrom` and `pos`. Give a SNP's ID or its index.")
    chromosomes = _chromosomes(result)
    names = _chrom_names(result, [snps.start for snps in chromosomes])
    if chrom not in names:
        raise InputError(
            f"There is no chromosome {chrom!r}. The data have {listed(names, 30)}."
            f"{dropped_at_ingest(result)}"
        )
    label = f"{name}{chrom}:{low:,}" + (f"-{high:,}" if high > low else "")
    at = names.index(chrom)
    snps, nearby = _between(result, chromosomes[at], low, high)
    return Place(label, snps, nearby, at, (low, high), _lost_hits_in_join(result, chrom, low, high))


def _between(result: xr.Dataset, chromosome: range, low: float, high: float) -> tuple[range, range]:
    """Return a chromosome's SNPs from `low` to `high`, and those within LD of that."""
    pos = result.variables["pos"][chromosome.start : chromosome.stop].values.astype(float)
    pos = np.fmax.accumulate(np.where(np.isnan(pos), -np.inf, pos))

    def within(flank: float) -> range:
        first, stop = pos.searchsorted(low - flank), pos.searchsorted(high + flank, "right")
        return range(chromosome.start + int(first), chromosome.start + int(stop))

    return within(0), within(_ld_distance_bp(result))


def _ld_distance_bp(result: xr.Dataset) -> float:
    rule = LOCUS_RULE.get(result)
    return (rule["reach"] or 0) if rule and rule["unit"] == "bp" else 0
