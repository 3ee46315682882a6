"""The components of the mixture: which studies a causal variant acts in, and how strongly.

A component's effects are normal, in units of z, so its Bayes factor at a SNP has a closed form.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.hmm.chain import state_bits
from cohim_xr.stats.loci.noise import Noise, has_signs
from cohim_xr.stats.loci.segments import Segments

# Multiples of each study's typical effect. They differ by 2, which a normal density bridges.
SCALES = (0.5, 1.0, 2.0, 4.0)
# Of effects between studies. The highest is that of one trait, and two traits may be opposed.
_CORRELATIONS, _OPPOSED = (0.0, 0.5, 0.8, 0.95), (-0.5, -0.8)
# In standard deviations of the noise. Smaller effects cannot be told from inflation.
LEAST_SPREAD = 2.0
_MOST_FOR_ALL_STATES = 5
# Unknown signs are tried both ways in this many studies: the weakest, which decide a replication.
_MOST_TURNED = 2
_VALUES_AT_ONCE = 2**20
# Factors this far below a segment's best count for nothing, and would underflow.
_LEAST_LOG = -60.0


@dataclass(frozen=True)
class Components:
    """Each component's state, scale and correlation, as indices. State s acts in `states[s]`."""

    states: Mask
    correlations: Floats
    state: Integers
    scale: Integers
    correlation: Integers

    @classmethod
    def of(cls, hypothesis: Hypothesis) -> Components:
        states = _states_for(hypothesis)
        correlations = _CORRELATIONS + (_OPPOSED if hypothesis.n_studies == 2 else ())
        rows = [
            (state, scale, correlation)
            for state, scale in product(range(len(states)), range(len(SCALES)))
            for correlation in range(len(correlations) if states[state].sum() > 1 else 1)
        ]
        return cls(states, np.array(correlations), *np.array(rows).T)

    @property
    def size(self) -> int:
        return self.state.size

    @property
    def is_shared(self) -> Mask:
        """Whether a component acts in several studies, and so has a correlation."""
        return self.states.sum(axis=1)[self.state] > 1

    def spreads(self, typical: Floats, noise: Noise) -> Floats:
        """Return the standard deviation of effects, by component and study."""
        scaled = np.array(SCALES)[self.scale, None] * typical
        return np.maximum(scaled, LEAST_SPREAD * np.sqrt(noise.inflation)) * self.states[self.state]

    def covariances(self, typical: Floats, noise: Noise) -> Iterator[Floats]:
        """Yield each component's covariance of effects."""
        correlations = self.correlations[self.correlation]
        for spread, correlation in zip(self.spreads(typical, noise), correlations, strict=True):
            yield correlation * np.outer(spread, spread) + (1 - correlation) * np.diag(spread**2)


@dataclass(frozen=True)
class Factors:
    """The Bayes factors of some segments, all of a segment divided by one number.

    The middle axis is the representatives, once for each way of signing them.
    """

    rows: slice
    # By segment, representative and component, and weighted by the SNPs that are stood for.
    weighted: NDArray[np.float32]
    null: Floats
    # The products of z in two studies, as the upper triangle by rows.
    products: NDArray[np.float32]


class Likelihood:
    """The Bayes factors of all components against the noise."""

    def __init__(
        self, components: Components, typical: Floats, noise: Noise, turns: NDArray, unit: float
    ) -> None:
        """`turns` multiplies each study's signs, and `unit` is the SNPs of a usual segment."""
        self.components, self.typical, self.turns, self._unit = components, typical, turns, unit
        # The user's noise is that of the studies as given, and here they are turned.
        self.noise = Noise(noise.inflation, noise.correlation * np.outer(turns, turns))
        null = self.noise.covariance
        self._null_form = _quadratic_form(null)
        forms, constants = [], []
        for effects in components.covariances(typical, self.noise):
            forms.append(_quadratic_form(null + effects) - self._null_form)
            constants.append((_log_determinant(null) - _log_determinant(null + effects)) / 2)
        self._forms = np.array(forms, np.float32).T
        self._constants = np.array(constants, np.float32)

    def factors(self, segments: Segments) -> Iterator[Factors]:
        """Yield the factors of a few segments at a time."""
        width = segments.counts.shape[1] * max(self._forms.shape)
        step = max(_VALUES_AT_ONCE // width, 1)
        for first in range(0, segments.size, step):
            rows = slice(first, first + step)
            products, log_counts = self._signed_every_way(segments.take(rows))
            logs = (products.reshape(-1, products.shape[-1]) @ self._forms).reshape(
                *log_counts.shape, -1
            )
            logs += self._constants
            logs += log_counts[..., None]
            best = logs.max(axis=(1, 2)).clip(0)
            logs -= best[:, None, None]
            weighted = np.exp(np.maximum(logs, _LEAST_LOG, out=logs), out=logs)
            yield Factors(rows, weighted, np.exp(-best.astype(float)), products)

    def _signed_every_way(self, segments: Segments) -> tuple[NDArray, NDArray]:
        """Return the products of z and the logs of their weights, which share out unknown signs."""
        sizes = segments.z_sizes.astype(np.float32)
        with np.errstate(divide="ignore"):
            log_counts = np.log(segments.counts / np.float32(self._unit))
        known = has_signs(segments.codes, segments.signs)
        z = np.where(known[..., None], sizes * segments.signs * self.turns, sizes)
        if known.all():
            return _products(z), log_counts
        n_studies = z.shape[-1]
        n_turned = min(n_studies - 1, _MOST_TURNED)
        weakness = sizes.argsort(axis=-1).argsort(axis=-1)
        ways = np.ones((2**n_turned, n_studies), np.float32)
        ways[:, :n_turned] -= 2 * state_bits(n_turned)
        products = np.stack([_products(z * way[weakness]) for way in ways], axis=1)
        # Each way is as probable as the noise makes it. The ways not tried keep their share.
        logs = products @ self._null_form
        logs -= np.logaddexp.reduce(logs, axis=1, keepdims=True)
        logs -= (n_studies - 1 - n_turned) * np.log(2)
        as_given = np.where(np.arange(len(ways)) == 0, 0, -np.inf)[:, None]
        logs = np.where(known[:, None], as_given, logs) + log_counts[:, None]
        shape = segments.size, -1
        return products.reshape(*shape, products.shape[-1]), logs.reshape(shape).astype(np.float32)


def borders_on_answer(states: Mask, hypothesis: Hypothesis) -> Mask:
    """Tell which states would change their answer to the hypothesis if one study changed."""
    answers = hypothesis.is_met(states)
    turned = (hypothesis.is_met(states ^ study) for study in np.eye(states.shape[1], dtype=bool))
    return np.any([other != answers for other in turned], axis=0)


def _states_for(hypothesis: Hypothesis) -> Mask:
    """Return all states but the null, or with many studies those that the answer turns on."""
    n_studies = hypothesis.n_studies
    if n_studies <= _MOST_FOR_ALL_STATES:
        return state_bits(n_studies)[1:]
    alone = np.eye(n_studies, dtype=bool)
    if hypothesis.asks_for_all:
        return np.vstack([alone, ~alone, np.ones(n_studies, bool)])
    states = state_bits(n_studies)[1:]
    return states[
        borders_on_answer(states, hypothesis) | np.isin(states.sum(axis=1), [1, n_studies])
    ]


def _products(z: NDArray) -> NDArray:
    first, second = np.triu_indices(z.shape[-1])
    return z[..., first] * z[..., second]


def _quadratic_form(covariance: Floats) -> Floats:
    """Return what to multiply `_products` by, for the exponent of a normal density."""
    precision = np.linalg.inv(covariance)
    return (np.diag(precision.diagonal()) / 2 - precision)[np.triu_indices(len(precision))]


def _log_determinant(matrix: Floats) -> float:
    return float(np.linalg.slogdet(matrix)[1])
