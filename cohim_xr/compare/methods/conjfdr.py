"""The conjunctional FDR of Andreassen et al. (2013), from all SNPs, with no pruning.

The empirical distributions are tabled on a grid, smoothed on the logit scale, and interpolated.
The smoother's weights are binomial precisions, scaled to match the tables of the published
program, pleioFDR. Unlike that program's, our statistic keeps falling beyond p = 1e-30.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.ndimage import map_coordinates
from scipy.special import expit, logit

from cohim_xr.arrays import Floats, Integers
from cohim_xr.compare.evidence import Evidence, Verdict
from cohim_xr.compare.rules import at_most

# The table has a row for each -log10 p of the study that is tested, from 0 to 30, and a column
# for each of the study that it is conditioned on, from 0 to 3.
_STEP, _N_ROWS, _N_COLUMNS = 0.1, 301, 31
# As in the published program's tables, a row also counts the SNPs that round up to it.
_HALF_A_HUNDREDTH = 0.005
# The published smoothing is 100, against weights of one over a 95% interval's squared width.
_PENALTY = 100 * (2 * 1.96) ** 2
# A share of 1 has no logit and no weight. This keeps the equations solvable if most are 1.
_LARGEST_SHARE = 1 - 1e-7
# A p printed as 0.01 must fall in the same column after a trip through -log10 p.
_SLACK = 1e-9


def conjfdr(evidence: Evidence, q: float) -> Verdict:
    """Reject where each study's FDR, conditional on the other study, is at most q."""
    first, second = evidence.mlog10p
    conditional = conditional_fdr(first, second), conditional_fdr(second, first)
    statistic = np.maximum(*conditional)
    counts = [int(at_most(fdr, q).sum()) for fdr in conditional]
    return Verdict(statistic, at_most(statistic, q), {"conditional_discoveries": counts})


def conditional_fdr(tested: Floats, given: Floats) -> Floats:
    """Return p over its empirical distribution among the SNPs at least as strong in `given`.

    Both arguments are -log10 p.
    """
    grid = _STEP * np.arange(_N_ROWS)
    table = np.minimum(10 ** -grid[:, None] / smoothed_shares(counts_beyond(tested, given)), 1)
    places = np.minimum([tested, given], [[grid[-1]], [grid[_N_COLUMNS - 1]]]) / _STEP
    fdr = map_coordinates(table, places, order=1, mode="nearest")
    # Beyond the last row the share stays as it is there, so the strongest SNPs keep their order.
    beyond = tested > grid[-1]
    fdr[beyond] *= 10 ** (grid[-1] - tested[beyond])
    return np.minimum(fdr, 1, out=fdr)


def counts_beyond(tested: Floats, given: Floats) -> Integers:
    """Return, for each cell of the table, how many SNPs are at least that strong in both."""
    rows = np.minimum((tested + _HALF_A_HUNDREDTH) / _STEP, _N_ROWS - 1).astype(np.intp)
    columns = np.minimum(given / _STEP + _SLACK, _N_COLUMNS - 1).astype(np.intp)
    cells = np.bincount(rows * _N_COLUMNS + columns, minlength=_N_ROWS * _N_COLUMNS)
    return cells.reshape(_N_ROWS, _N_COLUMNS)[::-1, ::-1].cumsum(0).cumsum(1)[::-1, ::-1]


def smoothed_shares(counts: Integers) -> Floats:
    """Return each count as a share of its column's first, smoothed on the logit scale.

    This is Whittaker's smoother: least squares, weighted by each logit's binomial precision,
    with a penalty on the second differences along both axes.
    """
    totals = counts[0] + 1
    shares = np.minimum((counts + 1) / totals, _LARGEST_SHARE)
    weights = (totals * shares * (1 - shares)).ravel()
    n_rows, n_columns = counts.shape
    roughness = sparse.kronsum(_roughness(n_columns), _roughness(n_rows))
    # A cell is tied to those within two rows, so the equations are banded.
    bands = np.zeros((2 * n_columns + 1, counts.size), order="F")
    for offset in (0, 1, 2, n_columns, 2 * n_columns):
        bands[offset, : counts.size - offset] = _PENALTY * roughness.diagonal(offset)
    bands[0] += weights
    logits = solveh_banded(bands, weights * logit(shares).ravel(), lower=True, overwrite_ab=True)
    return np.asarray(expit(logits).reshape(counts.shape))


def _roughness(size: int) -> sparse.csr_array:
    """Return the quadratic form that sums the squared second differences of `size` values."""
    differences = sparse.csr_array(np.diff(np.eye(size), 2, axis=0))
    return differences.T @ differences
