"""Deciding again on a fit that exists."""

from __future__ import annotations

import os
from collections.abc import Mapping

import xarray as xr

from cohim_xr.api import options as check
from cohim_xr.api.inputs import check_values, checked, source_of, study_names
from cohim_xr.api.model import model_of, record
from cohim_xr.api.result import build_result
from cohim_xr.blocks.genome import load_genome
from cohim_xr.errors import InputError
from cohim_xr.stats.grid import grid_of


def select(
    result: xr.Dataset,
    q: float | None = None,
    *,
    guard: str | None = None,
    at_least: int | None = None,
    where: Mapping[str, bool] | None = None,
    direction: str | None = None,
    progress: bool = False,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Return the same fit, decided at another level or for another question, with no new EM.

    The options are those of `fit`. One that is left out stays as it was, except that `at_least`
    and `where` make one question: giving either replaces both.

    Examples
    --------
    >>> import cohim_xr
    >>> result = cohim_xr.simulate.paper("two_studies_1", mean=3).cohim.fit(q=0.05)
    >>> bool(result.cohim.select(q=0.01).reject.sum() < result.reject.sum())
    True
    """
    model, options = model_of(result), record(result, "options")
    ds = checked(result)
    names, source = study_names(ds), source_of(ds)
    fitted_snps = record(result, "decision")["n_snps"]
    if source.n_snps != fitted_snps or set(names) != set(model["pair_study"].values.flat):
        raise InputError(
            "This is only a part of a result, and the false discovery rate belongs to the whole. "
            "Call select first, and take the part afterwards."
        )
    if at_least is None and where is None:
        at_least, where = options["at_least"], options["where"]
    question, asked = check.question_of(
        options["model"],
        names,
        source.signed is not None,
        options["guard"] if guard is None else guard,
        at_least,
        where,
        options["direction"] if direction is None else direction,
    )
    options |= asked | ({} if q is None else {"q": check.check_level(q)})
    genome = load_genome(
        source,
        grid=grid_of(model["bin_mlog10p"].values),
        memory=check.memory_bytes(memory),
        scratch=None if scratch is None else os.fspath(scratch),
    )
    check_values(ds, genome.survey, for_fitting=False)
    return build_result(ds, source, genome, model, question, options, progress)
