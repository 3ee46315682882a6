"""Plots of the fitted model: its densities, its transition matrix, and how EM got there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from cohim_xr.arrays import Floats, Integers
from cohim_xr.plots import style

SIZE = (5.2, 4.0)

# Far out, every density grows like 1 / p, which would flatten the part that decides.
_FURTHEST_MLOG10P = 8.0
_LOWEST_DENSITY = 1e-3
_PALEST_PROBABILITY = 1e-4
_MOST_ANNOTATED, _MOST_STATES = 8, 16


def draw_densities(ax: Axes, names: list[str], model: xr.Dataset, studies: Sequence[int]) -> Axes:
    edges = model["bin_mlog10p"].values
    near = edges < _FURTHEST_MLOG10P
    x = np.append(edges[near], _FURTHEST_MLOG10P)
    keys: list[style.Key] = []
    for study in studies:
        # The pairwise model fits a study's density once for each of its pairs.
        fits = model["density"].values[model["pair_study"].values == names[study]][:, near]
        look = style.series(study)
        look.update(marker="", linewidth=1.5 if len(fits) == 1 else 0.8)
        for density in fits:
            ax.step(x, np.append(density, density[-1]), where="post", **look)
        keys.append((style.labels(names, 20)[study], look | {"linewidth": 1.5}))
    ax.axhline(1, **style.DASHED)
    lowest, highest = max(ax.dataLim.ymin, _LOWEST_DENSITY), max(ax.dataLim.ymax, 10)
    style.tidy(ax, yscale="log", xlim=(0, _FURTHEST_MLOG10P), ylim=(lowest / 2, highest * 3))
    ax.set(xlabel=f"{style.MLOG10} p", ylabel="Density of p at associated SNPs")
    style.legend_of_studies(ax, [*keys, ("Not associated", style.DASHED)])
    return ax


def draw_transition(ax: Axes, model: xr.Dataset, chain: int) -> Axes:
    shown = _commonest(model["stationary"].values[chain])
    matrix = model["transition"].values[chain][np.ix_(shown, shown)]
    states = model["state"].values[shown].tolist()
    norm = LogNorm(_PALEST_PROBABILITY, 1, clip=True)
    image = ax.imshow(np.maximum(matrix, _PALEST_PROBABILITY), cmap="Blues", norm=norm)
    if len(states) <= _MOST_ANNOTATED:
        size = "small" if len(states) < _MOST_ANNOTATED else "xx-small"
        for (row, column), value in np.ndenumerate(matrix):
            colour = "white" if norm(max(value, _PALEST_PROBABILITY)) > 0.68 else style.INK
            text = _probability(value, 4 if len(states) < _MOST_ANNOTATED else 3)
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    else:
        bar = ax.inset_axes((1.04, 0, 0.04, 1))
        ax.figure.colorbar(image, cax=bar, label="Probability", extend="min")
    ticks, many = range(len(states)), len(states) > _MOST_ANNOTATED
    ax.set_xticks(ticks, states, rotation=90 * many, fontsize="x-small" if many else "medium")
    ax.set_yticks(ticks, states, fontsize="x-small" if many else "medium")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    n_states = model.sizes["state"]
    part = (
        f"\n(of {n_states:,} states: none, all and the commonest)" if len(states) < n_states else ""
    )
    ax.set(xlabel=f"State of the next SNP{part}", ylabel="State of a SNP")
    ax.set_title(_digits(model["pair_study"].values[chain].tolist()), fontsize="small")
    return ax


def _commonest(stationary: Floats) -> Integers:
    """Return, in order, as many states as can be read, with "none" and "all" among them."""
    mixed = 1 + np.argsort(-stationary[1:-1], kind="stable")[: _MOST_STATES - 2]
    return np.sort([0, *mixed, stationary.size - 1])


def _probability(value: float, decimals: int) -> str:
    """Return a probability that is never rounded to 0 or 1."""
    step = 10.0**-decimals
    if step <= value <= 1 - step:
        return f"{value:.{decimals}f}"
    return f"<{step:.{decimals}f}" if value < step else f">{1 - step:.{decimals}f}"


def _digits(members: Sequence[str]) -> str:
    names = style.labels(members, 16)
    per_line = 3 if max(map(len, names)) > 8 else 5
    lines = [", ".join(names[at : at + per_line]) for at in range(0, len(names), per_line)]
    return "1 = associated. The digits are, in order:\n" + ",\n".join(lines)


def draw_convergence(ax: Axes, model: xr.Dataset) -> Axes:
    histories = [row[~np.isnan(row)] for row in model["log_likelihood"].values]
    style.tidy(ax, xlabel="EM step", ylabel="Rise of the log-likelihood")
    if max(map(len, histories)) < 2:
        ran = model["iterations"].values.any()
        style.say(ax, "EM stopped after one step" if ran else "The parameters were not fitted")
        ax.set(xticks=[], yticks=[])
        return ax
    looks: dict[bool, style.Key] = {
        True: ("Converged", {"color": style.BLUE, "marker": "o", "linestyle": "-"}),
        False: ("Not converged", {"color": style.VERMILION, "marker": "s", "linestyle": "--"}),
    }
    converged = model["converged"].values.tolist()
    thin: style.Look = {"linewidth": 1.2 if len(histories) == 1 else 0.7, "markeredgewidth": 0}
    size = 4 if len(histories) == 1 and histories[0].size < 80 else 2
    for done, (_, look) in looks.items():
        curves = [_rises(x) for x, flag in zip(histories, converged, strict=True) if flag == done]
        if curves:
            ax.plot(*_as_one_line(curves), markersize=size, **look, **thin)
    if ax.dataLim.ymax > 0:
        ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    keys = [
        (f"{label}: {n} of {len(converged)} pairs" if len(converged) > 1 else label, look)
        for done, (label, look) in looks.items()
        if (n := converged.count(done))
    ]
    style.legend(ax, keys, above=True)
    return ax


def _as_one_line(curves: Sequence[tuple[Integers, Floats]]) -> Floats:
    """Return x and y with a gap between curves, since thousands of artists are slow and large."""
    gap = np.full((2, 1), np.nan)
    return np.hstack([part for curve in curves for part in (gap, np.array(curve))][1:])


def _rises(history: Floats) -> tuple[Integers, Floats]:
    """Return the steps that raised the log-likelihood, and by how much."""
    rises = np.diff(history)
    return np.flatnonzero(rises > 0) + 2, rises[rises > 0]
