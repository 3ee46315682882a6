"""Manhattan plots: of the rLIS, of two studies back to back, and of tracks in a stack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cohim_xr.arrays import Floats
from cohim_xr.plot_data.drawable import (
    FOUND,
    OTHER,
    REMOVED,
    RLIS,
    Captions,
    Outline,
    Points,
    Track,
)
from cohim_xr.plots import style
from cohim_xr.plots.axes import MARKS, GenomeAxis, HeightAxis, draw_points
from cohim_xr.plots.genome_marks import draw_marks
from cohim_xr.schema import minus_log10

SIZE, MIRRORED_SIZE = (10.0, 4.0), (10.0, 5.2)

_KINDS = {FOUND: "Discovery", REMOVED: "Removed by the guard", OTHER: "Other SNPs"}
_PANEL_INCHES, _TITLE_INCHES = 1.15, 0.26


def draw_manhattan(ax: Axes, captions: Captions, outline: Outline, loci: pd.DataFrame) -> Axes:
    genome, points = GenomeAxis.of(outline, captions), _from_afar(outline.tracks[RLIS])
    heights = HeightAxis.of(points.height, _threshold_height(captions))
    heights.apply(ax)
    genome.apply(ax)
    draw_points(ax, points, genome, heights, size=_marker_scale(points))
    style.tidy(ax, ylabel=heights.label("rLIS"))
    keys, rise = draw_marks([ax], loci, genome)
    is_guarded = (outline.tracks[RLIS].kind == REMOVED).any()
    threshold = _draw_threshold(ax, captions, heights, " before the guard" if is_guarded else "")
    keys += _keys([points], "rLIS") + threshold
    style.legend(ax, keys, above=True, rise=rise)
    return ax


def draw_mirrored(
    ax: Axes,
    captions: Captions,
    outline: Outline,
    loci: pd.DataFrame | None,
    upper: int,
    lower: int,
) -> Axes:
    genome, names = GenomeAxis.of(outline, captions), captions.studies
    both = [_from_afar(outline.tracks[study]) for study in (upper, lower)]
    heights = HeightAxis.of(*(points.height for points in both))
    heights.apply(ax, mirrored=True, n_ticks=5)
    genome.apply(ax)
    for study, points, sign in zip((upper, lower), both, (1, -1), strict=True):
        draw_points(ax, points, genome, heights, sign=sign, size=_marker_scale(points))
        # Beside the axes, where no peak can hide it.
        at_side: style.Look = {"transform": ax.transAxes, "rotation": 270, "va": "center"}
        ax.text(1.003, 0.5 + sign / 4, style.labels(names, 20)[study], weight="bold", **at_side)
    ax.axhline(0, color=style.INK, linewidth=0.6)
    style.tidy(ax, ylabel=heights.label("p"))
    keys, rise = draw_marks([ax], loci, genome)
    style.legend(ax, keys + _keys(both, "p"), above=True, rise=rise)
    return ax


def stack_height(n_tracks: int) -> float:
    """Return the height in inches that suits a stack."""
    return 0.8 + _PANEL_INCHES * n_tracks


def draw_stack(
    ax: Axes, captions: Captions, outline: Outline, loci: pd.DataFrame, tracks: Sequence[Track]
) -> Axes:
    """Fill `ax` with a panel of the whole genome for each track."""
    outline = replace(outline, tracks={x: _from_afar(outline.tracks[x]) for x in tracks})
    # The first title's place is that of the marks, so they get a panel without height above it.
    genome, top = GenomeAxis.of(outline, captions), ax.inset_axes((0, 1, 1, 1e-6))
    genome.apply(top)
    top.set_axis_off()
    panels = stacked_panels(ax, len(tracks))
    keys = draw_tracks(panels, captions, outline)
    of_marks, rise = draw_marks([top, *panels], loci, genome)
    style.legend(ax, of_marks + keys, above=True, rise=rise)
    return ax


def stacked_panels(ax: Axes, n_panels: int) -> list[Axes]:
    """Divide `ax` into panels from the top down, with room for their titles."""
    ax.set_axis_off()
    share = 1 / n_panels
    gap = min(_TITLE_INCHES * ax.figure.dpi / ax.bbox.height, share / 2)
    return [ax.inset_axes((0, 1 - (at + 1) * share, 1, share - gap)) for at in range(n_panels)]


def draw_tracks(
    panels: Sequence[Axes],
    captions: Captions,
    outline: Outline,
    limits: tuple[float, float] | None = None,
) -> list[style.Key]:
    """Draw each track in a panel, from the first on, and return the keys of the legend.

    All panels get the same x, and the last one its labels. `limits` make it a close view.
    """
    genome, names = GenomeAxis.of(outline, captions), captions.studies
    for panel in panels:
        genome.apply(panel, limits)
    for panel in panels[:-1]:
        panel.set(xlabel="", xticks=[])
    threshold = []
    for panel, (track, points) in zip(panels, outline.tracks.items(), strict=False):
        reach = _threshold_height(captions) if track == RLIS else np.zeros(0)
        heights = HeightAxis.of(points.height, reach, may_bend=limits is None)
        heights.apply(panel, n_ticks=4)
        draw_points(panel, points, genome, heights, size=_marker_scale(points))
        if points.index.size == 0:
            style.say(panel, "Not measured here")
        name = style.labels(names, 40)[track] if isinstance(track, int) else "Studies combined"
        panel.set_title(name + heights.remark, loc="left", y=1, pad=4, fontsize="small")
        panel.set_ylabel(f"{style.MLOG10} {'rLIS' if track == RLIS else 'p'}", fontsize="small")
        panel.tick_params(labelsize="small")
        style.tidy(panel)
        if track == RLIS:
            threshold = _draw_threshold(panel, captions, heights)
    quantity = "p or rLIS" if RLIS in outline.tracks else "p"
    return _keys(list(outline.tracks.values()), quantity) + threshold


def _from_afar(points: Points) -> Points:
    """Count what the guard removed as other SNPs. Under LD, its colour would hide the loci."""
    return replace(points, kind=np.where(points.kind == REMOVED, OTHER, points.kind))


def _marker_scale(points: Points) -> float:
    """Return how much larger markers may be, since there are few of them."""
    return float(np.interp(points.index.size, [300, 5000], [1.45, 1]))


def _threshold_height(captions: Captions) -> Floats:
    threshold = captions.decision and captions.decision["threshold"]
    return minus_log10([] if threshold is None else [threshold])


def _draw_threshold(
    ax: Axes, captions: Captions, heights: HeightAxis, remark: str = ""
) -> list[style.Key]:
    decision = captions.decision
    assert decision is not None  # Only a result has a track of the rLIS.
    if decision["threshold"] is None:
        return [(f"No discoveries at q = {decision['q']:g}", {"linestyle": "none"})]
    ax.axhline(min(_threshold_height(captions)[0], heights.top), **style.DASHED)
    # With several pairs a SNP must pass each one's own threshold, so this line is not enough.
    name = "Loosest pair's threshold" if len(decision["pair_thresholds"]) > 1 else "Threshold"
    return [(f"{name}{remark}, q = {decision['q']:g}", style.DASHED)]


def _keys(drawn: Sequence[Points], quantity: str) -> list[style.Key]:
    kinds = {kind for points in drawn for kind in np.unique(points.kind).tolist()}
    keys = [
        (label, MARKS[kind] | {"markersize": 5.5})
        for kind, label in _KINDS.items()
        if kind in kinds and kinds != {OTHER}
    ]
    if any(np.isinf(points.height).any() for points in drawn):
        keys.append((f"{quantity} = 0", style.OFF_SCALE))
    return keys
