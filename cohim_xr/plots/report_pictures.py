"""Drawing the report's pictures, without pyplot and whatever the user's matplotlib settings.

A command does this in a second process. So this module imports neither Dask nor numba.
"""

from __future__ import annotations

from collections.abc import Callable
from io import BytesIO
from typing import Any

import matplotlib.style
import pandas as pd
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from cohim_xr.plot_data.drawable import Captions, Outline, QqCurve
from cohim_xr.plots import manhattan, qq, style
from cohim_xr.plots import model as model_plots

# A PNG, and its width and height in inches.
Png = tuple[bytes, float, float]

_DPI = 160
_SMALL = (3.5, 3.2)


def draw_pictures(
    captions: Captions,
    outline: Outline,
    loci: pd.DataFrame,
    curves: list[QqCurve],
    model: xr.Dataset | None,
) -> tuple[Png, list[Png], dict[str, Png]]:
    """Return the studies along the genome, their QQ plots, and the model's pictures by name."""
    studies = [curve.study for curve in curves]
    with matplotlib.style.context("default"):
        return (
            _studies(captions, outline, loci, studies),
            [_png(_SMALL, qq.draw_qq, captions.studies, [curve]) for curve in curves],
            {} if model is None else _model_pictures(captions, model, outline, loci, studies),
        )


def get_ready() -> None:
    """Load the fonts and the parser of formulas, as the first picture otherwise would."""
    with matplotlib.style.context("default"):
        _png(_SMALL, lambda ax: ax.set_ylabel(style.MLOG10))


def _model_pictures(
    captions: Captions, model: xr.Dataset, outline: Outline, loci: pd.DataFrame, studies: list[int]
) -> dict[str, Png]:
    wide = model_plots.SIZE if len(captions.studies) > 2 else _SMALL
    return {
        "manhattan": _png(manhattan.SIZE, manhattan.draw_manhattan, captions, outline, loci),
        "densities": _png(wide, model_plots.draw_densities, captions.studies, model, studies),
        "transition": _png(wide, model_plots.draw_transition, model, 0),
        "convergence": _png(wide, model_plots.draw_convergence, model),
    }


def _studies(captions: Captions, outline: Outline, loci: pd.DataFrame, studies: list[int]) -> Png:
    if len(studies) == 2:
        return _png(manhattan.MIRRORED_SIZE, manhattan.draw_mirrored, captions, outline, loci, 0, 1)
    size = manhattan.SIZE[0], manhattan.stack_height(len(studies))
    return _png(size, manhattan.draw_stack, captions, outline, loci, studies)


def _png(inches: tuple[float, float], draw: Callable[..., object], *arguments: Any) -> Png:
    figure = Figure(figsize=inches, dpi=_DPI)
    canvas = FigureCanvasAgg(figure)
    draw(figure.subplots(), *arguments)
    # One pass of layout and one of drawing: half the time of `savefig` with a constrained layout.
    figure.tight_layout(pad=0.4)
    png = BytesIO()
    # A third faster than the usual level, for a tenth more bytes.
    canvas.print_png(png, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    return png.getvalue(), *inches
