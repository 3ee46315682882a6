"""The span around each locus over which its studies are compared."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.records.attributes import CHROMOSOME_STARTS, LOCUS_RULE
from cohim_xr.results.parts import Part
from cohim_xr.schema import chrom_names

# In validation/colocalisation.py, less loses causal variants, and more takes in other signals.
FLANK_IN_LD_DISTANCES = 2.0
# For results that record no LD decay distance.
_LD_DISTANCE_BP, _LD_DISTANCE_SNPS = 50_000, 25


def has_place(part: Part, loci: pd.DataFrame) -> Mask:
    """Tell which loci have ends that are known, and fine enough to measure distances from."""
    rule = LOCUS_RULE.get(part.dataset)
    if rule and rule["unit"] != "bp" and "pos" in part.dataset:
        return np.zeros(len(loci), bool)
    return loci.filter(["chrom", "start", "end"]).notna().all(axis=1).to_numpy()


def spans_of(part: Part, loci: pd.DataFrame) -> pd.DataFrame:
    """Return each locus's `chrom` as text, its `start` and `end`, and its span's `low` and `high`.

    Spans do not overlap. `holds_locus` and `holds_span` tell whether the part has all their SNPs.
    """
    start, end = loci["start"].to_numpy(float), loci["end"].to_numpy(float)
    chrom = _names(loci["chrom"]) if "chrom" in loci else np.full(len(loci), "")
    flank = np.floor(FLANK_IN_LD_DISTANCES * _ld_distance(part))
    halfway = np.floor((end[:-1] + start[1:]) / 2)
    is_neighbour = chrom[1:] == chrom[:-1]
    low = np.maximum(
        start - flank, np.append(-np.inf, np.where(is_neighbour, halfway + 1, -np.inf))
    )
    high = np.minimum(end + flank, np.append(np.where(is_neighbour, halfway, np.inf), np.inf))
    low = np.minimum(low, start)  # Two loci can meet at one position.

    first, last, stretch = _held_stretches(part, loci.index.to_numpy(), chrom)
    # A locus outside the part would shorten a span from as far as two flanks away.
    sees_next = is_neighbour & (stretch[1:] == stretch[:-1])
    is_clear_before = (first < start - 2 * flank) | np.append(False, sees_next)
    is_clear_after = (last > end + 2 * flank) | np.append(sees_next, False)
    return pd.DataFrame(
        {
            "chrom": chrom,
            "start": start,
            "end": end,
            "low": low,
            "high": high,
            "holds_locus": (first <= start) & (end <= last),
            "holds_span": is_clear_before & is_clear_after,
        }
    )


def _names(chrom: Any, attrs: dict[Any, Any] | None = None) -> np.ndarray:
    return chrom_names(np.asarray(chrom), attrs or {}).astype(object)


def _ld_distance(part: Part) -> float:
    rule, has_positions = LOCUS_RULE.get(part.dataset), "pos" in part.dataset
    if rule and rule["reach"] is not None and (rule["unit"] == "bp") == has_positions:
        return rule["reach"]
    return _LD_DISTANCE_BP if has_positions else _LD_DISTANCE_SNPS


def _held_stretches(
    part: Part, leads: Integers, chrom: np.ndarray
) -> tuple[Floats, Floats, Integers]:
    """Return the first and last position, and the number, of the part's stretch around each lead.

    An end that does not cut the lead's chromosome is infinitely far.
    """
    stretch = part.starts.searchsorted(leads, "right") - 1
    if part.is_whole:
        return np.full(leads.size, -np.inf), np.full(leads.size, np.inf), stretch
    result = part.dataset
    natural = [0, part.n_fitted, *(CHROMOSOME_STARTS.get(result) or [])] if part.is_indexed else []

    def positions(indices: Integers, is_cut: Mask, otherwise: float) -> Floats:
        offsets = part.offsets_of(indices)
        if "chrom" in result:
            variable = result.variables["chrom"]
            is_cut = is_cut & (_names(variable[offsets].values, variable.attrs) == chrom)
        at = result.variables["pos"][offsets].values if "pos" in result else indices
        return np.where(is_cut, at, otherwise)

    starts, stops = part.starts[stretch], part.stops[stretch]
    first = positions(starts, ~np.isin(starts, natural), -np.inf)
    return first, positions(stops - 1, ~np.isin(stops, natural), np.inf), stretch
