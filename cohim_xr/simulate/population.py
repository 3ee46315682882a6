"""Chromosomes of a large population that descends from 500 founder haplotypes.

The LD of two SNPs is their correlation among the founders, times the chance that no crossover has
parted them since. So it is known exactly, and the chance LD of few haplotypes fades with distance.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers, Mask

CHROMOSOME_MB = 20
LONG_LD_BP = 8_000_000, 12_000_000

_MB = 1_000_000
_N_FOUNDERS = 500
# Chromosomes differ up to this many, and then repeat.
_N_TEMPLATES = 12
# About 400 of these are common, which is the density of HapMap 3.
_MUTATIONS_PER_MB = 920
_LEAST_COMMON_FREQUENCY, _LEAST_RARE_FREQUENCY = 0.05, 0.004
# Set so that the locus test measures an LD decay distance of 100 kb, as in European studies.
_SWITCHES_PER_CM = 60
_CM_PER_MB = 1.2
# With this shape, a tenth of the intervals have about three quarters of the crossovers.
_INTERVAL_BP, _HOTSPOT_SHAPE = 5000, 0.15
# The standard deviation of the log of the rate between megabases, which makes cold spells.
_REGIONAL_SPREAD = 0.7
_RATE_IN_LONG_LD = 0.04
# Crossovers since the founders fall between steps of the map, so that noise is drawn once a step.
_STEP_CM, _GENERATIONS = 0.1, 100
_KEPT_OVER_A_STEP = float(np.exp(-_GENERATIONS * _STEP_CM / 100))


@dataclass(frozen=True)
class Chromosome:
    """The founders' alleles as (snp, founder), and each SNP's position and step of the map."""

    alleles: Mask
    pos: Integers
    step: Integers
    has_long_ld: bool

    @cached_property
    def frequency(self) -> Floats:
        return np.count_nonzero(self.alleles, axis=1) / _N_FOUNDERS

    @cached_property
    def _norm(self) -> Floats:
        """The length of each SNP's centred alleles."""
        return np.sqrt(_N_FOUNDERS * self.frequency * (1 - self.frequency))

    def ld(self, snps: Integers) -> Floats:
        """Return the correlation of these SNPs with every SNP, as (snps, snp)."""
        centred = (self.alleles[snps] - self.frequency[snps, None]).astype(np.float32)
        among_founders = centred @ self.alleles.T.astype(np.float32) / self._norm
        kept = _KEPT_OVER_A_STEP ** np.arange(self.step[-1] + 1)
        return (
            among_founders / self._norm[snps, None] * kept[abs(self.step[snps, None] - self.step)]
        )

    def noise(self, rng: np.random.Generator, n_studies: int) -> Floats:
        """Return independent studies' null z as (study, snp), whose covariance is the LD."""
        # Each founder's descendants have a mean trait, which crossovers renew along the map.
        traits = rng.standard_normal((self.step[-1] + 1, _N_FOUNDERS, n_studies), dtype=np.float32)
        traits[1:] *= (1 - _KEPT_OVER_A_STEP**2) ** 0.5
        for step in range(1, len(traits)):
            traits[step] += _KEPT_OVER_A_STEP * traits[step - 1]
        by_step = np.split(self.alleles, np.searchsorted(self.step, np.arange(1, len(traits))))
        sums = [alleles @ trait for alleles, trait in zip(by_step, traits, strict=True)]
        expected = self.frequency[:, None] * (np.ones(_N_FOUNDERS, np.float32) @ traits)[self.step]
        return (np.concatenate(sums) - expected).T / self._norm


def chromosomes(length_mb: int, n_long_ld: int, rare_variants: bool) -> list[Chromosome]:
    """Return a genome, which no seed changes. Its first chromosomes have the blocks of long LD."""
    return [
        _chromosome(
            number % _N_TEMPLATES,
            min(length_mb - start, CHROMOSOME_MB),
            number < n_long_ld,
            _LEAST_RARE_FREQUENCY if rare_variants else _LEAST_COMMON_FREQUENCY,
        )
        for number, start in enumerate(range(0, length_mb, CHROMOSOME_MB))
    ]


def common_chromosome(number: int) -> Chromosome:
    """Return a whole chromosome of common SNPs, as `chromosomes` has it at this place."""
    return _chromosome(number % _N_TEMPLATES, CHROMOSOME_MB, False, _LEAST_COMMON_FREQUENCY)


# Room for all that one genome can need: each template with long LD and without, and a short one.
@lru_cache(maxsize=2 * _N_TEMPLATES + 1)
def _chromosome(
    template: int, length_mb: int, has_long_ld: bool, least_frequency: float
) -> Chromosome:
    rng = np.random.default_rng(template)
    pos = np.unique(rng.integers(1, length_mb * _MB, length_mb * _MUTATIONS_PER_MB))
    cm = _genetic_map(rng, pos, has_long_ld)
    alleles = _founders(rng, cm)
    count = np.count_nonzero(alleles, axis=0)
    kept = np.minimum(count, _N_FOUNDERS - count) / _N_FOUNDERS >= least_frequency
    step = (cm[kept] / _STEP_CM).astype(np.int64)
    return Chromosome(np.ascontiguousarray(alleles.T[kept]), pos[kept], step, has_long_ld)


def _genetic_map(rng: np.random.Generator, pos: Integers, has_long_ld: bool) -> Floats:
    """Return the positions in centimorgans."""
    ends = np.arange(0, CHROMOSOME_MB * _MB + 1, _INTERVAL_BP)
    regional = rng.normal(0, _REGIONAL_SPREAD, CHROMOSOME_MB + 1)
    rate = np.exp(np.interp(ends / _MB, np.arange(regional.size), regional))
    rate *= rng.gamma(_HOTSPOT_SHAPE, size=ends.size)
    rate *= _CM_PER_MB * CHROMOSOME_MB / rate.sum()
    if has_long_ld:
        rate[(ends > LONG_LD_BP[0]) & (ends <= LONG_LD_BP[1])] *= _RATE_IN_LONG_LD
    return np.interp(pos, ends, rate.cumsum())


def _founders(rng: np.random.Generator, cm: Floats) -> NDArray[np.bool_]:
    """Return alleles as (founder, snp), by Li and Stephens's approximation to the coalescent.

    Founder k is a mosaic of the k before it, with mutations of its own. Both its switches and its
    mutations are as frequent as 1 / k.
    """
    n_earlier, snps = np.arange(1, _N_FOUNDERS), np.arange(cm.size)
    first_carrier = rng.choice(n_earlier, cm.size, p=1 / n_earlier / (1 / n_earlier).sum())
    alleles = np.zeros((_N_FOUNDERS, cm.size), dtype=bool)
    for k in n_earlier:
        switches = rng.uniform(0, cm[-1], rng.poisson(_SWITCHES_PER_CM * cm[-1] / k))
        lengths = np.diff(np.searchsorted(cm, np.sort(switches)), prepend=0, append=cm.size)
        copied = np.repeat(rng.integers(k, size=lengths.size), lengths)
        alleles[k] = alleles[copied, snps] | (first_carrier == k)
    return alleles
