"""What the plots of a comparison draw."""

import numpy as np
import pytest
import xarray as xr

from cohim_xr import InputError, simulate
from cohim_xr.compare import overlaps, plot_manhattans, plot_overlaps
from cohim_xr.plots.style import BLUE, ORANGE

pytestmark = pytest.mark.filterwarnings("error", "ignore::cohim_xr.CohimWarning")


@pytest.fixture(scope="module")
def comparison():
    linked = simulate.linked(n_snps=20_000, n_chroms=3)
    return linked.cohim.compare(methods=["cohim", "maxp", "stareg"], guard="on")


def heights(axes, colour):
    return np.concatenate([[], *(x.get_ydata() for x in axes.lines if x.get_color() == colour)])


def cuts(axes):
    return [line.get_ydata()[0] for line in axes.lines if line.get_linestyle() != "None"]


@pytest.mark.parametrize("block_snps", [2**19, 3000])
def test_each_panel_has_its_methods_peak_count_and_cut(comparison, monkeypatch, block_snps):
    monkeypatch.setattr("cohim_xr.blocks.source.BLOCK_SNPS", block_snps)
    panels = plot_manhattans(comparison, ["maxp", "stareg", "cohim"]).axes
    cohim, maxp, stareg = comparison["reject"].values
    rlis, _, lfdr = -np.log10(comparison["statistic"].values)
    largest_p = -np.log10(comparison["pvalue"].values.max(axis=0))
    unguarded = comparison["reject_hmm"].values
    expected = [
        ("MaxP", largest_p, maxp, maxp),
        ("STAREG", lfdr, stareg, stareg),
        ("CoHiM", rlis, cohim, unguarded),
    ]
    for axes, (title, height, found, passed) in zip(panels, expected, strict=True):
        assert axes.get_title("left") == f"{title}: {found.sum():,} discoveries"
        assert heights(axes, BLUE).max() == height[found].max() < axes.get_ylim()[1]
        assert np.isin(heights(axes, BLUE), height[found]).all()
        assert cuts(axes) == [height[passed].min()]
    assert heights(panels[2], ORANGE).max() == rlis[unguarded & ~cohim].max()
    assert heights(panels[1], ORANGE).size == 0


def test_no_cut_is_drawn_where_none_divides_the_snps():
    dims, statistic = ("method", "snp"), [[0.0, 0.01, 0.02, np.nan]] * 2
    reject = [[True, False, True, False], [False] * 4]
    found = xr.Dataset({"reject": (dims, reject), "statistic": (dims, statistic)})
    cohim, jump = plot_manhattans(found.assign_coords(method=["cohim", "jump"])).axes
    assert cuts(cohim) == cuts(jump) == []
    assert heights(cohim, BLUE).max() == cohim.get_ylim()[1]
    assert cohim.figure.legends[0].get_texts()[-1].get_text() == "Statistic = 0"
    assert jump.get_title("left") == "JUMP: 0 discoveries"


def test_a_method_that_did_not_run_is_named(comparison):
    with pytest.raises(InputError, match=r"has no qch\. It has cohim, maxp, stareg"):
        plot_manhattans(comparison, "qch")


def test_bars_and_shares_are_those_of_the_table(comparison):
    table = overlaps(comparison).sort_values("discoveries", ascending=False)
    bars, grid = plot_overlaps(comparison).axes
    shared, alone = (container.datavalues for container in bars.containers)
    np.testing.assert_array_equal(shared + alone, table["discoveries"])
    np.testing.assert_array_equal(alone, table["alone"])
    shares = 100 * table[table.index].div(table["discoveries"], axis=0)
    np.testing.assert_allclose(grid.images[0].get_array(), shares)
