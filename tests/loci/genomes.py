"""Genomes whose LD is autoregressive within regions, which none of the simulators makes."""

from string import ascii_uppercase

import numpy as np
import xarray as xr
from scipy.signal import lfilter
from scipy.special import log_ndtr

REGION_SNPS = 100


def genome(
    seed,
    shares,
    *,
    n_regions=600,
    spread=5.0,
    inflation=1.0,
    correlation=0.0,
    opposed=0.0,
    decay=0.9,
):
    """Return a Dataset, and its effects by study and region.

    `shares` maps a pattern such as "110" to the share of regions that are causal in those studies.
    """
    rng, n = np.random.default_rng(seed), len(next(iter(shares)))
    patterns = np.array([[digit == "1" for digit in name] for name in [*shares, "0" * n]])
    acts = patterns[
        rng.choice(len(patterns), n_regions, p=[*shares.values(), 1 - sum(shares.values())])
    ]
    sizes = rng.laplace(0, spread / 2**0.5, n_regions) * rng.uniform(0.6, 1.4, (n, n_regions))
    effects = acts.T * sizes
    effects[0] *= np.where(rng.random(n_regions) < opposed, -1, 1)
    common, *own = rng.standard_normal((n + 1, n_regions, REGION_SNPS + 50))
    steps = correlation**0.5 * common + (1 - correlation) ** 0.5 * np.array(own)
    noise = lfilter([(1 - decay**2) ** 0.5], [1, -decay], steps)[..., 50:]
    distances = abs(np.arange(REGION_SNPS) - rng.integers(REGION_SNPS, size=(n_regions, 1)))
    z = np.sqrt(np.reshape(inflation, (-1, 1, 1))) * noise + effects[..., None] * decay**distances
    z = z.reshape(n, -1) * rng.choice([-1, 1], n_regions * REGION_SNPS)
    ds = xr.Dataset(
        {
            "mlog10p": (
                ("study", "snp"),
                -(log_ndtr(-abs(z)) + np.log(2)).clip(max=0) / np.log(10),
            ),
            "sign": (("study", "snp"), np.sign(z).astype("i1")),
        },
        {
            "study": list(ascii_uppercase[:n]),
            "chrom": ("snp", 1 + np.arange(z.shape[1]) // (REGION_SNPS * n_regions // 5)),
            "pos": ("snp", rng.integers(1, 4000, z.shape[1]).cumsum()),
        },
    )
    return ds, effects


def score(loci, is_true):
    """Return the true regions that lead a row, and the false rows."""
    regions = loci.index.to_numpy() // REGION_SNPS
    return np.unique(regions[is_true[regions]]).size, int((~is_true[regions]).sum())


def with_gaps(ds, seed, *, regions=0.0, snps=0.0):
    """Return the studies without these shares of their regions and SNPs, and the gaps."""
    rng, (n_studies, n_snps) = np.random.default_rng([seed, 1]), ds.mlog10p.shape
    is_gap = rng.random((n_studies, n_snps // REGION_SNPS)) < regions
    lacks = is_gap.repeat(REGION_SNPS, axis=1) | (rng.random((n_studies, n_snps)) < snps)
    return ds.assign(mlog10p=ds.mlog10p.where(~lacks), sign=ds.sign * ~lacks), is_gap


def with_signal(ds, region, effects, decay=0.9):
    """Return the studies with one causal variant, of these z, in place of a region's middle."""
    ds, offsets = ds.copy(deep=True), np.arange(REGION_SNPS) - REGION_SNPS // 2
    noise = np.random.default_rng(region).normal(0, 0.2, (len(effects), REGION_SNPS))
    z = np.array(effects, float)[:, None] * decay ** abs(offsets) + noise * (offsets != 0)
    snps = slice(region * REGION_SNPS, (region + 1) * REGION_SNPS)
    ds.mlog10p.values[:, snps] = abs(log_ndtr(-abs(z)) + np.log(2)) / np.log(10)
    ds.sign.values[:, snps] = np.sign(np.nan_to_num(z))
    return ds, region * REGION_SNPS + REGION_SNPS // 2
