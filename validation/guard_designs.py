"""Data for the guard's validation: coalescent regions, real genotypes, and faulty noise."""

from __future__ import annotations

from pathlib import Path

import msprime
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtr

from cohim_xr import simulate
from cohim_xr.simulate.linkage import standardise

N_REGIONS = 600
_N_HAPLOTYPES = 500
_MIN_FREQUENCY = 0.05
_RECOMBINATION_RATE = 1e-8
_MUTATION_RATE = 1.25e-8
_POPULATION = 10_000
_ALLELE_COUNT_OF_PLINK_CODE = np.array([2, np.nan, 1, 0])


def coalescent_regions(
    seed: int, n_regions: int = N_REGIONS, density: int = 1
) -> list[NDArray[np.float32]]:
    """Return independent regions of 50 to 300 kb, each standardised, as (snp, haplotype)."""
    rng = np.random.default_rng(seed)
    regions = []
    for length in rng.integers(50_000, 300_000, n_regions):
        ancestry_seed, mutation_seed = rng.integers(1, 2**31, 2)
        trees = msprime.sim_ancestry(
            _N_HAPLOTYPES // 2,
            sequence_length=length,
            recombination_rate=_RECOMBINATION_RATE,
            population_size=_POPULATION,
            random_seed=ancestry_seed,
        )
        trees = msprime.sim_mutations(
            trees, rate=_MUTATION_RATE * density, random_seed=mutation_seed
        )
        haplotypes = trees.genotype_matrix() > 0
        common = abs(haplotypes.mean(axis=1) - 0.5) < 0.5 - _MIN_FREQUENCY
        regions.append(standardise(haplotypes[common]))
    return regions


def plink_genotypes(bed: Path) -> NDArray[np.float64]:
    """Return the allele counts of a PLINK 1 file as (snp, sample)."""
    n_samples = len(bed.with_suffix(".fam").read_text().splitlines())
    packed = np.fromfile(bed, np.uint8, offset=3).reshape(-1, -(-n_samples // 4))
    codes = packed[:, :, None] >> np.arange(0, 8, 2, dtype=np.uint8) & 3
    return _ALLELE_COUNT_OF_PLINK_CODE[codes.reshape(len(packed), -1)[:, :n_samples]]


def with_noise(
    seed: int, *, correlation: float = 0, inflation: float = 1, two_sided: bool = True
) -> xr.Dataset:
    """Return the paper's first design, with noise that is shared between studies or inflated."""
    ds = simulate.paper(seed=seed)
    common, *own = np.random.default_rng(seed).standard_normal((3, ds.sizes["snp"]))
    noise = correlation**0.5 * common + (1 - correlation) ** 0.5 * np.array(own)
    z = ds.effect + inflation**0.5 * noise
    return ds.assign(z=z, pvalue=2 * ndtr(-abs(z)) if two_sided else ndtr(-z))
