"""The paper's Manhattan plots of several methods, side by side."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cohim_xr.arrays import Floats
from cohim_xr.compare.registry import COHIM, METHODS, known_names
from cohim_xr.compare.tables import method_names
from cohim_xr.errors import InputError
from cohim_xr.plot_data.drawable import FOUND, OTHER, REMOVED, Outline, Points
from cohim_xr.plot_data.studies import chromosome_names
from cohim_xr.plot_data.thinning import merge_outlines, thinned
from cohim_xr.plots import style
from cohim_xr.plots.axes import MARKS, GenomeAxis, HeightAxis, draw_points
from cohim_xr.results.sweep import Columns, sweep
from cohim_xr.schema import minus_log10, mlog10p_of
from cohim_xr.text import counted

# As in the paper it is drawn at the largest p, since most of its adjusted values are 1.
_MAXP = "maxp"
_MOST_COLUMNS = 3
_PANEL_INCHES = (5.4, 2.7)
_VARIABLES = ("statistic", "reject", "reject_hmm", "mlog10p", "chrom", "pos")
_LABELS = {FOUND: "Discovery", REMOVED: "Removed by CoHiM's guard", OTHER: "Other SNP"}


@dataclass(frozen=True)
class _Survey:
    """The points to draw and, by method, the number of discoveries and the weakest that passed."""

    outline: Outline
    n_found: Floats
    cut: Floats


def plot_manhattans(comparison: xr.Dataset, methods: str | Iterable[str] | None = None) -> Figure:
    """Draw -log10 of each method's statistic along the genome, with its discoveries and its cut.

    MaxP is drawn at the largest p, as in the paper.

    Parameters
    ----------
    comparison
        What `compare` returned.
    methods
        The panels, in order; by default all. The paper shows `["maxp", "stareg", "cohim"]`.
    """
    present = method_names(comparison)
    names = present if methods is None else known_names(methods)
    if absent := [name for name in names if name not in present]:
        raise InputError(f"This comparison has no {absent[0]}. It has {', '.join(present)}.")
    chosen = comparison.sel({"method": names})
    if _MAXP in names:
        chosen["mlog10p"] = mlog10p_of(chosen)
    survey = sweep(chosen, _VARIABLES, partial(_survey, names), _merge)
    chromosomes = survey.outline.chromosomes
    genome = GenomeAxis(chromosomes, chromosome_names(chosen, chromosomes), "pos" in chosen)

    n_rows = -(-len(names) // _MOST_COLUMNS)
    n_columns = -(-len(names) // n_rows)
    width, height = _PANEL_INCHES
    figure = Figure(figsize=(width * n_columns + 1, height * n_rows + 0.6), layout="constrained")
    for at, name in enumerate(names):
        axes = figure.add_subplot(n_rows, n_columns, at + 1)
        points = survey.outline.tracks[name]
        _draw_panel(axes, name, points, genome, survey.cut[at])
        found = counted(int(survey.n_found[at]), "discovery", "discoveries")
        axes.set_title(f"{METHODS[name].title}: {found}", loc="left")
    _add_legend(figure, survey.outline)
    return figure


def _survey(names: Sequence[str], block: Columns) -> _Survey:
    heights = minus_log10(block["statistic"])
    if _MAXP in names:
        heights[names.index(_MAXP)] = block["mlog10p"].min(axis=0)
    kinds = np.where(block["reject"], np.int8(FOUND), np.int8(OTHER))
    if COHIM in names and "reject_hmm" in block:
        own = kinds[names.index(COHIM)]
        own[block["reject_hmm"] & (own == OTHER)] = REMOVED
    tracks: dict[int | str, tuple[Floats, np.ndarray]] = {
        name: (heights[at], kinds[at]) for at, name in enumerate(names)
    }
    cut = heights.min(axis=1, where=kinds != OTHER, initial=np.inf)
    return _Survey(thinned(block, tracks), block["reject"].sum(axis=1), cut)


def _merge(parts: Sequence[_Survey]) -> _Survey:
    return _Survey(
        merge_outlines([part.outline for part in parts]),
        np.sum([part.n_found for part in parts], axis=0),
        np.min([part.cut for part in parts], axis=0),
    )


def _draw_panel(axes: Axes, name: str, points: Points, genome: GenomeAxis, cut: float) -> None:
    heights = HeightAxis.of(points.height)
    heights.apply(axes, n_ticks=5)
    genome.apply(axes)
    draw_points(axes, points, genome, heights, size=0.8)
    # Beyond two studies each pair has its own cut, so no line need divide CoHiM's SNPs.
    if np.isfinite(cut) and not (points.height[points.kind == OTHER] > cut).any():
        axes.axhline(cut, **style.DASHED)
    quantity = "largest p" if name == _MAXP else METHODS[name].statistic
    style.tidy(axes, ylabel=heights.label(quantity).replace(" (", "\n("))


def _add_legend(figure: Figure, outline: Outline) -> None:
    drawn = np.concatenate([points.kind for points in outline.tracks.values()])
    keys: dict[str, style.Look] = {
        label: MARKS[kind] | {"markersize": 5} for kind, label in _LABELS.items() if kind in drawn
    }
    if FOUND in drawn or REMOVED in drawn:
        keys["Cut"] = style.DASHED
    if any(np.isinf(points.height).any() for points in outline.tracks.values()):
        keys["Statistic = 0"] = style.OFF_SCALE
    handles = [Line2D([], [], **marks) for marks in keys.values()]
    figure.legend(handles, list(keys), loc="outside upper center", ncols=5, frameon=False)
