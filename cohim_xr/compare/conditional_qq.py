"""The conditional QQ plot of Andreassen et al. (2013), which goes with conjFDR."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cohim_xr.api.inputs import checked
from cohim_xr.compare.rules import ROUNDING
from cohim_xr.errors import InputError
from cohim_xr.plot_data.quantiles import Quantiles
from cohim_xr.plot_data.tracks import evidence_variable, study_heights
from cohim_xr.plots import style
from cohim_xr.results.studies import study_names
from cohim_xr.results.sweep import Columns, sweep
from cohim_xr.text import counted

# The strata, by the largest p in the other study.
_STRATA = {1.0: style.GREYS[0], 0.1: style.BLUE, 0.01: style.GREEN, 0.001: style.VERMILION}
# As in the papers, the axis ends at genome-wide significance: a few loci would fill the rest.
_TOP = -np.log10(5e-8)

# By the study that is drawn, and then by stratum.
_Strata = list[list[Quantiles]]


def plot_conditional_qq(ds: xr.Dataset) -> Figure:
    """Draw each of two studies' p-values among the SNPs with ever smaller p in the other.

    Curves that rise sooner for stricter strata show shared signal, or else shared samples.
    The SNPs are those that both studies measured, and none is pruned.

    Parameters
    ----------
    ds
        Two studies: summary statistics, a result of `fit`, or what `compare` returned.
    """
    ds = checked(ds)
    names = style.labels(study_names(ds), 24)
    if len(names) != 2:
        raise InputError(
            f"A conditional QQ plot takes exactly two studies, and these data have {len(names)}. "
            "Choose two, with ds.sel(study=[A, B])."
        )
    strata = sweep(ds, [evidence_variable(ds)], _summarise, _merge)
    figure = Figure(figsize=(10.4, 4.6), layout="constrained")
    for study, axes in enumerate(figure.subplots(1, 2, sharex=True)):
        _draw_panel(axes, strata[study], names[study], names[1 - study])
    return figure


def _summarise(block: Columns) -> _Strata:
    heights = np.array([study_heights(block, study) for study in (0, 1)])
    heights = heights[:, ~np.isnan(heights).any(axis=0)]
    return [
        [Quantiles.of(drawn[given >= -np.log10(p) - ROUNDING]) for p in _STRATA]
        for drawn, given in (heights, heights[::-1])
    ]


def _merge(parts: Sequence[_Strata]) -> _Strata:
    return [
        [Quantiles.merge(stratum) for stratum in zip(*study, strict=True)]
        for study in zip(*parts, strict=True)
    ]


def _draw_panel(axes: Axes, strata: Sequence[Quantiles], name: str, other: str) -> None:
    axes.plot([0, _TOP], [0, _TOP], **style.DASHED)
    keys: list[style.Key] = []
    for (p, colour), quantiles in zip(_STRATA.items(), strata, strict=True):
        expected, observed = quantiles.points()
        look: style.Look = {"color": colour, "linewidth": 1.6}
        # A p of 0 must still lead the curve off the top, and a lone SNP has no line.
        height = np.where(np.isinf(observed), 100 * _TOP, observed)
        axes.plot(expected, height, marker="." if expected.size == 1 else "", **look)
        label = "All" if p == 1 else f"p ≤ {p:g} in {other}"
        keys.append((f"{label}: {counted(int(quantiles.counts.sum()), 'SNP')}", look))
    keys.append(("No association", style.DASHED))
    style.tidy(
        axes,
        xlim=(0, _TOP),
        ylim=(0, _TOP),
        xlabel=f"Expected {style.MLOG10} p",
        ylabel=f"Observed {style.MLOG10} p in {name}",
    )
    axes.set_title(f"{name}, given {other}", loc="left")
    style.legend(axes, keys, loc="lower right")
