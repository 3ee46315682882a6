"""The page's passes over the SNPs: for its pictures, for its regions, and for the names kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from cohim_xr.arrays import Integers
from cohim_xr.plot_data.drawable import RLIS, Outline, Track
from cohim_xr.plot_data.quantiles import Quantiles, block_quantiles, merge_quantiles
from cohim_xr.plot_data.thinning import merge_outlines
from cohim_xr.plot_data.tracks import block_outline, variables_of
from cohim_xr.report import words
from cohim_xr.report.region_points import Pieces, RegionCutter, Window
from cohim_xr.results.parts import has_hmm
from cohim_xr.results.sweep import Columns, sweep
from cohim_xr.results.tables import snp_ids_at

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
        merge_outlines([part.outline for part in parts]),
        merge_quantiles([part.quantiles for part in parts]),
    )


def region_pieces(result: xr.Dataset, windows: list[Window]) -> Pieces:
    studies = studies_drawn(result)
    variables = [name for name in variables_of(result, studies) if name != "reject_hmm"]
    return sweep(result, variables, RegionCutter(result, windows, studies), _chained)


def _chained(parts: Sequence[Pieces]) -> Pieces:
    return [piece for part in parts for piece in part]


def snp_names(result: xr.Dataset, offsets: Integers) -> NDArray[np.object_]:
    """Return the IDs, ready to show, of SNPs at rising offsets."""
    if "snp_id" not in result:
        return np.full(offsets.size, words.MISSING, object)
    return np.array(words.all_short(snp_ids_at(result, offsets)), object)
