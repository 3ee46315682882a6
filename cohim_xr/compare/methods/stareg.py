"""STAREG: CoHiM's model for a pair of studies, without dependence between SNPs."""

from dataclasses import dataclass, replace

import numpy as np

from cohim_xr.compare.evidence import Evidence, Floats, Verdict
from cohim_xr.compare.methods.mixture import independent_weights
from cohim_xr.compare.methods.pair_chain import fit_chain
from cohim_xr.compare.rules import null_proportion, running_mean_rule
from cohim_xr.stats.chain import Chain, Counts, normalised
from cohim_xr.stats.density import monotone_density
from cohim_xr.stats.grid import GRID
from cohim_xr.stats.recursions import Run

# Loose, as published. Without a chain, a non-null density can absorb uniform p-values at almost
# no cost, and a fit that is left to converge drifts that way and rejects ever more.
_TOLERANCE_PER_SNP = 1e-4
_LARGEST_NULL_SHARE = 0.999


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
        densities = np.array([monotone_density(row, GRID) for row in counts.weights])
        return _unlinked(normalised(counts.moves), densities)


def stareg(evidence: Evidence, q: float) -> Verdict:
    """Threshold the local fdr of a four-part mixture with monotone non-null densities."""
    codes = np.empty(evidence.mlog10p.shape, np.uint16)
    for mlog10p, out in zip(evidence.mlog10p, codes, strict=True):
        GRID.code(mlog10p, out)
    null = np.minimum([null_proportion(p) for p in evidence.p], _LARGEST_NULL_SHARE)
    run = Run(codes, np.zeros(1, np.int64))
    chain, fitted = fit_chain(_Mixture(1 - null), run, _TOLERANCE_PER_SNP)

    # Directly, since the recursions' rounding would split ties between SNPs with equal densities.
    neither, second_only, first_only, both = chain.stationary
    first, second = map(np.take, chain.densities, codes)
    lfdr = neither + second_only * second + first_only * first
    lfdr /= lfdr + both * first * second
    fitted["weights"] = chain.stationary.tolist()
    return Verdict(lfdr, running_mean_rule(lfdr, q), fitted)


def _unlinked(weights: Floats, densities: Floats) -> Chain:
    return Chain.of_matrix((0, 1), np.tile(weights, (4, 1)), weights, densities)
