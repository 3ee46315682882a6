"""QQ plots: observed against expected -log10 p."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from cohim_xr.plot_data.drawable import QqCurve
from cohim_xr.plots import style
from cohim_xr.plots.axes import HeightAxis

SIZE = (5.2, 4.4)


def draw_qq(ax: Axes, names: list[str], curves: list[QqCurve]) -> Axes:
    reach = 1.04 * max(curve.expected.max(initial=1) for curve in curves)
    heights = HeightAxis.of(*(curve.observed for curve in curves), least=reach)
    diagonal = np.linspace(0, reach, 50)
    ax.plot(diagonal, diagonal, **style.DASHED)
    keys: list[style.Key] = []
    for curve in curves:
        study, expected, observed = curve.study, curve.expected, curve.observed
        look = style.series(study)
        look.update(linestyle="-", linewidth=1, markeredgewidth=0)
        endless = np.isinf(observed)
        ax.plot(expected[~endless], observed[~endless], markersize=3, **look)
        if endless.any():
            off_scale: style.Look = style.OFF_SCALE | {"color": look["color"], "clip_on": False}
            ax.plot(expected[endless], np.full(endless.sum(), heights.top), **off_scale)
        factor = "" if curve.inflation is None else f", λ = {curve.inflation:.2f}"
        keys.append((style.labels(names, 20)[study] + factor, look | {"markersize": 5}))
    if any(np.isinf(curve.observed).any() for curve in curves):
        keys.append(("p = 0", style.OFF_SCALE))
    heights.apply(ax)
    observed_label = "Observed " + heights.label("p").replace(" (", "\n(")
    style.tidy(ax, xlim=(0, reach), xlabel=f"Expected {style.MLOG10} p", ylabel=observed_label)
    style.legend_of_studies(ax, keys)
    return ax
