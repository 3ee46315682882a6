"""The number of discoveries against q."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from cohim_xr.api.model import record
from cohim_xr.api.options import check_level
from cohim_xr.api.select import select
from cohim_xr.errors import CohimWarning, InputError
from cohim_xr.plots import style

SIZE = (5.2, 4.0)

_LEVELS = (1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.1, 0.2)


def counts_at(result: xr.Dataset, levels: Sequence[float] | None) -> pd.DataFrame:
    """Return `n_reject` and `n_reject_hmm` by level.

    Neither the guard nor the pairwise rule follows from the rLIS alone, so each level is decided.
    """
    own = record(result, "decision")
    chosen = sorted({*_LEVELS, own["q"]} if levels is None else set(map(check_level, levels)))
    if not chosen:
        raise InputError("Give at least one level.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CohimWarning)  # The fit has given them already.
        found = [own if q == own["q"] else record(select(result, q), "decision") for q in chosen]
    return pd.DataFrame(found, index=chosen)[["n_reject", "n_reject_hmm"]]


def draw_levels(ax: Axes, result: xr.Dataset, counts: pd.DataFrame) -> Axes:
    q = record(result, "decision")["q"]
    lines: dict[str, style.Key] = {}
    lines["n_reject"] = ("Discoveries", {"color": style.BLUE, "marker": "o"})
    if (counts["n_reject"] != counts["n_reject_hmm"]).any():
        dashes: style.Look = {"color": style.ORANGE, "marker": "D", "linestyle": "--"}
        lines["n_reject_hmm"] = ("Before the guard", dashes)
    ax.axvline(q, **style.DASHED)
    for name, (_, look) in reversed(lines.items()):
        ax.plot(counts.index, counts[name], markersize=4.5, clip_on=False, zorder=3, **look)
    top = max(1.06 * counts.to_numpy().max(), 1)
    style.tidy(ax, xscale="log", ylim=(0, top), xlabel="False discovery rate q", ylabel="SNPs")
    if counts.index.max() >= 100 * counts.index.min():
        ax.xaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    style.legend(ax, [*lines.values(), (f"q = {q:g}", style.DASHED)], above=True)
    return ax
