"""STAREG: CoHiM's model for a pair of studies, without dependence between SNPs.

Unlike the published program, it uses binned p-values and CoHiM's accelerated EM.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_smoothing_spline

from cohim_xr.arrays import Floats
from cohim_xr.compare.evidence import Evidence, Verdict
from cohim_xr.compare.methods.mixture import independent_weights
from cohim_xr.compare.methods.pair_chain import fit_chain
from cohim_xr.compare.rules import STOREY_STEPS, running_mean_rule, share_at_least
from cohim_xr.stats.hmm.chain import Chain, Counts, normalised
from cohim_xr.stats.hmm.density import monotone_density
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.hmm.recursions import CodedSnps

# Loose, as published. Without a chain, a non-null density can absorb uniform p-values at almost
# no cost, and a fit that is left to converge drifts that way and rejects ever more.
_TOLERANCE_PER_NON_NULL_SNP = 2e-4
_NULL_SHARE_LIMITS = (0.001, 0.999)
# Gives a spline three degrees of freedom on Storey's lambdas.
_SPLINE_PENALTY = 0.01572


@dataclass(frozen=True)
class _Mixture:
    """A chain whose next state does not depend on the present one."""

    non_null: Floats

    def start(self) -> Chain:
        falling = np.append(1 - GRID.largest_p[:-1] + GRID.widths / 2, 1.0)
        return _unlinked(independent_weights(self.non_null), np.array([falling, falling]))

    def own_counts(self, counts: Counts, chain: Chain) -> Counts:
        # Counts of neighbours would let the order of the SNPs steer EM's jumps.
        return replace(counts, moves=counts.moves.sum(axis=0))

    def maximise(self, counts: Counts, current: Chain) -> Chain:
        densities = monotone_density(counts.weights, GRID)
        return _unlinked(normalised(counts.moves), densities)


def stareg(evidence: Evidence, q: float) -> Verdict:
    """Threshold the local fdr of a four-part mixture with monotone non-null densities."""
    codes = np.empty(evidence.mlog10p.shape, np.uint16)
    for mlog10p, out in zip(evidence.mlog10p, codes, strict=True):
        GRID.code(mlog10p, out)
    non_null = np.array([1 - _null_share(p) for p in evidence.p])
    snps = CodedSnps(codes, np.zeros(1, np.int64))
    tolerance = _TOLERANCE_PER_NON_NULL_SNP * non_null.mean()
    chain, fitted = fit_chain(_Mixture(non_null), snps, tolerance)

    # Directly, since the recursions' rounding would split ties between SNPs with equal densities.
    neither, second_only, first_only, both = chain.stationary
    first, second = map(np.take, chain.densities, codes)
    lfdr = neither + second_only * second + first_only * first
    lfdr /= lfdr + both * first * second
    fitted["weights"] = chain.stationary.tolist()
    return Verdict(lfdr, running_mean_rule(lfdr, q), fitted)


def _null_share(p: Floats) -> float:
    """Return the published start, which the fit stays near: the end of Storey's smoothed curve."""
    lambdas, share = share_at_least(p, STOREY_STEPS)
    smooth = make_smoothing_spline(lambdas, share / (1 - lambdas), lam=_SPLINE_PENALTY)
    return float(np.clip(smooth(lambdas[-1]), *_NULL_SHARE_LIMITS))


def _unlinked(weights: Floats, densities: Floats) -> Chain:
    return Chain.of_matrix((0, 1), np.tile(weights, (4, 1)), weights, densities)
