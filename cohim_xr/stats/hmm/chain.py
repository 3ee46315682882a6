"""The parameters of one hidden Markov model, and the expected counts from which EM renews them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from cohim_xr.arrays import Floats

# Within these bounds no message underflows to zero or overflows, whatever the data.
LEAST_PROBABILITY = 1e-30
LEAST_DENSITY, GREATEST_DENSITY = 1e-50, 1e100


@dataclass(frozen=True)
class Chain:
    """A chain over the 2^n states of n studies, with each study's non-null density.

    In a state's number the first member is the most significant bit. The transition matrix is
    `diag(stay) + leave @ land`, plus `within` among the `free` states. It costs little to apply
    when `land` has few rows and few states are free.
    """

    members: tuple[int, ...]
    stay: Floats
    leave: Floats
    land: Floats
    stationary: Floats
    # By member and code. The last code means "not measured", where the density is 1 as the null's.
    densities: Floats
    free: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    within: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @classmethod
    def of_matrix(
        cls, members: tuple[int, ...], transition: Floats, stationary: Floats, densities: Floats
    ) -> Chain:
        """Return the chain with a transition matrix of no special form."""
        size = len(transition)
        no_jumps = np.zeros(size), np.empty((size, 0)), np.empty((0, size))
        return cls(members, *no_jumps, stationary, densities, np.arange(size), transition)

    @property
    def transition(self) -> Floats:
        if self.free.shape[-1] == self.n_states:
            return self.within
        matrix = np.diag(self.stay) + self.leave @ self.land
        matrix[np.ix_(self.free, self.free)] += self.within
        return matrix

    @property
    def chances(self) -> Floats:
        """All probabilities, in rows as long as the states, as the joint kernel counts moves."""
        within = self.within.reshape(-1, self.n_states)
        return np.vstack([within, self.stay, self.leave.T, self.land, self.stationary])

    @property
    def n_states(self) -> int:
        return self.stay.shape[-1]


@dataclass(frozen=True)
class Counts:
    """What an E-step returns. Its size does not depend on the number of SNPs, and it adds up."""

    log_likelihood: float
    # Rows of expected counts by state, of which the last counts the first SNPs of chromosomes.
    moves: Floats
    # Each member's posterior weight of association, by code.
    weights: Floats

    def __add__(self, other: Counts) -> Counts:
        return Counts(
            self.log_likelihood + other.log_likelihood,
            self.moves + other.moves,
            self.weights + other.weights,
        )

    def fit_of(self, chain: Chain) -> float:
        """Return the expected log-probability of these moves, under a joint chain of their form."""
        return float(xlogy(self.moves, chain.chances).sum())


def normalised(weights: Floats) -> Floats:
    """Return each row as probabilities, none of them zero."""
    weights = weights + np.finfo(float).tiny
    return np.maximum(weights / weights.sum(axis=-1, keepdims=True), LEAST_PROBABILITY)


def stationary_distribution(transition: Floats) -> Floats:
    """Return the stationary distribution of each matrix, which has no zero, by state reduction.

    The method of Grassmann, Taksar and Heyman never subtracts, so rare states keep their digits.

    >>> stationary_distribution(np.array([[0.9, 0.1], [0.3, 0.7]]))
    array([0.75, 0.25])
    """
    # With any further axes last, each operation runs along all the matrices of a stack.
    reduced = np.moveaxis(transition, (-2, -1), (0, 1)).copy()
    for last in range(len(reduced) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum(axis=0)
        reduced[:last, :last] += reduced[:last, last, None] * reduced[last, :last]
    weights = np.ones(reduced.shape[1:])
    for state in range(1, len(reduced)):
        weights[state] = (weights[:state] * reduced[:state, state]).sum(axis=0)
    return normalised(np.moveaxis(weights, 0, -1).copy())


def state_bits(n_members: int) -> NDArray[np.bool_]:
    """Return, by state and member, whether the member is associated in that state."""
    shifts = np.arange(n_members - 1, -1, -1)
    return (np.arange(2**n_members)[:, None] >> shifts & 1).astype(bool)
