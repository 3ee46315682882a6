"""Regions that are significant in several studies, but not in the SNPs that all of them have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cohim_xr.arrays import Integers
from cohim_xr.reading.join.harmonise import Merged
from cohim_xr.reading.join.match_variants import Sites
from cohim_xr.reading.position_keys import POSITION_BITS, POSITION_MASK
from cohim_xr.records.accounting import HiddenRegion
from cohim_xr.schema import GENOME_WIDE_MLOG10P, GENOME_WIDE_P
from cohim_xr.text import counted, listed

# Significant SNPs this near each other are one region. LD is not known yet, and this is usual.
_GAP_BP = 250_000

# Arrays with a row for each significant row of a study: its position key, its study, and if kept.
Hits = list[Integers]


def hits_of(sites: Sites, key: Integers, merged: Merged) -> Hits:
    rows = np.flatnonzero(sites.mlog10p > GENOME_WIDE_MLOG10P)
    return [np.column_stack([key[sites.row[rows]], sites.study[rows], merged.slot[rows] >= 0])]


def find_hidden_regions(hits: Hits, chromosomes: Sequence[str]) -> list[HiddenRegion]:
    """Return the regions with hits in two studies or more, of which the join keeps fewer."""
    table = pd.DataFrame(np.concatenate(hits), columns=["key", "study", "is_kept"])
    table = table.sort_values("key")
    region = (table["key"].diff() > _GAP_BP).cumsum()
    n_before = table["study"].groupby(region).nunique()
    n_after = table["study"].where(table["is_kept"] == 1).groupby(region).nunique()
    is_hidden = (n_before > 1) & (n_after < 2)
    ends = table["key"].groupby(region).agg(["first", "last"])[is_hidden]
    return [
        HiddenRegion(
            chrom=chromosomes[first >> POSITION_BITS],
            start=first & POSITION_MASK,
            end=last & POSITION_MASK,
        )
        for first, last in ends.to_numpy().tolist()
    ]


def hidden_regions_warning(regions: Sequence[HiddenRegion]) -> list[str]:
    if not regions:
        return []
    places = [f"{region['chrom']}:{region['start']:,}" for region in regions]
    return [
        f"Keeping only the SNPs in every study hides {counted(len(places), 'region')} with p < "
        f"{GENOME_WIDE_P:g} in two or more studies, at {listed(places, 3)}. To test such regions, "
        "ask for fewer than all studies: `run --at-least U`, or `ingest --keep union` and then "
        "`loci --at-least U`."
    ]
