"""Genomes as rows of independent regions, so that every SNP is either null or not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from panels import Region
from scipy.special import ndtr

from cohim_xr import simulate

_N_CHROMS = 20
# Of polygenic effects, so many are so much larger than the rest.
_STRONG_SHARE, _STRONG_FACTOR = 0.1, 3.0
_CHANCES_OF_1_2_3_VARIANTS = 0.7, 0.2, 0.1


@dataclass(frozen=True)
class Design:
    """Which regions are causal in which studies, how strongly, and what the noise is like."""

    # The shares of regions that are causal in every study, and in some but not all.
    shared: float
    specific: float
    # By study: the mean of z at a causal variant, or its standard deviation if `polygenic`.
    strength: tuple[float, ...]
    # Normal effects, a few of them strong, and sometimes several causal variants in a region.
    polygenic: bool = False
    effect_correlation: float = 0.9
    # The share of causal variants at which one study's effect is turned over.
    opposite: float = 0.0
    noise_correlation: float = 0.0
    inflation: float = 1.0
    panel: str = "common"

    def draw(self, panel: Sequence[Region], n_regions: int, seed: int) -> xr.Dataset:
        """Return the studies, and the truth as `region`, `associated` and `concordant`."""
        rng = np.random.default_rng(seed)
        regions = [panel[at] for at in rng.integers(len(panel), size=n_regions)]
        causal, concordant, pieces = self._causal(rng, n_regions), np.zeros(n_regions, bool), []
        for at, region in enumerate(regions):
            trait = self._noise(rng, region.genotypes.shape[1])
            if causal[at].any():
                effects = self._effects(rng) * causal[at]
                # A rare variant explains little of a trait, so it is seldom the one that shows.
                variance = region.frequency * (1 - region.frequency)
                variants = rng.choice(variance.size, len(effects), p=variance / variance.sum())
                trait += effects.T @ region.genotypes[variants]
                concordant[at] = (abs(np.sign(effects).sum(axis=1)) == len(self.strength)).any()
            pieces.append(region.genotypes @ trait.T)
        z = np.concatenate(pieces).T.astype(float, order="C")
        number = np.repeat(np.arange(n_regions), [region.pos.size for region in regions])
        chrom, pos = coordinates(regions)
        return xr.Dataset(
            {
                "pvalue": (("study", "snp"), 2 * ndtr(-abs(z))),
                "z": (("study", "snp"), z),
                "associated": (("study", "snp"), causal[number].T),
                "concordant": ("snp", concordant[number]),
                "region": ("snp", number),
            },
            coords={
                "study": [f"study{at + 1}" for at in range(len(z))],
                "chrom": ("snp", chrom),
                "pos": ("snp", pos),
            },
        )

    def _causal(self, rng: np.random.Generator, n_regions: int) -> NDArray[np.bool_]:
        """Return the studies in which each region is causal, as (region, study)."""
        n_studies = len(self.strength)
        some = rng.integers(1, 2**n_studies - 1, (n_regions, 1)) >> np.arange(n_studies) & 1
        rank = (rng.permutation(n_regions)[:, None] + rng.random()) / n_regions
        return (rank < self.shared) | (some == 1) & (rank < self.shared + self.specific)

    def _noise(self, rng: np.random.Generator, n_samples: int) -> NDArray[np.float32]:
        noise = _correlated(rng, self.noise_correlation, len(self.strength), n_samples)
        return self.inflation**0.5 * noise

    def _effects(self, rng: np.random.Generator) -> NDArray[np.float64]:
        """Return the mean of z at each causal variant of a region, as (variant, study)."""
        n_studies = len(self.strength)
        if self.polygenic:
            n_variants = 1 + rng.choice(3, p=_CHANCES_OF_1_2_3_VARIANTS)
            sizes = _correlated(rng, self.effect_correlation, n_studies, n_variants).T
            sizes[rng.random(n_variants) < _STRONG_SHARE] *= _STRONG_FACTOR
        else:
            sizes = np.full((1, n_studies), rng.choice([-1.0, 1.0]))
        sizes[rng.random(len(sizes)) < self.opposite, rng.integers(n_studies)] *= -1
        return sizes * self.strength


SPARSE = Design(shared=0.03, specific=0.06, strength=(5, 5))
POLYGENIC = Design(shared=1 / 3, specific=0.1, strength=(3, 3), polygenic=True)
_MODERATE = replace(POLYGENIC, shared=0.1)
THREE_STUDIES = replace(_MODERATE, specific=0.2, strength=(4, 4, 4))
TWO_TRAITS = replace(_MODERATE, specific=0.3, strength=(4, 4), effect_correlation=0.3)

DESIGNS = {
    "Sparse": SPARSE,
    "Polygenic": POLYGENIC,
    "Unequal studies": replace(_MODERATE, strength=(6, 2)),
    "Two traits": TWO_TRAITS,
    "Shared samples": replace(TWO_TRAITS, noise_correlation=0.4),
    "Inflation": replace(_MODERATE, inflation=1.2),
    "Three studies": THREE_STUDIES,
    "Real genotypes": replace(_MODERATE, panel="real"),
}


def unlinked_runs(n_snps: int, seed: int) -> xr.Dataset:
    """Return two studies without LD, whose signals are rare runs of about 10 SNPs."""
    transition = np.diag([1 - 9e-4, 0.9, 0.9, 0.9])
    transition[0, 1:], transition[1:, 0] = 3e-4, 0.1
    return simulate.markov(transition=transition, mean=2, n_snps=n_snps, seed=seed, lazy=False)


def with_noise(
    seed: int, *, correlation: float = 0, inflation: float = 1, two_sided: bool = True
) -> xr.Dataset:
    """Return the paper's first design, with noise that is shared between studies or inflated."""
    ds = simulate.paper(seed=seed)
    noise = _correlated(np.random.default_rng([seed, 1]), correlation, 2, ds.sizes["snp"])
    z = ds.effect + inflation**0.5 * noise
    return ds.assign(z=z, pvalue=2 * ndtr(-abs(z)) if two_sided else ndtr(-z))


def _correlated(
    rng: np.random.Generator, correlation: float, n_rows: int, size: int
) -> NDArray[np.float32]:
    normal = rng.standard_normal((n_rows + 1, size), dtype=np.float32)
    return correlation**0.5 * normal[0] + (1 - correlation) ** 0.5 * normal[1:]


def coordinates(regions: Sequence[Region]) -> tuple[NDArray, NDArray]:
    chroms, positions = [], []
    for chrom, members in enumerate(np.array_split(np.arange(len(regions)), _N_CHROMS), 1):
        end = 0
        for at in members:
            positions.append(end + 1 + regions[at].pos)
            chroms.append(np.full(regions[at].pos.size, chrom))
            end = positions[-1][-1]
    return np.concatenate(chroms), np.concatenate(positions)
