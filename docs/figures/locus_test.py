"""Draw the locus test on one simulated region: python docs/figures/locus_test.py"""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

import cohim_xr
from cohim_xr.api.find_loci import hypothesis_for
from cohim_xr.plots.style import BLUE, GREEN, GREYS, INK, VERMILION
from cohim_xr.results.locus_dataset import stored_test
from cohim_xr.results.studies import present_options
from cohim_xr.schema import GENOME_WIDE_P
from cohim_xr.stats.loci.snps import STRENGTH_PER_LOG, Z_OF_CODE, strength_of_code

CHROM, FIRST_MB, LAST_MB, Q = 2, 8.1, 10.5, 0.05
COLOURS = {"A": BLUE, "B": VERMILION}
LEGEND = {"loc": "upper left", "framealpha": 1, "handletextpad": 0.3, "columnspacing": 1.2}


class Region:
    """The SNPs that are drawn, and what the test of the whole genome made of them."""

    def __init__(self, ds: xr.Dataset, result: xr.Dataset) -> None:
        self.ds, self.result, self.mb = ds, result, ds["pos"].values / 1e6
        self.is_shown = (ds["chrom"].values == CHROM) & (self.mb > FIRST_MB) & (self.mb < LAST_MB)
        test = stored_test(result)
        rows = np.flatnonzero(self.is_shown[test.segments.index[:, 0]])
        self.segments, self.is_primary = test.segments.take(rows), test.is_primary[rows]
        self.posterior = test.posterior(hypothesis_for(result, test, present_options(result)), rows)


def draw_z(ax: Axes, region: Region) -> None:
    shown, effects = region.is_shown, region.ds["causal_effect"].values
    z = np.abs(region.ds["z"].values)
    for study, (name, colour) in enumerate(COLOURS.items()):
        ax.scatter(region.mb[shown], z[study, shown], 9, colour, lw=0, label=f"Study {name}")
    is_causal = (effects != 0) & shown
    ring = {"facecolor": "none", "edgecolor": INK, "label": "Causal variant"}
    ax.scatter(region.mb[is_causal.nonzero()[1]], z[is_causal], 70, **ring)
    ax.axhline(-ndtri(GENOME_WIDE_P / 2), color=GREYS[0], lw=0.8, ls="--", label="p = 5e-8")
    ax.legend(ncols=4, **LEGEND)
    ax.set(ylabel="|z|", ylim=(0, 13.5))


def draw_peaks(ax: Axes, region: Region) -> None:
    codes = np.fmax.accumulate(Z_OF_CODE).searchsorted(np.abs(region.ds["z"].values))
    strength = strength_of_code(len(codes), np.inf)[codes].sum(axis=0) / STRENGTH_PER_LOG
    ax.scatter(region.mb[region.is_shown], strength[region.is_shown], 9, GREYS[0], lw=0)
    peaks = region.segments.index[:, 0]
    for snps, fill, label in (
        (peaks[region.is_primary], INK, "Peak"),
        (peaks[~region.is_primary], "white", "Secondary peak, explained by LD"),
    ):
        ax.plot(region.mb[snps], strength[snps], "^", ms=8, mfc=fill, mec=INK, label=label)
    ax.legend(ncols=2, **LEGEND)
    ax.set(ylabel="Strength", ylim=(-5, 76))


def draw_posteriors(ax: Axes, region: Region) -> None:
    for row in np.flatnonzero(region.is_primary):
        segments, posterior = region.segments, region.posterior
        middle = region.mb[[segments.first[row], segments.last[row]]].mean()
        heights = [*posterior.pp_in[row], 1 - posterior.lfdr[row]]
        places = middle + 0.11 * np.arange(-1, 2)
        bars = ax.bar(places, heights, 0.095, color=[*COLOURS.values(), GREEN])
        names = [*COLOURS, "both"]
        ax.bar_label(bars, [f"{x}\n{y:.2f}" for x, y in zip(names, heights, strict=True)], size=9)
    ax.set(ylabel="Probability", ylim=(0, 1.5), yticks=[0, 0.5, 1])


def draw_loci(ax: Axes, region: Region) -> None:
    for row in np.flatnonzero(region.is_shown[region.result["lead_index"].values]):
        locus = region.result.isel(locus=row)
        start, lead, end = (float(locus[x]) / 1e6 for x in ("start", "lead_pos", "end"))
        qvalue = float(locus["qvalue"])
        colour, verdict = (GREEN, "Locus") if qvalue <= Q else (GREYS[0], "Not reported")
        ax.plot([start, end], [0, 0], color=colour, lw=7, solid_capstyle="butt")
        ax.plot(lead, 0, "D", color=INK, ms=6)
        ax.text(lead, 0.6, f"{verdict}: q-value {qvalue:.1g}", ha="center")
    ax.set(ylim=(-0.8, 1.7), yticks=[], xlabel=f"Position on chromosome {CHROM} (Mb)")
    ax.spines["left"].set_visible(False)


def main() -> None:
    ds = cohim_xr.simulate.continuous(length_mb=100, n_shared=15, n_specific=30, seed=5)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cohim_xr.CohimWarning)
        region = Region(ds, ds.cohim.find_loci(q=Q))
    panels = {
        "a  The z-scores of two studies": draw_z,
        "b  Peaks, and the segments that may hold a signal (shaded)": draw_peaks,
        "c  Posterior probability of association": draw_posteriors,
        "d  Candidates, with span and lead SNP": draw_loci,
    }
    figure = Figure(figsize=(8.5, 7.4), layout="constrained")
    axes = figure.subplots(len(panels), sharex=True, height_ratios=[3, 2.6, 1.7, 0.8])
    for ax, (title, draw) in zip(axes, panels.items(), strict=True):
        ax.set_title(title, loc="left", weight="bold", size=11)
        ax.spines[["top", "right"]].set_visible(False)
        draw(ax, region)
    for ax in axes[1:3]:
        for first, last in zip(region.segments.first, region.segments.last, strict=True):
            ax.axvspan(*region.mb[[first, last]], fc="#ECEFF2", ec="white", lw=3, zorder=0)
    axes[0].set_xlim(FIRST_MB, LAST_MB)
    figure.savefig(Path(__file__).with_name("locus-test.png"), dpi=120)


if __name__ == "__main__":
    main()
