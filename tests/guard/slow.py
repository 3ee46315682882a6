"""The guard as its definition reads, one SNP at a time."""

from math import comb

import numpy as np

from cohim_xr.stats.anchors import both_below
from cohim_xr.stats.grid import GRID


def coded(p):
    codes = np.empty(p.shape, np.uint16)
    for row, out in zip(p, codes, strict=True):
        GRID.code(-np.log10(row), out)
    return codes


def window_test(p, at_least):
    """Return the p-value and the filter of one window, given as (study, snp)."""
    tests = []
    for study in range(len(p)):
        others = np.sort(np.delete(p, study, axis=0), axis=0)[at_least - 2]
        lead = others.argmin()
        tests.append(max(others[lead], p[study, lead]))
    return sorted(tests)[at_least - 1], np.sort(p, axis=0)[at_least - 2].min()


def anchors(p, at_least, width, q, correlation=0.0):
    """Return the anchors, and the SNPs in windows that support one."""
    measured = ~np.isnan(p).any(axis=0)
    p = GRID.largest_p[coded(np.where(measured, p, 1))]
    windows = np.split(p, range(width, p.shape[1], width), axis=1)
    tests, filters = np.array([window_test(window, at_least) for window in windows]).T
    threshold = 0
    for t in GRID.largest_p[: 64 * 32][::-1]:
        stretches = len(set(np.flatnonzero(tests <= t) // 16))
        n_null, n_measured = len(p) - at_least + 1, measured.sum()
        false = n_null * t * (filters <= t).sum()
        if correlation:
            false += comb(n_null + 1, 2) * n_measured * max(both_below(t, correlation) - t * t, 0)
        if stretches and false <= q * stretches:
            threshold = t
    in_window = np.repeat(tests <= threshold, width)[: p.shape[1]]
    supported = np.repeat(tests <= 0.25 + 1e-12, width)[: p.shape[1]]
    return in_window & (np.sort(p, axis=0)[at_least - 1] <= threshold), supported


def anchored_runs(rejected, measured, anchored, starts, width):
    kept, run = np.zeros(rejected.size, bool), []
    for snp in range(rejected.size + 1):
        window = slice(snp - snp % width, snp - snp % width + width)
        empty = measured[window].any() and not rejected[window].any()
        if snp == rejected.size or snp in starts or empty:
            kept[run], run = anchored[run].any(), []
        if snp < rejected.size and rejected[snp]:
            run.append(snp)
    return kept
