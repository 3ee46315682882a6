"""Studies whose noise is correlated along the genome by linkage disequilibrium (LD).

With X a region's standardised genotypes, scaled so that XX' is its LD matrix, a study's z-scores
are X(e + a x_c), for standard normal e, a causal SNP c and a strength a.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from cohim_xr.errors import InputError
from cohim_xr.simulate import dataset
from cohim_xr.simulate.haplotypes import region_haplotypes

_N_TEMPLATES = 48
# The mean of z is never exactly 0 in a causal region, so that `associated` marks all of it.
_LEAST_EFFECT = 1e-12


@dataclass(frozen=True)
class Traits:
    """Which regions are causal in which studies, how strongly, and how the noise is shared."""

    strength: NDArray[np.float64]
    shared: float
    specific: float
    noise_correlation: float
    opposite: float

    def __post_init__(self) -> None:
        dataset.check_shares(
            shared=self.shared,
            specific=self.specific,
            noise_correlation=self.noise_correlation,
            opposite=self.opposite,
        )
        if self.shared + self.specific > 1:
            raise InputError("shared and specific are shares of all regions: keep their sum to 1.")

    def noise(self, rng: np.random.Generator, n_samples: int) -> NDArray[np.float32]:
        """Return a pure-noise trait for each study, as (study, sample)."""
        common, *own = rng.standard_normal((self.strength.size + 1, n_samples), dtype=np.float32)
        rho = self.noise_correlation
        return rho**0.5 * common + (1 - rho) ** 0.5 * np.array(own)

    def amplitudes(self, rng: np.random.Generator, n_regions: int) -> NDArray[np.float64]:
        """Return the mean of z at each region's causal SNP, as (study, region)."""
        n_studies = self.strength.size
        causal = rng.random((n_studies, n_regions)) < 0.5
        while (uniform := causal.all(axis=0) | ~causal.any(axis=0)).any():
            causal[:, uniform] = rng.random((n_studies, uniform.sum())) < 0.5
        # Evenly spread ranks give every replicate the stated shares, to within one region.
        rank = (rng.permutation(n_regions) + rng.random()) / n_regions
        causal = (rank < self.shared) | causal & (rank < self.shared + self.specific)
        signs = dataset.run_signs(rng, causal, self.opposite) * rng.choice([-1, 1], n_regions)
        return causal * signs * self.strength[:, None]

    def draw(
        self, rng: np.random.Generator, regions: Sequence[NDArray[np.float32]], one_trait: bool
    ) -> NDArray[np.float64]:
        """Return z and its mean, as (2, study, snp), for regions of standardised genotypes."""
        trait = self.noise(rng, regions[0].shape[1])
        pieces = []
        for x, amplitude in zip(regions, self.amplitudes(rng, len(regions)).T, strict=True):
            piece = np.zeros((2, amplitude.size, len(x)))
            if amplitude.any():
                ld = x @ x[rng.integers(len(x))]
                piece[:] = np.outer(amplitude, np.where(ld == 0, _LEAST_EFFECT, ld))
            piece[0] += (trait if one_trait else self.noise(rng, x.shape[1])) @ x.T
            pieces.append(piece)
        return np.concatenate(pieces, axis=-1)


def linked(
    *,
    n_snps: int = 100_000,
    n_studies: int = 2,
    strength: ArrayLike = 6.0,
    shared: float = 0.06,
    specific: float = 0.12,
    noise_correlation: float = 0.0,
    opposite: float = 0.0,
    region_snps: int = 256,
    n_chroms: int = 1,
    seed: int = 0,
    lazy: bool | None = None,
) -> xr.Dataset:
    """Simulate studies with LD, from built-in haplotypes.

    The genome is a row of independent regions. A region is null, or has one causal SNP that acts
    in some or all studies. Its SNPs count as associated in those studies, whatever their LD with
    the causal one. P-values are two-sided.

    Parameters
    ----------
    n_snps, n_studies, n_chroms
        The numbers of SNPs, of studies and of equally long chromosomes.
    strength
        The mean of z at a causal SNP: one number, or one for each study.
    shared
        The share of regions that are causal in every study.
    specific
        The share of regions that are causal in some studies but not in all.
    noise_correlation
        The correlation of the noise between studies, as overlapping samples cause.
    opposite
        The share of the shared regions in which one study has the opposite sign.
    region_snps
        The number of SNPs in a region. The end of a chunk of 524,288 SNPs cuts a region short.
    seed
        Equal seeds give equal data, lazy or not.
    lazy
        Return Dask arrays. By default, when there is more than one chunk.

    Notes
    -----
    With X a region's standardised genotypes, scaled so that XX' is its LD matrix, a study's
    z-scores are X(e + a x_c). Here e is standard normal, x_c is the row of a random causal SNP, and
    a is the strength, or 0 where the study has no signal. Each region is one of 48 panels of 200
    haplotypes, made by a rough imitation of the coalescent, with minor allele frequencies above
    0.05. SNPs are 500 bp apart.

    Examples
    --------
    >>> ds = linked(n_snps=25_600, shared=0.1)
    >>> float(ds.replicable.mean()), int(ds.region.max())
    (0.1, 99)
    """
    dataset.check_counts(n_snps=n_snps, n_chroms=n_chroms, region_snps=region_snps)
    traits = _traits(n_studies, strength, shared, specific, noise_correlation, opposite, seed)
    index = dataset.snp_indices(n_snps, lazy)
    # Whole regions to a chromosome, so that no LD spans two.
    chrom_snps = -(-n_snps // (n_chroms * region_snps)) * region_snps
    draw = partial(_draw_linked, traits, region_snps, seed)
    ds = dataset.assemble(draw, index, n_studies, chrom_snps=chrom_snps, two_sided=True)
    return dataset.describe(ds.assign(region=("snp", index // region_snps)))


def from_genotypes(
    genotypes: ArrayLike | list[NDArray[np.number]],
    *,
    n_studies: int = 2,
    strength: ArrayLike = 6.0,
    shared: float = 0.06,
    specific: float = 0.12,
    noise_correlation: float = 0.0,
    opposite: float = 0.0,
    region_snps: int = 256,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate studies with the LD of your own genotypes, in memory.

    Parameters
    ----------
    genotypes
        Allele counts or dosages as (snp, sample), in genome order, with NaN where missing. Each
        study is then one trait on these samples, so noise is correlated across regions too, while
        a causal SNP acts within its region only. Or a list of such arrays, each an independent
        region. A SNP that does not vary gets NaN as its p-value.
    region_snps
        The length of the regions that a single matrix is cut into.
    n_studies, strength, shared, specific, noise_correlation, opposite, seed
        As in `linked`. With `shared=0` and `specific=0` the traits are pure noise.

    Examples
    --------
    >>> genotypes = np.random.default_rng(0).binomial(2, 0.3, size=(1000, 80))
    >>> dict(from_genotypes(genotypes, n_studies=3, region_snps=50).sizes)
    {'study': 3, 'snp': 1000}
    """
    dataset.check_counts(region_snps=region_snps)
    traits = _traits(n_studies, strength, shared, specific, noise_correlation, opposite, seed)
    if isinstance(genotypes, list | tuple) and genotypes and np.ndim(genotypes[0]) == 2:
        return from_regions([standardise(region) for region in genotypes], traits, seed)
    x = standardise(genotypes)
    regions = np.split(x, range(region_snps, len(x), region_snps))
    return from_regions(regions, traits, seed, one_trait=True)


def from_regions(
    regions: Sequence[NDArray[np.float32]], traits: Traits, seed: int, *, one_trait: bool = False
) -> xr.Dataset:
    """Simulate from genotypes that are already standardised, as replicates can share them."""
    drawn = traits.draw(np.random.default_rng(seed), regions, one_trait)
    drawn[0, :, drawn[0, 0] == drawn[1, 0]] = np.nan  # Only a constant SNP has no noise.
    index = dataset.snp_indices(drawn.shape[-1], lazy=False)
    ds = dataset.assemble(
        lambda chunk: drawn[..., chunk[0] : chunk[-1] + 1],
        index,
        traits.strength.size,
        chrom_snps=index.size,
        two_sided=True,
    )
    region = np.repeat(np.arange(len(regions)), [len(x) for x in regions])
    return dataset.describe(ds.assign(region=("snp", region)))


def standardise(genotypes: ArrayLike) -> NDArray[np.float32]:
    """Centre each SNP and scale it to length 1. A missing genotype takes the SNP's mean."""
    x = np.array(genotypes, dtype=np.float32)
    if x.ndim != 2 or x.shape[0] < 1 or x.shape[1] < 2 or np.isinf(x).any():
        raise InputError(
            "genotypes must be finite numbers or NaN, as (snp, sample), for at least one SNP and "
            f"two samples. These have shape {x.shape}."
        )
    missing = np.isnan(x)
    x[missing] = 0
    known = np.maximum((~missing).sum(axis=1, keepdims=True), 1)
    x -= x.sum(axis=1, keepdims=True, dtype=np.float64) / known
    x[missing] = 0
    length = np.linalg.norm(x, axis=1, keepdims=True)
    return np.divide(x, length, out=np.zeros_like(x), where=length > 0)


def _traits(
    n_studies: int,
    strength: ArrayLike,
    shared: float,
    specific: float,
    noise_correlation: float,
    opposite: float,
    seed: int,
) -> Traits:
    dataset.check_counts(n_studies=n_studies, at_least=2)
    dataset.check_counts(seed=seed, at_least=0)
    strengths = dataset.per_study("strength", strength, n_studies)
    return Traits(strengths, shared, specific, noise_correlation, opposite)


@lru_cache(maxsize=_N_TEMPLATES)
def _template(number: int, n_snps: int) -> NDArray[np.float32]:
    return standardise(region_haplotypes(np.random.default_rng(number), n_snps))


def _draw_linked(
    traits: Traits, region_snps: int, seed: int, index: NDArray[np.int64]
) -> NDArray[np.float64]:
    rng = dataset.chunk_generator(seed, index)
    lengths = np.bincount(index // region_snps - index[0] // region_snps)
    templates = rng.integers(_N_TEMPLATES, size=lengths.size).tolist()
    regions = [_template(t, region_snps)[:n] for t, n in zip(templates, lengths, strict=True)]
    return traits.draw(rng, regions, one_trait=False)
