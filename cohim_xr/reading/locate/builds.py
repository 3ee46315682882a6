"""Whether the studies put the same IDs at the same positions, judged on a sample of IDs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cohim_xr.arrays import Integers, Mask
from cohim_xr.errors import InputError
from cohim_xr.reading.columns.cells import mask
from cohim_xr.reading.columns.formats import LOCUS
from cohim_xr.reading.locate.chromosome_order import ChromosomeOrder
from cohim_xr.reading.position_keys import NO_KEY, POSITION_BITS, POSITION_MASK, are_close, recode
from cohim_xr.reading.scan.all_files import ScannedStudy
from cohim_xr.reading.scan.stated_builds import MIXED_BUILDS_REMEDY

# Two builds agree on a few positions, and two releases of one build disagree on a few.
_SHARE_TO_REFUSE = 0.25
_SHARE_TO_WARN = 0.02
_IDS_TO_AGREE = 20


def compare_builds(
    studies: Sequence[ScannedStudy], order: ChromosomeOrder
) -> tuple[list[str], bool]:
    """Refuse different builds. Return warnings, and whether positions are slightly off."""
    samples = [_sample(*study) for study in zip(studies, order.ranks, strict=True)]
    warnings, slightly_off = [], False
    for (one, first), (two, second) in combinations(zip(studies, samples, strict=True), 2):
        ids, here, there = first.shared_with(second)
        close = are_close(here, there)
        off_by_rounding, elsewhere = close & (here != there), ~close
        pair = _Pair(f"{one.name} and {two.name}", ids, here, there, order.names)
        if finding := pair.finding(off_by_rounding, "slightly different"):
            slightly_off = True
            warnings.append(
                f"{finding}, as when positions count from 0 or were rounded to single "
                "precision. Such rows are matched by ID, and take the earlier study's position."
            )
        if finding := pair.finding(elsewhere, "different"):
            if elsewhere.sum() > max(_SHARE_TO_REFUSE * len(ids), 1):
                raise InputError(
                    f"{one.label} and {two.label} seem to be on different genome builds: "
                    f"{finding}. {MIXED_BUILDS_REMEDY}"
                )
            warnings.append(f"{finding}. Those do not match; --join id would match them.")
    return warnings, slightly_off


def ids_agree(studies: Sequence[ScannedStudy], order: ChromosomeOrder, one: int, two: int) -> bool:
    """Tell whether the sampled IDs show that two studies are on one build."""
    first, second = (_sample(studies[number], order.ranks[number]) for number in (one, two))
    ids, here, there = first.shared_with(second)
    # An ID that is made of its position agrees with itself on any build.
    differs = ~are_close(here, there)[~_is_locus(ids)]
    return differs.size >= _IDS_TO_AGREE and bool(differs.mean() <= _SHARE_TO_WARN)


@dataclass(frozen=True)
class _Pair:
    """The sampled IDs that two studies share, and their position keys in each."""

    names: str
    ids: pa.StringArray
    here: Integers
    there: Integers
    chrom_names: list[str]

    def finding(self, differs: Mask, how: str) -> str | None:
        """Say how many IDs differ, unless they are too few to matter."""
        rows, n_ids = np.flatnonzero(differs), len(self.ids)
        if rows.size < min(3, n_ids) or rows.size <= _SHARE_TO_WARN * n_ids:
            return None
        name, row = min(zip(self.ids.take(rows).to_pylist(), rows.tolist(), strict=True))
        here, there = (
            f"{self.chrom_names[key >> POSITION_BITS]}:{key & POSITION_MASK}"
            for key in (self.here[row], self.there[row])
        )
        return (
            f"{rows.size:,} of {n_ids:,} sampled IDs that {self.names} share are at {how} "
            f"positions, such as {name!r} at {here} and at {there}"
        )


class _Sample(NamedTuple):
    """A study's landmarks, with ranked position keys."""

    hashes: Integers
    keys: Integers
    ids: pa.StringArray

    def shared_with(self, other: _Sample) -> tuple[pa.StringArray, Integers, Integers]:
        """Return the IDs that both have, and their keys in each."""
        _, here, there = np.intersect1d(self.hashes, other.hashes, return_indices=True)
        return self.ids.take(here), self.keys[here], other.keys[there]


def _sample(study: ScannedStudy, ranks_by_file: Sequence[Integers]) -> _Sample:
    parts = []
    for scan, ranks in zip(study.scans, ranks_by_file, strict=True):
        own = scan.landmarks
        # Row numbers name nothing outside their file.
        is_useful = (own.keys != NO_KEY) & ~mask(pc.utf8_is_digit(own.ids))
        if study.settings.chain:  # Another study's ID may mean that position on the other build.
            is_useful &= ~_is_locus(own.ids)
        keys = recode(own.keys[is_useful], ranks)
        parts.append((own.hashes[is_useful], keys, own.ids.filter(is_useful)))
    hashes, all_keys, ids = zip(*parts, strict=True)
    return _Sample(np.concatenate(hashes), np.concatenate(all_keys), pa.concat_arrays(ids))


def _is_locus(ids: pa.StringArray) -> Mask:
    return mask(pc.match_substring_regex(ids, LOCUS))
