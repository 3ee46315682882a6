"""Drawing the page's pictures, without pyplot and whatever the user's matplotlib settings."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING, Any

import matplotlib.style
import pandas as pd
import xarray as xr
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cohim_xr.plot_data.locus_marks import locus_marks
from cohim_xr.plot_data.thinning import Outline
from cohim_xr.plot_data.tracks import RLIS
from cohim_xr.plots import manhattan, qq
from cohim_xr.plots import model as model_plots
from cohim_xr.report.survey import survey_of
from cohim_xr.results.model import model_of
from cohim_xr.results.parts import has_hmm, part_of

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

_DPI, _CSS_DPI = 160, 100
_SMALL = (3.5, 3.2)


@dataclass(frozen=True)
class Picture:
    """A PNG as a data URL, and its size on the page."""

    source: Markup
    width: int
    height: int


@dataclass(frozen=True)
class ModelFigures:
    """The pictures of the hidden Markov model, and its smallest rLIS."""

    manhattan: Picture
    densities: Picture
    transition: Picture
    convergence: Picture
    least_rlis: float


@dataclass(frozen=True)
class Figures:
    """All pictures, of the first `n_studies` studies. A marked locus has a name, or else ""."""

    studies: Picture
    qq: list[Picture]
    n_studies: int
    marked_loci: list[str]
    model: ModelFigures | None


def draw_figures(result: xr.Dataset, genes: Genes | None = None) -> Figures:
    """Survey the genome, and draw it. `genes` name the strongest loci."""
    model = model_of(result) if has_hmm(result) else None
    survey, loci = survey_of(result), locus_marks(part_of(result), genes)
    outline, quantiles, studies = survey.outline, survey.quantiles, list(survey.quantiles)
    with matplotlib.style.context("default"):
        return Figures(
            studies=_studies(result, outline, loci, studies),
            qq=[_picture(_SMALL, qq.draw_qq, result, {at: quantiles[at]}) for at in studies],
            n_studies=len(studies),
            marked_loci=loci["name"].tolist(),
            model=None if model is None else _model_figures(result, model, outline, loci, studies),
        )


def _model_figures(
    result: xr.Dataset, model: xr.Dataset, outline: Outline, loci: pd.DataFrame, studies: list[int]
) -> ModelFigures:
    wide = model_plots.SIZE if result.sizes["study"] > 2 else _SMALL
    return ModelFigures(
        manhattan=_picture(manhattan.SIZE, manhattan.draw_manhattan, result, outline, loci),
        densities=_picture(wide, model_plots.draw_densities, result, model, studies),
        transition=_picture(wide, model_plots.draw_transition, model, 0),
        convergence=_picture(wide, model_plots.draw_convergence, model),
        least_rlis=10.0 ** -float(outline.tracks[RLIS].height.max(initial=0)),
    )


def _studies(
    result: xr.Dataset, outline: Outline, loci: pd.DataFrame, studies: list[int]
) -> Picture:
    if len(studies) == 2:
        return _picture(
            manhattan.MIRRORED_SIZE, manhattan.draw_mirrored, result, outline, loci, 0, 1
        )
    size = manhattan.SIZE[0], manhattan.stack_height(len(studies))
    return _picture(size, manhattan.draw_stack, result, outline, loci, studies)


def _picture(inches: tuple[float, float], draw: Callable[..., object], *arguments: Any) -> Picture:
    figure = Figure(figsize=inches, dpi=_DPI)
    canvas = FigureCanvasAgg(figure)
    draw(figure.subplots(), *arguments)
    # One pass of layout and one of drawing: half the time of `savefig` with a constrained layout.
    figure.tight_layout(pad=0.4)
    png = BytesIO()
    # A third faster than the usual level, for a tenth more bytes.
    canvas.print_png(png, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    source = Markup(f"data:image/png;base64,{b64encode(png.getvalue()).decode()}")
    return Picture(source, round(inches[0] * _CSS_DPI), round(inches[1] * _CSS_DPI))
