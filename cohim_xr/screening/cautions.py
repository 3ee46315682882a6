"""When a screen warns, and in which words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from cohim_xr.api.cautions import data_cautions, tied_positions_caution
from cohim_xr.arrays import Mask
from cohim_xr.blocks.genome import Genome
from cohim_xr.blocks.loci import LocusFit
from cohim_xr.duplicate_studies import DUPLICATE_CORRELATION
from cohim_xr.records.attributes import SCREEN
from cohim_xr.records.warnings import FitWarning, WarningKind
from cohim_xr.results.screen_tables import is_confirmed
from cohim_xr.results.studies import study_names
from cohim_xr.screening.query import Query
from cohim_xr.text import counted, listed, printable, pvalue_text

_MOST_LISTED = 5
# HapMap 3 is about 5% of a biobank's imputed SNPs, and is enough.
_FEW_SNPS = 0.02
# Even the most polygenic traits seldom have more, once their signals are set apart.
_HIGH_INFLATION = 2.0


def screen_cautions(
    result: xr.Dataset, query: Query, genome: Genome, fit: LocusFit, is_named: Mask
) -> Iterator[FitWarning]:
    for message in query.warnings:
        yield WarningKind.query_reading.warning(printable(f"{query.name}: {message}"))
    # The locus test's own words on a lack of signal are about what a study can confirm.
    yield from (x for x in data_cautions(fit, [query.name]) if x["kind"] != "no_signal")
    yield from tied_positions_caution(genome)
    yield from _query_cautions(result, printable(query.name), genome, fit)
    yield from _trait_cautions(result, is_named)


def _query_cautions(
    result: xr.Dataset, name: str, genome: Genome, fit: LocusFit
) -> Iterator[FitWarning]:
    record = SCREEN.read(result)
    if not is_confirmed(result).any():
        yield WarningKind.no_signal.warning(
            f"{name} has no signal to screen: no locus has a q-value of {record['q']:g} "
            f"or less. Its smallest p is {pvalue_text(float(genome.survey.greatest[0]))}, among "
            f"the {counted(record['n_snps'], 'SNP')} that it has of the traits'."
        )
    few = f"{name} has few SNPs: {record['n_snps']:,} of the traits' {genome.n_snps:,}."
    if not fit.diagnosis.tightly_linked:
        yield WarningKind.sparse_snps.warning(
            f"{few} Neighbours are not in tight LD, so distinct variants often have one best tag, "
            "and more than a share q of the hits may be false. Impute to a denser panel."
        )
    elif record["n_snps"] < _FEW_SNPS * genome.n_snps:
        yield WarningKind.sparse_snps.warning(f"{few} Its loci elsewhere are missed.")


def _trait_cautions(result: xr.Dataset, is_named: Mask) -> Iterator[FitWarning]:
    names, is_query = np.array(study_names(result), object), result["is_query"].values

    def named(is_among: Mask) -> str:
        return listed(list(map(printable, names[is_among])), _MOST_LISTED)

    if (is_copy := is_query & ~is_named).any():
        yield WarningKind.query_itself.warning(
            f"The null z-scores of {named(is_copy)} are nearly the query's (a correlation above "
            f"{DUPLICATE_CORRELATION}), as when one sample is tested twice. Such a trait is taken "
            "for the query itself: it is flagged, and not counted."
        )
    if (hits_only := result["hits_only"].values).any():
        yield WarningKind.unused_input.warning(
            f"There are hardly any p-values above 0.5 in {counted(hits_only.sum(), 'trait')} "
            f"({named(hits_only)}), as in a list of hits. Such a trait is not tested: a screen "
            "needs the null SNPs too."
        )
    is_left_out = is_query | hits_only
    is_tested = ~np.isnan(result["qvalue"].values).all(axis=0)
    if (is_assumed := result["noise_assumed"].values & is_tested).any():
        yield WarningKind.little_genome.warning(
            f"There is too little genome in {counted(is_assumed.sum(), 'trait')} "
            f"({named(is_assumed)}) to measure the null, as with the SNPs near one gene. An "
            "inflation of 1 and no shared samples are assumed. If you know better, give "
            "--inflation and --noise-correlation (inflation=, noise_correlation=)."
        )
    is_lacking = np.isnan(result["qvalue"].values[is_confirmed(result)])
    if (has_gaps := (2 * is_lacking.sum(axis=0) > len(is_lacking)) & ~is_left_out).any():
        yield WarningKind.gaps.warning(
            f"Most of the query's loci could not be tested in {counted(has_gaps.sum(), 'trait')} "
            f"({named(has_gaps)}), for want of the lead SNP or a proxy. No hit there does not mean "
            "no sharing: see n_measured in the table of traits."
        )
    if (is_inflated := (result["inflation"].values > _HIGH_INFLATION) & ~is_left_out).any():
        yield WarningKind.inflation.warning(
            f"Inflation is above {_HIGH_INFLATION:g} in {counted(is_inflated.sum(), 'trait')} "
            f"({named(is_inflated)}). It is allowed for, which costs hits. LDSC intercepts can be "
            "given with --inflation or inflation=."
        )
