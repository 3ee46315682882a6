"""From a fitted query to the result's arrays: every pair's answer, and the likely ones' SNPs."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import ndtri

from cohim_xr.arrays import Floats, Integers, Mask
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.loci import LocusFit
from cohim_xr.execution.threads import map_on_threads
from cohim_xr.results.screen_dataset import screen_dataset
from cohim_xr.results.variables import array_of
from cohim_xr.schema import STUDY_INDEX, two_sided_mlog10p
from cohim_xr.screening.passes import Tested, details_of, plan_of, tested_traits
from cohim_xr.screening.traits import Traits
from cohim_xr.stats.loci.posterior import OWN_P, qvalues_beside_long_ld
from cohim_xr.stats.screen.sharing import pair_posteriors
from cohim_xr.stats.screen.windows import QueryLoci

Values = dict[str, NDArray[Any]]

_OF_LEAD = ("chrom", "pos", "snp_id", "mlog10p")
_OF_SNP, _OF_QUERY = ("pos", "snp_id", "effect_allele", "other_allele"), ("mlog10p", "beta", "se")


def screened_pairs(
    query: xr.Dataset,
    genome: Genome,
    fit: LocusFit,
    traits: Traits,
    given: Floats,
    is_named: Mask,
    *,
    progress: bool,
) -> xr.Dataset:
    """Return the result without its records. `is_named` marks the trait that is the query."""
    plan = plan_of(genome, fit)
    windows, loci = plan.windows, plan.windows.loci
    tested = tested_traits(plan, traits, given, progress=progress)
    is_query, compared = tested.is_query | is_named, tested.evidence.compared
    by_pair = _answers(tested, loci, (compared >= 0) & ~(is_query | tested.is_hits_only)[:, None])

    is_likely = by_pair["qvalue"] < 1
    details = details_of(windows, traits, compared, is_likely, progress=progress)
    studies, rows = np.nonzero(is_likely)
    values = {
        **{name: np.ascontiguousarray(own.T) for name, own in by_pair.items()},
        "locus": np.arange(1, loci.size + 1),
        "lead_index": loci.lead,
        "first_index": loci.span_first,
        "last_index": loci.span_last,
        "window_first": windows.index[windows.first],
        "window_last": windows.index[windows.stop - 1],
        "locus_qvalue": qvalues_beside_long_ld(loci.lfdr, loci.long_ld),
        "least_qvalue": np.fmin.reduce(by_pair["qvalue"], axis=0, initial=1),
        "long_ld": loci.long_ld,
        STUDY_INDEX: np.arange(traits.size),
        "inflation": tested.noise.inflation,
        "noise_correlation": tested.noise.correlation,
        "noise_assumed": tested.noise.is_assumed & np.isnan(given).any(axis=1),
        "is_query": is_query,
        "hits_only": tested.is_hits_only,
        "detail_locus": rows + 1,
        "detail_study": studies,
        "detail_beta": details.beta,
        "detail_se": details.se,
        **{f"region_{name}": own for name, own in vars(details.regions).items()},
        **_looked_up(query, loci, windows.index[compared[studies, rows]]),
        "query_mlog10p": array_of(query.variables["mlog10p"])[0],
    }
    result = screen_dataset(values)
    if "chrom" in query:
        result["lead_chrom"].attrs = query["chrom"].attrs | result["lead_chrom"].attrs
    return result


def _answers(tested: Tested, loci: QueryLoci, is_tested: Mask) -> Values:
    """Return the result's variables by trait and locus."""
    evidence, long_ld = tested.evidence, np.broadcast_to(loci.long_ld, is_tested.shape)
    correlation, has_say = tested.noise.correlation, is_tested & ~long_ld
    posteriors = pair_posteriors(evidence, loci.lfdr, correlation, has_say, map_on_threads)
    least_z = -ndtri(OWN_P / 2) * np.sqrt(tested.noise.inflation)
    is_candidate = is_tested & (evidence.z >= least_z[:, None])
    qvalue = np.where(is_tested, 1.0, np.nan)
    qvalue[is_candidate] = qvalues_beside_long_ld(
        posteriors.lfdr[is_candidate], long_ld[is_candidate]
    )
    return {
        "qvalue": qvalue,
        "pp_same_variant": np.where(is_tested, posteriors.same, np.nan).astype(np.float32),
        "pp_other_variant": np.where(is_tested, posteriors.other, np.nan).astype(np.float32),
        "trait_mlog10p": two_sided_mlog10p(evidence.z).astype(np.float32),
        "direction": evidence.direction,
    }


def _looked_up(query: xr.Dataset, loci: QueryLoci, compared: Integers) -> Values:
    """Return the names and the query's values of the SNPs that the tables show."""
    snps = np.unique(np.concatenate([loci.lead, loci.span_first, loci.span_last, compared]))
    names = [name for name in {*_OF_LEAD, *_OF_SNP, *_OF_QUERY} if name in query]
    found = xr.Dataset({name: query.variables[name] for name in names}).isel(snp=snps).compute()

    def at(name: str, indices: Integers) -> NDArray[Any]:
        if name not in found:
            return np.full(indices.size, np.nan)
        return found[name].values.reshape(-1)[snps.searchsorted(indices)]

    values = {f"lead_{name}": at(name, loci.lead) for name in _OF_LEAD if name in found}
    values |= {f"detail_{name}": at(name, compared) for name in _OF_SNP if name in found}
    values |= {f"detail_query_{name}": at(name, compared) for name in _OF_QUERY}
    if "pos" in found:
        values |= {"start": at("pos", loci.span_first), "end": at("pos", loci.span_last)}
    return values
