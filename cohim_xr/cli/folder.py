"""The output folder: what may be written there, and whether a command can go on in it."""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from cohim_xr.cli.checkpoint import CHECKPOINT, Checkpoint, Progress, read_progress
from cohim_xr.errors import CohimError, InputError, StoreError
from cohim_xr.storage import Location, check_target
from cohim_xr.storage.mark import Kind, Mark, read_mark
from cohim_xr.version import __version__

SUMSTATS, RESULT = "sumstats.zarr", "result.zarr"
DISCOVERIES, LOCI, REPORT, SUMMARY = "discoveries.tsv", "loci.tsv", "report.html", "summary.json"
# The summary is written last and removed first: a folder that has one is finished.
FILES = (SUMMARY, DISCOVERIES, LOCI, REPORT)
_STORES: dict[str, Kind] = {SUMSTATS: "sumstats", RESULT: "result"}
_REPORT_HEAD_BYTES = 2048

_log = logging.getLogger("cohim_xr")


class Folder:
    """An output folder that one command has checked and claimed."""

    def __init__(self, location: Location, checkpoint: Checkpoint, *, resumed: bool) -> None:
        self.location = location
        self.checkpoint = checkpoint
        self.resumed = resumed

    def __truediv__(self, name: str) -> Location:
        return self.location / name

    def finished_mark(self, store: str) -> Mark | None:
        mark = read_mark(self / store)
        return mark if mark is not None and mark.complete else None

    def clear_files(self) -> None:
        """Remove the tables and pages that describe an earlier result."""
        claimed = self.checkpoint.progress.claimed
        for name in FILES:
            if name in claimed and (self / name).exists():
                self.location.delete([name])
        if folder := self.location.local_path:
            for name in (*FILES, CHECKPOINT):
                self.location.delete([left.name for left in folder.glob(f"{name}.*.partial")])


@contextmanager
def claim_folder(
    location: Location,
    outputs: Sequence[str],
    *,
    data: str,
    options: dict[str, Any],
    inputs: Sequence[Location],
    overwrite: bool,
) -> Iterator[Folder]:
    """Claim the named outputs for a command on this data with these options.

    A checkpoint stays in the folder from now until the block ends without an error.
    """
    path = location.local_path
    if path is not None and path.exists() and not path.is_dir():
        raise StoreError(f"{location} is a file. Give a folder for --out.")
    _refuse_inputs(location, outputs, inputs)
    job = json.loads(json.dumps({"cohim-xr version": __version__, "inputs": data, **options}))
    earlier = read_progress(location)
    same = earlier is not None and earlier.job == job
    if earlier is not None and not (same or overwrite or earlier.refused):
        _refuse_to_lose(location, earlier, job)
    # What an unfinished command made itself is not yet anybody's output.
    inherited = earlier is not None and (same or earlier.fresh)
    ours = _our_files(location) | set(earlier.claimed if earlier else ())
    present = [name for name in outputs if (location / name).exists()]
    for name in present:
        _check_replaceable(location / name, name, name in ours, overwrite or inherited)
    progress = earlier if earlier and same else Progress(job)
    progress.fresh = earlier.fresh if earlier else not present and not ours
    progress.refused = False
    progress.claimed = sorted(ours | set(outputs))
    if same:
        _log.info("Going on with the unfinished run in %s.", location)
    new_folder = path is not None and not path.exists()
    folder = Folder(location, Checkpoint(location, progress), resumed=earlier is not None)
    folder.checkpoint.save()
    summary_before = location.read(SUMMARY)
    try:
        yield folder
    except CohimError as error:
        with suppress(CohimError, OSError):
            if isinstance(error, InputError) and not isinstance(error, StoreError):
                progress.refused = True
                folder.checkpoint.save()
            unchanged = present == [name for name in outputs if (location / name).exists()]
            if earlier is None and unchanged and _nothing_to_go_on_from(folder, summary_before):
                folder.checkpoint.remove()
                if path is not None and new_folder:
                    path.rmdir()
        raise
    folder.checkpoint.remove()


def _nothing_to_go_on_from(folder: Folder, summary_before: bytes | None) -> bool:
    marks = [read_mark(folder / name) for name in _STORES]
    return (
        folder.checkpoint.progress.parameters is None
        and all(mark is None or mark.complete for mark in marks)
        and folder.location.read(SUMMARY) == summary_before
    )


def _refuse_inputs(location: Location, outputs: Sequence[str], inputs: Sequence[Location]) -> None:
    for source in inputs:
        if source.holds(location) or any((location / name).holds(source) for name in outputs):
            raise StoreError(
                f"Writing to {location} would overwrite the input {source}. Give another --out."
            )


def _refuse_to_lose(location: Location, earlier: Progress, job: dict[str, Any]) -> None:
    differences = [name for name in job | earlier.job if job.get(name) != earlier.job.get(name)]
    ingest = read_mark(location / SUMSTATS) if SUMSTATS in earlier.claimed else None
    loses_ingest = "inputs" in differences and ingest is not None and ingest.complete
    if loses_ingest or earlier.parameters or earlier.result_id:
        raise StoreError(
            f"{location} holds an unfinished run that differs in: {', '.join(differences)}. "
            "Repeat that command to go on, or start afresh with --overwrite."
        )


def _check_replaceable(target: Location, name: str, ours: bool, overwrite: bool) -> None:
    if name in _STORES:
        check_target(target, _STORES[name], overwrite=overwrite)
    elif not ours:
        raise StoreError(
            f"{target} exists and was not written by this command, so it is never overwritten. "
            "Give another --out, or remove it yourself."
        )
    elif not overwrite:
        raise StoreError(f"{target} already exists. Give another --out, or add --overwrite.")


def _our_files(location: Location) -> set[str]:
    """Return the files that an earlier, finished command wrote here."""
    ours: set[str] = set()
    with suppress(ValueError, KeyError, TypeError, StoreError):
        ours = {*json.loads(location.read(SUMMARY) or b"")["cohim_xr_files"]} & {*FILES}
    # `cohim-xr report` may have added the page later.
    if ours and REPORT not in ours and (location / REPORT).exists():
        with (location / REPORT).open() as page:
            if b'name="generator" content="cohim' in page.read(_REPORT_HEAD_BYTES):
                ours.add(REPORT)
    return ours
