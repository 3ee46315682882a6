"""The loci on their own, with no hidden Markov model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress

import numpy as np
import xarray as xr

from cohim_xr.api import cautions
from cohim_xr.api.given_null import (
    Inflation,
    NoiseCorrelation,
    correlation_by_pair,
    given_null,
    inflation_by_study,
)
from cohim_xr.api.inputs import (
    check_values,
    checked_for_analysis,
    read_genome,
    refuse_duplicates,
    source_of,
)
from cohim_xr.api.options import hypothesis_of, hypothesis_options, memory_bytes
from cohim_xr.api.records import diagnostics_record, with_provenance
from cohim_xr.blocks.loci import fit_locus_test
from cohim_xr.errors import warn
from cohim_xr.execution.threads import map_on_threads
from cohim_xr.progress import progress_bar
from cohim_xr.records.attributes import DECISION, DIAGNOSTICS, OPTIONS, WARNINGS
from cohim_xr.records.options import Options, check_flag, check_level
from cohim_xr.records.warnings import WarningKind
from cohim_xr.results.locus_dataset import stored_test, with_candidates, with_test
from cohim_xr.results.studies import study_names
from cohim_xr.schema import source_of_signs, with_snp_variables
from cohim_xr.stats.decision.hypothesis import Hypothesis
from cohim_xr.stats.loci.candidates import LocusTest


def find_loci(
    ds: xr.Dataset,
    q: float = 0.05,
    *,
    at_least: int | None = None,
    where: Mapping[str, bool] | None = None,
    direction: str = "any",
    same_variant: bool = False,
    inflation: Inflation = "auto",
    noise_correlation: NoiseCorrelation = "auto",
    allow_same_sample: bool = False,
    progress: bool = False,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Find the loci that the studies share, at false discovery rate `q`.

    These are the loci of `fit`, without its hidden Markov model, and so for any number of studies.
    A study may lack any SNPs: it then counts neither for nor against a locus there. The work runs
    on the active `distributed.Client`, or else on Dask's threads.

    Parameters
    ----------
    ds
        `pvalue`, `mlog10p` or `z` by study and snp, in genome order, and NaN where not measured.
        Optional: `sign`, and the coordinates `chrom`, `pos` and `snp_id`.
    q
        The false discovery rate of the loci that `.cohim.loci()` lists.
    at_least, where
        Ask for association in at least so many studies, or in named ones, as in
        `{"A": True, "B": True, "C": False}`. Given both, a locus must meet both. The default is
        all studies.
    direction
        "same" counts only studies whose effects have one sign. The default is "any".
    same_variant
        Give q-values for the claim that one causal variant serves all the studies that the
        hypothesis needs, against distinct variants, with priors learned from the genome. The
        hypothesis must need two studies or more.
    inflation, noise_correlation, allow_same_sample, progress, memory, scratch
        As in `fit`.

    Returns
    -------
    xarray.Dataset
        Every candidate's `qvalue`, `lfdr`, `pp_same_variant` and `long_ld` by locus, and `pp_in`,
        `measured` and `signs_disagree` by locus and study. The summary statistics stay with it as
        lazy coordinates.

    Examples
    --------
    >>> import cohim_xr
    >>> ds = cohim_xr.simulate.linked(n_snps=30_000, n_studies=4)
    >>> result = ds.cohim.find_loci(at_least=2)
    >>> result.pp_in.dims
    ('locus', 'study')
    >>> len(result.cohim.loci()) == int((result.qvalue <= 0.05).sum())
    True
    """
    ds, unused = checked_for_analysis(ds)
    names, source = study_names(ds), source_of(ds)
    options: Options = {
        "q": check_level(q),
        "inflation": inflation_by_study(inflation, names),
        "noise_correlation": correlation_by_pair(noise_correlation, names),
        **hypothesis_options(names, at_least, where, direction, same_variant),
    }
    # A hypothesis that cannot be is refused before anything is read.
    hypothesis = hypothesis_of(options, names, has_signs=source.signed is not None)
    allow_same_sample = check_flag("allow_same_sample", allow_same_sample)
    genome = read_genome(source, memory_bytes(memory), scratch, progress)
    check_values(ds, genome.survey, for_fitting=True, allow_gaps=True)
    if not allow_same_sample:
        refuse_duplicates(ds, genome)

    given = given_null(options["inflation"], options["noise_correlation"], names)
    with progress_bar("Testing loci", enabled=progress, unit=" passes") as bar:
        genome = replace(genome, on_pass=bar.update)
        about_signs = list(cautions.sign_caution(genome, names, hypothesis))
        fit = fit_locus_test(genome, given)
    warnings = [
        *map(WarningKind.unused_input.warning, unused),
        *cautions.empty_studies_caution(list(compress(names, ~fit.test.is_used))),
        *cautions.data_cautions(fit, names),
        *cautions.given_noise_caution(given, fit, names),
        *cautions.tied_positions_caution(genome),
        *about_signs,
    ]
    n_complete = genome.survey.n_complete
    result = with_test(with_provenance(ds, genome, fit, given), fit.test).assign_attrs(
        DECISION.holding({"q": q, "n_snps": genome.n_snps, "n_complete": n_complete})
        | DIAGNOSTICS.holding(diagnostics_record(fit.diagnosis, names))
        | WARNINGS.holding(warnings)
    )
    return answered(result, options)


def answered(result: xr.Dataset, options: Options) -> xr.Dataset:
    """Return a result of `find_loci` with the candidates for these options. Nothing is fitted."""
    test = stored_test(result)
    hypothesis = hypothesis_for(result, test, options)
    if options["where"] is None and not test.is_used.all():  # "All" leaves out the empty studies.
        options = {**options, "at_least": hypothesis.at_least}
    candidates = test.candidates(hypothesis, map_on_threads)
    reported = candidates.take(candidates.qvalue <= options["q"])
    outdated = [kind.name for kind in cautions.HYPOTHESIS_KINDS]
    warnings = [x for x in WARNINGS.read(result) if x["kind"] not in outdated]
    warnings += cautions.hypothesis_cautions(
        test, hypothesis, reported, options["q"], study_names(result)
    )
    for warning in warnings:
        warn(warning["message"])
    decision = DECISION.read(result)
    decision |= {"q": options["q"], "n_loci": reported.lead.size}
    return with_candidates(result, candidates).assign_attrs(
        OPTIONS.holding(options) | DECISION.holding(decision) | WARNINGS.holding(warnings)
    )


def hypothesis_for(result: xr.Dataset, test: LocusTest, options: Options) -> Hypothesis:
    names, has_signs = study_names(result), source_of_signs(with_snp_variables(result)) is not None
    empty = list(compress(names, ~test.is_used))
    hypothesis = hypothesis_of(options, names, has_signs=has_signs, empty=empty)
    if hypothesis.same_direction:
        segments = test.segments
        is_signed = segments.signs.any(axis=(0, 1)) | ~(segments.z > 1).any(axis=(0, 1))
        is_signed |= segments.signs_disagree.any(axis=0)
        cautions.require_signs(list(compress(names, test.is_used)), np.asarray(is_signed))
    return hypothesis
