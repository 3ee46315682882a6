"""A query and many traits over continuous LD, and the truth by which a screen's hit is judged."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from cohim_xr.arrays import Floats, Integers
from cohim_xr.errors import InputError
from cohim_xr.schema import TEXT
from cohim_xr.simulate import dataset
from cohim_xr.simulate.long_genome import LongGenome
from cohim_xr.simulate.pleiotropy import query_variants, trait_variants
from cohim_xr.simulate.tagging import Tags

QUERY = "query"

_CATEGORIES, _N_RELATED = "ABCDEFGHIJKL", 3
_SMALLEST_SAMPLE, _LARGEST_SAMPLE = 20_000, 500_000
# With fewer, two of the query's variants could fall on one SNP.
_LEAST_SNPS_PER_LOCUS = 2
# Bounds the founders' noise and the rows of the LD matrix that are held at once.
_STUDIES_AT_ONCE = 64


def phenome(
    *,
    n_traits: int = 100,
    n_snps: int = 100_000,
    n_chroms: int = 4,
    n_loci: int = 30,
    shared: float = 0.3,
    noise_correlation: float = 0.0,
    inflation: float = 1.0,
    missing: float = 0.0,
    seed: int = 0,
) -> xr.Dataset:
    """Simulate a query and many traits to screen it against, with continuous LD, in memory.

    The traits take turns among twelve categories, of which the first three are related to the
    query. Every trait also has variants of its own, some few and some very many, which may lie
    beside the query's but are never the same. P-values are two-sided.

    Parameters
    ----------
    n_traits
        The number of traits, which follow the study named "query".
    n_snps, n_chroms
        The numbers of SNPs and of chromosomes. A megabase has about 400 SNPs.
    n_loci
        The number of the query's causal variants. They lie apart, and have a z of 6 or more.
    shared
        The share of those that a related trait has, on average. Nine in ten of them act in that
        trait's usual direction, which is the query's or the opposite. With 0, nothing is shared.
    noise_correlation
        The correlation of each trait's noise with the query's, as overlapping samples cause.
    inflation
        The variance of the noise in every study, like the intercept of LD score regression.
    missing
        The share of SNPs, chosen at random, at which each trait is NaN. The query has them all.
    seed
        Equal seeds give equal data. The SNPs and their LD are the same for all seeds.

    Returns
    -------
    xarray.Dataset
        The variables of every simulator, with `beta`, `se`, the alleles, and `category` and
        `description` along `study`. `causal_effect` and `tagged_variant` are as in `continuous`.
        `query_variant` is, by study and SNP, the index of a variant that is causal in both that
        study and the query, and with which the SNP has an r2 of at least 0.1; or -1 for none.
        `related` tells the traits of the related categories.

    Notes
    -----
    A related trait's z at a shared variant is about half to all of the query's. The median trait
    has one variant of its own in 25 Mb, and one trait in 20 has seven times as many. The LD is
    that of `continuous`: a longer chromosome is a row of pieces of 20 Mb, with no LD between them.
    The Dataset takes about 65 bytes for each SNP of each study.

    Examples
    --------
    >>> ds = phenome(n_traits=12, n_snps=8000, n_loci=5, shared=1)
    >>> is_true = ds.query_variant >= 0
    >>> ds.study[is_true.any("snp")].values.tolist()
    ['query', 'trait001', 'trait002', 'trait003']
    """
    dataset.check_counts(n_traits=n_traits, n_snps=n_snps, n_chroms=n_chroms)
    dataset.check_counts(n_loci=n_loci, seed=seed, at_least=0)
    dataset.check_shares(shared=shared, noise_correlation=noise_correlation, missing=missing)
    if not 0 < inflation < np.inf:
        raise InputError(f"inflation is a variance, and must be above 0, not {inflation!r}.")
    if n_snps < (least := max(n_chroms, _LEAST_SNPS_PER_LOCUS * n_loci)):
        raise InputError(
            f"{n_snps:,} SNPs are too few for {n_loci:,} loci on {n_chroms:,} chromosomes. "
            f"Ask for at least {least:,}."
        )
    genome = LongGenome(n_snps, n_chroms)
    for_effects, for_noise, for_gaps, for_sizes = np.random.default_rng(seed).spawn(4)
    is_related = np.arange(n_traits) % len(_CATEGORIES) < _N_RELATED
    shares = np.where(is_related, shared, 0.0)
    causal_effect = _causal_effects(for_effects, n_snps, n_loci, shares)
    # The products are small and many. On a busy machine, threads make them several times slower.
    with threadpool_limits(1):
        effect, tagged, of_the_query = _truth(genome, causal_effect)
        z = effect + inflation**0.5 * _noise(for_noise, genome, n_traits + 1, noise_correlation)
    log_sizes = for_sizes.uniform(np.log(_SMALLEST_SAMPLE), np.log(_LARGEST_SAMPLE), n_traits + 1)
    se = genome.standard_errors(np.exp(log_sizes))
    is_missing = for_gaps.random((n_traits, n_snps)) < missing
    z[1:][is_missing] = se[1:][is_missing] = np.nan
    ds = dataset.from_arrays(
        z=z,
        effect=effect,
        associated=tagged >= 0,
        chrom=genome.chrom,
        pos=genome.pos,
        index=np.arange(n_snps),
        two_sided=True,
    )
    further = {
        "beta": z * se,
        "se": se,
        "causal_effect": causal_effect,
        "tagged_variant": tagged,
        "query_variant": of_the_query,
    }
    ds = ds.assign({name: (("study", "snp"), values) for name, values in further.items()})
    ds = ds.assign(related=("study", np.append(False, is_related & (shared > 0))))
    return dataset.describe(ds.assign_coords(_labels(n_traits) | genome.alleles()))


def _causal_effects(rng: np.random.Generator, n_snps: int, n_loci: int, shares: Floats) -> Floats:
    query = query_variants(rng, n_snps, n_loci)
    studies = [query, *(trait_variants(rng, n_snps, query, share) for share in shares)]
    causal_effect = np.zeros((len(studies), n_snps))
    for row, (snps, effects) in zip(causal_effect, studies, strict=True):
        row[snps] = effects
    return causal_effect


def _truth(genome: LongGenome, causal_effect: Floats) -> tuple[Floats, Integers, Integers]:
    """Return `effect`, `tagged_variant` and `query_variant`."""
    effect = np.empty_like(causal_effect)
    tagged, of_the_query = np.empty((2, *effect.shape), np.int64)
    variants = np.flatnonzero(causal_effect[0])
    for piece in genome.pieces:
        for studies in _groups(len(effect)):
            part = studies, piece.snps
            tags = Tags(piece.population, causal_effect[part], piece.snps.start)
            effect[part], tagged[part] = tags.effect, tags.by_study()
            of_the_query[part] = tags.by_study(among=variants)
    return effect, tagged, of_the_query


def _noise(
    rng: np.random.Generator, genome: LongGenome, n_studies: int, correlation: float
) -> Floats:
    noise = np.empty((n_studies, genome.pos.size))
    for piece in genome.pieces:
        for studies in _groups(n_studies):
            noise[studies, piece.snps] = piece.population.noise(rng, len(noise[studies]))
    noise[1:] *= (1 - correlation**2) ** 0.5
    noise[1:] += correlation * noise[0]
    return noise


def _groups(n_studies: int) -> Iterator[slice]:
    return (slice(at, at + _STUDIES_AT_ONCE) for at in range(0, n_studies, _STUDIES_AT_ONCE))


def _labels(n_traits: int) -> dict[str, Any]:
    names, categories, descriptions = [QUERY], [QUERY], ["Simulated query"]
    for number in range(1, n_traits + 1):
        names.append(f"trait{number:03}")
        categories.append(f"group {_CATEGORIES[(number - 1) % len(_CATEGORIES)]}")
        descriptions.append(f"Simulated trait {number}")
    return {
        "study": names,
        "category": ("study", np.array(categories, TEXT)),
        "description": ("study", np.array(descriptions, TEXT)),
    }
