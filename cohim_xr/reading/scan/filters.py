"""The filters that a user may ask for, applied to each batch of a file."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cohim_xr.arrays import Mask
from cohim_xr.errors import InputError
from cohim_xr.reading import drop_reasons
from cohim_xr.reading.choose.choice import find_column
from cohim_xr.reading.choose.frequency_columns import is_in_percent
from cohim_xr.reading.columns.cells import Cells, mask
from cohim_xr.reading.options import IngestOptions
from cohim_xr.reading.parse.study_file import StudyFile

FREQUENCY_ROLES = ("maf", "eaf", "af")  # Best first.
VALUES_SHOWN = 20
# A value on the bound passes, even in single precision or after it is taken from 1.
_ROUNDING = 1e-7
_TRUE = pa.array(["true", "t", "yes", "y", "1", "1.0"])
_FALSE = pa.array(["false", "f", "no", "n", "0", "0.0"])


@dataclass
class FilterCounts:
    """What the filters met in some rows. `seen` and `matched` are by column of `keep_rows`."""

    dropped: Counter[str] = field(default_factory=Counter)
    # By the filter's drop reason: the rows that it judged, and those of them without a value.
    judged: Counter[str] = field(default_factory=Counter)
    missing: Counter[str] = field(default_factory=Counter)
    n_flagged_kept: int = 0
    seen: dict[str, set[str]] = field(default_factory=dict)
    matched: set[tuple[str, str]] = field(default_factory=set)

    def add(self, other: FilterCounts) -> None:
        self.dropped += other.dropped
        self.judged += other.judged
        self.missing += other.missing
        self.n_flagged_kept += other.n_flagged_kept
        self.matched |= other.matched
        for column, values in other.seen.items():
            self.seen[column] = set(sorted(self.seen.get(column, set()) | values)[:VALUES_SHOWN])


@dataclass(frozen=True)
class Filters:
    """One study's filters. Each passes over a file that has no column for it."""

    options: IngestOptions
    keep_rows: Mapping[str, Sequence[str]]
    unread: Collection[str] = ()  # Roles for which the caller has no use.

    def to_parse(self, file: StudyFile) -> StudyFile:
        """Return the file with the columns that these filters read, and no other filter's."""
        bounds = {"maf": self.options.min_maf, "info": self.options.min_info}
        idle = {role for role, bound in bounds.items() if bound is None} | set(self.unread)
        columns = {role: index for role, index in file.columns.items() if role not in idle}
        for name in self.keep_rows:
            if (index := column_named(file, name)) is not None:
                columns[_role_of(name)] = index
        fields = {role: key for role, key in file.vcf_fields.items() if role not in idle}
        return replace(file, choice=replace(file.choice, columns=columns), vcf_fields=fields)

    def wanted(self, cells: Cells, counts: FilterCounts) -> Cells:
        """Return the rows that `keep_rows` asks for."""
        names = [name for name in self.keep_rows if _role_of(name) in cells]
        if not names:
            return cells
        is_kept, is_missing = np.ones(len(cells), bool), np.zeros(len(cells), bool)
        for name in names:
            text, values = _as_text(cells, _role_of(name)), pa.array(self.keep_rows[name])
            found = pc.unique(text).drop_null()
            counts.seen[name] = set(found[:VALUES_SHOWN].to_pylist())
            counts.matched |= {
                (name, x) for x in values.filter(pc.is_in(values, found)).to_pylist()
            }
            is_kept &= mask(pc.is_in(text, values))
            is_missing |= mask(text.is_null())
        counts.dropped[drop_reasons.OTHER_VALUE] += int(np.count_nonzero(~is_kept))
        counts.missing[drop_reasons.OTHER_VALUE] += int(np.count_nonzero(is_missing))
        return cells if is_kept.all() else cells.take(np.flatnonzero(is_kept))

    def reliable(self, cells: Cells, counts: FilterCounts) -> Mask | None:
        """Mark the rows that pass the filters of quality, or return None if all do."""
        verdicts = {}
        frequency = next((role for role in FREQUENCY_ROLES if role in cells), None)
        if self.options.min_maf is not None and frequency:
            verdicts[drop_reasons.RARE] = _rare(cells, frequency, self.options.min_maf)
        if self.options.min_info is not None and "info" in cells:
            info, _ = cells.optional_numbers("info")
            # No measure of quality is above 2, so these are percentages.
            info = info / 100 if np.count_nonzero(info > 2) > np.count_nonzero(info <= 2) else info
            is_low = info < self.options.min_info - _ROUNDING
            verdicts[drop_reasons.LOW_INFO] = is_low, np.isnan(info)
        flags = _flags(cells) if "low_confidence" in cells else None
        if flags and self.options.drop_low_confidence:
            verdicts[drop_reasons.LOW_CONFIDENCE] = flags
        if not (verdicts or flags):
            return None
        is_kept = np.ones(len(cells), bool)
        for reason, (fails, is_missing) in verdicts.items():
            counts.judged[reason] += int(np.count_nonzero(is_kept))
            counts.missing[reason] += int(np.count_nonzero(is_kept & is_missing))
            counts.dropped[reason] += int(np.count_nonzero(is_kept & fails))
            is_kept &= ~fails
        if flags:
            counts.n_flagged_kept += int(np.count_nonzero(is_kept & flags[0]))
        return None if is_kept.all() else is_kept


def column_named(file: StudyFile, name: str) -> int | None:
    with suppress(InputError):
        return find_column(file.header, name, file.label)
    return None


def _role_of(column: str) -> str:
    return f"keep_rows:{column}"


def _as_text(cells: Cells, role: str) -> pa.StringArray:
    column = cells.columns[role]
    if pa.types.is_boolean(column.type):  # As Python spells them.
        return pc.if_else(column, "True", "False")
    return cells.text(role)


def _rare(cells: Cells, role: str, least: float) -> tuple[Mask, Mask]:
    """Mark the rare variants, and those with no frequency or a code such as -9 for it."""
    frequency = cells.optional_numbers(role)[0] / (100 if is_in_percent(cells.names[role]) else 1)
    is_known = (frequency >= 0) & (frequency <= 1)
    is_rare = np.minimum(frequency, 1 - frequency) < least - min(_ROUNDING, least / 100)
    return is_known & is_rare, ~is_known


def _flags(cells: Cells) -> tuple[Mask, Mask]:
    """Mark the rows that are flagged, and those that say neither yes nor no."""
    text = pc.ascii_lower(cells.text("low_confidence"))
    is_flagged = mask(pc.is_in(text, _TRUE))
    return is_flagged, ~is_flagged & ~mask(pc.is_in(text, _FALSE))
