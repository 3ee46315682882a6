"""The two axes of a Manhattan plot, and its points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cohim_xr.arrays import Floats, Integers
from cohim_xr.plot_data.drawable import (
    FOUND,
    N_COLUMNS,
    N_KINDS,
    OTHER,
    REMOVED,
    Captions,
    Chromosomes,
    Outline,
    Points,
)
from cohim_xr.plots import style

_DOT = {"linestyle": "none", "markeredgewidth": 0}
MARKS: dict[int, dict[str, Any]] = {
    OTHER: _DOT | {"color": style.GREYS[0], "marker": "o", "markersize": 2.6},
    REMOVED: _DOT | {"color": style.ORANGE, "marker": "s", "markersize": 2.7},
    FOUND: _DOT | {"color": style.BLUE, "marker": "o", "markersize": 3.4},
}

# An axis that must reach beyond _LINEAR_LIMIT turns logarithmic at _BEND.
_LINEAR_LIMIT, _BEND = 40, 10
_DRAWN_ROWS = 256
_GAP_SHARE, _ALL_GAPS_SHARE = 0.004, 0.1


@dataclass(frozen=True)
class HeightAxis:
    """An axis of -log10 values up to `top`, where infinite ones are drawn as triangles."""

    top: float
    bent: bool

    @classmethod
    def of(cls, *heights: Floats, least: float = 2.0, may_bend: bool = True) -> HeightAxis:
        values = np.concatenate([[least], *heights])
        highest = values[np.isfinite(values)].max()
        room = 1.15 if np.isinf(values).any() else 1.08
        bent = may_bend and bool(highest > _LINEAR_LIMIT)
        return cls(float(highest * (room**3 if bent else room)), bent)

    @property
    def remark(self) -> str:
        return f" (log scale above {_BEND})" if self.bent else ""

    def label(self, quantity: str) -> str:
        return f"{style.MLOG10} {quantity}{self.remark}"

    def apply(self, ax: Axes, *, mirrored: bool = False, n_ticks: int = 6) -> None:
        """Set the scale, limits and ticks. Mirrored axes count upwards in both directions."""
        if self.bent:
            ax.set_yscale("function", functions=(_bend, _unbend))
            ticks = self._bent_ticks(n_ticks)
        else:
            ticks = np.asarray(MaxNLocator(n_ticks, steps=[1, 2, 5, 10]).tick_values(0, self.top))
        ticks = ticks[ticks <= self.top]
        ticks = np.append(-ticks[:0:-1], ticks) if mirrored else ticks
        ax.set_yticks(ticks, [f"{abs(tick):,g}" for tick in ticks])
        ax.set_ylim(-self.top if mirrored else 0, self.top)

    def _bent_ticks(self, n_ticks: int) -> Floats:
        decades = 10.0 ** np.arange(1, np.log10(self.top) + 1)
        choices = [np.append([0, 5], np.outer(decades, [1, 2, 5])), np.append(0, decades)]
        ticks = next((x for x in choices if (x <= self.top).sum() <= n_ticks + 3), choices[-1])
        ticks = ticks[ticks <= self.top]
        return ticks[:: -(-ticks.size // (n_ticks + 3))]

    def share(self, heights: Floats) -> Floats:
        """Return how far up the axis each height is, from 0 to 1."""
        heights = np.clip(heights, 0, self.top)
        return _bend(heights) / _bend(np.array(self.top)) if self.bent else heights / self.top


def _bend(y: Floats) -> Floats:
    size = np.abs(y)
    return np.sign(y) * (np.minimum(size, _BEND) + _BEND * np.log10(np.maximum(size / _BEND, 1)))


def _unbend(y: Floats) -> Floats:
    size = np.minimum(np.abs(y), 300 * _BEND)
    return np.sign(y) * np.where(size > _BEND, 10 ** (size / _BEND), size)


@dataclass(frozen=True)
class GenomeAxis:
    """Chromosomes end to end. With only one, x is the position itself."""

    chromosomes: Chromosomes
    names: list[str] | None
    has_positions: bool

    @classmethod
    def of(cls, outline: Outline, captions: Captions) -> GenomeAxis:
        return cls(outline.chromosomes, captions.chromosomes, captions.has_positions)

    @property
    def _shifts(self) -> Floats:
        n = self.chromosomes.first.size
        gap = self.chromosomes.length * min(_GAP_SHARE, _ALL_GAPS_SHARE / n)
        return self.chromosomes.shifts(gap) if n > 1 else np.zeros(1)

    def x(self, index: Integers, pos: Floats) -> Floats:
        return pos + self._shifts[self.chromosomes.number(index)]

    def apply(self, ax: Axes, limits: tuple[float, float] | None = None) -> None:
        """Set the limits and label the axis, with as many names as have room."""
        low, high = self.chromosomes.low + self._shifts, self.chromosomes.high + self._shifts
        first, last = limits or (low[0], high[-1])
        margin = max(0.01 * (last - first), 0.5)
        ax.set_xlim(first - margin, last + margin)
        if self.names is None or len(self.names) == 1:
            self._label_positions(ax, first, last)
            return
        names = style.labels([name.removeprefix("chr") or name for name in self.names], 14)
        middles = (low + high) / 2
        shown = _spaced(middles / (last - first) * style.width_in_letters(ax), names, high - low)
        ax.set_xticks(middles[shown], [names[at] for at in shown], fontsize="small")
        ax.tick_params(axis="x", length=0, pad=5)
        few = len(shown) < len(names) / 2
        ax.set_xlabel(f"Chromosome or contig ({len(names):,} in all)" if few else "Chromosome")

    def _label_positions(self, ax: Axes, first: float, last: float) -> None:
        scale, unit = (1e6, "Mb") if last - first >= 5e4 else (1, "bp")
        where = f" on chromosome {style.plain(self.names[0])}" if self.names else ""
        if not self.has_positions:
            scale = 1
        ax.set_xlabel(f"Position{where} ({unit})" if self.has_positions else f"SNP index{where}")
        n_ticks = int(np.clip(style.width_in_letters(ax) / (len(f"{last / scale:,.0f}") + 7), 2, 8))
        ax.xaxis.set_major_locator(MaxNLocator(n_ticks, integer=True, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x / scale:,.12g}"))


def _spaced(middles: Floats, names: list[str], lengths: Floats) -> list[int]:
    """Return the names that fit without touching. Long chromosomes have the first claim."""
    shown: list[int] = []
    for at in np.argsort(-lengths, kind="stable")[:2000].tolist():
        room = (abs(middles[at] - middles[k]) - (len(names[at]) + len(names[k])) / 2 for k in shown)
        if all(letters > 0.4 + len(names[at]) // 4 for letters in room):
            shown.append(at)
    return sorted(shown)


def draw_points(
    ax: Axes,
    points: Points,
    genome: GenomeAxis,
    heights: HeightAxis,
    *,
    sign: int = 1,
    size: float = 1.0,
    marks: Mapping[int, dict[str, Any]] = MARKS,
) -> None:
    """Draw each kind of SNP over the one before. Grey alternates between chromosomes."""
    if points.index.size > 4 * N_COLUMNS:
        points = _visible(points, genome, heights)
    x, y = genome.x(points.index, points.pos), sign * np.minimum(points.height, heights.top)
    odd, endless = genome.chromosomes.number(points.index) % 2 == 1, np.isinf(points.height)
    for kind, mark in marks.items():
        mark = mark | {"markersize": size * mark["markersize"], "rasterized": True}
        chosen = points.kind == kind
        pale = odd & (kind == OTHER)
        triangle = {"marker": "^" if sign > 0 else "v", "markersize": 5.5, "clip_on": False}
        for which, change in (
            (chosen & ~endless & ~pale, {}),
            (chosen & ~endless & pale, {"color": style.GREYS[1]}),
            (chosen & endless, triangle),
        ):
            if which.any():
                ax.plot(x[which], y[which], **mark | change, scalex=False, scaley=False)


def _visible(points: Points, genome: GenomeAxis, heights: HeightAxis) -> Points:
    """Return one highest point of each kind, in each cell of the plot as it is drawn.

    `thinning` has a kernel for this, which the process that draws a report must not load.
    """
    # Two columns are still only about a quarter as wide as a marker.
    columns = genome.chromosomes.columns(points.index, points.pos).astype(np.intp) // 2
    rows = (heights.share(points.height) * _DRAWN_ROWS).astype(np.intp)
    cells = (columns * (_DRAWN_ROWS + 1) + rows) * N_KINDS + points.kind
    tops = np.full(cells.max() + 1, -np.inf)
    np.maximum.at(tops, cells, points.height)
    highest = np.flatnonzero(points.height == tops[cells])
    return points[np.sort(highest[np.unique(cells[highest], return_index=True)[1]])]
