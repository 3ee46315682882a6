"""A picture of each method's number of discoveries, and of their overlaps."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from cohim_xr.compare.registry import METHODS
from cohim_xr.compare.tables import overlaps
from cohim_xr.plots.style import BLUE, ORANGE


def plot_overlaps(comparison: xr.Dataset) -> Figure:
    """Draw each method's number of discoveries, and how many of them each other method makes.

    Parameters
    ----------
    comparison
        What `compare` returned.
    """
    table = overlaps(comparison).sort_values("discoveries", ascending=False, kind="stable")
    n_methods = len(table)
    figure = Figure(figsize=(6 + 0.42 * n_methods, 1.9 + 0.33 * n_methods), layout="constrained")
    bars, grid = figure.subplots(1, 2, sharey=True, width_ratios=[4.5, 0.42 * n_methods + 0.5])
    titles = [METHODS[name].title for name in table.index]
    _draw_counts(bars, table)
    _draw_shares(grid, table)
    bars.set_yticks(range(n_methods), titles)
    grid.set_xticks(range(n_methods), titles, rotation=45, ha="right", rotation_mode="anchor")
    return figure


def _draw_counts(axes: Axes, table: pd.DataFrame) -> None:
    rows, shared = range(len(table)), table["discoveries"] - table["alone"]
    axes.barh(rows, shared, color=BLUE, label="Found by another method too")
    ends = axes.barh(rows, table["alone"], left=shared, color=ORANGE, label="By this method alone")
    axes.bar_label(ends, [f"{count:,}" for count in table["discoveries"]], padding=3)
    axes.set(xlim=(0, 1.2 * max(table["discoveries"].max(), 1)), xlabel="Discoveries (SNPs)")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, borderaxespad=0)


def _draw_shares(axes: Axes, table: pd.DataFrame) -> None:
    counts = table["discoveries"].to_numpy()[:, None]
    percent = 100 * table[table.index].to_numpy() / np.where(counts > 0, counts, np.nan)
    axes.imshow(percent, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    for (row, column), value in np.ndenumerate(percent):
        # Rounded down, so that 100 means all.
        text = "-" if np.isnan(value) else str(int(value))
        colour = "white" if value > 60 else "black"
        axes.text(column, row, text, ha="center", va="center", color=colour, size="small")
    axes.set_title("% of the row's discoveries\nthat the column makes too", size="medium")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
