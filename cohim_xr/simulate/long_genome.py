"""A genome of any numbers of SNPs and chromosomes, made of the population's end to end."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cohim_xr.arrays import Floats, Integers
from cohim_xr.schema import TEXT
from cohim_xr.simulate.population import CHROMOSOME_MB, Chromosome, common_chromosome

# No A/T or C/G, whose strand a reader would have to question.
_ALLELES = np.array([[*"AG"], [*"CT"], [*"GA"], [*"TC"], [*"AC"], [*"GT"]], TEXT)


@dataclass(frozen=True)
class Piece:
    """Up to 20 Mb of a chromosome, with no LD to any other piece."""

    population: Chromosome
    snps: slice
    chrom: int
    start_bp: int


class LongGenome:
    """Chromosomes with equal numbers of common SNPs, to within one. No seed changes them."""

    def __init__(self, n_snps: int, n_chroms: int) -> None:
        self.pieces: list[Piece] = []
        first = 0
        for chrom in range(1, n_chroms + 1):
            start_bp, end = 0, n_snps * chrom // n_chroms
            while first < end:
                population = _cut(common_chromosome(len(self.pieces)), end - first)
                snps = slice(first, first + population.pos.size)
                self.pieces.append(Piece(population, snps, chrom, start_bp))
                first, start_bp = snps.stop, start_bp + CHROMOSOME_MB * 1_000_000
        self.chrom = np.concatenate([np.full(x.population.pos.size, x.chrom) for x in self.pieces])
        self.pos: Integers = np.concatenate([x.start_bp + x.population.pos for x in self.pieces])

    def alleles(self) -> dict[str, tuple[str, NDArray[Any]]]:
        """Return the coordinates `effect_allele` and `other_allele`."""
        effect, other = _ALLELES[self.pos % len(_ALLELES)].T
        return {"effect_allele": ("snp", effect), "other_allele": ("snp", other)}

    def standard_errors(self, sample_sizes: Floats) -> Floats:
        """Return those of traits with variance 1, as (study, snp)."""
        frequency = np.concatenate([x.population.frequency for x in self.pieces])
        return np.outer(sample_sizes**-0.5, (2 * frequency * (1 - frequency)) ** -0.5)


def _cut(whole: Chromosome, n_snps: int) -> Chromosome:
    if n_snps >= whole.pos.size:
        return whole
    return replace(
        whole, alleles=whole.alleles[:n_snps], pos=whole.pos[:n_snps], step=whole.step[:n_snps]
    )
