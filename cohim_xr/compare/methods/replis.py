"""The Cartesian HMM (repLIS): CoHiM's chain, with normal densities of z.

Unlike in the published program, z is binned, EM starts on the side of each study's heavier tail,
and each chromosome starts from the stationary distribution.
"""

from dataclasses import dataclass, replace

import numpy as np

from cohim_xr.arrays import Codes, Floats
from cohim_xr.compare.evidence import Evidence, Verdict
from cohim_xr.compare.methods.pair_chain import fit_chain
from cohim_xr.compare.rules import running_mean_rule
from cohim_xr.stats.decision.algorithms import restore_ties
from cohim_xr.stats.hmm.chain import GREATEST_DENSITY, LEAST_DENSITY, Chain, Counts
from cohim_xr.stats.hmm.pair_model import renew_transition
from cohim_xr.stats.hmm.recursions import CodedSnps, open_edges, posterior

_TOLERANCE_PER_SNP = 1e-8
_FIRST_MEAN = 2.0
# A normal density that shrinks onto one value would make the likelihood infinite.
_LEAST_SD = 0.05
# Bins of z are this wide near 0, and widen beyond the knee, so that 16 bits cover any z.
_BIN_WIDTH, _KNEE = 0.004, 8.0
_LOG_LIMITS = np.log([LEAST_DENSITY, GREATEST_DENSITY])
_NOT_REPLICABLE = np.array([True, True, True, False])


@dataclass(frozen=True, kw_only=True)
class _NormalChain(Chain):
    mean: Floats
    sd: Floats
    # What the cap on the densities takes from the log-likelihood. It changes no posterior.
    capped: float


@dataclass(frozen=True)
class _NormalModel:
    """Each study's non-null z are normal. The kernel sees their density over the null's."""

    z: Floats  # By code, without the last, which means "not measured".
    histogram: Floats  # By study and code, likewise.

    def start(self) -> Chain:
        even = np.full((4, 4), 0.25)
        return self._chain(even, even[0], np.full(2, _FIRST_MEAN), np.ones(2))

    def own_counts(self, counts: Counts, chain: Chain) -> Counts:
        assert isinstance(chain, _NormalChain)
        return replace(counts, log_likelihood=counts.log_likelihood + chain.capped)

    def maximise(self, counts: Counts, current: Chain) -> Chain:
        weights = counts.weights[:, :-1] + np.finfo(float).tiny
        weights /= weights.sum(axis=1, keepdims=True)
        mean = weights @ self.z
        sd = np.sqrt((weights * (self.z - mean[:, None]) ** 2).sum(axis=1))
        transition, stationary = renew_transition(counts.moves, current)
        return self._chain(transition, stationary, mean, np.maximum(sd, _LEAST_SD))

    def _chain(self, transition: Floats, stationary: Floats, mean: Floats, sd: Floats) -> Chain:
        standard = (self.z - mean[:, None]) / sd[:, None]
        log_ratio = (self.z**2 - standard**2) / 2 - np.log(sd)[:, None]
        densities = np.ones((2, self.z.size + 1))
        densities[:, :-1] = np.exp(np.clip(log_ratio, *_LOG_LIMITS))
        capped = float((self.histogram * np.maximum(log_ratio - _LOG_LIMITS[1], 0)).sum())
        plain = Chain.of_matrix((0, 1), transition, stationary, densities)
        return _NormalChain(**vars(plain), mean=mean, sd=sd, capped=capped)


def replis(evidence: Evidence, q: float) -> Verdict:
    """Threshold the posterior probability of not being non-null in both studies."""
    # EM starts at a positive mean, so each study is turned to have its heavier tail on that side.
    signed = evidence.z_with_gaps
    side = np.array([-1.0 if np.nansum(row * np.abs(row)) < 0 else 1.0 for row in signed])
    codes, z = _coded(signed * side[:, None])
    histogram = np.array([np.bincount(row, minlength=z.size + 1)[:-1] for row in codes], float)
    snps = CodedSnps(codes, evidence.starts)
    model = _NormalModel(z, histogram)
    chain, fitted = fit_chain(model, snps, _TOLERANCE_PER_SNP)
    lis = restore_ties(posterior(snps, chain, open_edges(chain), _NOT_REPLICABLE))
    lis = evidence.at_complete(lis)
    assert isinstance(chain, _NormalChain)
    estimates = {"mean": side * chain.mean, "sd": chain.sd, "transition": chain.transition}
    fitted |= {name: values.tolist() for name, values in estimates.items()}
    return Verdict(lis, running_mean_rule(lis, q), fitted)


def _coded(z: Floats) -> tuple[Codes, Floats]:
    """Return each z as the number of its bin among those in use, and the bins' centres."""
    steps = np.rint(np.arcsinh(z / _KNEE) * (_KNEE / _BIN_WIDTH))
    first, missing = np.nanmin(steps), np.nanmax(steps) + 1
    bins = (np.fmin(steps, missing) - first).astype(np.intp)
    in_use = np.bincount(bins.ravel(), minlength=int(missing - first) + 1) > 0
    in_use[-1] = True
    centres = np.sinh((np.flatnonzero(in_use[:-1]) + first) * (_BIN_WIDTH / _KNEE)) * _KNEE
    return (np.cumsum(in_use) - 1).astype(np.uint16)[bins], centres
