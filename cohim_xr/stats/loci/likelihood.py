"""The Bayes factors of a causal variant in one study, or in several, at a cost linear in studies.

Given a variant's mean effect and the null's common factor, the studies are independent. So both
are put on grids, and a sum over all 2^n configurations becomes a product over studies. Each study's
log term is tabulated along z, and one sparse product adds them up. A study that lacks a SNP adds
nothing. Effects are in units of the null's standard deviation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, log_softmax, ndtr

from cohim_xr.arrays import Floats, Integers
from cohim_xr.stats.colocalisation import log_bayes_factors
from cohim_xr.stats.loci.null_covariance import NullFactor
from cohim_xr.stats.loci.segments import LARGEST_Z, Segments, Singles

# An effect SD that suits most studies, for as long as their own is not known.
USUAL_EFFECT_SD = 4.0
# Multiples of each study's prior effect SD. They differ by 2, which a normal density bridges.
SCALES = (0.5, 1.0, 2.0)
# Of effects between studies, each with the grid of its mean effect, in standard deviations. The
# last is for strong effects of one size, or else strong loci alone would always predict weak ones.
CORRELATIONS = {
    0.0: np.zeros(1),
    0.6: np.linspace(-2, 2, 5),
    0.92: np.linspace(-2.2, 2.2, 9),
    0.96: np.array([-1.0, 1.0]),
}
# The least effect SD for each of those. Smaller effects cannot be told from inflation.
LEAST_EFFECT_SDS = np.array([2.0, 2.0, 2.0, 4.5])

# Logs are near quadratic in z, so between these steps a straight line errs by under 0.01.
_Z_STEP = 0.25
_SIZES = np.arange(0, LARGEST_Z + _Z_STEP / 2, _Z_STEP)
# A table's rows for one study: z with a sign, and then |z| without.
_SIGNED = np.append(-_SIZES[:0:-1], _SIZES)
N_ROWS = _SIGNED.size + _SIZES.size
# The common factor's grid ends here, and has steps of so many of its posterior SDs. The null's is
# that given all studies, or the other components would explain its error. Theirs is that given so
# many, which keeps the cost linear, and the mean of a null segment's Bayes factor at 1.
_LARGEST_FACTOR, _FACTOR_STEP, _FACTOR_STUDIES = 5.0, 1.7, 6
_VALUES_AT_ONCE = 2**18
# Factors this far below a segment's best count for nothing, and would be slow, subnormal numbers.
_LEAST_LOG = -45.0

Result = TypeVar("Result")
# `map`, or one that uses threads and keeps the order.
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class EffectGrid:
    """Nodes of the mean effect. A component, which is a scale with a correlation, has several."""

    scale: Integers
    correlation: Integers
    # In units of a study's effect SD at that scale.
    mean: Floats
    variance: Floats
    # Within its component.
    weight: Floats

    @classmethod
    def build(cls) -> EffectGrid:
        rows = []
        for scale in range(len(SCALES)):
            for number, (correlation, nodes) in enumerate(CORRELATIONS.items()):
                density = np.exp(-np.square(nodes) / 2)
                for node, weight in zip(nodes, density / density.sum(), strict=True):
                    rows.append((scale, number, node * correlation**0.5, 1 - correlation, weight))
        return cls(*map(np.array, zip(*rows, strict=True)))


NODES = EffectGrid.build()
# A variant that acts in one study has these nodes, one for each scale.
SINGLE_NODES = np.flatnonzero(NODES.correlation == 0)


@dataclass(frozen=True)
class Effects:
    """What the likelihood needs to know of each study's effects."""

    sd: Floats
    # The chance that its effect is opposed to a variant's mean effect.
    opposed: Floats
    # By class of shared variants and study: the chance of association.
    chance: Floats


@dataclass(frozen=True)
class Factors:
    """The Bayes factors of some segments, all of a segment divided by one number.

    They are weighted by the SNPs that a representative stands for, and by the factor's posterior.
    """

    rows: slice
    null: Floats
    # By segment, representative, study, factor and scale.
    single: Singles
    # By segment, representative, factor, class and node.
    shared: Singles
    # By segment, representative and factor: the log of those weights, less that of the divisor.
    log_weights: Singles
    # From a table's rows to each representative's sum over studies, and to each of its studies.
    summing: csr_array
    picking: csr_array


class Likelihood:
    """Tables whose axes begin with study, row and factor, and the Bayes factors that they give."""

    def __init__(self, effects: Effects, null: NullFactor, usual_snps: float) -> None:
        """`usual_snps` is the size of a usual segment, whose prior odds are the mixture's."""
        self.effects, self.null, self._usual_snps = effects, null, usual_snps
        fine_factor, self._fine_log_prior = _factor_grid(null, null.loading.size)
        self._fine_log_null = _null_table(null, fine_factor).reshape(-1, fine_factor.size)
        self._log_null_alone = np.logaddexp.reduce(self._fine_log_null + self._fine_log_prior, -1)
        factor, self._log_prior = _factor_grid(null, _FACTOR_STUDIES)

        # Each of these is by study, signed z, factor and node.
        self.spread = np.maximum(
            np.outer(effects.sd, SCALES)[:, NODES.scale], LEAST_EFFECT_SDS[NODES.correlation]
        )
        spread = self.spread[:, None, None].astype(np.float32)
        self._mean = spread * NODES.mean.astype(np.float32)
        self._variance = spread**2 * NODES.variance.astype(np.float32)
        self._noise = null.own_variance[:, None, None, None].astype(np.float32)
        self._residual = _residuals(null, factor)
        opposed = effects.opposed[:, None, None, None].astype(np.float32)
        total = self._noise + self._variance
        self._aligned = np.log1p(-opposed) + _log_normal(self._residual - self._mean, total)
        self._opposed = np.log(opposed) + _log_normal(self._residual + self._mean, total)
        self._associated = _log_sum(self._aligned, self._opposed)

        log_null = _null_table(null, factor)
        # By study, row, factor and node: associated against not.
        self.log_ratio = _with_unsigned(self._associated) - log_null
        self._of_null, self._of_single, self._of_shared = (
            table.reshape(len(table) * N_ROWS, -1)
            for table in (log_null, self.log_ratio[..., SINGLE_NODES], self._class_terms())
        )

    def map_factors(
        self,
        function: Callable[[Factors], Result],
        segments: Segments,
        each: Mapper = map,
        least_values: int = 0,
    ) -> Iterable[Result]:
        """Map over the factors of a few segments at a time, or enough for about `least_values`."""
        per_snp = self._of_shared.shape[1] + len(self.log_ratio) * self._of_single.shape[1]
        step = max(max(_VALUES_AT_ONCE, least_values) // (segments.counts.shape[1] * per_snp), 1)
        batches = (slice(first, first + step) for first in range(0, segments.size, step))
        return each(lambda rows: function(self._factors(segments, rows)), batches)

    def single_table(self, log_scales: Floats) -> Singles:
        """Return `log_ratio` of a variant in one study, with the scales weighted, for `picking`."""
        by_scale = self.log_ratio[..., SINGLE_NODES] + log_scales.astype(np.float32)
        return np.logaddexp.reduce(by_scale, axis=-1).reshape(-1, by_scale.shape[2])

    def effect_squares(self) -> Singles:
        """Return the table of an associated study's posterior mean square of effect."""
        aligned, opposed, variance = self._posterior_effects()
        is_opposed = expit(self._opposed - self._aligned)
        return self._averaged((1 - is_opposed) * aligned**2 + is_opposed * opposed**2 + variance)

    def opposed_chances(self) -> Singles:
        """Return the table of the chance that an associated study opposes the mean effect."""
        return self._averaged(expit(self._opposed - self._aligned))

    def sign_chances(self, sign: int) -> Singles:
        """Return the table of the chance that an effect has this sign, or 0 where z has none."""
        aligned, opposed, variance = self._posterior_effects()
        is_opposed, scale = expit(self._opposed - self._aligned), sign / np.sqrt(variance)
        chances = (1 - is_opposed) * ndtr(aligned * scale) + is_opposed * ndtr(opposed * scale)
        return np.pad(chances, [(0, 0), (0, _SIZES.size), (0, 0), (0, 0)])

    def _factors(self, segments: Segments, rows: slice) -> Factors:
        n_studies, _, n_factors, n_nodes = self.log_ratio.shape
        some = segments.take(rows)
        summing, picking = self._interpolators(some)
        shape = some.counts.shape
        weights = np.zeros((*shape, n_factors), np.float32)
        if self.null.loading.any():
            weights += (summing @ self._of_null).reshape(weights.shape) + self._log_prior
            weights -= self._log_null_density(some, summing).reshape(*shape, 1)
        with np.errstate(divide="ignore"):
            weights += np.log(some.counts / np.float32(self._usual_snps))[..., None]
        single = (picking @ self._of_single).reshape(*shape, n_studies, n_factors, -1)
        single += weights[:, :, None, :, None]
        shared = (summing @ self._of_shared).reshape(*shape, n_factors, -1, n_nodes)
        shared += weights[..., None, None]
        by_segment = [logs.reshape(some.size, -1) for logs in (single, shared)]
        best = np.maximum(*(logs.max(axis=1) for logs in by_segment)).clip(0)
        for logs in by_segment:
            logs -= best[:, None]
            # `clip` is four times as fast as `maximum` with a scalar.
            np.exp(logs.clip(_LEAST_LOG, 0, out=logs), out=logs)
        null, weights = np.exp(-best.astype(float)), weights - best[:, None, None]
        return Factors(rows, null, single, shared, weights, summing, picking)

    def _log_null_density(self, segments: Segments, summing: csr_array) -> Singles:
        """Return what each representative's likelihood is divided by.

        A study with a clipped z is left out of the common factor here. That z is no noise, and
        would favour the SNPs at which the other studies show least.
        """
        is_clipped = self.null.standardised(segments.best_z) > LARGEST_Z
        apart = summing.data * is_clipped[:, None].repeat(segments.counts.shape[1], 1).repeat(2)
        together, alone = (
            csr_array((shares, summing.indices, summing.indptr), summing.shape)
            for shares in (summing.data - apart, apart)
        )
        by_factor = together @ self._fine_log_null + self._fine_log_prior
        return np.logaddexp.reduce(by_factor, axis=-1) + alone @ self._log_null_alone

    def _class_terms(self) -> Singles:
        """Return the table of log(1 - chance + chance x ratio), by class and node."""
        chance = self.effects.chance.T[:, None, None, :, None]
        absent, present = (x.astype(np.float32) for x in (np.log1p(-chance), np.log(chance)))
        *leading, n_nodes = self.log_ratio.shape
        terms = np.empty((*leading, len(self.effects.chance), n_nodes), np.float32)
        for study, log_ratio in enumerate(self.log_ratio):  # All at once would need several copies.
            terms[study] = _log_sum(absent[study], present[study] + log_ratio[:, :, None])
        return terms

    def _posterior_effects(self) -> tuple[Singles, Singles, Singles]:
        """Return an effect's posterior mean if aligned and if opposed, and its variance."""
        shrinkage = self._variance / (self._variance + self._noise)
        observed, expected = shrinkage * self._residual, (1 - shrinkage) * self._mean
        return observed + expected, observed - expected, shrinkage * self._noise

    def _averaged(self, signed: Singles) -> Singles:
        """Add the rows without a sign, as the mean of both signs by their posterior."""
        positive, negative = _by_sign(signed)
        is_negative = expit(np.subtract(*_by_sign(self._associated)[::-1]))
        return np.concatenate([signed, positive + is_negative * (negative - positive)], axis=1)

    def _interpolators(self, segments: Segments) -> tuple[csr_array, csr_array]:
        z = self.null.standardised(segments.own_z)
        sizes = np.minimum(z, LARGEST_Z - 1e-4) / np.float32(_Z_STEP)
        is_measured, signs = ~np.isnan(sizes), segments.signs
        sizes = np.where(is_measured, sizes, 0)
        place = np.where(signs == 0, _SIGNED.size + sizes, _SIZES.size - 1 + signs * sizes)
        below = place.astype(np.int32)
        above_share = (place - below).astype(np.float32) * is_measured
        n_studies = sizes.shape[-1]
        below += N_ROWS * np.arange(n_studies, dtype=np.int32)
        columns = np.stack([below, below + 1], axis=-1).ravel()
        shares = np.stack([is_measured - above_share, above_share], axis=-1).ravel()

        def matrix(per_row: int) -> csr_array:
            starts = np.arange(0, shares.size + 1, per_row, dtype=np.int32)
            return csr_array((shares, columns, starts), (starts.size - 1, n_studies * N_ROWS))

        return matrix(2 * n_studies), matrix(2)


def log_single_factors(z: Floats, variances: Floats, log_weights: Floats) -> Floats:
    """Return one study's log Bayes factor for an effect, whose prior variances are a last axis."""
    logs = log_bayes_factors(z[..., None], variances)
    return np.logaddexp.reduce(logs + log_weights, axis=-1)


def log_one_size_factors(z: Floats) -> Floats:
    """Return the same for strong effects of nearly one size, whose SD is the usual one."""
    nodes = np.flatnonzero(NODES.correlation == len(CORRELATIONS) - 1)
    spread = np.maximum(USUAL_EFFECT_SD * np.take(SCALES, NODES.scale[nodes]), LEAST_EFFECT_SDS[-1])
    residual, variance = (
        z[..., None] - spread * NODES.mean[nodes],
        spread**2 * NODES.variance[nodes],
    )
    logs = _log_normal(residual, 1 + variance) + z[..., None] ** 2 / 2
    return np.logaddexp.reduce(logs, axis=-1) - np.log(nodes.size)


def _factor_grid(null: NullFactor, n_studies: int) -> tuple[Floats, Singles]:
    """Return a grid that is fine enough for so many studies, and its log prior."""
    precisions = np.sort(null.loading**2 / null.own_variance)[-n_studies:]
    step = _FACTOR_STEP / np.sqrt(1 + precisions.sum())
    n_steps = int(_LARGEST_FACTOR / step) if null.loading.any() else 0
    factor = step * np.arange(-n_steps, n_steps + 1)
    return factor, log_softmax(-(factor**2) / 2).astype(np.float32)


def _residuals(null: NullFactor, factor: Floats) -> Singles:
    residuals = _SIGNED[:, None] - null.loading[:, None, None] * factor
    return residuals[..., None].astype(np.float32)


def _null_table(null: NullFactor, factor: Floats) -> Singles:
    noise = null.own_variance[:, None, None, None].astype(np.float32)
    return _with_unsigned(_log_normal(_residuals(null, factor), noise))


def _log_normal(residual: Singles, variance: Singles) -> Singles:
    return -(residual**2 / variance + np.log(variance)) / 2


def _log_sum(first: Singles, second: Singles) -> Singles:
    """As `np.logaddexp`, which is several times slower."""
    # NumPy vectorises `log` on more CPUs than `log1p`, whose further digits the sum would lose.
    return np.maximum(first, second) + np.log(1 + np.exp((-abs(first - second)).clip(-30, 0)))


def _by_sign(signed: Singles) -> tuple[Singles, Singles]:
    """Return a table's rows of z >= 0 and of z <= 0, both by rising |z|."""
    zero = _SIZES.size - 1
    return signed[:, zero:], signed[:, zero::-1]


def _with_unsigned(logs: Singles) -> Singles:
    return np.concatenate([logs, _log_sum(*_by_sign(logs))], axis=1)
