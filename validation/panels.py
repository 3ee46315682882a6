"""Regions of genotypes with linkage disequilibrium (LD), from which genomes are put together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import msprime
import numpy as np
from numpy.typing import NDArray

from cohim_xr.simulate.linkage import standardise

_RECOMBINATION_RATE, _MUTATION_RATE = 1e-8, 1.25e-8
_POPULATION, _N_HAPLOTYPES, _LEAST_FREQUENCY = 10_000, 500, 0.05
_REAL_REGION_SNPS = 256
_ALLELE_COUNT_OF_PLINK_CODE = np.array([2, np.nan, 1, 0])


@dataclass(frozen=True)
class Region:
    """Standardised genotypes as (snp, sample), and each SNP's position and allele frequency."""

    genotypes: NDArray[np.float32]
    pos: NDArray[np.int64]
    frequency: NDArray[np.float64]


@cache
def common_variants(seed: int, n_regions: int) -> list[Region]:
    """Return coalescent regions of 500 haplotypes, with minor allele frequencies from 5%."""
    demography = msprime.Demography.isolated_model([_POPULATION])
    rng = np.random.default_rng(seed)
    regions = []
    for length in rng.integers(50_000, 300_000, n_regions):
        ancestry_seed, mutation_seed = rng.integers(1, 2**31, 2)
        trees = msprime.sim_ancestry(
            _N_HAPLOTYPES // 2,
            sequence_length=length,
            recombination_rate=_RECOMBINATION_RATE,
            demography=demography,
            random_seed=ancestry_seed,
        )
        trees = msprime.sim_mutations(trees, rate=_MUTATION_RATE, random_seed=mutation_seed)
        haplotypes = trees.genotype_matrix() > 0
        frequency = haplotypes.mean(axis=1)
        kept = np.minimum(frequency, 1 - frequency) >= _LEAST_FREQUENCY
        pos = trees.sites_position[kept].astype(np.int64)
        regions.append(Region(standardise(haplotypes[kept]), pos, frequency[kept]))
    return regions


@cache
def real_variants(bed: Path) -> list[Region]:
    """Return a PLINK 1 file of one chromosome, cut into regions."""
    counts, pos = plink_genotypes(bed), np.loadtxt(bed.with_suffix(".bim"), np.int64, usecols=3)
    frequency = np.nanmean(counts, axis=1) / 2
    varying = np.flatnonzero(np.nanstd(counts, axis=1) > 0)
    return [
        Region(standardise(counts[snps]), pos[snps] - pos[snps[0]], frequency[snps])
        for snps in np.array_split(varying, max(varying.size // _REAL_REGION_SNPS, 1))
    ]


def plink_genotypes(bed: Path) -> NDArray[np.float64]:
    """Return the allele counts of a PLINK 1 file as (snp, sample)."""
    n_samples = len(bed.with_suffix(".fam").read_text().splitlines())
    packed = np.fromfile(bed, np.uint8, offset=3).reshape(-1, -(-n_samples // 4))
    codes = packed[:, :, None] >> np.arange(0, 8, 2, dtype=np.uint8) & 3
    return _ALLELE_COUNT_OF_PLINK_CODE[codes.reshape(len(packed), -1)[:, :n_samples]]
