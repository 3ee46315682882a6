"""The joint model: one chain over the 2^n states of all studies.

Overfitting the transition matrix raises the false discovery rate, and so does a form that is too
stiff for the data. So the simple form is fitted first, and the flexible one replaces it only if
it gains twice the likelihood that chance would give it, as Akaike's criterion asks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, xlogy

from cohim_xr.stats.chain import Chain, Floats
from cohim_xr.stats.em import Estimate, Model
from cohim_xr.stats.free_model import FreeModel
from cohim_xr.stats.jump_model import JumpModel

# Runs EM on models to a tolerance, each from its start or from the estimate given.
Stage = Callable[[Sequence[Model], float, Sequence[Estimate | None]], list[Estimate]]

# Until the flexible form has won, it needs fitting only as closely as this share of its penalty.
_TRIAL_SHARE = 0.02
_LARGE_COUNT = 10


def estimate_joint(
    guesses: list[tuple[float, Floats]], n_snps: int, tolerance: float, stage: Stage
) -> Estimate:
    """Return the fit of the better form. Its history and iterations include the simple form's."""
    (simple,) = stage([JumpModel(guesses)], tolerance, [None])
    if not simple.converged:
        return simple
    model = FreeModel(simple.chain)
    penalty = 2 * _gain_by_chance(model.start(), n_snps)
    (trial,) = stage([model], max(tolerance, _TRIAL_SHARE * penalty), [None])
    if trial.history[-1] - simple.history[-1] <= penalty:
        iterations = simple.iterations + trial.iterations
        return replace(simple, iterations=iterations, converged=trial.converged)
    (final,) = stage([model], tolerance, [replace(trial, finished=False, converged=False)])
    history, iterations = simple.history + final.history[1:], simple.iterations + final.iterations
    return replace(final, history=history, iterations=iterations)


def _gain_by_chance(chain: Chain, n_snps: int) -> float:
    """Return the mean gain from freeing each move: a half if it is common, and less if rare."""
    means = n_snps * chain.stationary[chain.free, None] * chain.within
    means = np.minimum(means[~np.eye(len(means), dtype=bool)], _LARGE_COUNT)[:, None]
    counts = np.arange(4 * _LARGE_COUNT)
    chances = np.exp(xlogy(counts, means) - means - gammaln(counts + 1))
    return float((chances * xlogy(counts, counts / means)).sum())
