"""The joint model: one chain over the 2^n states of all studies.

Overfitting the transition matrix raises the false discovery rate, and so does a form that is too
stiff for the data. So the simple form is fitted first, and the flexible one replaces it only if
it gains clearly more likelihood than chance would give it. With data enough for the
flexible form there is nothing to choose.

In the simple form each state has its own chance of a jump, and all land alike. That is 2^(n+1)
parameters where a free matrix has 4^n, and as few operations for each step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, xlogy

from cohim_xr.arrays import Floats
from cohim_xr.stats.hmm.chain import Chain, Counts, normalised
from cohim_xr.stats.hmm.density import monotone_density
from cohim_xr.stats.hmm.em import Estimate, Model
from cohim_xr.stats.hmm.grid import GRID, Grid
from cohim_xr.stats.hmm.joint_flexible import MOST_FREE, FreeModel, commonest_states
from cohim_xr.stats.hmm.pair_model import FIRST_STAY, first_stationary

# Runs EM on a model to a tolerance.
Stage = Callable[[Model, float], Estimate]

# For the choice, the flexible form needs fitting only as closely as this share of its penalty.
_TRIAL_SHARE = 0.02
_STANDARD_DEVIATIONS = 3
_LARGE_COUNT = 10
_AMPLE_SNPS_PER_MOVE = 500

_LEAST_JUMP, _GREATEST_JUMP = 1e-7, 1 - 1e-7
_HALVINGS = 12


@dataclass(frozen=True)
class JumpModel:
    """Its counts have the rows: stays by state, jumps by origin, jumps by landing, and starts."""

    # Each study's share of associated SNPs and their density, to start from.
    guesses: list[tuple[float, Floats]]
    grid: Grid = GRID

    def start(self) -> Chain:
        shares, densities = zip(*self.guesses, strict=True)
        land = first_stationary(np.array(shares))
        return _chain(np.full(land.size, 1 - FIRST_STAY), land, np.array(densities))

    def maximise(self, counts: Counts, current: Chain) -> Chain:
        densities = monotone_density(counts.weights, self.grid)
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
        before = counts.fit_of(current)
        for _ in range(_HALVINGS):
            chain = _chain(jump, land, densities)
            if counts.fit_of(chain) >= before:
                return chain
            jump, land = (jump + old_jump) / 2, (land + old_land) / 2
        return replace(current, densities=densities)


def _slack(chain: Chain) -> Floats:
    ratio = chain.stationary / chain.land[0]
    return ratio.max() - ratio


def _chain(jump: Floats, land: Floats, densities: Floats) -> Chain:
    members = tuple(range(len(densities)))
    return Chain(members, 1 - jump, jump[:, None], land[None], normalised(land / jump), densities)


def estimate_joint(
    guesses: list[tuple[float, Floats]], n_snps: int, tolerance: float, stage: Stage
) -> Estimate:
    """Return the fit of the better form. Its iterations include those of the choice."""
    model, n_states = JumpModel(guesses), 2 ** len(guesses)
    if n_states <= MOST_FREE and n_snps >= _AMPLE_SNPS_PER_MOVE * n_states**2:
        return stage(FreeModel(model.start(), np.arange(n_states)), tolerance)
    simple = stage(model, tolerance)
    if not simple.converged:
        return simple
    loosened = FreeModel(simple.chain, commonest_states(simple.chain))
    # Like half of a chi-squared variable, the gain has a variance equal to its mean.
    chance = _gain_by_chance(loosened.start(), n_snps)
    penalty = chance + _STANDARD_DEVIATIONS * np.sqrt(chance)
    trial = stage(loosened, max(tolerance, _TRIAL_SHARE * penalty))
    spent = simple.iterations + trial.iterations
    if trial.history[-1] - simple.history[-1] <= penalty:
        return replace(simple, iterations=spent, converged=trial.converged)
    # The stiff fit has bent the densities to make up for it, and with weak signals EM does not
    # find its way back. So it starts afresh.
    final = stage(FreeModel(model.start(), commonest_states(trial.chain)), tolerance)
    return replace(final, iterations=spent + final.iterations)


def _gain_by_chance(chain: Chain, n_snps: int) -> float:
    """Return the mean gain from freeing each move: a half if it is common, and less if rare."""
    means = n_snps * chain.stationary[chain.free, None] * chain.within
    means = np.minimum(means[~np.eye(len(means), dtype=bool)], _LARGE_COUNT)[:, None]
    counts = np.arange(4 * _LARGE_COUNT)
    chances = np.exp(xlogy(counts, means) - means - gammaln(counts + 1))
    return float((chances * xlogy(counts, counts / means)).sum())
