"""Fitting the mixture over segments: the paper's states, one level up.

A segment is null, or has a causal variant from one component. A component's weight is the product
of the shares of its state, its scale and its correlation, so few signals are enough to fit it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.loci.effects import SCALES, Components, Factors, Likelihood, borders_on_answer
from cohim_xr.stats.loci.noise import Noise, measure_noise
from cohim_xr.stats.loci.reach import pseudo_uniform
from cohim_xr.stats.loci.segments import Segments
from cohim_xr.stats.loci.snps import Snps

# Imagined loci in each state that just misses the hypothesis, such as "in all studies but one".
# Where the data cannot tell a small effect from none, they tip the answer towards none. Three is
# the bound on a count that was seen to be 0, at 95% confidence.
NEAR_MISSES = 3.0
# Imagined segments that only keep other shares away from 0.
_NULL_SEGMENTS, _SLIGHT = 10.0, 0.1
_IMAGINED_EFFECTS, _FIRST_TYPICAL = 2.0, 4.0
# Each round renews the noise and the typical effects, and then the shares by steps of EM.
_ROUNDS, _EM_STEPS = 6, 40
# Beyond these, the weaker segments are sampled.
_MOST_SEGMENTS, _MOST_FACTORS = 2**14, 2**25
# A round uses its representatives' factors twice, and keeps them if they are no more than this.
_MOST_KEPT_FACTORS = 2**24
_STRONG_Z = 3.0


@dataclass(frozen=True)
class Mixture:
    """The fitted model. `weights` is by component, and `noise` is that of the studies as given."""

    likelihood: Likelihood
    null_weight: float
    weights: Floats
    noise: Noise


def fit_mixture(
    segments: Segments,
    peaks: Snps,
    is_shaded: Mask,
    hypothesis: Hypothesis,
    given: Noise,
    signed: bool,
) -> Mixture:
    """Fit the weights, each study's typical effect, and what `given` leaves open of the noise."""
    components, n_studies = Components.of(hypothesis), hypothesis.n_studies
    unit, turns = float(segments.n_snps.mean()), _turns(peaks)
    chosen, stands_for = _sample(peaks, min(_MOST_SEGMENTS, _MOST_FACTORS // components.size))
    segments = segments.take(chosen)
    # A shoulder would count its peak's signal again. Leaving out only those that look like
    # signals would bias the shares, so all that lies in a shadow is left out.
    counts = stands_for * ~is_shaded[chosen]

    def noise_of(weights: Floats) -> Noise:
        return given.completed(measure_noise(segments.noise_sums, weights, n_studies, signed))

    shares = _Shares(components, hypothesis)
    keeps_factors = segments.counts.size * components.size <= _MOST_KEPT_FACTORS
    typical, noise = np.full(n_studies, _FIRST_TYPICAL), noise_of(counts)
    for rounds_left in reversed(range(_ROUNDS)):
        likelihood = Likelihood(components, typical, noise, turns, unit)
        kept = list(likelihood.factors(segments)) if keeps_factors else []
        factors, null = _segment_factors(
            kept or likelihood.factors(segments), segments.size, components.size
        )
        for _ in range(_EM_STEPS):
            shares.renew(factors, null, counts)
        if rounds_left:
            totals = shares.totals(factors, null)
            typical = _typical_effects(
                likelihood, kept or likelihood.factors(segments), shares.weights, counts / totals
            )
            noise = noise_of(stands_for * shares.null * null / totals)
        del kept  # Before the next round makes its own.
    return Mixture(likelihood, shares.null, shares.weights, noise)


class _Shares:
    """The shares of states, scales and correlations, and their step of EM."""

    def __init__(self, components: Components, hypothesis: Hypothesis) -> None:
        self._components, self._is_shared = components, components.is_shared
        states = components.states
        misses = borders_on_answer(states, hypothesis) & ~hypothesis.is_met(states)
        each = NEAR_MISSES * min(hypothesis.n_studies / max(misses.sum(), 1), 1)
        self._imagined = np.where(misses, each, _SLIGHT)
        self.null = 0.9
        self._set(np.full(len(states), 0.1 / len(states)), np.ones(components.size))

    def totals(self, factors: NDArray[np.float32], null: Floats) -> Floats:
        """Return each segment's likelihood, on the scale of its factors."""
        return factors @ self.weights.astype(np.float32) + null * self.null

    def renew(self, factors: NDArray[np.float32], null: Floats, counts: Floats) -> None:
        ratios = counts / self.totals(factors, null)
        expected = self.weights * (ratios.astype(np.float32) @ factors)
        by_state = np.bincount(self._components.state, expected) + self._imagined
        n_null = self.null * (ratios @ null) + _NULL_SEGMENTS
        self.null = n_null / (n_null + by_state.sum())
        self._set(by_state / (n_null + by_state.sum()), expected)

    def _set(self, states: Floats, expected: Floats) -> None:
        components, shared = self._components, self._is_shared
        scales = np.bincount(components.scale, expected) + 2 / len(SCALES)
        n_kinds = components.correlations.size
        correlations = np.bincount(components.correlation[shared], expected[shared]) + 1 / n_kinds
        self.weights = states[components.state] * (scales / scales.sum())[components.scale]
        self.weights[shared] *= (correlations / correlations.sum())[components.correlation[shared]]


def _segment_factors(
    pieces: Iterable[Factors], n_segments: int, n_components: int
) -> tuple[NDArray, Floats]:
    factors, null = np.empty((n_segments, n_components), np.float32), np.empty(n_segments)
    for some in pieces:
        factors[some.rows], null[some.rows] = some.weighted.sum(axis=1), some.null
    return factors, null


def _typical_effects(
    likelihood: Likelihood, pieces: Iterable[Factors], weights: Floats, ratios: Floats
) -> Floats:
    """Return each study's scale of effects, stretched to fit their posterior mean squares."""
    components, noise, typical = likelihood.components, likelihood.noise, likelihood.typical
    n_studies = typical.size
    triangle = np.triu_indices(n_studies)
    n_expected, products = np.zeros(components.size), np.zeros((components.size, triangle[0].size))
    for some in pieces:
        posterior = some.weighted * ratios[some.rows, None, None].astype(np.float32)
        posterior = posterior.reshape(-1, components.size)
        n_expected += posterior.sum(axis=0) * weights
        products += posterior.T @ some.products.reshape(len(posterior), -1) * weights[:, None]
    squares = _IMAGINED_EFFECTS * (_FIRST_TYPICAL / typical) ** 2
    n_effects = _IMAGINED_EFFECTS + n_expected @ components.states[components.state]
    covariances = components.covariances(typical, noise)
    for effects, count, sums in zip(covariances, n_expected, products, strict=True):
        z_products = np.zeros((n_studies, n_studies))
        z_products[triangle] = z_products[triangle[::-1]] = sums
        shrink = effects @ np.linalg.inv(noise.covariance + effects)
        posterior_squares = shrink @ z_products @ shrink.T + count * (effects - shrink @ effects)
        squares += posterior_squares.diagonal() / np.maximum(effects.diagonal(), 1e-9)
    return typical * np.sqrt(squares / n_effects)


def _turns(peaks: Snps) -> NDArray[np.int8]:
    """Return +1 or -1 for each study, such that their strong effects mostly point one way."""
    if peaks.signs is None:
        return np.ones(len(peaks.codes), np.int8)
    strong = peaks.signs * (peaks.z_sizes.T > _STRONG_Z).astype(float)
    agreement = strong @ strong.T
    np.fill_diagonal(agreement, 0)
    leading = np.linalg.eigh(agreement)[1][:, -1]
    return np.where(leading * leading[np.abs(leading).argmax()] < -1e-9, -1, 1).astype(np.int8)


def _sample(peaks: Snps, most: int) -> tuple[Integers, Floats]:
    """Return about `most` segments, among them the strongest, and how many each stands for."""
    if peaks.size <= most:
        return np.arange(peaks.size), np.ones(peaks.size)
    is_strong = peaks.strength > np.sort(peaks.strength)[-(most // 2)]
    chances = np.where(is_strong, 1, (most - is_strong.sum()) / (~is_strong).sum())
    chosen = np.flatnonzero(pseudo_uniform(peaks.pos + peaks.strength) < chances)
    return chosen, 1 / chances[chosen]
