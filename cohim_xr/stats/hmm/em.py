"""The one EM loop, accelerated by SQUAREM (Varadhan and Roland, 2008).

The jumps are made in the square roots of the expected counts. Any point there is valid, and the
M-step turns it into valid parameters, so no model needs a projection of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Protocol

import numpy as np

from cohim_xr.arrays import Floats, Mask
from cohim_xr.stats.hmm.chain import Chain, Counts
from cohim_xr.stats.hmm.stacks import copy_rows, row_of, rows_of, stacked

_STEP_FACTOR = 4.0
# One small gain can be a stall, so the last few must be small together.
_STEPS_JUDGED = 3


class Model(Protocol):
    """What EM needs to know of a model."""

    def start(self) -> Chain: ...

    def maximise(self, counts: Counts, current: Chain) -> Chain: ...


class Models(Model, Protocol):
    """So many models of one form, whose chains and counts come in stacks."""

    def __len__(self) -> int: ...


@dataclass(frozen=True)
class Alone:
    """One model, as a stack of one."""

    model: Model

    def __len__(self) -> int:
        return 1

    def start(self) -> Chain:
        return stacked([self.model.start()])

    def maximise(self, counts: Counts, current: Chain) -> Chain:
        return stacked([self.model.maximise(row_of(counts, 0), row_of(current, 0))])


@dataclass(frozen=True)
class Estimate:
    """The state of one model's EM between two cycles, from which it can go on exactly."""

    chain: Chain
    # The counts that `chain` was fitted to, as a point, and the counts that it gave in turn.
    origin: Floats
    counts: Counts
    history: tuple[float, ...]
    iterations: int
    longest_step: float = _STEP_FACTOR
    converged: bool = False
    finished: bool = False


class Em:
    """EM on a stack of models, which take their steps together. One that has finished leaves it.

    A model has converged when its last steps together raised the log-likelihood by less than
    `tolerance`. It gets at most `max_iter` E-steps. `resume` is what `estimates` gave earlier.
    """

    def __init__(
        self,
        models: Models,
        e_step: Callable[[Chain], Counts],
        *,
        tolerance: float,
        max_iter: int,
        resume: Sequence[Estimate] = (),
    ) -> None:
        self._models, self._e_step = models, e_step
        self._tolerance, self._max_iter = tolerance, max_iter
        self._finished = {at: one for at, one in enumerate(resume) if one.finished}
        # Which models the rows of the arrays below belong to.
        self._moving = [at for at in range(len(models)) if at not in self._finished]
        self._iterations = 0
        if states := [one for one in resume if not one.finished]:
            self._chains = stacked([state.chain for state in states])
            self._counts = stacked([state.counts for state in states])
            self._origins = np.array([state.origin for state in states])
            self._histories = [list(state.history) for state in states]
            self._longest_steps = np.array([state.longest_step for state in states])
            self._iterations = states[0].iterations

    @property
    def is_finished(self) -> bool:
        return not self._moving

    def estimates(self) -> list[Estimate]:
        """Return each model's state. There must have been a cycle."""
        states = self._finished | {at: self._state(row) for row, at in enumerate(self._moving)}
        return [states[at] for at in range(len(states))]

    def cycle(self) -> None:
        """Take a plain step, and then a jump if there are three points to extrapolate from."""
        if self.is_finished:
            return
        if self._iterations == 0:
            self._begin()
            return
        first = self._origins
        moves_on = self._plain_step()
        if first.size and self._moving:
            self._jump(first if moves_on.all() else first[moves_on])

    def _begin(self) -> None:
        self._chains = self._models.start()
        self._counts = self._expect(self._chains)
        self._origins = np.empty((len(self._moving), 0))
        self._histories = [[value] for value in _log_likelihoods(self._counts).tolist()]
        self._longest_steps = np.full(len(self._moving), _STEP_FACTOR)
        self._retire()

    def _expect(self, chains: Chain) -> Counts:
        self._iterations += 1
        return self._e_step(chains)

    def _plain_step(self) -> Mask:
        """Return which rows are still in the stack."""
        before = _log_likelihoods(self._counts)
        gain = self._try(self._counts, _points(self._counts))
        # Only rounding should keep a plain step from gaining, at the very top.
        is_stuck, rounding = ~(gain > 0), 1e-12 * np.maximum(np.abs(before), 1.0)
        return self._retire(is_stuck, is_stuck & (-gain < np.maximum(self._tolerance, rounding)))

    def _jump(self, first: Floats) -> None:
        change = self._origins - first
        bend = _points(self._counts)
        bend -= self._origins
        bend -= change
        ratio = np.sqrt(_squared_norms(change) / (_squared_norms(bend) + np.finfo(float).tiny))
        longest = self._longest_steps
        steps = np.clip(ratio, 1.0, longest)
        # first + 2 step change + step^2 bend, in place, since these are EM's largest arrays.
        change *= 2 * steps[:, None]
        bend *= steps[:, None] ** 2
        change += first
        change += bend
        targets = np.abs(change, out=change)
        has_gained = self._try(_counts_at(targets, self._counts), targets) > 0
        if_gained = np.where(steps == longest, steps * _STEP_FACTOR, longest)
        self._longest_steps = np.where(has_gained, if_gained, np.maximum(steps / _STEP_FACTOR, 1.0))
        self._retire()

    def _try(self, fitted_to: Counts, points: Floats) -> Floats:
        """Take an M-step and an E-step, keep them in the rows that gain, and return the gains."""
        chains = self._models.maximise(fitted_to, self._chains)
        counts = self._expect(chains)
        reached = _log_likelihoods(counts)
        gain = reached - _log_likelihoods(self._counts)
        if (refused := np.flatnonzero(~(gain > 0))).size:
            copy_rows(self._chains, chains, refused)
            copy_rows(self._counts, counts, refused)
            if self._origins.size:
                points[refused] = self._origins[refused]
        self._chains, self._counts, self._origins = chains, counts, points
        for history, value in zip(self._histories, reached.tolist(), strict=True):
            if value > history[-1]:
                history.append(value)
        return gain

    def _retire(self, is_stuck: Mask | bool = False, is_at_top: Mask | bool = False) -> Mask:
        """Take the models that have finished off the stack, and return which rows stay."""
        is_flat = np.array([_recent_gain(x) < self._tolerance for x in self._histories])
        is_spent = self._iterations >= self._max_iter
        stays, has_converged = ~(is_flat | is_stuck | is_spent), is_flat | is_at_top
        if stays.all():
            return stays
        for row in np.flatnonzero(~stays).tolist():
            converged = bool(has_converged[row]) and not is_spent
            self._finished[self._moving[row]] = _outcome(self._state(row), converged)
        self._moving = list(compress(self._moving, stays))
        self._histories = list(compress(self._histories, stays))
        self._chains, self._counts = rows_of(self._chains, stays), rows_of(self._counts, stays)
        self._origins, self._longest_steps = self._origins[stays], self._longest_steps[stays]
        return stays

    def _state(self, row: int) -> Estimate:
        return Estimate(
            row_of(self._chains, row),
            self._origins[row].copy(),
            row_of(self._counts, row),
            tuple(self._histories[row]),
            self._iterations,
            float(self._longest_steps[row]),
        )


def _outcome(state: Estimate, converged: bool) -> Estimate:
    """Return a finished estimate, without what only further steps would need."""
    nothing = np.empty(0)
    counts = Counts(state.counts.log_likelihood, nothing, nothing)
    return replace(state, origin=nothing, counts=counts, converged=converged, finished=True)


def _recent_gain(history: list[float]) -> float:
    return history[-1] - history[-1 - _STEPS_JUDGED] if len(history) > _STEPS_JUDGED else np.inf


def _log_likelihoods(counts: Counts) -> Floats:
    return np.asarray(counts.log_likelihood)


def _squared_norms(points: Floats) -> Floats:
    return np.einsum("ij,ij->i", points, points)


def _points(counts: Counts) -> Floats:
    moves, weights = (x.reshape(len(x), -1) for x in (counts.moves, counts.weights))
    points = np.empty((len(moves), moves.shape[1] + weights.shape[1]))
    np.sqrt(moves, out=points[:, : moves.shape[1]])
    np.sqrt(weights, out=points[:, moves.shape[1] :])
    return points


def _counts_at(points: Floats, like: Counts) -> Counts:
    moves, weights = map(np.square, np.split(points, [like.moves[0].size], axis=1))
    return replace(
        like, moves=moves.reshape(like.moves.shape), weights=weights.reshape(like.weights.shape)
    )
