"""Fitting CoHiM."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from cohim_xr.api.build_result import build_result
from cohim_xr.api.cost import check_cost
from cohim_xr.api.given_null import (
    Inflation,
    NoiseCorrelation,
    correlation_by_pair,
    inflation_by_study,
)
from cohim_xr.api.inputs import (
    check_values,
    checked_for_analysis,
    read_genome,
    refuse_duplicates,
    source_of,
)
from cohim_xr.api.options import (
    hypothesis_of,
    hypothesis_options,
    memory_bytes,
    require_hmm_can_test,
)
from cohim_xr.api.parameters import Parameters, chains_of_parameters
from cohim_xr.blocks.checkpoint import Slot
from cohim_xr.blocks.estimation import Settings, estimate
from cohim_xr.blocks.genome import MARGIN
from cohim_xr.errors import InputError
from cohim_xr.progress import progress_bar
from cohim_xr.records import options as check
from cohim_xr.results.model import chains_of_model, model_dataset, model_of
from cohim_xr.results.studies import study_names
from cohim_xr.stats.hmm.chain import Chain
from cohim_xr.stats.hmm.grid import GRID, Grid


def fit(
    ds: xr.Dataset,
    q: float = 0.05,
    *,
    model: str = "pairwise",
    guard: str = "auto",
    at_least: int | None = None,
    where: Mapping[str, bool] | None = None,
    direction: str = "any",
    same_variant: bool = False,
    inflation: Inflation = "auto",
    noise_correlation: NoiseCorrelation = "auto",
    allow_same_sample: bool = False,
    tol: float = 1e-8,
    max_iter: int = 1000,
    overlap: int = MARGIN,
    progress: bool = False,
    parameters: xr.Dataset | Parameters | Sequence[Parameters] | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
    checkpoint: Slot | None = None,
) -> xr.Dataset:
    """Find the loci and SNPs that are associated in every study, at false discovery rate `q`.

    The work runs on the active `distributed.Client`, or else on Dask's threads.

    Parameters
    ----------
    ds
        `pvalue`, `mlog10p` or `z` by study and snp, in genome order. Optional: `sign`, and the
        coordinates `chrom`, `pos` and `snp_id`.
    q
        The false discovery rate to keep.
    model
        "pairwise" is the paper's method. "joint" is one chain over all studies, up to ten.
    guard
        Whether `reject` is kept within the reported loci: "auto" (when the data show linkage
        disequilibrium or another departure from the model), "on" or "off".
    at_least, where
        Joint model only: ask for association in at least so many studies, or in named ones, as in
        `{"A": True, "B": True, "C": False}`. Given both, a SNP must meet both. For the loci alone,
        `find_loci` takes them with any number of studies.
    direction
        "same" also asks that the effects have one sign. The default is "any".
    same_variant
        Test the loci for one causal variant that serves all the studies that they need, as in
        `find_loci`. The guard, unless it is "off", then keeps `reject` within those loci. `rlis`
        and `reject_hmm` do not change.
    inflation
        The variance of null z-scores that the loci allow for, such as an LDSC intercept: one
        number, one for each study, or `{"A": 1.05}`. What is not given is measured.
    noise_correlation
        The correlation of two studies' null z-scores, as from shared samples: one number, a
        matrix, or `{("A", "B"): 0.2}`. What is not given is measured.
    allow_same_sample
        Fit studies whose null z-scores are nearly the same, as those of two tests of one sample
        are. A store that was ingested with this option does not need it again.
    tol, max_iter
        EM stops when three steps raise the log-likelihood by less than `tol` per SNP and pair of
        studies, or after `max_iter` E-steps. Each stage of a joint fit gets that many.
    overlap
        The most SNPs of its neighbours that a block looks at. It affects speed, not results.
    progress
        Show progress on long steps.
    parameters
        Skip EM, and use an earlier result's model, `Parameters`, or one of those for each pair.
    memory, scratch
        The budget for coded p-values, such as "4GB", and the folder for what exceeds it. Each
        pair of studies takes memory besides, and a job too large for the machine is refused.
    checkpoint
        An object with `read() -> bytes | None` and `write(bytes)`, in which EM keeps its state.
        A fit of the same data with the same options goes on from there.

    Returns
    -------
    xarray.Dataset
        The model, and lazy per-SNP variables, among them `locus`, `reject` and `rlis`.

    Examples
    --------
    >>> import cohim_xr
    >>> ds = cohim_xr.simulate.paper("two_studies_1", mean=3)
    >>> result = ds.cohim.fit(q=0.05)
    >>> bool(ds.replicable[result.reject.values].mean() > 0.9)
    True
    """
    ds, unused = checked_for_analysis(ds)
    names, source = study_names(ds), source_of(ds)
    q, tol = check.check_level(q), check.check_tolerance(tol)
    model = check.check_choice("model", model, check.MODELS)
    max_iter = check.check_count("max_iter", max_iter, 1)
    overlap = check.check_count("overlap", overlap, 0)
    allow_same_sample = check.check_flag("allow_same_sample", allow_same_sample)
    factors = inflation_by_study(inflation, names)
    correlations = correlation_by_pair(noise_correlation, names)
    chains, grid = ([], GRID) if parameters is None else _given_chains(parameters, names)
    if chains and len(names) > 2:
        model = "joint" if len(chains) == 1 else "pairwise"
    asked = hypothesis_options(names, at_least, where, direction, same_variant)
    hypothesis = hypothesis_of(asked, names, has_signs=source.signed is not None)
    require_hmm_can_test(model, hypothesis)
    options: check.Options = {
        "q": q,
        "model": model,
        "tol": tol,
        "max_iter": max_iter,
        "overlap": overlap,
        "fitted": parameters is None,
        "inflation": factors,
        "noise_correlation": correlations,
        "guard": check.check_choice("guard", guard, check.GUARDS),
        **asked,
    }
    budget = memory_bytes(memory)
    check_cost(model, len(names), source.n_snps, runs_em=not chains, budget=budget)

    genome = read_genome(source, budget, scratch, progress, grid=grid, margin=max(overlap, MARGIN))
    check_values(ds, genome.survey, for_fitting=not chains)
    if not allow_same_sample:
        refuse_duplicates(ds, genome)
    estimates = None
    if not chains:
        settings = Settings(model, tol, max_iter, overlap)
        with progress_bar("Fitting", enabled=progress, unit=" iterations") as bar:
            estimates = estimate(genome, settings, checkpoint, bar.update)
        chains = [fitted.chain for fitted in estimates]
    fitted = model_dataset(chains, grid, names, estimates)
    del chains, estimates  # `fitted` has its own copy of every pair's densities.
    return build_result(ds, source, genome, fitted, hypothesis, options, unused, progress)


def _given_chains(parameters: Any, names: list[str]) -> tuple[list[Chain], Grid]:
    if not isinstance(parameters, xr.Dataset):
        return chains_of_parameters(parameters, len(names))
    model, theirs = model_of(parameters), study_names(parameters)
    if len(theirs) != len(names):
        raise InputError(f"The parameters are for {len(theirs)} studies, not {len(names)}.")
    # Studies are matched by name where the names are the same ones, and otherwise by position.
    return chains_of_model(model, names if set(theirs) == set(names) else theirs)
