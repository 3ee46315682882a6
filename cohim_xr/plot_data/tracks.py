"""Outlines of a Dataset's tracks: -log10 rLIS, and each study's -log10 p."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from cohim_xr.arrays import Floats
from cohim_xr.plot_data.drawable import RLIS, Outline, Track
from cohim_xr.plot_data.studies import DECISIONS
from cohim_xr.plot_data.thinning import merge_outlines, positions, thinned
from cohim_xr.results.sweep import Columns, sweep
from cohim_xr.schema import SNP_INDEX, minus_log10

# A flat track. Its points are landmarks, which tell the index of a position to within a column.
FLAT = "flat"


def evidence_variable(ds: xr.Dataset) -> str:
    return "mlog10p" if "mlog10p" in ds else "pvalue"


def study_heights(block: Columns, study: int) -> Floats:
    if "mlog10p" in block:
        return block["mlog10p"][study].astype(np.float64, copy=False)
    return minus_log10(block["pvalue"][study])


def outline_of(ds: xr.Dataset, tracks: Sequence[Track]) -> Outline:
    """Return the outline of the whole genome, from one pass over it."""
    return sweep(ds, variables_of(ds, tracks), partial(block_outline, tracks), merge_outlines)


def outline_within(
    ds: xr.Dataset, tracks: Sequence[Track], snps: range, low: float, high: float
) -> Outline | None:
    """Return the outline of those of `snps` that lie from `low` to `high`, if there are any."""
    summarise = partial(_outline_within, tracks, low, high)
    return sweep(ds, variables_of(ds, tracks), summarise, _merge_present, snps)


def variables_of(ds: xr.Dataset, tracks: Sequence[Track]) -> list[str]:
    variables = [name for name in ("chrom", "pos") if name in ds]
    if not variables or any(isinstance(track, int) for track in tracks):
        variables.append(evidence_variable(ds))
    if "pos" not in ds:
        variables.append(SNP_INDEX)
    if RLIS in tracks:
        variables.append("rlis")
    return variables if FLAT in tracks else [*variables, *DECISIONS]


def block_outline(tracks: Sequence[Track], block: Columns) -> Outline:
    # `reject` is a subset of `reject_hmm`, so their sum is OTHER, REMOVED or FOUND.
    kinds = np.zeros(block["index"].size, np.int8)
    if all(name in block for name in DECISIONS):
        kinds += (block["reject_hmm"] == 1) | (block["reject"] == 1)
        kinds += block["reject"] == 1
    return thinned(block, {track: (_heights(block, track), kinds) for track in tracks})


def _heights(block: Columns, track: Track) -> Floats:
    if isinstance(track, int):
        return study_heights(block, track)
    return minus_log10(block["rlis"]) if track == RLIS else np.zeros(block["index"].size)


def _outline_within(
    tracks: Sequence[Track], low: float, high: float, block: Columns
) -> Outline | None:
    pos = positions(block)
    inside = (low <= pos) & (pos <= high)
    if not inside.any():
        return None
    part = {name: x[..., inside] for name, x in {**block, "pos": pos}.items()}
    return block_outline(tracks, part)


def _merge_present(parts: Sequence[Outline | None]) -> Outline | None:
    present = [part for part in parts if part is not None]
    return merge_outlines(present) if present else None
