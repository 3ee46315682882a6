"""From "associated in all" to "associated in all, with one sign".

Only whether signs agree is used, so nothing depends on which allele is the effect allele. Signs
that disagree rule a SNP out. Signs that agree may still hide one that noise has turned over, and
the chance of that is added to the rLIS.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, ndtr, ndtri_exp

from cohim_xr.arrays import Codes, Floats, Signs
from cohim_xr.stats.hmm.chain import Chain
from cohim_xr.stats.hmm.grid import Grid

_EFFECTS = np.arange(0, 10.1, 0.5)
_Z_EDGES = np.append(np.arange(0, 10.1, 0.25), np.inf)
_LEAST_CONCORDANCE, _GREATEST_CONCORDANCE = 1e-3, 0.99


@dataclass(frozen=True)
class Direction:
    """What one chain needs to judge signs."""

    members: tuple[int, ...]
    # By member and code: the odds that an associated SNP shows the wrong sign.
    flip_odds: Floats
    # The share of SNPs associated in all members whose true signs agree.
    concordance: float = 0.5

    @classmethod
    def of(cls, chain: Chain, grid: Grid) -> Direction:
        odds = [_flip_odds(density, grid) for density in chain.densities]
        return cls(chain.members, np.array(odds))

    def adjust(self, rlis: Floats, codes: Codes, signs: Signs) -> None:
        """Add to `rlis` the probability of being associated in all with signs that differ."""
        odds = sum(self._odds_of(codes)) * ((1 - self.concordance) / self.concordance)
        rlis += (1 - rlis) * (odds / (1 + odds))
        rlis[~self._agree(signs) | (rlis > 1)] = 1.0

    def moments(self, rlis: Floats, codes: Codes, signs: Signs) -> Floats:
        """Return the sums whose ratio estimates the concordance."""
        snps = np.flatnonzero((rlis < 0.5) & (signs[list(self.members)] != 0).all(axis=0))
        odds, weights = np.array(self._odds_of(codes[:, snps])), 1 - rlis[snps]
        if_same = (1 / (1 + odds)).prod(axis=0)
        if_not = if_same * np.minimum(odds.sum(axis=0), 1)
        agree = self._agree(signs[:, snps])
        return np.array([(weights * (agree - if_not)).sum(), (weights * (if_same - if_not)).sum()])

    def given(self, moments: Floats) -> Direction:
        # One imagined SNP, half of it concordant, keeps the ratio defined.
        ratio = (moments[0] + 0.5) / (moments[1] + 1)
        concordance = float(np.clip(ratio, _LEAST_CONCORDANCE, _GREATEST_CONCORDANCE))
        return Direction(self.members, self.flip_odds, concordance)

    def _odds_of(self, codes: Codes) -> list[Floats]:
        return [odds[codes[at]] for at, odds in zip(self.members, self.flip_odds, strict=True)]

    def _agree(self, signs: Signs) -> NDArray[np.bool_]:
        total = signs[list(self.members)].sum(axis=0, dtype=np.int8)
        return np.abs(total) == len(self.members)


def _flip_odds(density: Floats, grid: Grid) -> Floats:
    """Explain the density as a mixture of normal effects, and return the odds that it implies."""
    from scipy.optimize import nnls  # Slow to import, and seldom needed.

    z = -ndtri_exp(-np.log(10) * grid.edges - np.log(2))
    below = np.append(0, (density[:-1] * grid.widths).cumsum())
    at_edges = np.interp(-2 * ndtr(-_Z_EDGES), -np.append(grid.largest_p[:-1], 0), below)
    masses = np.diff(at_edges) / below[-1]
    shares = np.diff(
        ndtr(_Z_EDGES[:, None] - _EFFECTS) + ndtr(_Z_EDGES[:, None] + _EFFECTS), axis=0
    )
    scale = 1 / np.sqrt(masses + 1e-3)
    weights = nnls(shares * scale[:, None], masses * scale, maxiter=1000)[0] + 1e-12
    wrong = logsumexp(-np.square(z[:, None] + _EFFECTS) / 2, b=weights, axis=1)
    right = logsumexp(-np.square(z[:, None] - _EFFECTS) / 2, b=weights, axis=1)
    return np.append(np.exp(wrong - right), 1.0)
