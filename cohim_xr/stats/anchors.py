"""Anchors: SNPs that replicate by a test that does not rely on the HMM.

In a window of neighbouring SNPs, each study is tested at one SNP: the one where the *other*
studies are strongest. A null study's p-value is uniform there whatever the LD, since it had no
say in the choice. The window's p-value is the weakest of these tests, and the threshold is
AdaFilter's, applied to windows and with discoveries counted once per stretch of LD.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, owens_t

from cohim_xr.kernels.windows import leads_without
from cohim_xr.stats.grid import GRID, Codes, Floats
from cohim_xr.stats.question import Question

Counts = NDArray[np.int64]
Signs = NDArray[np.int8]

WINDOWS_PER_STRETCH = 16
_SUPPORT_P = 1 / 4
# Noise that is the same in two studies would divide by zero below.
_LARGEST_CORRELATION = 1 - 1e-9


@dataclass(frozen=True)
class Claim:
    """What an anchor attests: a signal in `at_least` of `studies`, perhaps of one sign."""

    studies: tuple[int, ...]
    at_least: int
    same_sign: bool = False

    @classmethod
    def of(cls, question: Question) -> Claim:
        """Return as much of the question as small p-values can attest."""
        if len(question.present) >= question.at_least:
            studies, at_least = question.present, len(question.present)
        else:
            studies = tuple(sorted(set(range(question.n_studies)) - set(question.absent)))
            at_least = question.at_least
        return cls(studies, at_least, question.same_direction)

    @property
    def n_null(self) -> int:
        """The least number of null studies that makes the claim false."""
        return len(self.studies) - self.at_least + 1

    def evidence(self, codes: Codes) -> Codes:
        """Return these studies' codes, with p = 1 at the SNPs that any study did not measure."""
        chosen = codes if len(self.studies) == len(codes) else codes[list(self.studies)]
        if codes.max(initial=0) < GRID.missing:
            return chosen
        return chosen * (codes.max(axis=0) < GRID.missing)

    def ranked(self, evidence: Codes) -> tuple[Codes, Codes]:
        """Return each column's `at_least`-th largest code, and the next larger one."""
        weakest = [np.full(evidence.shape[1], GRID.missing - 1, np.uint16)] * (self.n_null + 1)
        for row in evidence:
            for rank, held in enumerate(weakest):
                weakest[rank], row = np.minimum(held, row), np.maximum(held, row)
        return weakest[-2], weakest[-1]


@dataclass(frozen=True)
class WindowTests:
    """The tests of a run of SNPs, all as codes of p-values."""

    snp: Codes
    window: Codes
    filter: Codes


def window_tests(claim: Claim, width: int, codes: Codes, signs: Signs | None) -> WindowTests:
    """Test each window of `width` SNPs. The last is filled up with p = 1."""
    evidence = _filled(claim.evidence(codes), width)
    last, last_but_one = claim.ranked(evidence)
    if claim.at_least == 1:
        # No other study can choose a lead, so the threshold pays for every SNP in the window.
        best = last.reshape(-1, width).max(axis=1)
        return WindowTests(last, best, last_but_one[::width])
    leads = np.array([leads_without(own, last, last_but_one, width) for own in evidence])
    tests = np.minimum(np.take_along_axis(evidence, leads, axis=1), last[leads])
    if claim.same_sign and signs is not None:
        total = signs[list(claim.studies)].sum(axis=0, dtype=np.int16)
        agree = _filled(abs(total) == len(claim.studies), width)
        tests, last = tests * agree[leads], last * agree
    return WindowTests(last, claim.ranked(tests)[0], last_but_one[leads].max(axis=0))


def count_windows(tests: WindowTests) -> Counts:
    """Return the histograms of the windows' filters and of each stretch's best window."""
    stretches = _filled(tests.window, WINDOWS_PER_STRETCH).reshape(-1, WINDOWS_PER_STRETCH)
    columns = tests.filter, stretches.max(axis=1)
    return np.array([np.bincount(column, minlength=GRID.missing) for column in columns])


def anchor_code(
    counts: Counts, claim: Claim, q: float, *, width: int, n_snps: int, correlation: float
) -> int:
    """Return the code of the largest p at which false windows are a share q of the stretches found.

    `correlation` is that of the noise between studies. `GRID.missing` means that no p will do.
    """
    filtered, found = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
    p = GRID.largest_p[:-1]
    expected_false = claim.n_null * p * filtered
    if claim.at_least == 1:
        expected_false *= width
    elif correlation > 0:
        excess = (both_below(p, correlation) - p * p).clip(0)
        expected_false += comb(claim.n_null + 1, 2) * n_snps * excess
    allowed = np.flatnonzero((found > 0) & (expected_false <= q * found))
    return int(allowed[0]) if allowed.size else GRID.missing


def anchors(tests: WindowTests, code: int, n_snps: int) -> NDArray[np.bool_]:
    """Return which SNPs pass the threshold themselves, in a window that passes it."""
    passing = tests.snp.reshape(tests.window.size, -1) >= code
    passing[tests.window < code] = False
    return passing.ravel()[:n_snps]


def supported(tests: WindowTests, code: int, n_snps: int) -> NDArray[np.bool_]:
    """Return the SNPs of windows with some evidence of their own, to which an anchor may extend.

    Under very dense LD a fit can reject whole chromosomes, and no anchor may vouch for that.
    """
    width = tests.snp.size // tests.window.size
    return (tests.window >= min(code, code_at_most(_SUPPORT_P))).repeat(width)[:n_snps]


def code_at_most(p: float) -> int:
    """Return the first code whose p-values are all at most p."""
    return int(np.searchsorted(-GRID.largest_p[:-1], -p * (1 + 1e-9)))


def both_below(p: Floats, correlation: float) -> Floats:
    """Return the chance that two null two-sided p-values with correlated z are both at most p."""
    rho = min(correlation, _LARGEST_CORRELATION)
    z, slope = -ndtri(p / 2), np.sqrt((1 - rho) / (1 + rho))
    return np.clip(2 * p - 4 * (owens_t(z, slope) + owens_t(z, 1 / slope)), 0, p)


def _filled(values: NDArray, multiple: int) -> NDArray:
    """Return a fresh, contiguous copy, with zeros added up to a multiple of this length."""
    size = values.shape[-1]
    filled = np.zeros((*values.shape[:-1], size + -size % multiple), values.dtype)
    filled[..., :size] = values
    return filled
