"""Slow, obvious versions of the method, to which the fast code is held."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from cohim_xr.stats.hmm.chain import Chain, Counts, normalised, state_bits, stationary_distribution
from cohim_xr.stats.hmm.grid import GRID
from cohim_xr.stats.hmm.joint_flexible import FreeModel, commonest_states


def random_chain(rng, n_members, n_codes, *, stay=0.5, strength=2.0, jumps=False):
    """Return a chain with a free matrix or, with `jumps`, one of the joint model's simple form."""
    size, members = 2**n_members, tuple(range(n_members))
    densities = np.exp(rng.normal(0, strength, (n_members, n_codes)))
    densities[:, -1] = 1.0
    if jumps:
        jump, land = (1 - stay) * rng.uniform(0.2, 1, size), rng.dirichlet(np.ones(size))
        stationary = normalised(land / jump)
        return Chain(members, 1 - jump, jump[:, None], land[None], stationary, densities)
    transition = stay * np.eye(size) + (1 - stay) * rng.dirichlet(np.ones(size), size)
    return Chain.of_matrix(members, transition, stationary_distribution(transition), densities)


def flexible_chain(rng, simple):
    """Return a chain of the joint model's flexible form, some way from one of the simple form."""
    model = FreeModel(simple, commonest_states(simple))
    start = model.start()
    moves = start.chances * rng.uniform(0.3, 3, start.chances.shape)
    moves[-1] = 0
    weights = np.zeros((len(simple.members), GRID.missing + 1))
    chain = model.maximise(Counts(0.0, moves, weights), start)
    assert not np.allclose(chain.transition, simple.transition)
    return replace(chain, densities=simple.densities)


def emissions(chain, codes):
    """Return the density of each SNP's p-values in each state."""
    pairs = zip(chain.members, chain.densities, strict=True)
    ratios = np.array([row[codes[at]] for at, row in pairs]).T
    return np.where(state_bits(len(chain.members)), ratios[:, None], 1.0).prod(axis=2)


def enumerate_paths(transition, stationary, density, starts):
    """Return the log-likelihood, posteriors and transition counts, as sums over all paths."""
    n_snps, size = density.shape
    total, gamma, steps = 0.0, np.zeros((n_snps, size)), np.zeros((size, size))
    for path in product(range(size), repeat=n_snps):
        weight = 1.0
        for snp, state in enumerate(path):
            chance = stationary[state] if snp in starts else transition[path[snp - 1], state]
            weight *= chance * density[snp, state]
        total += weight
        for snp, state in enumerate(path):
            gamma[snp, state] += weight
            if snp not in starts:
                steps[path[snp - 1], state] += weight
    return np.log(total), gamma / total, steps / total


def forward_backward(transition, stationary, density, starts):
    """Return the same as `enumerate_paths`, by the textbook's scaled recursions."""
    n_snps, size = density.shape
    restart = np.tile(stationary, (size, 1))
    matrices = [restart if snp in starts else transition for snp in range(n_snps)]
    alpha, beta, scale = np.empty((n_snps, size)), np.ones((n_snps, size)), np.empty(n_snps)
    for snp in range(n_snps):
        alpha[snp] = (alpha[snp - 1] if snp else stationary) @ matrices[snp] * density[snp]
        scale[snp] = alpha[snp].sum()
        alpha[snp] /= scale[snp]
    steps = np.zeros((size, size))
    for snp in range(n_snps - 1, 0, -1):
        ahead = density[snp] * beta[snp] / scale[snp]
        beta[snp - 1] = matrices[snp] @ ahead
        if snp not in starts:
            steps += alpha[snp - 1, :, None] * transition * ahead
    return np.log(scale).sum(), alpha * beta, steps


def step_up(rlis, q):
    """Algorithm 1: the highest threshold such that all at or below it have a mean of at most q."""
    thresholds, means = means_by_threshold(rlis)
    return rlis <= thresholds.max(where=means <= q, initial=-1.0)


def means_by_threshold(rlis):
    """Return each distinct value, and the mean of all values at or below it."""
    distinct, counts = np.unique(rlis, return_counts=True)
    return distinct, (distinct * counts).cumsum() / counts.cumsum()


def evalues(pair_rlis, null_shares, level):
    """Return the least of the pairs' e-values at a pairwise level, and each pair's rejections."""
    rejected = np.array([step_up(rlis, level) for rlis in pair_rlis])
    totals = np.where(rejected, pair_rlis, 0).sum(axis=1)
    sizes = pair_rlis.shape[1] * null_shares / np.maximum(totals, 1e-280)
    return (rejected * sizes[:, None]).min(axis=0), rejected


def e_bh(values, q):
    ordered = np.sort(values)[::-1]
    passing = np.flatnonzero(ordered >= values.size / (q * np.arange(1, values.size + 1)))
    return values >= ordered[passing[-1]] if passing.size else np.zeros(values.size, bool)


def pairwise_level(pair_rlis, null_shares, q):
    """Return Algorithm 2's level, or None, by trying each range in which no pair's set changes."""
    lowest = q / (2 * len(pair_rlis))
    means = np.concatenate([means_by_threshold(rlis)[1] for rlis in pair_rlis])
    ends = np.unique([lowest, *means[(means > lowest) & (means < q)], q])
    for bottom, top in reversed(list(pairwise(ends))):
        values, rejected = evalues(pair_rlis, null_shares, bottom)
        counts = np.maximum(rejected.sum(axis=1), 1)
        highest = q * (null_shares * e_bh(values, q).sum() / counts).min()
        if highest >= bottom:
            return min(highest, top * (1 - 1e-12))
    return None
