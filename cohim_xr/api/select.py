"""Deciding again on a fit that exists."""

from __future__ import annotations

import os
from collections.abc import Mapping

import xarray as xr

from cohim_xr.api.build_result import build_result
from cohim_xr.api.cost import check_cost
from cohim_xr.api.given_noise import (
    Inflation,
    NoiseCorrelation,
    correlation_by_pair,
    inflation_by_study,
)
from cohim_xr.api.inputs import check_values, checked, source_of
from cohim_xr.api.options import hypothesis_of, memory_bytes
from cohim_xr.blocks.genome import load_genome
from cohim_xr.errors import InputError
from cohim_xr.records import options as check
from cohim_xr.records.attributes import DECISION, WARNINGS
from cohim_xr.records.warnings import WarningKind
from cohim_xr.results.model import in_study_order, model_of
from cohim_xr.results.parts import had_chromosomes, whole
from cohim_xr.results.studies import present_options, study_names
from cohim_xr.stats.hmm.grid import grid_of


def select(
    result: xr.Dataset,
    q: float | None = None,
    *,
    guard: str | None = None,
    at_least: int | None = None,
    where: Mapping[str, bool] | None = None,
    direction: str | None = None,
    inflation: Inflation | None = None,
    noise_correlation: NoiseCorrelation | None = None,
    progress: bool = False,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Return the same fit, decided anew. `CohimAccessor.select` describes the options."""
    result = whole(result, "select")
    if "chrom" not in result and had_chromosomes(result):
        raise InputError("This result has lost `chrom`, which its chains restart at. Keep it.")
    ds, options = checked(result), present_options(result)
    names, source = study_names(ds), source_of(ds)
    model = in_study_order(model_of(result), names)
    if at_least is None and where is None:
        at_least, where = options["at_least"], options["where"]
    hypothesis, asked = hypothesis_of(
        options["model"],
        names,
        source.signed is not None,
        options["guard"] if guard is None else guard,
        at_least,
        where,
        options["direction"] if direction is None else direction,
    )
    options = {**options, **asked}
    if q is not None:
        options["q"] = check.check_level(q)
    if inflation is not None:
        options["inflation"] = inflation_by_study(inflation, names)
    if noise_correlation is not None:
        options["noise_correlation"] = correlation_by_pair(noise_correlation, names)
    check_cost(options["model"], len(names), source.n_snps, runs_em=False)
    genome = load_genome(
        source,
        grid=grid_of(model["bin_mlog10p"].values),
        memory=memory_bytes(memory),
        scratch=None if scratch is None else os.fspath(scratch),
    )
    check_values(ds, genome.survey, for_fitting=False)
    if genome.survey.n_complete != DECISION.read(result)["n_complete"]:
        raise InputError(
            "P-values were filled in or masked after the fit. Call select on the result as it "
            "was, or fit the changed data."
        )
    unused = WarningKind.unused_input.messages(WARNINGS.read(result))
    return build_result(ds, source, genome, model, hypothesis, options, unused, progress)
