"""The SNPs that the page holds of each region."""

import json
import zlib
from base64 import b64decode
from dataclasses import replace

import numpy as np
import pytest

from cohim_xr.report import region_data as packing
from cohim_xr.report.packing import height_steps
from cohim_xr.report.region_points import joined, windows_of
from cohim_xr.report.survey import region_pieces
from cohim_xr.results.loci import by_strength, plain_loci
from cohim_xr.results.parts import part_of
from tests.plots import samples

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def gathered(result, quota):
    windows = windows_of(by_strength(plain_loci(part_of(result))), None, 10**6)
    windows = [replace(window, quota=quota) for window in windows]
    return windows, region_pieces(result, windows)


def within(result, window):
    pos, chrom = result["pos"].values, result["chrom"].values.astype(str)
    return np.flatnonzero((chrom == window.chrom) & (window.low <= pos) & (pos <= window.high))


def test_a_region_within_its_quota_has_all_its_snps():
    result = samples.linked()
    windows, pieces = gathered(result, 3000)
    for window, region in zip(windows, joined(pieces, windows), strict=True):
        assert sorted(region.offsets) == within(result, window).tolist()
        snps = result.isel(snp=region.offsets)
        np.testing.assert_allclose(region.heights, -np.log10(snps["pvalue"]))
        np.testing.assert_array_equal(region.found, snps["reject"])


def test_thinning_keeps_the_lead_and_the_strongest_whatever_the_blocks(monkeypatch):
    result = samples.linked()
    windows, pieces = gathered(result, 40)
    monkeypatch.setattr("cohim_xr.results.sweep.in_blocks", lambda x: x.rechunk({x.ndim - 1: 333}))
    _, small_pieces = gathered(result.chunk(), 40)
    assert len(small_pieces) > len(pieces)
    regions = joined(pieces, windows), joined(small_pieces, windows)
    for window, region, again in zip(windows, *regions, strict=True):
        snps = within(result, window)
        assert (region.n_snps, again.n_snps, region.offsets.size) == (snps.size, snps.size, 40)
        assert region.offsets.tolist() == again.offsets.tolist()
        assert region.offsets[0] == window.lead
        for heights, pvalues in zip(region.heights, result["pvalue"].values, strict=True):
            strongest = -np.log10(np.sort(pvalues[snps])[:5])
            np.testing.assert_allclose(np.sort(heights)[::-1][:5], strongest, atol=0.01)


@pytest.mark.parametrize("per_power", [20, 100])
def test_a_height_keeps_the_first_digit_of_its_p(per_power):
    mlog10p = np.append(-np.log10(5.51e-4), np.random.default_rng(0).uniform(0, 12, 5000))
    heights = height_steps(mlog10p, per_power) / per_power
    assert [f"{p:.0e}" for p in 10**-heights] == [f"{p:.0e}" for p in 10**-mlog10p]
    assert np.abs(heights - mlog10p).max() <= 1 / per_power


def test_a_p_of_zero_and_a_missing_one_stay_apart():
    result = samples.bare()
    (window, *_), _ = gathered(result, 5000)
    windows = [replace(window, low=0, high=5000)]
    data = packing.region_data(result, windows, region_pieces(result, windows), None)
    planes = np.frombuffer(zlib.decompress(b64decode(data.numbers)), np.uint8).reshape(4, -1)
    heights = planes.T.copy().view("<i4").reshape(2 + result.sizes["study"], -1)[2]
    assert np.flatnonzero(heights == packing.ENDLESS).tolist() == [700]
    assert np.flatnonzero(heights == packing.UNMEASURED).tolist() == list(range(2000, 2600))


def test_long_names_cost_snps_and_not_size(monkeypatch):
    result, random = samples.linked(), np.random.default_rng(0)
    ids = [random.bytes(25).hex() for _ in range(result.sizes["snp"])]
    result = result.assign_coords(snp_id=("snp", ids))
    windows, pieces = gathered(result, 3000)
    monkeypatch.setattr(packing, "_MOST_BYTES", 20_000)
    data = packing.region_data(result, windows, pieces, None)
    assert 10_000 < len(data.text) + len(data.numbers) <= 20_000
    about = json.loads(zlib.decompress(b64decode(data.text)))
    assert all(region["nShown"] < region["nSnps"] for region in about["regions"])
    assert {ids[window.lead] for window in windows} <= set(about["names"].split("\n"))
