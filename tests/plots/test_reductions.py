"""What is drawn is a few of the real SNPs, whatever the blocks, with every peak among them."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

from cohim_xr.plot_data.drawable import FOUND, N_COLUMNS, OTHER, REMOVED, RLIS
from cohim_xr.plot_data.quantiles import quantiles_of
from cohim_xr.plot_data.studies import captions_of
from cohim_xr.plot_data.tracks import FLAT, outline_of
from cohim_xr.plots import locus
from cohim_xr.plots.axes import GenomeAxis, HeightAxis, draw_points
from tests.plots import samples

N_SNPS = 200_000


@pytest.fixture(scope="module")
def genome():
    rng = np.random.default_rng(0)
    heights = rng.exponential(0.43, (2, N_SNPS))
    heights[0, rng.choice(N_SNPS, 40)] = rng.uniform(8, 900, 40)
    heights[0, [5, 150_000]] = np.inf
    heights[0, 60_000:95_000] = np.nan
    kind = rng.choice([OTHER, REMOVED, FOUND], N_SNPS, p=[0.99, 0.007, 0.003])
    chrom = np.repeat([1, 2, 3, 7], [90_000, 1, 69_999, 40_000])
    pos = np.concatenate([rng.integers(1, 2000, n).cumsum() for n in (90_000, 1, 69_999, 40_000)])
    return xr.Dataset(
        {
            "mlog10p": (("study", "snp"), heights),
            "rlis": ("snp", 10 ** -heights[1]),
            "reject_hmm": ("snp", kind != OTHER),
            "reject": ("snp", kind == FOUND),
            "kind": ("snp", kind),
        },
        {"chrom": ("snp", chrom), "pos": ("snp", pos)},
    )


@pytest.mark.parametrize("length", [9_001, 90_000, N_SNPS])
def test_every_snp_has_a_real_point_of_its_kind_nearby_and_no_lower(genome, block_snps, length):
    block_snps(length)
    outline = outline_of(genome, [0])
    points, heights = outline.tracks[0], genome["mlog10p"].values[0]
    assert points.index.size < 0.7 * np.isfinite(heights).sum()
    np.testing.assert_array_equal(points.height, heights[points.index])
    np.testing.assert_array_equal(points.kind, genome["kind"].values[points.index])
    np.testing.assert_array_equal(points.pos, genome["pos"].values[points.index])
    assert set(np.flatnonzero(heights > 8)) <= set(points.index)

    columns = outline.chromosomes.columns(np.arange(N_SNPS), genome["pos"].values)
    for kind in (OTHER, REMOVED, FOUND):
        every = pd.Series(np.where(genome["kind"] == kind, heights, np.nan))
        wanted = every.groupby(columns).max().dropna()
        kept = every[points.index].groupby(columns[points.index]).max().reindex(range(N_COLUMNS))
        nearby = kept.fillna(-1).clip(upper=1e9).rolling(5, center=True, min_periods=1).max()
        assert (nearby[wanted.index] >= wanted.clip(upper=1e9)).all()


def test_a_crowded_plot_draws_the_top_of_each_kind_in_each_column(genome, ax):
    outline = outline_of(genome, [0])
    points, axis = outline.tracks[0], GenomeAxis.of(outline, captions_of(genome, outline))
    heights = HeightAxis.of(points.height)
    draw_points(ax, points, axis, heights)
    x, y = np.hstack([line.get_data() for line in ax.lines])
    every = pd.DataFrame({"x": axis.x(points.index, points.pos), "kind": points.kind})
    every["y"] = np.minimum(points.height, heights.top)
    every["column"] = outline.chromosomes.columns(points.index, points.pos) // 2
    drawn = every.merge(pd.DataFrame({"x": x, "y": y}))
    assert x.size == len(drawn) < 0.8 * len(every)
    tops = [table.groupby(["column", "kind"])["y"].max() for table in (drawn, every)]
    pd.testing.assert_series_equal(*tops)


def test_chromosomes_are_found_across_blocks(genome, block_snps):
    block_snps(30_000)
    found = outline_of(genome, [FLAT]).chromosomes
    ranges = genome[["chrom", "pos"]].to_dataframe().groupby("chrom")["pos"]
    assert found.first.tolist() == [0, 90_000, 90_001, 160_000]
    assert (found.low.tolist(), found.high.tolist()) == (list(ranges.min()), list(ranges.max()))


@pytest.mark.parametrize("length", [9_001, N_SNPS])
def test_qq_points_lie_on_the_sorted_values(genome, block_snps, length):
    block_snps(length)
    expected, observed = quantiles_of(genome, [0])[0].points()
    heights = genome["mlog10p"].values[0]
    ordered = np.sort(heights[~np.isnan(heights)])[::-1]
    ranks = np.rint(10**-expected * ordered.size + 0.5).astype(int)
    np.testing.assert_array_equal(observed, ordered[ranks - 1])
    assert (ranks[0], ranks[-1]) == (1, ordered.size)
    assert 200 < ranks.size < 1000


def test_a_close_view_has_all_its_snps_and_reads_only_their_blocks(genome, block_snps):
    block_snps(10_000)
    read = []

    def spy(chunk, block_id=None):
        read.append(block_id[-1])
        return chunk

    rlis = da.from_array(genome["rlis"].values, 10_000).map_blocks(spy, meta=np.empty(0))
    lazy = genome.assign(rlis=("snp", rlis))
    landmarks = outline_of(lazy, [FLAT])
    low, high = genome["pos"].values[[119_950, 120_049]]
    genome = GenomeAxis.of(landmarks, captions_of(lazy, landmarks))
    window = locus.region_of(genome, N_SNPS, 3, low, high, 0)
    view = locus.close_view(lazy, landmarks, window, [1])
    assert view.tracks[RLIS].index.tolist() == list(range(119_950, 120_050))
    assert sorted(read) == [11, 12]


def test_a_cluster_draws_the_same_points(ax, block_snps):
    result = samples.linked()
    block_snps(8192)
    here = [line.get_xydata() for line in result.cohim.plot.manhattan(ax=ax).lines]
    ax.clear()
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        there = result.chunk(snp=7000).cohim.plot.manhattan(ax=ax).lines
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 4
    for ours, theirs in zip(here, there, strict=True):
        np.testing.assert_array_equal(ours, theirs.get_xydata())
