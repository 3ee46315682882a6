"""Fitting the mixture over segments, by EM. It is fitted once, whatever the hypothesis.

A segment is null, or has a causal variant in one study, or has one from a class of shared variants.
In a class, each study is associated with a chance of its own. A component's weight is the product
of those of its kind, its scale and its correlation, so few signals are enough to fit it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohim_xr.arrays import Floats
from cohim_xr.stats.loci.likelihood import (
    CORRELATIONS,
    NODES,
    SCALES,
    SINGLE_NODES,
    USUAL_EFFECT_SD,
    Effects,
    Factors,
    Likelihood,
    Mapper,
)
from cohim_xr.stats.loci.null_covariance import (
    Background,
    NullCovariance,
    NullEstimate,
    NullFactor,
    NullMeter,
    null_factor,
)
from cohim_xr.stats.loci.segments import CLEAR_Z, Segments, Singles
from cohim_xr.stats.loci.snps import Snps, pseudo_uniform

# Dirichlet pseudocounts: of variants in one study alone, over all studies, and in each class of
# variants that a study lacks. Where the data cannot tell a small effect from none, they tip the
# answer towards none.
SINGLE_PSEUDOCOUNT, ABSENT_PSEUDOCOUNT = 4.0, 1.0
# Many studies have more chances than loci, so each is drawn towards its class's mean by so many.
_USUAL_PSEUDOCOUNT = 2.0
# With two studies a shared variant is in both, since one that either lacks is single.
_CERTAIN = 1 - 1e-6
# Pseudocounts that only keep the other parameters away from their bounds.
_NULL_PSEUDOCOUNT, _SLIGHT, _EFFECT_PSEUDOCOUNT = 10.0, 0.1, 2.0
# Each round computes all Bayes factors anew, and then takes cheap steps of EM that keep them.
_ROUNDS, _WEIGHT_STEPS, _CHANCE_STEPS = 12, 40, 4
# All but the last rounds only need to come near, and take about so many of the segments.
_FULL_ROUNDS, _EARLY_SEGMENTS = 2, 2048
# The fit takes a sample of so many segments times studies, within these bounds on the segments.
_SAMPLE_VALUES, _SAMPLE_BOUNDS = 2**14, (1024, 8192)
_TABLE_BYTES_FOR_THREADS = 2**24

_COMPONENT_OF_NODE = NODES.scale * len(CORRELATIONS) + NODES.correlation
_NODES_TO_COMPONENTS = (
    NODES.weight[:, None] * np.eye(len(SCALES) * len(CORRELATIONS))[_COMPONENT_OF_NODE]
)
# Each segment's factors: null, by study and scale, and by class and component.
_Components = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Weights:
    """The mixture weights. `null`, `single` by study and `shared` by class add up to 1."""

    null: float
    single: Floats
    shared: Floats
    scale: Floats
    correlation: Floats

    def terms(self, factors: Factors) -> tuple[Floats, Singles, Singles]:
        """Return the null, `single` and `shared` of the factors, each times its weight."""
        of_node = self.scale[NODES.scale] * self.correlation[NODES.correlation] * NODES.weight
        single = factors.single * np.outer(self.single, self.scale)[:, None].astype(np.float32)
        shared = factors.shared * np.outer(self.shared, of_node).astype(np.float32)
        return factors.null * self.null, single, shared

    def posterior(self, factors: Factors) -> tuple[Floats, Singles, Singles]:
        """Return the `terms`, as shares of their segment's sum."""
        null, single, shared = self.terms(factors)
        total = null + sum(x.reshape(null.size, -1).sum(axis=1) for x in (single, shared))
        for part in (single, shared):
            part /= total.astype(np.float32).reshape(-1, 1, 1, 1, 1)
        return null / total, single, shared


@dataclass(frozen=True)
class Reweighting:
    """What multiplies the prior odds against a single variant, once studies may have distinct ones.

    `distinct` is how many times as likely a study's variant is beside another's as anywhere else.
    """

    null: float = 1.0
    shared: float = 1.0
    distinct: float = 1.0


@dataclass(frozen=True)
class Mixture:
    """The fitted model. `usual_snps` is the size of a segment whose prior is `weights`."""

    weights: Weights
    effects: Effects
    null: NullFactor
    usual_snps: float
    reweighting: Reweighting = Reweighting()

    def likelihood(self) -> Likelihood:
        return Likelihood(self.effects, self.null, self.usual_snps)


def sampling_weights(peaks: Snps) -> Floats:
    """Return how many segments each stands for in the fit: 1 for the strongest, and 0 for most."""
    most = int(np.clip(_SAMPLE_VALUES // peaks.n_studies, *_SAMPLE_BOUNDS))
    if peaks.size <= most:
        return np.ones(peaks.size)
    is_strong = peaks.strength > np.sort(peaks.strength)[-(most // 2)]
    chances = np.where(is_strong, 1, (most - is_strong.sum()) / (~is_strong).sum())
    return (pseudo_uniform(peaks.pos + peaks.strength) < chances) / chances


def fit_mixture(
    segments: Segments,
    background: Background,
    stands_for: Floats,
    counts: Floats,
    given: NullCovariance,
    each: Mapper,
) -> tuple[Mixture, NullEstimate, Floats]:
    """Fit the mixture, and measure the null. What is `given` of the null is used in its place.

    A segment `stands_for` so many in the genome, and `counts` so many times in the mixture.
    The last of what is returned is each segment's chance of being null.
    """
    usual_snps = float(np.average(segments.n_snps, weights=stands_for))
    meter, effects = NullMeter(background), _first_effects(segments)
    measured = meter.measure(counts)
    n_classes, n_studies = effects.chance.shape
    weights = Weights(
        null=0.9,
        single=np.full(n_studies, 0.05 / n_studies),
        shared=np.full(n_classes, 0.05 / n_classes),
        scale=np.full(len(SCALES), 1 / len(SCALES)),
        correlation=np.full(len(CORRELATIONS), 1 / len(CORRELATIONS)),
    )
    thinning = _thinning(segments)
    for number in range(_ROUNDS):
        likelihood = Likelihood(effects, null_factor(given, measured), usual_snps)
        # The first round's weights are a mere guess, and the last one's must suit its effects.
        expected = _ExpectedCounts(likelihood) if 0 < number < _ROUNDS - 1 else None
        times = thinning if number < _ROUNDS - _FULL_ROUNDS else np.ones(segments.size)
        rows = np.flatnonzero(times)
        some, weighted = segments.take(rows), (counts * times)[rows]
        if expected:
            by_component = expected.gather(some, weights, weighted, each)
        else:
            by_component = list(likelihood.map_factors(_by_component, some, each))
        null, single, shared = map(np.concatenate, zip(*by_component, strict=True))
        for _ in range(_WEIGHT_STEPS):
            weights, is_null = _em_step(weights, null, single, shared, weighted)
        if number < _ROUNDS - 1:
            times_null = np.bincount(rows, is_null * times[rows], segments.size)
            measured = meter.measure(stands_for * times_null)
            effects = expected.best_effects() if expected else effects
    return Mixture(weights, effects, likelihood.null, usual_snps), measured, is_null


def _thinning(segments: Segments) -> Floats:
    """Return how many segments each stands for in the early rounds: 1 for the tallest."""
    step = max(2 * segments.size / _EARLY_SEGMENTS - 1, 1)
    tallest = np.nan_to_num(np.fmax.reduce(segments.best_z, axis=1))
    is_tall = tallest > np.quantile(tallest, 1 - 1 / step)
    is_drawn = (
        pseudo_uniform(segments.n_snps + np.nansum(segments.z, axis=(1, 2), dtype=float)) < 1 / step
    )
    return np.where(is_tall, 1.0, is_drawn * step)


def _by_component(factors: Factors) -> _Components:
    single, shared = factors.single.sum(axis=1).sum(axis=2), factors.shared.sum(axis=(1, 2))
    size = factors.null.size
    shared = shared @ _NODES_TO_COMPONENTS
    return factors.null, single.reshape(size, -1).astype(float), shared.reshape(size, -1)


def _em_step(
    weights: Weights, null: Floats, single: Floats, shared: Floats, counts: Floats
) -> tuple[Weights, Floats]:
    """Return better weights, and each segment's chance of being null by the present ones."""
    of_single = np.outer(weights.single, weights.scale)
    of_shared = weights.shared[:, None, None] * np.outer(weights.scale, weights.correlation)
    totals = null * weights.null + single @ of_single.ravel() + shared @ of_shared.ravel()
    is_null = null * weights.null / totals
    n_single = of_single * (counts / totals @ single).reshape(of_single.shape)
    n_shared = of_shared * (counts / totals @ shared).reshape(of_shared.shape)

    n_null = counts @ is_null + _NULL_PSEUDOCOUNT
    by_study = n_single.sum(axis=1) + SINGLE_PSEUDOCOUNT / len(n_single)
    by_class = n_shared.sum(axis=(1, 2)) + _SLIGHT
    by_scale = n_single.sum(axis=0) + n_shared.sum(axis=(0, 2)) + _EFFECT_PSEUDOCOUNT / len(SCALES)
    by_correlation = n_shared.sum(axis=(0, 1)) + 1 / len(CORRELATIONS)
    total = n_null + by_study.sum() + by_class.sum()
    better = Weights(
        float(n_null / total),
        by_study / total,
        by_class / total,
        by_scale / by_scale.sum(),
        by_correlation / by_correlation.sum(),
    )
    return better, is_null


class _ExpectedCounts:
    """The expected causal variants at each entry of the likelihood's tables, and their M-step."""

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        *leading, n_nodes = likelihood.log_ratio.shape
        self._single = np.zeros((*leading, len(SCALES)), np.float32)
        self._shared = np.zeros((*leading, len(likelihood.effects.chance), n_nodes), np.float32)

    def gather(
        self, segments: Segments, weights: Weights, counts: Floats, each: Mapper
    ) -> list[_Components]:
        """Add the segments' variants, and return their `_by_component` from the same factors."""

        def of_batch(factors: Factors) -> tuple[_Components, Singles, Singles]:
            _, single, shared = weights.posterior(factors)
            times = counts[factors.rows].astype(np.float32).reshape(-1, 1, 1, 1, 1)
            single, shared = (
                matrix.T @ np.multiply(terms, times, out=terms).reshape(matrix.shape[0], -1)
                for matrix, terms in ((factors.picking, single), (factors.summing, shared))
            )
            return _by_component(factors), single, shared

        # Each batch touches the whole table, however few segments it has, and takes its memory.
        each = each if self._shared.nbytes <= _TABLE_BYTES_FOR_THREADS else map
        batches = self._likelihood.map_factors(of_batch, segments, each, self._shared.size)
        by_component = []
        for components, single, shared in batches:
            by_component.append(components)
            self._single += single.reshape(self._single.shape)
            self._shared += shared.reshape(self._shared.shape)
        return by_component

    def best_effects(self) -> Effects:
        likelihood, effects = self._likelihood, self._likelihood.effects
        n_studies, n_classes = effects.chance.T.shape
        # Beyond these bounds a study is as good as certain, and the numbers would be slow.
        ratio = np.exp(likelihood.log_ratio.clip(-15, 30)).reshape(
            n_studies, -1, 1, NODES.mean.size
        )
        shared = self._shared.reshape(n_studies, -1, n_classes, NODES.mean.size)
        n_measured, chance = shared.sum(axis=(1, 3), dtype=float), effects.chance.T
        associated, n_associated = np.empty_like(ratio[:, :, 0]), np.empty_like(chance)
        for _ in range(_CHANCE_STEPS):
            for study, prior_odds in enumerate((chance / (1 - chance)).astype(np.float32)):
                odds = prior_odds[:, None] * ratio[study]
                by_class = shared[study] * (odds / (1 + odds))
                associated[study] = by_class.sum(axis=1)
                n_associated[study] = by_class.sum(axis=0).sum(axis=1, dtype=float)
            if n_studies == 2:
                break
            usual = (n_associated.sum(axis=0) + _SLIGHT) / (n_measured.sum(axis=0) + 2 * _SLIGHT)
            chance = (n_associated + _USUAL_PSEUDOCOUNT * usual + _SLIGHT) / (
                n_measured + _USUAL_PSEUDOCOUNT + _SLIGHT + ABSENT_PSEUDOCOUNT
            )

        associated = associated.reshape(likelihood.log_ratio.shape)
        # Only a mean effect other than 0 can be opposed.
        directed = associated * (NODES.mean != 0)
        n_opposed = _by_study(directed * likelihood.opposed_chances())
        opposed = (n_opposed + _SLIGHT) / (_by_study(directed) + 2 * _SLIGHT)

        # The prior SD is stretched to fit the effects' posterior mean squares.
        associated[..., SINGLE_NODES] += self._single
        relative = likelihood.effect_squares() / likelihood.spread[:, None, None] ** 2
        squares = _by_study(associated * relative)
        squares += _EFFECT_PSEUDOCOUNT * (USUAL_EFFECT_SD / effects.sd) ** 2
        stretch = np.sqrt(squares / (_by_study(associated) + _EFFECT_PSEUDOCOUNT))
        return Effects(effects.sd * stretch, opposed, chance.T)


def _by_study(table: Singles) -> Floats:
    return table.reshape(len(table), -1).sum(axis=1, dtype=float)


def _first_effects(segments: Segments) -> Effects:
    """Return where EM starts, from the studies that are clearly associated at each peak."""
    is_clear = segments.own_z[:, 0] > CLEAR_Z
    n_studies, is_shared = is_clear.shape[1], is_clear.sum(axis=1) > 1
    is_clear = is_clear[is_shared].astype(float)
    signs = is_clear * segments.signs[is_shared, 0]
    alignment = _leading_pattern(signs.T @ signs - np.diag((signs**2).sum(axis=0)))
    chance = np.full((1, n_studies), _CERTAIN)
    if n_studies > 2:
        # Variants that act in most studies, in some and in few, and in either of two groups.
        centred = is_clear - is_clear.mean(axis=1, keepdims=True)
        group = 0.4 * _leading_pattern(centred.T @ centred)
        levels = np.outer([0.95, 0.6, 0.2], np.ones(n_studies))
        chance = np.vstack([levels, 0.5 + group, 0.5 - group])
    return Effects(np.full(n_studies, USUAL_EFFECT_SD), 0.5 - 0.4 * alignment, chance)


def _leading_pattern(products: Floats) -> Floats:
    """Return the leading eigenvector, pushed towards -1 and 1, or zeros if there is none."""
    values, vectors = np.linalg.eigh(products)
    return np.tanh(3 * np.sqrt(len(products)) * vectors[:, -1]) * (values[-1] > 1e-9)
