"""The non-null density of a study's p-values: a step function that never rises with p."""

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats
from cohim_xr.kernels.isotonic import rising_ratios
from cohim_xr.stats.hmm.chain import GREATEST_DENSITY, LEAST_DENSITY
from cohim_xr.stats.hmm.grid import Grid

_LEAST_SHARE, _GREATEST_SHARE = 0.01, 0.9


def monotone_density(weights: Floats, grid: Grid) -> Floats:
    """Return, by code, the monotone density of greatest weighted likelihood, for each row."""
    rows = weights.reshape(-1, weights.shape[-1])
    assert rows.shape[1] == grid.missing + 1  # The kernel checks no index.
    densities = np.ones(rows.shape)
    rising_ratios(rows, grid.widths, densities)
    return densities.clip(LEAST_DENSITY, GREATEST_DENSITY, out=densities).reshape(weights.shape)


def first_guess(histogram: NDArray[np.int64], grid: Grid) -> tuple[float, Floats]:
    """Return a study's share of associated SNPs and their density, from its p-values alone.

    The share is Storey's, and the density is the excess of the p-values over the uniform.
    """
    shares = histogram[:-1] / histogram[:-1].sum()
    large = grid.largest_p[:-1] > 0.5 + 1e-9
    null_share = shares[large].sum() / grid.widths[large].sum()
    share = float(np.clip(1 - null_share, _LEAST_SHARE, _GREATEST_SHARE))
    overall = monotone_density(histogram.astype(float), grid)[:-1]
    excess = np.maximum(overall - (1 - share), 0) * grid.widths
    # EM cannot revive a bin of weight zero, so every bin starts with some.
    gentle = np.sqrt(grid.largest_p[:-1])
    weights = excess + 0.05 * share * (gentle - np.append(gentle[1:], 0))
    return share, monotone_density(np.append(weights, 0), grid)
