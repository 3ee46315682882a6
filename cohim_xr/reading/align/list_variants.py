"""The distinct variants of a study, in genome order, as the arrays of an index."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from cohim_xr import schema
from cohim_xr.errors import InputError
from cohim_xr.reading.arrow_strings import take_strings
from cohim_xr.reading.build_names import StatedBuild
from cohim_xr.reading.join.all_partitions import map_partitions, meaning_of_digits
from cohim_xr.reading.join.allele_codes import NONE
from cohim_xr.reading.join.one_partition import JoinRules, merge_partition
from cohim_xr.reading.locate.all_studies import Owner, locate_rows
from cohim_xr.reading.options import IngestOptions
from cohim_xr.reading.position_keys import POSITION_BITS, POSITION_MASK
from cohim_xr.reading.scan.all_files import ScannedStudy, no_positions
from cohim_xr.reading.scan.stated_builds import final_build
from cohim_xr.reading.sort import sorted_files
from cohim_xr.reading.sort.runner import Runner
from cohim_xr.reading.sort.scratch import Scratch
from cohim_xr.reading.sort.sorted_files import Partition, SortedFile, write_sorted
from cohim_xr.reading.write_store import TEXT_COLUMNS, ChunkRanges
from cohim_xr.storage.strings import sized_text

# The effect allele's frequency, roughly, by which later studies' alleles are checked.
EAF_PERCENT, NO_PERCENT = "eaf_percent", 255


@dataclass(frozen=True)
class ListedVariants:
    """Variants in scratch. The chromosome's code in a key is its index in `chrom_names`."""

    files: list[SortedFile]
    chrom_names: list[str]
    build: StatedBuild | None
    filled_text: list[str]  # The variables of text that some variant has.

    def arrays(self, chunk: ChunkRanges, scratch: Scratch) -> dict[str, Any]:
        """Return a chunk of the index, as a store's writer takes it."""
        rows = chunk.read(scratch)
        keys = rows["key"].to_numpy()
        codes = np.array(schema.chrom_table(self.chrom_names)["codes"], np.int32)
        return {
            "chrom": codes.take(keys >> POSITION_BITS),
            "pos": keys & POSITION_MASK,
            **{name: sized_text(rows[own].combine_chunks()) for name, own in TEXT_COLUMNS.items()},
            EAF_PERCENT: rows[EAF_PERCENT].to_numpy(),
        }


def list_variants(study: ScannedStudy, runner: Runner) -> ListedVariants:
    """List the variants of a study that was scanned with `lists_variants`."""
    if not any(scan.with_position for scan in study.scans):
        raise no_positions([study], for_library=True)
    located = locate_rows([study], IngestOptions(), runner)
    digits = meaning_of_digits([study])[0]
    rules = JoinRules(digits, True, [], (), lists_variants=True, allele_orders=(1,))
    found = [one for one in map_partitions(list_partition, located, rules, runner, "listed") if one]
    if not found:
        raise InputError(f"No row of {study.label} names one variant. Give both alleles.")
    filled = ["snp_id"] * bool(study.count("ids"))
    filled += ["effect_allele", "other_allele"] * any(has_alleles for _, has_alleles in found)
    files = [file for file, _ in found]
    return ListedVariants(files, located.chromosomes.names, final_build(study), filled)


def list_partition(
    partition: Partition, owners: dict[int, Owner], rules: JoinRules, scratch: Scratch, name: str
) -> tuple[SortedFile, bool] | None:
    """Return a partition's variants, and whether any has an allele."""
    _, found = merge_partition(partition, owners, rules, scratch)
    if found is None or not found.merged.id_row.size:
        return None
    sites, merged = found.sites, found.merged
    rows = sites.row.take(merged.id_row)
    # The file's own effect allele stays, so that a biobank's effects keep their signs.
    has_both = sites.other.take(merged.id_row) != NONE
    effect = np.where(has_both, sites.effect.take(merged.id_row), merged.effect)
    other = np.where(has_both, sites.other.take(merged.id_row), merged.other)
    percent = np.rint(100 * found.numbers("eaf").take(rows))
    keys = found.key.take(rows)
    columns = {
        "key": keys,
        "id": take_strings(sites.ids, rows),
        "effect": take_strings(sites.words, effect),
        "other": take_strings(sites.words, other),
        EAF_PERCENT: np.where(has_both & ~np.isnan(percent), percent, NO_PERCENT).astype(np.uint8),
    }
    batch_bytes = sorted_files.JOINED_BATCH_BYTES
    file = write_sorted(scratch, name, [pa.record_batch(columns)], keys, batch_bytes=batch_bytes)
    return file, bool(effect.any())
