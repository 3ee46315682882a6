"""A comparison as text for the terminal and as files in a folder."""

from __future__ import annotations

import json
from contextlib import suppress

import xarray as xr

from cohim_xr.compare.manhattan import plot_manhattans
from cohim_xr.compare.overlap_plot import plot_overlaps
from cohim_xr.compare.tables import discovery_frames, overlaps
from cohim_xr.errors import StoreError
from cohim_xr.storage import Location
from cohim_xr.text import printable_lines, write_tsv

# The record names the other files as ours, so it is written before them.
_RECORD, _TABLE, _SNPS = "comparison.json", "comparison.tsv", "comparison_snps.tsv"
_FIGURES = {"comparison_overlaps.png": plot_overlaps, "comparison_manhattan.png": plot_manhattans}
_FILES = [_RECORD, _TABLE, _SNPS, *_FIGURES]
_DOTS_PER_INCH = 150


def describe(comparison: xr.Dataset) -> str:
    """Return the counts, each method's overlap with the first, and what did not run."""
    record = json.loads(comparison.attrs["comparison"])
    table = overlaps(comparison).iloc[:, :3]
    table.columns = ["discoveries", "by it alone", f"also by {table.index[0]}"]
    lines = [
        f"Discoveries at q = {record['q']:g}, among the {record['n_complete']:,} of "
        f"{record['n_snps']:,} SNPs that every study measured:\n",
        table.map("{:,}".format).to_string(index_names=False, col_space=13),
    ]
    for reason in dict.fromkeys(record["skipped"].values()):
        names = [name for name, why in record["skipped"].items() if why == reason]
        lines.append(f"\nNot run: {', '.join(names)}. {'Each' if names[1:] else 'It'} {reason}.")
    return printable_lines("\n".join(lines))


def check_folder(folder: Location, source: Location, *, overwrite: bool) -> None:
    """Refuse a folder in which writing would lose something."""
    path = folder.local_path
    if path is not None and path.exists() and not path.is_dir():
        raise StoreError(f"{folder} is a file. Give a folder for --out.")
    if source.holds(folder):
        raise StoreError(f"{folder} lies in the input {source}. Give another --out.")
    ours: list[str] = []
    with suppress(ValueError, KeyError, TypeError):
        ours = list(json.loads(folder.read(_RECORD) or b"")["cohim_xr_files"])
    for name in (name for name in _FILES if (folder / name).exists()):
        if name not in ours:
            raise StoreError(
                f"{folder / name} exists and was not written by this command, so it is never "
                "overwritten. Give another --out, or remove it yourself."
            )
        if not overwrite:
            raise StoreError(f"{folder / name} exists. Give another --out, or add --overwrite.")


def write_folder(comparison: xr.Dataset, folder: Location) -> None:
    """Write the tables and figures. An interruption never leaves old files among new ones."""
    folder.delete([name for name in _FILES[1:] if (folder / name).exists()])
    record = {**json.loads(comparison.attrs["comparison"]), "cohim_xr_files": _FILES}
    folder.write(_RECORD, json.dumps(record, indent=2).encode())
    tables = {_TABLE: [overlaps(comparison).reset_index()], _SNPS: discovery_frames(comparison)}
    for name, frames in tables.items():
        with (folder / name).open("wb") as file:
            write_tsv(frames, file)
    for name, plot in _FIGURES.items():
        with (folder / name).open("wb") as file:
            plot(comparison).savefig(file, format="png", dpi=_DOTS_PER_INCH)
