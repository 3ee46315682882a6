"""A histogram for QQ plots. Each bin keeps its two extreme values, whose ranks are exact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from cohim_xr.arrays import Floats, Integers
from cohim_xr.kernels.jit import kernel, read_only
from cohim_xr.plot_data.drawable import QqCurve
from cohim_xr.plot_data.studies import names_of
from cohim_xr.plot_data.thinning import N_ROWS, Rows, rows_of
from cohim_xr.plot_data.tracks import evidence_variable, study_heights
from cohim_xr.records.attributes import DECISION, DIAGNOSTICS
from cohim_xr.results.parts import is_result
from cohim_xr.results.studies import present_names
from cohim_xr.results.sweep import Columns, sweep


@dataclass(frozen=True)
class Quantiles:
    """One study's -log10 p in bins: how many, the least and the greatest."""

    counts: Integers
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, heights: Floats) -> Quantiles:
        counts = np.zeros(N_ROWS, np.int64)
        least, greatest = np.full(N_ROWS, np.inf), np.full(N_ROWS, -np.inf)
        _tally_rows(read_only(rows_of(heights)), read_only(heights), counts, least, greatest)
        # Row 0 holds the p-values that were not measured.
        return cls(counts[1:], least[1:], greatest[1:])

    @classmethod
    def merge(cls, parts: Sequence[Quantiles]) -> Quantiles:
        return cls(
            np.sum([part.counts for part in parts], axis=0),
            np.min([part.least for part in parts], axis=0),
            np.max([part.greatest for part in parts], axis=0),
        )

    def points(self) -> tuple[Floats, Floats]:
        """Return expected and observed -log10 p, from the strongest SNP down."""
        used = np.flatnonzero(self.counts)[::-1]
        last_ranks = self.counts[used].cumsum()
        ranks = np.column_stack([last_ranks - self.counts[used] + 1, last_ranks]).ravel()
        observed = np.column_stack([self.greatest[used], self.least[used]]).ravel()
        ranks, firsts = np.unique(ranks, return_index=True)
        return -np.log10((ranks - 0.5) / max(self.counts.sum(), 1)), observed[firsts]


@kernel
def _tally_rows(
    rows: Rows, heights: Floats, counts: Integers, least: Floats, greatest: Floats
) -> None:
    for at in range(rows.size):
        row = rows[at]
        counts[row] += 1
        least[row] = min(least[row], heights[at])
        greatest[row] = max(greatest[row], heights[at])


def quantiles_of(ds: xr.Dataset, studies: Sequence[int]) -> dict[int, Quantiles]:
    return sweep(ds, [evidence_variable(ds)], partial(block_quantiles, studies), merge_quantiles)


def block_quantiles(studies: Sequence[int], block: Columns) -> dict[int, Quantiles]:
    return {study: Quantiles.of(study_heights(block, study)) for study in studies}


def merge_quantiles(parts: Sequence[dict[int, Quantiles]]) -> dict[int, Quantiles]:
    return {study: Quantiles.merge([part[study] for part in parts]) for study in parts[0]}


def qq_curves(ds: xr.Dataset, quantiles: dict[int, Quantiles]) -> list[QqCurve]:
    names, inflation = names_of(ds), _inflation(ds)
    return [QqCurve(at, *own.points(), inflation.get(names[at])) for at, own in quantiles.items()]


def _inflation(ds: xr.Dataset) -> dict[str, float]:
    """Return each study's genomic inflation factor, if it was measured on these very SNPs."""
    if not is_result(ds) or DECISION.read(ds)["n_snps"] != ds.sizes["snp"]:
        return {}
    factors = {study["name"]: study["inflation"] for study in DIAGNOSTICS.read(ds)["studies"]}
    return {now: factors[then] for then, now in present_names(ds).items()}
