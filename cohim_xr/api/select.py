"""Deciding again on a result that exists."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import xarray as xr

from cohim_xr.api.build_result import build_result
from cohim_xr.api.cost import check_cost
from cohim_xr.api.find_loci import answered, find_loci
from cohim_xr.api.given_null import Inflation, NoiseCorrelation
from cohim_xr.api.inputs import check_values, checked, read_genome, source_of
from cohim_xr.api.options import hypothesis_of, memory_bytes, require_hmm_can_test, updated_options
from cohim_xr.errors import InputError
from cohim_xr.records.attributes import DECISION, SCREEN, WARNINGS
from cohim_xr.records.options import GUARDS, Options, check_choice
from cohim_xr.records.warnings import WarningKind
from cohim_xr.results.model import in_study_order, model_of
from cohim_xr.results.parts import had_chromosomes, has_hmm, whole
from cohim_xr.results.screen_dataset import at_level
from cohim_xr.results.studies import is_as_fitted, study_names
from cohim_xr.stats.hmm.grid import grid_of


def select(
    result: xr.Dataset,
    q: float | None = None,
    *,
    guard: str | None = None,
    at_least: int | None = None,
    where: Mapping[str, bool] | None = None,
    direction: str | None = None,
    same_variant: bool | None = None,
    inflation: Inflation | None = None,
    noise_correlation: NoiseCorrelation | None = None,
    progress: bool = False,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Return the same fit, decided anew. `CohimAccessor.select` describes the options."""
    if SCREEN.is_in(result):
        others = guard, at_least, where, direction, same_variant, inflation, noise_correlation
        if any(option is not None for option in others):
            raise InputError("A screen is decided again by q alone. Leave out the other options.")
        return result if q is None else at_level(result, q)
    result = whole(result, "select")
    if "chrom" not in result and had_chromosomes(result):
        raise InputError("This result has lost `chrom`, which its chains restart at. Keep it.")
    options = updated_options(
        result, q, at_least, where, direction, same_variant, inflation, noise_correlation
    )
    if not has_hmm(result):
        if guard is not None:
            raise InputError("The guard is for SNPs, which find_loci does not test. Leave it out.")
        if is_as_fitted(result) and inflation is None and noise_correlation is None:
            return answered(result, options)
        return loci_anew(result, options, progress=progress, memory=memory, scratch=scratch)

    if guard is not None:
        options["guard"] = check_choice("guard", guard, GUARDS)
    ds = checked(result)
    names, source = study_names(ds), source_of(ds)
    model = in_study_order(model_of(result), names)
    hypothesis = hypothesis_of(options, names, has_signs=source.signed is not None)
    require_hmm_can_test(options["model"], hypothesis)
    check_cost(options["model"], len(names), source.n_snps, runs_em=False)
    grid = grid_of(model["bin_mlog10p"].values)
    genome = read_genome(source, memory_bytes(memory), scratch, progress=False, grid=grid)
    check_values(ds, genome.survey, for_fitting=False)
    if genome.survey.n_complete != DECISION.read(result)["n_complete"]:
        raise InputError(
            "P-values were filled in or masked after the fit. Call select on the result as it "
            "was, or fit the changed data."
        )
    unused = WarningKind.unused_input.messages(WARNINGS.read(result))
    return build_result(ds, source, genome, model, hypothesis, options, unused, progress)


def loci_anew(result: xr.Dataset, options: Options, **resources: Any) -> xr.Dataset:
    """Return `find_loci` of the summary statistics in a whole result of either kind."""
    return find_loci(
        result,
        options["q"],
        at_least=options["at_least"],
        where=options["where"],
        direction=options["direction"],
        same_variant=options["same_variant"],
        inflation=options["inflation"] or "auto",
        noise_correlation=options["noise_correlation"] or "auto",
        allow_same_sample=True,  # The first analysis has settled that.
        **resources,
    )
