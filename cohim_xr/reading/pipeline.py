"""`ingest`: look, scan, join part by part, and write the store."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from cohim_xr import schema
from cohim_xr.errors import warn
from cohim_xr.reading import checks, notes, reasons
from cohim_xr.reading.alleles import Digits, is_labelled
from cohim_xr.reading.builds import compare_builds
from cohim_xr.reading.genome import Genome, gather_runs, name_chromosomes
from cohim_xr.reading.join import Joined, JoinRules, join_part
from cohim_xr.reading.options import Options, digest
from cohim_xr.reading.output import Finish, cut_chunks, write_chunk
from cohim_xr.reading.plan import Reading, plan_readings
from cohim_xr.reading.runs import cut_parts
from cohim_xr.reading.scanning import scan_studies
from cohim_xr.reading.scratch import open_scratch
from cohim_xr.reading.study import as_studies
from cohim_xr.reading.tasks import Runner, active_client
from cohim_xr.storage import Location, check_target, create_store, open_sumstats
from cohim_xr.text import printable


def ingest(
    sources: Any,
    store: Any,
    *,
    keep: Literal["shared", "union"] = "shared",
    join: Literal["position", "id"] = "position",
    order: Literal["genome", "file"] = "genome",
    exclude: str | Iterable[str] = (),
    strand: Literal["auto", "same", "unknown"] = "auto",
    scratch: Any = None,
    storage_options: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Read summary statistics, join them in genome order, and write a Zarr store.

    The work runs on the active `distributed.Client` if there is one, and else on threads.

    Parameters
    ----------
    sources
        One study, a list of studies, or a mapping from name to study. A study is a path, a URL,
        a folder, a pattern such as ``"chr*.gz"``, a pandas DataFrame, a list of these, or a
        `Study`, which can override whatever is detected.
    store
        A path, a URL or a zarr Store.
    keep
        Keep the SNPs that all studies have, or their union, with NaN where a study lacks one.
    join
        Match on position and alleles, or on ID and alleles, as different genome builds need.
    order
        ``"file"`` takes the first study's rows to be in genome order, and needs no positions.
    exclude
        Regions to leave out, such as ``"6:25000000-35000000"``, ``"X"`` or ``"MHC"``.
    strand
        For the signs of A/T and C/G SNPs: go by the strand of each study's other SNPs, take all
        studies to be on the same strand, or leave those signs unknown.
    scratch
        A folder or URL for temporary files, which are always removed. By default they go beside
        the store. All workers must be able to reach it.
    storage_options
        For every URL among the above, as fsspec takes them.
    overwrite
        Replace an earlier store of summary statistics.
    progress
        Show progress bars.

    Returns
    -------
    The lazy Dataset. Its attribute ``accounting`` says, as JSON, what became of every row.

    Examples
    --------
    >>> import pandas as pd
    >>> from zarr.storage import MemoryStore
    >>> men = pd.DataFrame({"CHR": [2, 1], "BP": [50, 70], "P": ["1e-400", "0.1"]})
    >>> women = pd.DataFrame({"SNP": ["1:70", "2:50"], "LOG10P": [3.0, 4.0]})
    >>> ingest({"men": men, "women": women}, MemoryStore())["mlog10p"].values.tolist()
    [[1.0, 400.0], [3.0, 4.0]]
    """
    options = Options(keep, join, order, exclude, strand)
    studies = as_studies(sources, storage_options)
    target = Location.of(store, storage_options)
    inputs = [file for study in studies for file in study.files if isinstance(file, Location)]
    fingerprint = digest(studies, options)
    check_target(target, "sumstats", overwrite=overwrite, inputs=inputs)
    # Workers would see only a copy of what lies in this process's memory.
    client = None if any(place.in_this_process for place in (target, *inputs)) else active_client()
    with open_scratch(scratch, target, storage_options, on_cluster=bool(client)) as folder:
        runner = Runner(folder, client, progress=progress)
        readings = plan_readings(studies, runner)
        scan_studies(readings, options, runner)
        genome = name_chromosomes(readings)
        doubts, off = compare_builds(readings, genome) if order == "genome" else ([], False)
        gather_runs(genome, readings, options, runner, slightly_off=off)
        checks.require_rows(readings)
        parts = _join(readings, genome, options, runner, doubts)
        finish, chrom_attrs, accounting = _settle(readings, genome, parts, options, doubts)

        # Only now, when nothing in the input can fail any more, does an earlier store go.
        writer = create_store(
            target, "sumstats", overwrite=overwrite, inputs=inputs, chunk_snps=schema.CHUNK_SNPS
        )
        chunks = cut_chunks([part.run for part in parts if part.run], writer.chunk_snps)
        calls = [(chunk, finish, folder, writer) for chunk in chunks]
        receipts = runner.map(write_chunk, calls, "Writing")
        small = xr.Dataset(
            coords={"study": np.array([reading.name for reading in readings], schema.TEXT)},
            attrs={"accounting": json.dumps(accounting | {"fingerprint": fingerprint})},
        )
        writer.finalise(receipts, small=small, attrs={"chrom": chrom_attrs})
    for doubt in doubts:
        warn(printable(doubt))
    return open_sumstats(target)


def _join(
    readings: Sequence[Reading], genome: Genome, options: Options, runner: Runner, doubts: list[str]
) -> list[Joined]:
    spans = [(region, genome.span(region)) for region in options.regions]
    doubts += [
        f"Nothing is excluded for {region.text}: no study has chromosome {region.chrom}."
        for region, span in spans
        if span is None
    ]
    rules = JoinRules(_digits(readings), options.keep == "union", [s for _, s in spans if s])
    calls = [
        (
            part,
            {stretch.owner: genome.owners[stretch.owner] for stretch in part.stretches},
            rules,
            runner.scratch,
            f"joined-{index}",
        )
        for index, part in enumerate(cut_parts(genome.runs))
        if part.stretches
    ]
    return runner.map(join_part, calls, "Joining")


def _digits(readings: Sequence[Reading]) -> list[Digits]:
    symbols = [set().union(*(scan.allele_symbols for scan in one.scans)) for one in readings]
    all_labelled = all(is_labelled(own) for own in symbols if own)
    meanings: list[Digits] = []
    for reading, own in zip(readings, symbols, strict=True):
        meanings.append(
            "bases" if not is_labelled(own) else "labels" if all_labelled else "unknown"
        )
        if meanings[-1] == "unknown":
            reading.notes.append("Alleles 1 and 2 are labels that name no bases, and are not used.")
        elif own & set("34") and own <= set("01234"):
            reading.notes.append("Alleles 1, 2, 3 and 4 are read as A, C, G and T.")
    return meanings


def _settle(
    readings: Sequence[Reading],
    genome: Genome,
    parts: Sequence[Joined],
    options: Options,
    doubts: list[str],
) -> tuple[Finish, dict[str, Any], dict[str, Any]]:
    """Check the join, and return how to write it, the attributes of `chrom`, and the accounting."""
    tallies: list[Counter[str]] = [Counter() for _ in readings]
    for study, (reading, own) in enumerate(zip(readings, tallies, strict=True)):
        for part in parts:
            own.update({what: int(counts[study]) for what, counts in part.tallies.items()})
        reading.dropped.update({reason: own[reason] for reason in reasons.IN_ORDER})
    matched, used = ([own[what] for own in tallies] for what in ("matched", "used"))
    doubts += checks.check_overlap(readings, matched, used, options)
    checks.require_distinct(readings, parts)
    doubts += checks.check_chromosomes(readings, genome)

    ranks = sorted({rank for part in parts for rank in part.chrom_ranks})
    chrom_attrs = schema.chrom_table([genome.names[rank] for rank in ranks])
    codes = np.zeros(len(genome.names), np.int32)
    codes[ranks] = chrom_attrs["codes"]
    has_alleles = any(part.has_alleles for part in parts)
    present = {
        "mlog10p": True,
        "chrom": True,
        "pos": options.order == "genome",
        "sign": any(reading.count("signs") for reading in readings),
        "snp_id": any(reading.count("ids") for reading in readings),
        "effect_allele": has_alleles,
        "other_allele": has_alleles,
    }
    studies = list(zip(readings, tallies, strict=True))
    finish = Finish(
        frozenset(name for name, is_present in present.items() if is_present),
        codes,
        [notes.settle_floor(reading) for reading in readings],
        [notes.settle_strand(reading, own, options) for reading, own in studies],
    )
    n_snps = sum(int(part.run.n_rows.sum()) for part in parts if part.run)
    accounting = {
        "n_snps": n_snps,
        "keep": options.keep,
        "join": options.join,
        "order": options.order,
        "exclude": list(options.exclude),
        "studies": [notes.study_record(reading, own, has_alleles) for reading, own in studies],
        "notes": [notes.outcome(n_snps, len(ranks), len(readings), options)],
        "warnings": doubts,
    }
    return finish, chrom_attrs, accounting
