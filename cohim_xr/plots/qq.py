"""QQ plots from a histogram. Each bin keeps its two extreme values, whose ranks are exact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from cohim_xr.api.model import record
from cohim_xr.plots import style
from cohim_xr.plots.axes import HeightAxis
from cohim_xr.plots.outline import N_ROWS, Floats, Integers, rows_of
from cohim_xr.plots.subject import names_of
from cohim_xr.plots.sweep import Columns, sweep
from cohim_xr.plots.tracks import evidence_variable, study_heights

SIZE = (5.2, 4.4)


@dataclass(frozen=True)
class Quantiles:
    """One study's -log10 p in bins: how many, the least and the greatest."""

    counts: Integers
    least: Floats
    greatest: Floats

    @classmethod
    def of(cls, heights: Floats) -> Quantiles:
        rows = rows_of(heights)
        least, greatest = -_greatest(rows, -heights), _greatest(rows, heights)
        # Row 0 holds the p-values that were not measured.
        return cls(np.bincount(rows, minlength=N_ROWS)[1:], least[1:], greatest[1:])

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


def _greatest(rows: Integers, values: Floats) -> Floats:
    greatest = np.full(N_ROWS, -np.inf)
    with np.errstate(invalid="ignore"):
        # `at` is many times slower unless the type is NumPy's own object, and not a decoded copy.
        np.maximum.at(greatest, rows, values.view(np.float64))
    return greatest


def quantiles_of(ds: xr.Dataset, studies: Sequence[int]) -> dict[int, Quantiles]:
    return sweep(ds, [evidence_variable(ds)], partial(_summarise, studies), _merge)


def _summarise(studies: Sequence[int], block: Columns) -> dict[int, Quantiles]:
    return {study: Quantiles.of(study_heights(block, study)) for study in studies}


def _merge(parts: Sequence[dict[int, Quantiles]]) -> dict[int, Quantiles]:
    return {study: Quantiles.merge([part[study] for part in parts]) for study in parts[0]}


def draw_qq(ax: Axes, ds: xr.Dataset, quantiles: dict[int, Quantiles]) -> Axes:
    names, inflation = names_of(ds), _inflation(ds)
    curves = {study: found.points() for study, found in quantiles.items()}
    reach = 1.04 * max(expected.max(initial=1) for expected, _ in curves.values())
    heights = HeightAxis.of(*(observed for _, observed in curves.values()), least=reach)
    diagonal = np.linspace(0, reach, 50)
    ax.plot(diagonal, diagonal, **style.DASHED)
    keys: list[style.Key] = []
    for study, (expected, observed) in curves.items():
        look = style.series(study)
        look.update(linestyle="-", linewidth=1, markeredgewidth=0)
        endless, name = np.isinf(observed), names[study]
        ax.plot(expected[~endless], observed[~endless], markersize=3, **look)
        if endless.any():
            off_scale: style.Look = style.OFF_SCALE | {"color": look["color"], "clip_on": False}
            ax.plot(expected[endless], np.full(endless.sum(), heights.top), **off_scale)
        factor = f", λ = {inflation[name]:.2f}" if inflation.get(name) is not None else ""
        keys.append((style.labels(names, 20)[study] + factor, look | {"markersize": 5}))
    if any(np.isinf(observed).any() for _, observed in curves.values()):
        keys.append(("p = 0", style.OFF_SCALE))
    heights.apply(ax)
    observed_label = "Observed " + heights.label("p").replace(" (", "\n(")
    style.tidy(ax, xlim=(0, reach), xlabel=f"Expected {style.MLOG10} p", ylabel=observed_label)
    style.legend_of_studies(ax, keys)
    return ax


def _inflation(ds: xr.Dataset) -> dict[str, float]:
    """Return each study's genomic inflation factor, if it was measured on these very SNPs."""
    if "diagnostics" not in ds.attrs or record(ds, "decision")["n_snps"] != ds.sizes["snp"]:
        return {}
    return {study["name"]: study["inflation"] for study in record(ds, "diagnostics")["studies"]}
