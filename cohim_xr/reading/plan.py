"""From what the user gave to named studies whose files have all been looked at."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from cohim_xr.errors import InputError, StoreError
from cohim_xr.reading.columns import listed
from cohim_xr.reading.formats import TESTS
from cohim_xr.reading.scan import Routing, Scan
from cohim_xr.reading.sources import Source, probe
from cohim_xr.reading.study import Study, default_name
from cohim_xr.reading.tasks import Runner
from cohim_xr.storage import Location

_IN_MEMORY = "DataFrame"
_DEEPEST_NAME = 8


@dataclass
class Reading:
    """One study on its way to the store."""

    name: str
    study: Study
    sources: list[Source]
    routings: list[Routing] = field(default_factory=list)
    scans: list[Scan] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def has(self, *roles: str) -> bool:
        """Tell whether every file has a column for one of the roles."""
        return all(source.names.keys() & set(roles) for source in self.sources)

    def count(self, what: str) -> int:
        return int(sum(scan.counts[what] for scan in self.scans))


def plan_readings(studies: Sequence[Study], runner: Runner) -> list[Reading]:
    calls = [
        (*_reachable(file, f"{number}-{index}", runner), _without_files(study), bool(runner.client))
        for number, study in enumerate(studies)
        for index, file in enumerate(study.files)
    ]
    probed = iter(runner.map(probe_on_worker, calls))
    readings = []
    for study in studies:
        files = [next(probed) for _ in study.files]
        if any(file.keys() != files[0].keys() for file in files):
            labels = listed([next(iter(file.values())).label for file in files])
            raise InputError(
                f"The files of one study have unlike p-value columns: {labels}. "
                "Name the column with --column p=NAME."
            )
        if len(files[0]) > 1 and (len(studies) > 1 or study.name):
            raise _several_studies(files[0])
        for inner in files[0]:
            sources = [file[inner] for file in files]
            readings.append(Reading(study.name or inner, _without_files(study), sources))
            if inner:
                readings[-1].notes.append("The file has several studies; this is one of them.")
    _name(readings)
    return readings


def probe_on_worker(
    location: Location, label: str, study: Study, remote: bool
) -> dict[str, Source]:
    if remote and not location.exists():
        raise StoreError(
            f"{label} is not visible to a worker. On a cluster, inputs must be on a shared disk "
            "or at a URL such as s3://."
        )
    return probe(location, label, study)


def choose_test(found: Sequence[str]) -> str | None:
    """Return the test to keep, of those in a TEST column, or None if it is unclear."""
    upper = {test.upper() for test in found}
    additive = [test for test in upper if test.startswith("ADD-") and "INT" not in test]
    known = [test for test in TESTS if test in upper]
    candidates = known[:1] or additive or list(upper)
    return candidates[0] if len(candidates) == 1 else None


def _without_files(study: Study) -> Study:
    """A DataFrame must not travel inside a task."""
    return replace(study, files=())


def _reachable(file: Location | pd.DataFrame, name: str, runner: Runner) -> tuple[Location, str]:
    if isinstance(file, Location):
        return file, str(file)
    frame = file.reset_index(allow_duplicates=True) if any(file.index.names) else file
    columns = [_as_arrow(column) for _, column in frame.items()]
    if not columns:
        raise InputError("A DataFrame has no columns.")
    with runner.scratch.create(f"frame-{name}") as copy:
        parquet.write_table(pa.table(columns, names=list(map(str, frame.columns))), copy)
    return runner.scratch.location / runner.scratch.key(f"frame-{name}"), _IN_MEMORY


def _as_arrow(column: pd.Series) -> pa.Array:
    try:
        values = pa.array(column, from_pandas=True)
        if not (pa.types.is_struct(values.type) or pa.types.is_decimal(values.type)):
            return values
    except (pa.ArrowException, OverflowError):  # As with 1, 2 and "X" in one column.
        pass
    return pa.array(
        column.astype(object).map(str, na_action="ignore"), pa.string(), from_pandas=True
    )


def _several_studies(found: dict[str, Source]) -> InputError:
    source = next(iter(found.values()))
    option = "--sample NAME" if source.vcf_fields else "--column p=NAME"
    return InputError(
        f"{source.label} seems to hold several studies ({listed(list(found))}). Choose one with "
        f"{option}, or give this file alone and without a name to read them all."
    )


def _name(readings: list[Reading]) -> None:
    """Name each study that has no name, with as little of its path as tells it from the others."""
    given = [reading.name for reading in readings if reading.name]
    if repeated := [name for name, times in Counter(given).items() if times > 1]:
        raise InputError(f"Two studies are named {repeated[0]!r}. Give each its own name.")
    unnamed = [reading for reading in readings if not reading.name]
    options = [_possible_names(reading) for reading in unnamed]
    for reading, names in zip(unnamed, options, strict=True):
        for level, name in enumerate(names):
            if name and name not in given and sum(name == other[level] for other in options) == 1:
                reading.name = name
                break
        else:
            stem = names[0] or "study"
            numbered = (f"{stem}{'_' * bool(names[0])}{number}" for number in count(1))
            reading.name = next(name for name in numbered if name not in given)
        given.append(reading.name)


def _possible_names(reading: Reading) -> list[str]:
    labels = [source.label for source in reading.sources]
    named = [name for role, name in reading.study.columns.items() if role in ("p", "mlog10p")]
    column = reading.study.sample or next(filter(None, named), "")
    if labels[0] == _IN_MEMORY:
        return ["", column, *[""] * _DEEPEST_NAME]
    by_depth = [default_name(labels, depth) for depth in range(_DEEPEST_NAME)]
    return [by_depth[0], column, *by_depth[1:], labels[0].split("?")[0].rpartition("/")[2]]
