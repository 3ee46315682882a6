"""The genetic architecture: where the causal variants are, and their effect in each study."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.errors import InputError
from cohim_xr.simulate.population import LONG_LD_BP, Chromosome

# Of Student's t. One effect in 85 is then beyond three standard deviations, not one in 370.
_DEGREES_OF_FREEDOM = 5
_LOCUS_RADIUS_BP = 50_000
_STRONG_Z = 20, 60
_LONG_LD_Z, _LONG_LD_VARIANTS = (10, 30), 3
# Further than any chromosome is long, so that no locus spans two.
_CHROMOSOME_STRIDE = 10**9

# Variants' indices among the SNPs, and their effects as (study, variant).
Variants = tuple[Integers, Floats]


@dataclass(frozen=True)
class Architecture:
    """The options of `continuous` that bear on causal variants. Arrays are by study."""

    n_shared: int
    n_specific: int
    n_distinct: int
    n_strong: Integers
    variants_per_locus: int
    strength: Floats
    effect_correlation: float

    def draw(self, rng: np.random.Generator, genome: Sequence[Chromosome]) -> Floats:
        """Return the causal effects as (study, snp), in units of z. Most are 0."""
        place = np.concatenate([x.pos + at * _CHROMOSOME_STRIDE for at, x in enumerate(genome)])
        free = _FreeSnps(rng, place)
        effects = np.zeros((self.strength.size, place.size))
        for snps, sizes in (
            *self._in_long_ld(rng, free, genome),
            *self._at_loci(rng, free),
            *self._strong(rng, free),
        ):
            effects[:, snps] = sizes
        return effects

    def _at_loci(self, rng: np.random.Generator, free: _FreeSnps) -> Iterator[Variants]:
        n_studies = self.strength.size
        # For each locus, the studies in which its variants act, as (study, variant).
        loci = [np.ones((n_studies, 1), dtype=bool)] * self.n_shared
        loci += [_some_studies(rng, n_studies)[:, None] for _ in range(self.n_specific)]
        loci += [np.eye(n_studies, dtype=bool)] * self.n_distinct
        for acts in loci:
            sizes = [self._sizes(rng) * acts for _ in range(self.variants_per_locus)]
            snps = free.take_locus(self.variants_per_locus * acts.shape[1])
            yield snps, np.hstack(sizes)

    def _sizes(self, rng: np.random.Generator) -> Floats:
        """Return a draw of the multivariate t, as (study, 1)."""
        normal = equicorrelated(rng.normal(size=(self.strength.size, 1)), self.effect_correlation)
        scale = np.sqrt((_DEGREES_OF_FREEDOM - 2) / rng.chisquare(_DEGREES_OF_FREEDOM))
        return self.strength[:, None] * scale * normal

    def _strong(self, rng: np.random.Generator, free: _FreeSnps) -> Iterator[Variants]:
        acts = np.repeat(np.eye(self.strength.size), self.n_strong, axis=1)
        yield free.take(acts.shape[1]), acts * _signed_uniform(rng, _STRONG_Z, acts.shape[1])

    def _in_long_ld(
        self, rng: np.random.Generator, free: _FreeSnps, genome: Sequence[Chromosome]
    ) -> Iterator[Variants]:
        acts = np.repeat(np.eye(self.strength.size), _LONG_LD_VARIANTS, axis=1)
        if self.n_shared:
            acts = np.column_stack([acts, np.ones(len(acts))])
        for at in [at for at, chromosome in enumerate(genome) if chromosome.has_long_ld]:
            start, end = (at * _CHROMOSOME_STRIDE + pos for pos in LONG_LD_BP)
            snps = free.take(acts.shape[1], start, end)
            yield snps, acts * _signed_uniform(rng, _LONG_LD_Z, snps.size)


class _FreeSnps:
    """Hands out each SNP once, so that two studies' own variants never make a shared one."""

    def __init__(self, rng: np.random.Generator, place: Integers) -> None:
        self._rng, self._place = rng, place
        self._is_free = np.ones(place.size, dtype=bool)

    def take(self, count: int, start: int = 0, end: int = sys.maxsize) -> Integers:
        """Return random SNPs between two places, which move apart until there are enough."""
        first, last = np.searchsorted(self._place, [start, end])
        while (free := first + np.flatnonzero(self._is_free[first:last])).size < count:
            if first == 0 and last >= self._place.size:
                raise InputError(
                    f"There are more causal variants than the {self._place.size:,} SNPs of this "
                    "genome. Ask for fewer, or raise length_mb."
                )
            first, last = max(first - count, 0), last + count
        snps = self._rng.choice(free, count, replace=False)
        self._is_free[snps] = False
        return snps

    def take_locus(self, count: int) -> Integers:
        """Return SNPs that are near one another, anywhere in the genome."""
        centre = self._rng.choice(self._place)
        return self.take(count, centre - _LOCUS_RADIUS_BP, centre + _LOCUS_RADIUS_BP)


def equicorrelated(independent: Floats, correlation: float) -> Floats:
    """Mix independent rows of variance 1, so that each two have this correlation."""
    own, mean = np.sqrt(1 - correlation), independent.mean(axis=0)
    return own * (independent - mean) + np.sqrt(1 + (len(independent) - 1) * correlation) * mean


def _some_studies(rng: np.random.Generator, n_studies: int) -> Mask:
    """Return any set of studies but none and all, each as likely as another."""
    while True:
        chosen = rng.random(n_studies) < 0.5
        if 0 < chosen.sum() < n_studies:
            return chosen


def _signed_uniform(rng: np.random.Generator, bounds: tuple[int, int], size: int) -> Floats:
    return rng.choice([-1, 1], size) * rng.uniform(*bounds, size)
