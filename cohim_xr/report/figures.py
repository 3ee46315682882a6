"""The page's pictures: gathering what they show, and having them drawn."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import xarray as xr
from markupsafe import Markup

from cohim_xr.execution.side_process import SideProcess
from cohim_xr.plot_data.drawable import RLIS
from cohim_xr.plot_data.locus_marks import locus_marks
from cohim_xr.plot_data.quantiles import qq_curves
from cohim_xr.plot_data.studies import captions_of
from cohim_xr.report.survey import survey_of
from cohim_xr.results.model import model_of
from cohim_xr.results.parts import has_hmm, part_of

if TYPE_CHECKING:
    from cohim_xr.genes import Genes

_CSS_DPI = 100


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


def start_drawing(
    result: xr.Dataset, genes: Genes | None = None, side: SideProcess | None = None
) -> Callable[[], Figures]:
    """Survey the genome, and return a function that gives the pictures.

    `genes` name the strongest loci. A `side` process draws while the caller does other work.
    """
    model = model_of(result).compute() if has_hmm(result) else None
    survey, loci = survey_of(result), locus_marks(part_of(result), genes)
    outline, curves = survey.outline, qq_curves(result, survey.quantiles)
    arguments = captions_of(result, outline), outline, loci, curves, model
    side = side or SideProcess(is_wanted=False)
    drawn = side.start("cohim_xr.plots.report_pictures:draw_pictures", *arguments)

    def figures() -> Figures:
        studies, qq, of_model = drawn()
        model_figures = None
        if of_model:
            pictures = {name: _picture(*png) for name, png in of_model.items()}
            least_rlis = 10.0 ** -float(outline.tracks[RLIS].height.max(initial=0))
            model_figures = ModelFigures(**pictures, least_rlis=least_rlis)
        return Figures(
            studies=_picture(*studies),
            qq=[_picture(*png) for png in qq],
            n_studies=len(curves),
            marked_loci=loci["name"].tolist(),
            model=model_figures,
        )

    return figures


def _picture(png: bytes, width: float, height: float) -> Picture:
    source = Markup(f"data:image/png;base64,{b64encode(png).decode()}")
    return Picture(source, round(width * _CSS_DPI), round(height * _CSS_DPI))
