"""What counts as a discovery, and the rLIS that a fitted chain gives for it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats
from cohim_xr.stats.decision.direction import Direction
from cohim_xr.stats.hmm.chain import Chain, state_bits
from cohim_xr.stats.hmm.recursions import CodedSnps, posterior


@dataclass(frozen=True)
class Hypothesis:
    """Associated in at least so many studies, among them all of `present` and none of `absent`."""

    n_studies: int
    at_least: int
    present: tuple[int, ...] = ()
    absent: tuple[int, ...] = ()
    same_direction: bool = False
    # One causal variant serves all the studies that are needed. Only the loci can ask for this.
    same_variant: bool = False

    @property
    def asks_for_all(self) -> bool:
        return self.at_least == self.n_studies

    def null_states(self, chain: Chain) -> NDArray[np.bool_]:
        """Return which of the chain's states are no discovery."""
        bits = state_bits(len(chain.members))
        if self.asks_for_all:
            return bits.sum(axis=1) < len(chain.members)
        return ~self.is_met(bits)

    def is_met(self, associated: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Tell where the associated studies, on the last axis, make a discovery."""
        met = associated.sum(axis=-1) >= self.at_least
        met &= associated[..., list(self.present)].all(axis=-1)
        return met & ~associated[..., list(self.absent)].any(axis=-1)

    def can_be_tested(self, measured: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Tell where the measuring studies, on the last axis, are enough for a discovery."""
        may_count = measured & ~np.isin(np.arange(self.n_studies), self.absent)
        return self.is_met(may_count) & measured[..., list(self.absent)].all(axis=-1)

    def among(self, is_kept: NDArray[np.bool_]) -> Hypothesis:
        """Return the same hypothesis for some of the studies, which must include the named ones."""
        places = (is_kept.cumsum() - 1).tolist()
        present, absent = (tuple(places[at] for at in x) for x in (self.present, self.absent))
        return replace(self, n_studies=int(is_kept.sum()), present=present, absent=absent)


@dataclass(frozen=True)
class Scorer:
    """One chain's posterior probability that a SNP is no discovery."""

    chain: Chain
    null_states: NDArray[np.bool_]
    direction: Direction | None = None

    def rlis(self, snps: CodedSnps, edges: Floats, signs: NDArray[np.int8] | None) -> Floats:
        # Summed over the null states: one minus the rest would lose the smallest values.
        rlis = posterior(snps, self.chain, edges, self.null_states)
        if self.direction is not None:
            assert signs is not None
            self.direction.adjust(rlis, snps.codes, signs)
        return rlis

    @property
    def null_share(self) -> float:
        share = float(self.chain.stationary[self.null_states].sum())
        if self.direction is not None:
            share += (1 - share) * (1 - self.direction.concordance)
        return share
