"""The joint model's flexible form: a free matrix among the commonest states.

Up to seven studies that is all of them. With more, a free state may also jump to a rare one, and
rare states keep the simple form: they stay, or jump anywhere.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats
from cohim_xr.stats.hmm.chain import Chain, Counts, normalised, stationary_distribution
from cohim_xr.stats.hmm.density import monotone_density
from cohim_xr.stats.hmm.grid import GRID

MOST_FREE = 128
_HALVINGS = 12


@dataclass(frozen=True)
class FreeModel:
    """It starts from a chain of the simple form, which it includes."""

    simple: Chain
    free: NDArray[np.int64]

    def start(self) -> Chain:
        return structured(self.simple, self.free)

    def maximise(self, counts: Counts, current: Chain) -> Chain:
        densities = monotone_density(counts.weights, GRID)
        current = replace(current, densities=densities)
        # The ratio of counts ignores the first SNPs of chromosomes, so it may not be better.
        chances, before = _chances_of(counts.moves, current).chances, counts.fit_of(current)
        for _ in range(_HALVINGS):
            chain = _chances_of(chances, current)
            chain = replace(chain, stationary=_stationary(chain))
            if counts.fit_of(chain) >= before:
                return chain
            chances = (chances + current.chances) / 2
        return current


def commonest_states(chain: Chain) -> NDArray[np.int64]:
    return np.sort(np.argsort(-chain.stationary, kind="stable")[:MOST_FREE])


def _chances_of(moves: Floats, like: Chain) -> Chain:
    """Return the chain whose transitions are in proportion to these moves."""
    free, rare = like.free, np.delete(np.arange(like.n_states), like.free)
    within = moves.flat[: like.within.size].reshape(like.within.shape)
    if rare.size == 0:
        return replace(like, within=normalised(within))
    stays, exits, jumps, exit_landings, landings = moves[-6:-1]
    from_free = normalised(np.column_stack([within, exits[free]]))
    from_rare = normalised(np.column_stack([stays[rare], jumps[rare]]))
    stay, leave, land = map(np.zeros_like, (like.stay, like.leave, like.land))
    leave[free, 0], (stay[rare], leave[rare, 1]) = from_free[:, -1], from_rare.T
    land[0, rare], land[1] = normalised(exit_landings[rare]), normalised(landings)
    return replace(like, stay=stay, leave=leave, land=land, within=from_free[:, :-1])


def _stationary(chain: Chain) -> Floats:
    """Solve the small chain of the free states and the jumps, and spread the jumps' flow."""
    free = chain.free
    if free.size == chain.n_states:
        return stationary_distribution(chain.within)
    # Each rare state is left by the second jump alone.
    rare = np.flatnonzero(chain.leave[:, 1])
    into_rare = chain.land[:, rare].sum(axis=1)
    from_jumps = np.column_stack([chain.land[:, free], np.zeros(2), into_rare])
    flows = stationary_distribution(np.block([[chain.within, chain.leave[free]], [from_jumps]]))
    weights = np.empty(chain.n_states)
    weights[free] = flows[:-2]
    weights[rare] = flows[-2:] @ chain.land[:, rare] / chain.leave[rare, 1]
    return normalised(weights)


def structured(chain: Chain, free: NDArray[np.int64]) -> Chain:
    """Return the chain in the form that has these free states, or in full if it lacks that form."""
    matrix, rare = chain.transition, np.delete(np.arange(chain.n_states), free)
    full = Chain.of_matrix(chain.members, matrix, chain.stationary, chain.densities)
    if rare.size == 0:
        return full
    # Off the diagonal a rare state's row is its jump times the landing: three such states fix both.
    first, second, third = rare[:3]
    landing = matrix[first].copy()
    landing[first] = matrix[second, first] * matrix[first, third] / matrix[second, third]
    landing /= landing.sum()
    jump = matrix[:, first] / landing[first]
    jump[first], jump[free] = matrix[first, second] / landing[second], 0.0
    stay = np.maximum(matrix.diagonal() - jump * landing, 0.0)
    stay[free] = 0.0
    leave, land = jump[:, None], landing[None]
    if free.size:
        exits, exit_landing = np.zeros((2, chain.n_states))
        exits[free] = matrix[np.ix_(free, rare)].sum(axis=1)
        exit_landing[rare] = matrix[free[0], rare] / exits[free[0]]
        leave, land = np.column_stack([exits, jump]), np.array([exit_landing, landing])
    within = matrix[np.ix_(free, free)]
    found = replace(full, stay=stay, leave=leave, land=land, free=free, within=within)
    return found if np.allclose(found.transition, matrix, rtol=1e-7, atol=0) else full
