"""The page's pictures, drawn without pyplot and whatever the user's matplotlib settings."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib.style
import pandas as pd
import xarray as xr
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cohim_xr.plots import locus, manhattan, qq
from cohim_xr.plots import model as model_plots
from cohim_xr.plots.axes import GenomeAxis
from cohim_xr.plots.outline import Outline
from cohim_xr.plots.tracks import RLIS, outline_of
from cohim_xr.report.tables import place

_DPI, _CSS_DPI = 160, 100
_MOST_STUDIES, _MOST_VIEWS, _MOST_PANELS = 10, 6, 44
_SMALL = (3.5, 3.2)


@dataclass(frozen=True)
class Picture:
    """A PNG as a data URL, and its size on the page."""

    source: Markup
    width: int
    height: int


@dataclass(frozen=True)
class View:
    """The close view of a locus."""

    place: str
    locus: dict[str, Any]
    picture: Picture


@dataclass(frozen=True)
class Figures:
    """All pictures, of the first `n_studies` studies. `view_of_locus` is by lead SNP."""

    manhattan: Picture
    studies: Picture
    views: list[View]
    view_of_locus: dict[int, int]
    qq: list[Picture]
    densities: Picture
    transition: Picture
    convergence: Picture
    n_studies: int
    least_rlis: float


def draw_figures(result: xr.Dataset, model: xr.Dataset, loci: pd.DataFrame) -> Figures:
    """Draw everything, with views of the first of `loci`."""
    studies = list(range(min(result.sizes["study"], _MOST_STUDIES)))
    outline = outline_of(result, [RLIS, *studies])
    quantiles = qq.quantiles_of(result, studies)
    wide = model_plots.SIZE if result.sizes["study"] > 2 else _SMALL
    with matplotlib.style.context("default"):
        views, view_of_locus = _views(result, outline, locus.regions(loci), studies)
        return Figures(
            manhattan=_picture(manhattan.SIZE, manhattan.draw_manhattan, result, outline),
            studies=_studies(result, outline, studies),
            views=views,
            view_of_locus=view_of_locus,
            qq=[_picture(_SMALL, qq.draw_qq, result, {at: quantiles[at]}) for at in studies],
            densities=_picture(wide, model_plots.draw_densities, result, model, studies),
            transition=_picture(wide, model_plots.draw_transition, model, 0),
            convergence=_picture(wide, model_plots.draw_convergence, model),
            n_studies=len(studies),
            least_rlis=10.0 ** -float(outline.tracks[RLIS].height.max(initial=0)),
        )


def _studies(result: xr.Dataset, outline: Outline, studies: list[int]) -> Picture:
    if len(studies) == 2:
        return _picture(manhattan.MIRRORED_SIZE, manhattan.draw_mirrored, result, outline, 0, 1)
    size = manhattan.SIZE[0], manhattan.stack_height(len(studies))
    return _picture(size, manhattan.draw_stack, result, outline, studies)


def _views(
    result: xr.Dataset, outline: Outline, loci: pd.DataFrame, studies: list[int]
) -> tuple[list[View], dict[int, int]]:
    """Draw the strongest loci. One that an earlier view already shows gets none of its own."""
    genome = GenomeAxis.of(outline.chromosomes, result)
    most = min(_MOST_VIEWS, _MOST_PANELS // (len(studies) + 1))
    windows: list[locus.Window] = []
    views, view_of_locus = [], {}
    for lead, row in zip(loci.index, loci.to_dict("records"), strict=True):
        window = locus.window_of(
            genome, result.sizes["snp"], row.get("chrom"), row["start"], row["end"]
        )
        shown = next((at for at, other in enumerate(windows) if other.shows(window)), None)
        if shown is None and len(windows) < most:
            shown, close = len(windows), locus.close_view(result, outline, window, studies)
            picture = _picture(locus.size(len(studies)), locus.draw_locus, result, close, window)
            windows.append(window)
            views.append(View(place(row), row, picture))
        if shown is not None:
            view_of_locus[lead] = shown + 1
    return views, view_of_locus


def _picture(inches: tuple[float, float], draw: Callable[..., object], *arguments: Any) -> Picture:
    figure = Figure(figsize=inches, dpi=_DPI)
    canvas = FigureCanvasAgg(figure)
    draw(figure.subplots(), *arguments)
    # One pass of layout and one of drawing: half the time of `savefig` with a constrained layout.
    figure.tight_layout(pad=0.4)
    png = BytesIO()
    canvas.print_png(png, metadata={"Software": None})
    source = Markup(f"data:image/png;base64,{b64encode(png.getvalue()).decode()}")
    return Picture(source, round(inches[0] * _CSS_DPI), round(inches[1] * _CSS_DPI))
