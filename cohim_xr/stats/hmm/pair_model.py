"""The paper's model for a pair of studies: its starting point and its M-step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cohim_xr.arrays import Floats
from cohim_xr.stats.hmm.chain import Chain, Counts, normalised, state_bits, stationary_distribution
from cohim_xr.stats.hmm.density import monotone_density
from cohim_xr.stats.hmm.grid import Grid
from cohim_xr.stats.hmm.stacks import stacked

FIRST_STAY = 0.8
# Of the step to a new transition matrix: all of it, half, a quarter, and so on.
_SHARES = 0.5 ** np.arange(12).reshape(-1, 1, 1, 1)


@dataclass(frozen=True)
class PairModels:
    """For each pair: four states, any transition matrix, and a monotone density for each study."""

    pairs: Sequence[tuple[int, ...]]
    # Each study's share of associated SNPs and their density, to start from.
    guesses: list[tuple[float, Floats]]
    grid: Grid

    def __len__(self) -> int:
        return len(self.pairs)

    def start(self) -> Chain:
        return stacked([self._start(pair) for pair in self.pairs])

    def _start(self, pair: tuple[int, ...]) -> Chain:
        shares, densities = zip(*(self.guesses[study] for study in pair), strict=True)
        stationary = first_stationary(np.array(shares))
        transition = FIRST_STAY * np.eye(4) + (1 - FIRST_STAY) * stationary
        return Chain.of_matrix(pair, transition, stationary, np.array(densities))

    def maximise(self, counts: Counts, current: Chain) -> Chain:
        transition, stationary = renew_transition(counts.moves, current)
        densities = monotone_density(counts.weights, self.grid)
        return replace(current, within=transition, stationary=stationary, densities=densities)


def first_stationary(shares: Floats) -> Floats:
    """Return state probabilities midway between unrelated studies and wholly shared signal."""
    bits = state_bits(shares.size)
    unrelated = np.where(bits, shares, 1 - shares).prod(axis=1)
    shared = np.zeros(len(bits))
    shared[[0, -1]] = 1 - shares.min(), shares.min()
    return (unrelated + shared) / 2


def renew_transition(moves: Floats, current: Chain) -> tuple[Floats, Floats]:
    """Return a transition matrix, with its stationary distribution, that fits no worse.

    Chromosomes start from the stationary distribution, which depends on the matrix, so the usual
    ratio of counts is not the maximum. The starts' gradient enters here as further counts.
    `current` may be one chain or a stack.
    """
    old, old_stationary = current.transition.reshape(-1, 4, 4), current.stationary.reshape(-1, 4)
    steps, starts = np.split(moves.reshape(-1, 5, 4), [4], axis=1)
    gain = _gain_of_starts(old, old_stationary, starts[:, 0])
    gain -= gain.min(axis=1, keepdims=True)
    wanted = normalised(steps + old * old_stationary[:, :, None] * gain[:, None])
    new, stationary, rows = old.copy(), old_stationary.copy(), np.arange(len(old))
    # The whole step nearly always serves. The other rows then try all its halvings at once.
    for shares in (_SHARES[:1], _SHARES[1:]):
        tried = shares * wanted[rows] + (1 - shares) * old[rows]
        settled = stationary_distribution(tried)
        rise = (steps[rows] * np.log(tried / old[rows])).sum(axis=(-2, -1))
        rise += (starts[rows, 0] * np.log(settled / old_stationary[rows])).sum(axis=-1)
        serves = (rise >= 0).any(axis=0)
        chosen = (rise >= 0).argmax(axis=0)[serves], serves
        new[rows[serves]], stationary[rows[serves]] = tried[chosen], settled[chosen]
        if not (rows := rows[~serves]).size:
            break
    return new.reshape(current.transition.shape), stationary.reshape(current.stationary.shape)


def _gain_of_starts(transition: Floats, stationary: Floats, starts: Floats) -> Floats:
    """Return, for each chain, how much a move into each state raises the chance of the starts."""
    matrices = np.eye(4) - transition + stationary[:, None]
    is_solvable = np.linalg.det(matrices) != 0
    gain, ratios = np.zeros(starts.shape), (starts / stationary)[is_solvable, :, None]
    gain[is_solvable] = np.linalg.solve(matrices[is_solvable], ratios)[:, :, 0]
    return gain
