"""Ridges, and what they make of peaks and of each z, against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohim_xr.kernels.segments import ridges_to_sources
from cohim_xr.stats.loci.peaks import PEAK_RADIUS, Borders, block_peaks, joined_peaks, segment_cuts
from cohim_xr.stats.loci.secondary import is_explained, secondary_peaks, tag_counts
from cohim_xr.stats.loci.signs import without_contradictions
from cohim_xr.stats.loci.skyline import Skyline, block_summits
from tests.loci.test_steps import in_blocks, segments_of, snps_of

DISTANCE = 40


def slow_ridge(places, snps, heights, start, side, hops):
    """Try every height, from the top down, for a path of short enough steps."""
    (place, snp, least), (share, shortest, few_snps, longest) = start, hops
    ahead = np.flatnonzero(places >= place) if side else np.flatnonzero(places < place)[::-1]
    sources = np.flatnonzero(heights[ahead] > least)
    if sources.size == 0:
        return 0
    path = ahead[: sources[0] + 1]
    hop = np.clip(share * abs(places[path[-1]] - place), shortest, longest)
    for level in np.sort(heights[path])[::-1]:
        kept = path[heights[path] >= level]
        steps, n_between = (
            abs(np.diff(x[kept], prepend=at)) for x, at in ((places, place), (snps, snp))
        )
        if kept[-1] == path[-1] and (steps <= np.where(n_between <= few_snps, longest, hop)).all():
            return level
    return 0


@pytest.mark.parametrize("seed", range(4))
def test_a_ridge_is_the_highest_path_to_the_nearest_source(seed):
    rng = np.random.default_rng(seed)
    every = rng.exponential(1, 2000).cumsum() + rng.choice([0, 25], 2000, p=[0.99, 0.01]).cumsum()
    snps, from_snps = np.sort(rng.choice(2000, 300, replace=False)), rng.integers(2000, size=200)
    places, heights = every[snps], 3 + rng.exponential(3, 300)
    starts = np.array([every[from_snps], from_snps, rng.uniform(3, 14, 200)])
    hops = np.array([1 / 3, 10, 6, 40])
    summits = np.array([places, snps, heights, heights])
    ridges, _ = ridges_to_sources(summits, starts, hops)
    expected = [
        [slow_ridge(places, snps, heights, x, side, hops) for x in starts.T] for side in (0, 1)
    ]
    assert_array_equal(ridges, expected)
    assert 0.1 < (ridges > 0).mean() < 0.9


def landscape(*pieces):
    """Return SNPs one apart, from pieces of so many SNPs with these z in two studies."""
    return snps_of(np.array([z for n, *z in pieces for _ in range(n)], float).T)


def analysed(snps, blocks=None, tagged=1.0):
    blocks, radius = blocks or [snps], PEAK_RADIUS * DISTANCE
    peaks = joined_peaks([block_peaks(x, radius) for x in blocks], radius)
    skyline = Skyline.joined([block_summits(x, DISTANCE) for x in blocks], DISTANCE)
    secondary = secondary_peaks(peaks, DISTANCE, skyline, np.full(peaks.size, tagged), 1)
    _, cuts = segment_cuts(snps, Borders(peaks.index, peaks.chrom, skyline.borders(peaks)))
    return peaks, secondary, skyline.allowed_for(segments_of(snps, cuts), peaks)


def loci_of(peaks, secondary):
    is_own = secondary.parent == np.arange(peaks.size)
    return peaks.index[is_own & (peaks.z_at(slice(None)).max(axis=1) > 4)].tolist()


def rough(n, first, second):
    """Return a stretch in which every tenth SNP has about these z, with no two alike."""
    shares = np.random.default_rng(n).uniform(0.97, 1, n // 10)
    return [piece for x in shares for piece in ((9, 0.5, 0.5), (1, x * first, x * second))]


def test_a_dip_parts_two_signals_and_a_ridge_does_not():
    for between, expected in ((rough(400, 1, 1), [0, 401]), (rough(400, 9.5, 9.5), [0])):
        peaks, secondary, _ = analysed(landscape((1, 12, 12), *between, (1, 10, 10)))
        assert loci_of(peaks, secondary) == expected


@pytest.mark.parametrize("step", [1, -1])
def test_a_weaker_neighbour_gets_no_part_of_a_stronger_signal(step):
    """The widest dip between the two peaks lies within the stronger signal."""
    strong = [(1, 9, 9), (44, 0.5, 0.5), (1, 8.9, 8.9)]
    neighbour = [(29, 0.5, 0.5), (1, 0.5, 7.9), (29, 0.5, 0.5), (1, 0.5, 8)]
    peaks, _, segments = analysed(landscape(*(strong + neighbour)[::step]))
    assert peaks.index.tolist() == [0, 105]
    assert_allclose(segments.best_z[::step], [[9, 9], [0.5, 8]], atol=0.1)


def test_a_stretch_without_snps_is_no_dip():
    peaks = landscape((1, 12, 12), *rough(300, 10, 10), (1, 10.2, 10.2))
    peaks.pos[-1] += 3 * DISTANCE
    assert loci_of(*analysed(peaks)[:2]) == [0]


def test_a_rare_variant_reaches_across_a_dip():
    snps = landscape((1, 12, 12), *rough(400, 1, 1), (1, 10, 10))
    assert loci_of(*analysed(snps, tagged=0.01)[:2]) == [0]


def test_a_peak_on_a_ridge_is_its_own_if_a_study_is_out_of_proportion():
    peaks, secondary, _ = analysed(landscape((1, 20, 1), *rough(200, 12, 0.5), (1, 11, 6)))
    assert loci_of(peaks, secondary) == [0, 201]
    assert secondary.is_independent.tolist() == [True] + [False] * (peaks.size - 1)


def test_studies_that_lack_a_snp_cannot_show_it_to_be_another_signal():
    weaker = np.array([[5, 5, 5], [5, 5, np.nan], [5, 0, 5]])
    stronger = np.array([[10, 10, np.nan], [10, 10, 0], [10, 10, 0]])
    assert is_explained(weaker, stronger).tolist() == [True, True, False]


def test_only_a_block_far_longer_than_usual_is_long():
    for length, is_long in ((10 * DISTANCE, False), (30 * DISTANCE, True)):
        snps = landscape((1, 21, 21), *rough(length, 20, 20), *rough(2000, 1, 1), (1, 8, 8))
        _, secondary, _ = analysed(snps)
        assert (secondary.long_block[0] >= 0, secondary.is_independent[0]) == (is_long, not is_long)
        assert (secondary.long_block[-1], secondary.is_independent[-1]) == (-1, True)


def test_a_segment_ends_in_the_dip_and_not_on_its_neighbours_slope():
    snps = landscape((1, 30, 30), *rough(300, 12, 12), *rough(180, 1, 1), (1, 6, 0))
    _, _, segments = analysed(snps)
    assert segments.best_z[-1] == pytest.approx([6, 1], abs=0.05)


@pytest.mark.parametrize(
    ("between", "own", "is_wide"), [(6, 6, True), (1, 6, False), (17, 19, False)]
)
def test_a_z_on_the_foothills_of_a_far_stronger_one_has_a_wider_null(between, own, is_wide):
    _, _, segments = analysed(landscape((1, 37, 0), *rough(300, between, 0), (1, own, 10)))
    spread = segments.spread[segments.index == 301][0]
    assert (spread[0] > 2, spread[0] == 1, spread[1]) == (is_wide, not is_wide, 1)


@pytest.mark.parametrize("seed", range(3))
def test_blocks_change_nothing(seed):
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((2, 3000)) * rng.choice([1, 3, 9], 30).repeat(100)
    snps = snps_of(z, rng.integers(3, size=3000).cumsum(), np.arange(3000) // 1000)
    blocks = in_blocks(snps, rng)
    whole, parts = analysed(snps), analysed(snps, blocks)
    for one, other in zip(whole[1:], parts[1:], strict=True):
        for name, values in vars(one).items():
            assert_array_equal(getattr(other, name), values, name)
    assert (whole[2].spread > 1).any()

    peaks = whole[0]
    is_near = (abs(snps.pos - peaks.pos[:, None]) <= DISTANCE) & (
        snps.chrom == peaks.chrom[:, None]
    )
    is_tag = is_near & (snps.strength >= 0.3 * peaks.strength[:, None])
    counts = sum(tag_counts(x, peaks, DISTANCE) for x in blocks)
    assert_allclose(counts, [is_tag.sum(axis=1), is_near.sum(axis=1)])


@pytest.mark.parametrize(
    ("flipped", "expected"),
    [
        ([], [False] * 3),
        ([3], [False] * 3),
        ([0], [False, True, False]),
        ([1, 3, 5], [False, True, False]),
    ],
)
def test_signs_are_unknown_where_the_best_snp_or_many_contradict_the_rest(flipped, expected):
    z = np.outer([6, -5, 5], np.linspace(1, 0.8, 8) * [1, -1, -1, 1, 1, -1, 1, 1])
    z[1, flipped] *= -1
    segments = without_contradictions(segments_of(snps_of(z), [0, 8]))
    assert segments.signs_disagree[0].tolist() == expected
    assert (~segments.signs[0].any(axis=0)).tolist() == expected
