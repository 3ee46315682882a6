"""Studies over chromosomes with continuous LD, and the truth by which a lead SNP is judged.

With R the LD matrix and b the causal effects, a study's z is normal with mean Rb and covariance R.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cohim_xr.arrays import Floats
from cohim_xr.errors import InputError
from cohim_xr.records.options import check_flag
from cohim_xr.simulate import dataset
from cohim_xr.simulate.architecture import Architecture, equicorrelated
from cohim_xr.simulate.population import CHROMOSOME_MB, Chromosome, chromosomes
from cohim_xr.simulate.tagging import Tags


def continuous(
    *,
    length_mb: int = 1000,
    n_studies: int = 2,
    n_shared: int = 100,
    n_specific: int = 200,
    n_distinct: int = 0,
    n_strong: ArrayLike = 0,
    n_long_ld: int = 0,
    variants_per_locus: int = 1,
    strength: ArrayLike = 5.0,
    effect_correlation: float = 0.9,
    noise_correlation: float = 0.0,
    rare_variants: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate studies over chromosomes with continuous LD, like a European GWAS's, in memory.

    Loci lie anywhere, so their signals can overlap. A SNP tags a causal variant if their r2 is at
    least 0.1, and is `associated` in the studies in which it tags one. P-values are two-sided.

    Parameters
    ----------
    length_mb
        The genome's length in megabases, each with about 400 common SNPs. A chromosome has 20.
    n_studies
        The number of studies.
    n_shared
        The number of loci whose variants are causal in every study.
    n_specific
        The number of loci whose variants are causal in some studies but not in all.
    n_distinct
        The number of loci at which every study has variants of its own.
    n_strong
        The number of further variants that act in one study alone, with a z of 20 to 60: one
        number for every study, or one for each.
    n_long_ld
        The number of chromosomes with 4 Mb of long LD, like the MHC. There each study has three
        further variants of its own with a z of 10 to 30, and all share one unless `n_shared` is 0.
    variants_per_locus
        The number of causal variants that a study has at each of its loci, within about 100 kb.
    strength
        The standard deviation of a causal effect at those loci, in units of z: one number, or one
        for each study. Effects follow Student's t with 5 degrees of freedom, so many are too small
        to be found, and a few are large.
    effect_correlation
        The correlation of a locus's effects between studies.
    noise_correlation
        The correlation of the noise between studies, as overlapping samples cause.
    rare_variants
        Have minor allele frequencies from 0.4%, not 5%, which nearly doubles the SNPs. A rare
        variant is as often causal as a common one, with as large a z, which is harsher than real
        traits are.
    seed
        Equal seeds give equal data. The SNPs and their LD are the same for all seeds.

    Returns
    -------
    xarray.Dataset
        The variables of every simulator, and three more of the truth. `causal_effect` is 0 except
        at a study's causal variants. `tagged_variant` is, by study and SNP, the index of the tagged
        variant that adds most to z. `shared_variant` is, by SNP, that of a tagged variant which is
        causal in several studies: in the most, and then adding the most. Both are -1 for none.

    Notes
    -----
    With R the LD matrix and b the causal effects, a study's z is normal with mean Rb and
    covariance R. The truth uses the same R, and its indices count along the whole Dataset.

    The population descends from 500 founder haplotypes, made by Li and Stephens's copying model on
    a map of 1.2 cM per Mb with hotspots and cold spells. The LD of two SNPs is their correlation
    among the founders, times the chance of no crossover between them in the 100 generations since,
    on a grid of 0.1 cM. So the founders' chance LD fades, and a z of 60 does not spread over its
    chromosome. The rate of copying is set so that `find_loci` measures an LD decay distance of
    about 100 kb. A block of long LD lies from 8 to 12 Mb, and recombines 25 times less.

    Examples
    --------
    >>> ds = continuous(length_mb=20, n_shared=5, n_specific=10)
    >>> int((ds.causal_effect != 0).all("study").sum())
    5
    >>> bool(ds.replicable[ds.shared_variant >= 0].all())
    True
    """
    dataset.check_counts(n_studies=n_studies, at_least=2)
    dataset.check_counts(length_mb=length_mb, variants_per_locus=variants_per_locus)
    dataset.check_counts(n_shared=n_shared, n_specific=n_specific, at_least=0)
    dataset.check_counts(n_distinct=n_distinct, n_long_ld=n_long_ld, seed=seed, at_least=0)
    dataset.check_shares(effect_correlation=effect_correlation, noise_correlation=noise_correlation)
    if n_long_ld * CHROMOSOME_MB > length_mb:
        raise InputError(
            f"n_long_ld={n_long_ld} needs a length_mb of at least {n_long_ld * CHROMOSOME_MB}, as "
            "each block has a chromosome of its own."
        )
    strong = dataset.per_study("n_strong", n_strong, n_studies)
    if (strong < 0).any() or (strong % 1).any():
        raise InputError(f"n_strong must be whole numbers of at least 0, not {n_strong!r}.")
    strengths = dataset.per_study("strength", strength, n_studies)
    if (strengths < 0).any():
        raise InputError(f"strength is a standard deviation, and cannot be {strength!r}.")
    architecture = Architecture(
        n_shared=n_shared,
        n_specific=n_specific,
        n_distinct=n_distinct,
        n_strong=strong.astype(np.int64),
        variants_per_locus=variants_per_locus,
        strength=strengths,
        effect_correlation=effect_correlation,
    )
    genome = chromosomes(length_mb, n_long_ld, check_flag("rare_variants", rare_variants))
    for_effects, for_noise = np.random.default_rng(seed).spawn(2)
    causal_effect = architecture.draw(for_effects, genome)
    noise = np.hstack([chromosome.noise(for_noise, n_studies) for chromosome in genome])
    return _studies(genome, causal_effect, equicorrelated(noise, noise_correlation))


def _studies(genome: list[Chromosome], causal_effect: Floats, noise: Floats) -> xr.Dataset:
    sizes = [chromosome.pos.size for chromosome in genome]
    pieces = [
        Tags(chromosome, causal_effect[:, end - size : end], end - size)
        for chromosome, size, end in zip(genome, sizes, np.cumsum(sizes), strict=True)
    ]
    effect = np.hstack([tags.effect for tags in pieces])
    tagged = np.hstack([tags.by_study() for tags in pieces])
    shared = np.hstack([tags.shared() for tags in pieces])
    ds = dataset.from_arrays(
        z=effect + noise,
        effect=effect,
        associated=tagged >= 0,
        chrom=np.repeat(np.arange(len(genome)) + 1, sizes),
        pos=np.concatenate([chromosome.pos for chromosome in genome]),
        index=np.arange(sum(sizes)),
        two_sided=True,
    )
    return dataset.describe(
        ds.assign(
            causal_effect=(("study", "snp"), causal_effect),
            tagged_variant=(("study", "snp"), tagged),
            shared_variant=("snp", shared),
        )
    )
