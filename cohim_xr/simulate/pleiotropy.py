"""The causal variants of a query and of many traits, some of which have a part of the query's."""

from __future__ import annotations

import numpy as np

from cohim_xr.arrays import Floats, Integers
from cohim_xr.simulate.architecture import Variants

_LEAST_QUERY_Z, _MEAN_FURTHER_Z = 6, 3
# A trait's own variants: the median trait has one in 25 Mb, and one in 20 has seven times as many.
_OWN_PER_SNP, _SPREAD_OF_LOG_RATE = 1e-4, 1.2
_OWN_SCALE, _DEGREES_OF_FREEDOM = 4, 5
# A related trait's z over the query's, and how the log of that varies between its variants.
_RELATIVE_Z, _SPREAD_OF_LOG_Z = (0.5, 1.0), 0.25
_AGAINST_ITS_DIRECTION = 0.1
# Beyond a z of 38, a p-value is 0 as a float.
_LARGEST_Z = 25


def query_variants(rng: np.random.Generator, n_snps: int, n_loci: int) -> Variants:
    """Return one in the middle half of each of equal stretches, so that loci lie apart."""
    middles = np.arange(n_loci) + rng.uniform(0.25, 0.75, n_loci)
    snps = (middles * n_snps / max(n_loci, 1)).astype(np.int64)
    sizes = np.minimum(_LEAST_QUERY_Z + rng.exponential(_MEAN_FURTHER_Z, n_loci), _LARGEST_Z)
    return snps, rng.choice([-1, 1], n_loci) * sizes


def trait_variants(
    rng: np.random.Generator, n_snps: int, query: Variants, shared: float
) -> Variants:
    """Return a trait's own variants, and each of the query's with the chance `shared`."""
    own, own_effects = _own(rng, n_snps, query[0])
    taken, taken_effects = _of_the_query(rng, query, shared)
    effects = np.concatenate([own_effects, taken_effects])
    return np.concatenate([own, taken]), effects.clip(-_LARGEST_Z, _LARGEST_Z)


def _own(rng: np.random.Generator, n_snps: int, of_the_query: Integers) -> Variants:
    count = rng.poisson(n_snps * _OWN_PER_SNP * rng.lognormal(0, _SPREAD_OF_LOG_RATE))
    snps = np.setdiff1d(rng.integers(n_snps, size=count), of_the_query)
    return snps, _OWN_SCALE * rng.standard_t(_DEGREES_OF_FREEDOM, snps.size)


def _of_the_query(rng: np.random.Generator, query: Variants, shared: float) -> Variants:
    snps, effects = query
    ratios: Floats = rng.uniform(*_RELATIVE_Z) * rng.lognormal(0, _SPREAD_OF_LOG_Z, snps.size)
    signs = rng.choice([-1, 1]) * np.where(rng.random(snps.size) < _AGAINST_ITS_DIRECTION, -1, 1)
    is_taken = rng.random(snps.size) < shared
    return snps[is_taken], (effects * ratios * signs)[is_taken]
