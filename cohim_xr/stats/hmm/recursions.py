"""Forward-backward on consecutive SNPs, by the kernel that suits the chain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Codes, Floats
from cohim_xr.kernels import joint, pair, pair_edges
from cohim_xr.kernels.binning import count_codes, recode
from cohim_xr.kernels.jit import all_read_only, read_only
from cohim_xr.kernels.joint_steps import JointArrays
from cohim_xr.kernels.lanes import aligned_empty
from cohim_xr.stats.hmm.chain import Chain, Counts
from cohim_xr.stats.hmm.stacks import stacked, unstacked


@dataclass(frozen=True)
class CodedSnps:
    """Consecutive SNPs: their codes by study, and the indices at which chromosomes start."""

    codes: Codes
    starts: NDArray[np.int64]

    @property
    def size(self) -> int:
        return self.codes.shape[1]

    def in_bins(self, bins: Codes | None) -> CodedSnps:
        """Return the SNPs on a coarser grid, in which code c is `bins[c]`."""
        return self if bins is None else CodedSnps(recode(self.codes, bins), self.starts)


def open_edges(chain: Chain) -> Floats:
    """Return alpha before and beta at the end of SNPs with no neighbours. It takes a stack too."""
    return np.stack([chain.stationary, np.ones_like(chain.stationary)], axis=-2)


def expected_counts(snps: CodedSnps, chains: Chain, edges: Floats) -> Counts:
    """Return the E-step's counts for a stack, given alpha before the SNPs and beta at their end."""
    if chains.n_states == 4:
        by_pair: Any = pair.expected_counts(*_pair_arguments(snps, chains), edges)
        return Counts(*by_pair)
    by_chain = zip(unstacked(chains), edges, strict=True)
    return stacked([_joint_counts(snps, chain, its_edges) for chain, its_edges in by_chain])


def _joint_counts(snps: CodedSnps, chain: Chain, edges: Floats) -> Counts:
    arguments = *_joint_arguments(snps, chain), read_only(edges), read_only(np.empty(0))
    scaled, within, sums, weights, _ = joint.sweep(*arguments)
    moves = np.vstack([within.reshape(-1, chain.n_states), sums])
    moves[:-1] *= chain.chances[:-1]
    n_codes = chain.densities.shape[1]
    histograms = [count_codes(snps.codes[member], n_codes) for member in chain.members]
    return Counts(scaled + (np.log(_scales(chain)) * histograms).sum(), moves, weights)


def posterior(snps: CodedSnps, chain: Chain, edges: Floats, states: NDArray[np.bool_]) -> Floats:
    """Return each SNP's posterior probability of being in one of `states`."""
    wanted = read_only(states.astype(np.float64))
    if len(chain.members) == 2:
        return pair.posterior(*_pair_arguments(snps, stacked([chain])), edges[None], wanted)[0]
    return joint.sweep(*_joint_arguments(snps, chain), read_only(edges), wanted)[-1]


def transfer(snps: CodedSnps, chain: Chain, *, forward: bool) -> Floats:
    """Return the matrix that carries alpha forward, or beta backward, across the SNPs.

    If the message that comes out does not depend on the one that goes in, it is the only column.
    """
    if snps.size == 0:
        return np.eye(chain.n_states)
    if len(chain.members) == 2:
        (first, second), densities = chain.members, chain.densities
        data = snps.codes[first], snps.codes[second], snps.starts
        model = chain.transition, chain.stationary, densities[0], densities[1]
        matrix, forgotten = pair_edges.end_transfer(data, model, forward)
    else:
        matrix, forgotten = joint.end_transfer(*_joint_arguments(snps, chain), forward)
    return matrix.sum(axis=1, keepdims=True) if forgotten else matrix


def carry(matrix: Floats, message: Floats) -> Floats:
    """Return the message that comes out of a `transfer` matrix."""
    carried = matrix[:, 0] if matrix.shape[1] == 1 else matrix @ message
    return carried / carried.sum()


def _pair_arguments(snps: CodedSnps, chains: Chain) -> tuple[Any, Any]:
    run = snps.codes, snps.starts, pair_edges.cut_into_groups(snps.size)
    pairs = np.asarray(chains.members), chains.transition, chains.stationary, chains.densities
    return all_read_only(*run), all_read_only(*pairs)


def _joint_arguments(snps: CodedSnps, chain: Chain) -> tuple[Any, Any]:
    in_order = chain.members == tuple(range(len(snps.codes)))
    codes = snps.codes if in_order else snps.codes[list(chain.members)]
    size, scales = chain.n_states, _scales(chain)
    constant = [np.zeros(size), np.ones(size), chain.stationary, chain.stay]
    rows = np.vstack([*constant, chain.leave.T, chain.land])
    densities = np.stack([1 / scales, chain.densities / scales], axis=-1)
    model = _aligned(rows), densities, chain.free, _aligned(chain.within), _aligned(chain.within.T)
    return (read_only(codes), read_only(snps.starts)), JointArrays(*map(read_only, model))


def _aligned(matrix: Floats) -> Floats:
    copy = aligned_empty(matrix.size).reshape(matrix.shape)
    copy[:] = matrix
    return copy


def _scales(chain: Chain) -> Floats:
    """Return what to divide both densities of a code by, so that no product of them overflows."""
    return np.maximum(chain.densities, 1.0)
