"""The page's passes over the SNPs: for its pictures, for its regions, and for the names kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.arrays import Integers
from cohim_xr.blocks.source import in_blocks
from cohim_xr.execution.graphs import chunk_offsets, map_chunks
from cohim_xr.execution.scheduling import Scheduler
from cohim_xr.plot_data.quantiles import Quantiles, block_quantiles, merge_quantiles
from cohim_xr.plot_data.thinning import Outline, Track
from cohim_xr.plot_data.tracks import RLIS, block_outline, variables_of
from cohim_xr.report import words
from cohim_xr.report.region_points import Pieces, RegionCutter, Window
from cohim_xr.results.parts import has_hmm
from cohim_xr.results.sweep import Columns, sweep
from cohim_xr.results.tables import Chunk, take_snps
from cohim_xr.results.variables import array_of
from cohim_xr.storage.stored import stored_blocks

_MOST_STUDIES_DRAWN = 10


@dataclass(frozen=True)
class PageSurvey:
    """What a span of the genome gives to the Manhattan plots and the QQ plots."""

    outline: Outline
    quantiles: dict[int, Quantiles]


def studies_drawn(result: xr.Dataset) -> list[int]:
    return list(range(min(result.sizes["study"], _MOST_STUDIES_DRAWN)))


def survey_of(result: xr.Dataset) -> PageSurvey:
    studies = studies_drawn(result)
    tracks: list[Track] = [RLIS, *studies] if has_hmm(result) else [*studies]
    return sweep(result, variables_of(result, tracks), partial(_survey, tracks, studies), _merge)


def _survey(tracks: list[Track], studies: list[int], block: Columns) -> PageSurvey:
    return PageSurvey(block_outline(tracks, block), block_quantiles(studies, block))


def _merge(parts: Sequence[PageSurvey]) -> PageSurvey:
    return PageSurvey(
        Outline.merge([part.outline for part in parts]),
        merge_quantiles([part.quantiles for part in parts]),
    )


def region_pieces(result: xr.Dataset, windows: list[Window]) -> Pieces:
    studies = studies_drawn(result)
    variables = [name for name in variables_of(result, studies) if name != "reject_hmm"]
    return sweep(result, variables, RegionCutter(result, windows, studies), _chained)


def _chained(parts: Sequence[Pieces]) -> Pieces:
    return [piece for part in parts for piece in part]


def snp_names(result: xr.Dataset, offsets: Integers) -> NDArray[np.object_]:
    """Return the IDs, ready to show, of SNPs at rising offsets. Other IDs are not decoded."""
    if "snp_id" not in result:
        return np.full(offsets.size, words.MISSING, object)
    ids = in_blocks(array_of(result.variables["snp_id"]))
    firsts = chunk_offsets(ids)
    groups = np.split(offsets, offsets.searchsorted(firsts[1:]))
    wanted = [group - first for group, first in zip(groups, firsts, strict=True)]
    tasks = map_chunks("names", _names, stored_blocks(ids, ids.chunks[-1][0]) or ids, wanted)
    return np.array([name for names in Scheduler().stream(tasks) for name in names], object)


def _names(chunk: Chunk, snps: Integers) -> list[str]:
    return words.all_short(take_snps(chunk, snps).tolist())
