"""Bringing all studies' runs onto one genome: one naming, one order, a place for every row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cohim_xr.errors import InputError
from cohim_xr.reading import chromosomes, reasons
from cohim_xr.reading.join import Owner
from cohim_xr.reading.options import Options, Region
from cohim_xr.reading.placing import index_by_id, place_part
from cohim_xr.reading.plan import Reading
from cohim_xr.reading.rows import MAX_CHROMOSOMES, recode
from cohim_xr.reading.runs import Run, cut_parts
from cohim_xr.reading.scanning import no_positions
from cohim_xr.reading.tasks import Runner
from cohim_xr.reading.variants import POSITION_BITS


@dataclass
class Genome:
    """Chromosomes in order, and runs whose first and last keys are places in that order."""

    names: list[str]
    renamed: dict[str, str]
    ranks: list[list[NDArray[np.int64]]]  # For each study and file, the rank of each own code.
    owners: list[Owner] = field(default_factory=list)
    runs: list[tuple[int, Run]] = field(default_factory=list)

    def add(self, study: int, ranks: NDArray[np.int64], runs: Sequence[Run]) -> None:
        for run in runs:
            ranked = replace(run, first=recode(run.first, ranks), last=recode(run.last, ranks))
            self.runs.append((len(self.owners), ranked))
        self.owners.append(Owner(study, ranks))

    def span(self, region: Region) -> tuple[int, int] | None:
        """Return the first and last place of a region, if its chromosome is here."""
        sex = chromosomes.renaming([region.chrom], "plink")
        for name in (region.chrom, self.renamed.get(region.chrom), *sex.values()):
            if name in self.names:
                start = self.names.index(name) << POSITION_BITS
                return start + region.first, start + region.last
        return None


def gather_runs(
    genome: Genome,
    readings: Sequence[Reading],
    options: Options,
    runner: Runner,
    *,
    slightly_off: bool,
) -> None:
    """Add every study's runs to the genome, looking positions up by ID where that is needed."""
    n_placed = [sum(_n_rows(scan.placed) for scan in one.scans) for one in readings]
    n_seeking = [sum(_n_rows(scan.unplaced) for scan in one.scans) for one in readings]
    if any(n_seeking) and not any(map(int.__gt__, n_placed, n_seeking)):
        raise no_positions(readings)
    # In file order, a repeated ID of the first study must be seen as one, so it is looked up too.
    by_row = options.order == "file"
    looks_itself_up = by_row and all(reading.has("id") for reading in readings)
    if by_row and not looks_itself_up:
        _require_same_rows(readings)
    for study, reading in enumerate(readings):
        for scan, ranks in zip(reading.scans, genome.ranks[study], strict=True):
            genome.add(study, ranks, scan.placed)
    if any(n_seeking) or looks_itself_up or slightly_off:
        _look_up_ids(genome, readings, looks_itself_up, slightly_off, runner)


def _n_rows(runs: Sequence[Run]) -> int:
    return sum(int(run.n_rows.sum()) for run in runs)


def name_chromosomes(readings: Sequence[Reading]) -> Genome:
    """Return a genome without runs."""
    own = [{name for scan in one.scans for name in scan.chrom_names} for one in readings]
    not_human = any(map(chromosomes.has_many_autosomes, own))
    per_file = []
    renamed: dict[str, str] = {}
    for reading, names in zip(readings, own, strict=True):
        codes = reading.study.chrom_codes
        if codes == "auto":
            ssf = reading.sources[0].format.chrom_25 == "MT"
            codes = "numbers" if not_human else "gwas-ssf" if ssf else "plink"
        new = chromosomes.renaming(names, codes)
        if new:
            pairs = ", ".join(f"{code} as {name}" for code, name in new.items())
            reading.notes.append(f"Chromosomes are read as human: {pairs} (see --chrom-codes).")
        renamed |= new
        per_file.append([[new.get(name, name) for name in s.chrom_names] for s in reading.scans])
    order = chromosomes.genome_order(name for files in per_file for file in files for name in file)
    if len(order) > MAX_CHROMOSOMES:
        raise InputError(
            f"The studies have more than {MAX_CHROMOSOMES:,} chromosomes, which is the limit. "
            "Name the right column with --column chrom=NAME."
        )
    rank = {name: index for index, name in enumerate(order)}
    ranks = [
        [np.array([rank[name] for name in file], np.int64) for file in files] for files in per_file
    ]
    return Genome(order, renamed, ranks)


def _require_same_rows(readings: Sequence[Reading]) -> None:
    sizes = {one.name: sum(scan.n_read for scan in one.scans) for one in readings}
    if len(set(sizes.values())) > 1:
        counts = ", ".join(f"{name} has {size:,}" for name, size in sizes.items())
        raise InputError(
            f"Without IDs, file order matches row by row, but the rows differ in number: {counts}. "
            "Name each study's IDs with --column id=NAME."
        )
    if len(readings) > 1:
        for reading in readings:
            reading.notes.append("Not every study has IDs, so rows are matched by their number.")


def _look_up_ids(
    genome: Genome,
    readings: Sequence[Reading],
    in_file_order: bool,
    slightly_off: bool,
    runner: Runner,
) -> None:
    n_studies = len(readings)
    owners = [genome.owners[owner] for owner, _ in genome.runs]
    calls = [
        (run, owner.ranks, slightly_off, runner.scratch)
        for owner, (_, run) in zip(owners, genome.runs, strict=True)
    ]
    indexed = list(zip(owners, runner.map(index_by_id, calls, "Indexing IDs"), strict=True))
    giving = [(owner.study, run) for owner, (runs, _) in indexed for run in runs]
    seeking = [
        (study, run)
        for study, reading in enumerate(readings)
        for scan in reading.scans
        for run in scan.unplaced
    ]
    for study in {study for study, _ in seeking}:
        readings[study].notes.append("Positions are looked up by ID in the other studies.")
    if in_file_order:
        n_nameless = _n_rows([run for _, run in genome.runs]) - _n_rows([run for _, run in giving])
        readings[0].dropped[reasons.NO_ID] += n_nameless
    if in_file_order or slightly_off:
        seeking += giving
        genome.runs.clear()
    parts = cut_parts([*seeking, *((study + n_studies, run) for study, run in giving)])
    tasks = [
        (part, n_studies, in_file_order, runner.scratch, f"looked-up-{index}")
        for index, part in enumerate(parts)
    ]
    found = runner.map(place_part, tasks, "Looking up IDs")
    for study, reading in enumerate(readings):
        own = [placed[study] for placed in found if study in placed]
        for placed in own:
            reading.dropped += placed.dropped
        runs = [placed.run for placed in own]
        runs += [nameless for owner, (_, nameless) in indexed if owner.study == study]
        genome.add(study, np.arange(len(genome.names)), [run for run in runs if run])
