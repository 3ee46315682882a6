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
# With so few SNPs in a window, one variant cannot be told from another.
_FEW_IN_WINDOW = 10
# Even the most polygenic traits seldom have more, once their signals are set apart.
_HIGH_INFLATION = 2.0


def screen_cautions(
    result: xr.Dataset, query: Query, genome: Genome, fit: LocusFit, is_named: Mask
) -> Iterator[FitWarning]:
    for message in query.warnings:
        yield WarningKind.query_reading.warning(printable(f"The query {query.name}: {message}"))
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
            f"The query {name} has no signal to screen: no locus has a q-value of {record['q']:g} "
            f"or less. Its smallest p is {pvalue_text(float(genome.survey.greatest[0]))}, among "
            f"the {counted(record['n_snps'], 'SNP')} that it has of the traits'."
        )
    in_window = 2 * record["window"] / fit.spacing
    if record["n_snps"] < _FEW_SNPS * genome.n_snps or in_window < _FEW_IN_WINDOW:
        yield WarningKind.sparse_snps.warning(
            f"The query {name} has few SNPs: {record['n_snps']:,} of the traits' "
            f"{genome.n_snps:,}, and about {in_window:,.0f} around a locus. Loci between them are "
            "missed, and with few around a locus, a trait's own variant cannot be told from the "
            "query's."
        )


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
    is_lacking = np.isnan(result["qvalue"].values[is_confirmed(result)])
    if (has_gaps := (2 * is_lacking.sum(axis=0) > len(is_lacking)) & ~is_query).any():
        yield WarningKind.gaps.warning(
            f"Most of the query's loci could not be tested in {counted(has_gaps.sum(), 'trait')} "
            f"({named(has_gaps)}), for want of the lead SNP or a proxy. No hit there does not mean "
            "no sharing: see n_measured in the table of traits."
        )
    if (is_inflated := (result["inflation"].values > _HIGH_INFLATION) & ~is_query).any():
        yield WarningKind.inflation.warning(
            f"Inflation is above {_HIGH_INFLATION:g} in {counted(is_inflated.sum(), 'trait')} "
            f"({named(is_inflated)}). It is allowed for, which costs hits. A trait that lists only "
            "its significant SNPs looks so too. LDSC intercepts can be given with --inflation or "
            "inflation=."
        )
