"""The joint model: one chain over the 2^n states of all studies.

A free matrix has 4^n entries, and overfitting them raises the false discovery rate. Here each
state has its own chance of a jump, and all jumps land by one distribution. That is 2^(n+1)
parameters, and a step of the recursions costs 2^n operations in place of 4^n.
"""

from dataclasses import dataclass, replace

import numpy as np

from cohim_xr.stats.chain import Chain, Counts, Floats, normalised
from cohim_xr.stats.density import monotone_density
from cohim_xr.stats.grid import GRID, Grid
from cohim_xr.stats.pair_model import FIRST_STAY, first_stationary

_LEAST_JUMP, _GREATEST_JUMP = 1e-7, 1 - 1e-7
_HALVINGS = 12


@dataclass(frozen=True)
class JointModel:
    """Its counts have the rows: stays by state, jumps by origin, jumps by landing, and starts."""

    # Each study's share of associated SNPs and their density, to start from.
    guesses: list[tuple[float, Floats]]
    grid: Grid = GRID

    def start(self) -> Chain:
        shares, densities = zip(*self.guesses, strict=True)
        land = first_stationary(np.array(shares))
        return _chain(np.full(land.size, 1 - FIRST_STAY), land, np.array(densities))

    def maximise(self, counts: Counts, current: Chain) -> Chain:
        densities = np.array([monotone_density(row, self.grid) for row in counts.weights])
        stays, jumps, landings, starts = counts.moves
        old_jump, old_land = current.leave[:, 0], current.land[0]
        # A chromosome starts with probability land / jump, normalised. Its gradient enters as
        # further counts, which cancel where the starts are as the chain expects.
        expected = starts.sum() * current.stationary
        land = normalised(landings + starts + starts.sum() * old_land * _slack(current))
        more_jumps = jumps + expected
        more_stays = stays + starts * (1 - old_jump) / old_jump
        jump = (more_jumps + 1e-300) / (more_jumps + more_stays + 2e-300)
        jump = np.clip(jump, _LEAST_JUMP, _GREATEST_JUMP)
        before = _fit_of(counts.moves, current)
        for _ in range(_HALVINGS):
            chain = _chain(jump, land, densities)
            if _fit_of(counts.moves, chain) >= before:
                return chain
            jump, land = (jump + old_jump) / 2, (land + old_land) / 2
        return replace(current, densities=densities)


def _slack(chain: Chain) -> Floats:
    ratio = chain.stationary / chain.land[0]
    return ratio.max() - ratio


def _chain(jump: Floats, land: Floats, densities: Floats) -> Chain:
    members = tuple(range(len(densities)))
    return Chain(members, 1 - jump, jump[:, None], land[None], normalised(land / jump), densities)


def _fit_of(moves: Floats, chain: Chain) -> float:
    chances = [chain.stay, chain.leave[:, 0], chain.land[0], chain.stationary]
    return float((moves * np.log(chances)).sum())


def compact(chain: Chain) -> Chain:
    """Return a chain given by its full matrix in the joint model's form, if it has that form."""
    size, matrix = chain.n_states, chain.transition
    if size <= 4:
        return chain
    # Off the diagonal the matrix is jump[k] * land[l], which rows 0 and 1 and columns 0 to 2 fix.
    land = matrix[0].copy()
    land[0] = matrix[1, 0] * matrix[0, 2] / matrix[1, 2]
    land /= land.sum()
    jump = matrix[:, 0] / land[0]
    jump[0] = matrix[0, 1] / land[1]
    structured = replace(chain, stay=1 - jump, leave=jump[:, None], land=land[None])
    fits = (jump < 1).all() and np.allclose(structured.transition, matrix, rtol=1e-7, atol=0)
    return structured if fits else chain
